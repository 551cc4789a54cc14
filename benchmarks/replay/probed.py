"""One HiGHS solve in a forked process, timed at the speed of a reference machine.

The machine's speed drifts within a solve. So the parent, on the same core, times a short fixed solve after each half
second of the child's work. It imports nothing of xtune, and needs Linux.
"""

import json
import math
import os
import signal
import statistics
import tempfile
import time
import traceback
from dataclasses import dataclass
from pathlib import Path

import highspy
import numpy as np
import psutil

# The probe's processor time on the reference machine.
REFERENCE = 0.025
PROBE_EVERY, POLL = 0.6, 0.03
# A bound enters the trace when this multiple of the last point's time has passed.
SPACING = 1.15


def quiet_highs():
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    return highs


def read(path):
    highs = quiet_highs()
    if highs.readModel(str(path)) == highspy.HighsStatus.kError:
        raise SystemExit(f"HiGHS cannot read {path}")
    return highs


def probe():
    chance, highs = np.random.RandomState(0), quiet_highs()
    highs.addCols(400, -chance.uniform(1, 10, 400), np.zeros(400), np.full(400, 10.0), 0, [], [], [])
    for _ in range(230):
        highs.addRow(-np.inf, 5000, 14, chance.choice(400, 14, replace=False), chance.uniform(1, 900, 14))
    started = time.process_time()
    highs.run()
    return time.process_time() - started


@dataclass
class Timed:
    status: str
    # Processor time as measured, and the probe's mean time meanwhile.
    seconds: float
    probe: float
    # Points of processor time, objective and bound. The last is the answer.
    trace: list
    log: str
    # The part of the time that the main thread took.
    main_share: float = 1.0

    @property
    def corrected(self):
        return self.seconds * REFERENCE / self.probe


def run(highs, controls, cap, solve=highspy.Highs.run):
    """`cap` is in corrected seconds. `solve` is called with the object."""
    with tempfile.TemporaryDirectory() as scratch:
        log, said = Path(scratch, "log"), Path(scratch, "said")
        said.touch()
        probes = [probe()]
        if (child := os.fork()) == 0:
            try:
                _solve(highs, controls, log, said.open("w", buffering=1), solve)
            except Exception:
                traceback.print_exc()
            finally:
                os._exit(0)
        was_capped, seconds = _watch(child, probes, cap)
        lines = [json.loads(line) for line in said.read_text().splitlines(keepends=True) if line.endswith("\n")]
        has_ended = lines and isinstance(lines[-1][0], str)
        status, share = lines.pop() if has_ended else ("capped" if was_capped else "failed", 1.0)
        seconds = lines[-1][0] if status == "solved" else seconds
        text = log.read_text(errors="replace") if log.exists() else ""
        return Timed(status, seconds, statistics.harmonic_mean(probes), lines, text, share)


def _watch(child, probes, cap):
    process, probed_at, was_capped = psutil.Process(child), 0.0, False
    while not (ended := os.wait4(child, os.WNOHANG))[0]:
        time.sleep(POLL)
        used = sum(process.cpu_times()[:2])
        if used - probed_at >= PROBE_EVERY:
            probes.append(probe())
            probed_at = used
        if used * REFERENCE / statistics.harmonic_mean(probes) > cap:
            os.kill(child, signal.SIGKILL)
            was_capped = True
    return was_capped, ended[2].ru_utime + ended[2].ru_stime


def _solve(highs, controls, log, said, solve):
    logging = {"output_flag": True, "log_to_console": False, "log_file": str(log), "mip_min_logging_interval": 0.25}
    for name, value in (controls | logging).items():
        assert highs.setOptionValue(name, value) == highspy.HighsStatus.kOk, name
    last = [0.0, None, None]

    def say(*values):
        last[:] = [round(time.process_time(), 2), *(float(f"{v:.8g}") if math.isfinite(v) else None for v in values)]
        print(json.dumps(last), file=said)

    def follow(event):
        found = event.data_out
        if time.process_time() > SPACING * last[0] or found.mip_primal_bound != seen[0]:
            seen[0] = found.mip_primal_bound
            say(found.mip_primal_bound / scale, found.mip_dual_bound / scale)

    # Callbacks speak of the scaled model.
    scale = 2.0 ** (controls.get("user_objective_scale", 0) + controls.get("user_bound_scale", 0))
    seen = [math.inf]
    highs.cbMipLogging.subscribe(follow)
    solve(highs)
    say(highs.getInfo().objective_function_value, highs.getInfo().mip_dual_bound)
    status = "solved" if highs.getModelStatus().name == "kOptimal" else "failed"
    print(json.dumps([status, time.thread_time() / time.process_time()]), file=said)
