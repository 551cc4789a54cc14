"""Times the installed command from outside: start-up, keeping to --time, busy workers and Ctrl-C.

python -m benchmarks.measuring.punctuality MODEL... [--time 120] [-- MORE FLAGS OF xtune run]

With HiGHS, it also times best.opt against the defaults in plain highspy, on the files' own order.
"""

import argparse
import json
import shutil
import signal
import statistics
import subprocess
import sys
import time
from pathlib import Path

import highspy
import pandas as pd

from benchmarks.common import OUT

FOLDER = OUT / "punctuality"


def seconds_of(*command):
    started = time.monotonic()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.monotonic() - started


def seconds_to_stop(command, stop):
    with subprocess.Popen([*command, "--time", "1h"], stdout=subprocess.DEVNULL) as tuning:
        time.sleep(6)
        tuning.send_signal(stop)
        started = time.monotonic()
    return time.monotonic() - started


def plain_solve(model, options):
    highs = highspy._core._Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(model)
    if options:
        highs.readOptions(str(options))
    started = time.perf_counter()
    highs.run()
    return time.perf_counter() - started, highs.getObjectiveValue()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="+")
    parser.add_argument("--time", default="120")
    parser.add_argument("--xtune", default=shutil.which("xtune"), help="the installed command")
    parser.add_argument("--signals", action="store_true", help="also time --help, Ctrl-C and SIGTERM")
    split = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    flags, more = parser.parse_args(sys.argv[1:split]), sys.argv[split + 1 :]
    name = Path(flags.models[0]).name.split(".")[0]
    command = [flags.xtune, "run", *flags.models, "--output", str(FOLDER), "--name", name, *more]
    started = time.monotonic()
    subprocess.run([*command, "--time", flags.time, "--history", "discard"], check=True)
    took = time.monotonic() - started
    runs, summary = (pd.read_csv(FOLDER / name / "runs.csv"), json.loads((FOLDER / name / "summary.json").read_text()))
    busy = runs.seconds.sum() / runs.worker.nunique() / took
    print(
        f"\n--time {flags.time} took {took:.1f} s; {len(runs)} runs of {runs.seconds.mean():.2f} s; "
        f"workers solving {busy:.0%}"
    )
    if summary["ranked_by"] == "time" and summary["solver"] == "highs" and len(flags.models) == 1:
        turns = [
            [plain_solve(flags.models[0], options) for options in (None, FOLDER / name / "best.opt")] for _ in range(5)
        ]
        before, after = (statistics.median(turn[side][0] for turn in turns) for side in (0, 1))
        print(
            f"plain highspy: {before:.3f} s -> {after:.3f} s; "
            f"objectives {turns[0][0][1]:.10g} and {turns[0][1][1]:.10g}"
        )
    if flags.signals:
        print(f"--help: {statistics.median(seconds_of(flags.xtune, '--help') for _ in range(5)):.2f} s")
        for stop in (signal.SIGINT, signal.SIGTERM):
            print(f"{stop.name}: stopped after {seconds_to_stop(command, stop):.1f} s")


if __name__ == "__main__":
    main()
