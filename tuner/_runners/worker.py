"""What runs inside a worker process. It stays light: no Optuna, no pandas."""

import contextlib
import ctypes
import os
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import psutil

from tuner._core.errors import InputError
from tuner._core.records import Facts, Job, Outcome, Problem, Status, Value
from tuner._solvers import get_solver
from tuner._solvers.base import Check, Instance
from tuner._solvers.reading import flush_output
from tuner._solvers.stopwatch import Stopwatch

_PR_SET_PDEATHSIG = 1
_MOST_TEXT_LOADED = 2**30

# Problem key: its instance and the size of its text, least recently used first.
_loaded: dict[str, tuple[Instance, int]] = {}


class NotLoaded(Exception):
    """The worker is new or has dropped the problem, which must be sent again."""


def start(parent: int, log: str) -> None:
    """Ties the process's life to its parent's, and sends all that a solver prints to `log`."""
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_IGN)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    descriptor = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    os.dup2(descriptor, 1)
    os.dup2(descriptor, 2)
    # That folder is removed for us, even if this process is killed.
    tempfile.tempdir = str(Path(log).parent)


def _exit_with(parent: int) -> None:
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(1.0)
    os._exit(1)


def load(solver: str, problem: Problem, relax: bool) -> Facts:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, f"model.{problem.format}")
        path.write_bytes(problem.text)
        try:
            instance = get_solver(solver).load(path, relax)
        except InputError as error:
            raise InputError(f"{problem.path}: {error}") from None
    if instance.facts.columns == 0:
        raise InputError(f"{problem.path}: the model has no columns.")
    while _loaded and sum(size for _, size in _loaded.values()) + len(problem.text) > _MOST_TEXT_LOADED:
        del _loaded[next(iter(_loaded))]
    _loaded[problem.key] = instance, len(problem.text)
    return instance.facts


def solve(job: Job, controls: Mapping[str, Value], keep_solution: bool) -> tuple[Outcome, dict[str, float]]:
    """Solves and checks. The solution comes back, by column name, only if asked for."""
    if job.problem not in _loaded:
        raise NotLoaded
    _loaded[job.problem] = _loaded.pop(job.problem)
    instance, watch = _loaded[job.problem][0], Stopwatch(job.pace)
    try:
        answer = instance.solve(controls, job.permutation, job.allowed_seconds, watch)
    finally:
        flush_output()
    check: Check | None = None
    values = {}
    if answer.solution is not None and answer.objective is not None:
        check = instance.check(answer.solution, answer.objective, controls)
        if keep_solution:
            values = dict(zip(instance.column_names(), answer.solution.tolist(), strict=True))
    if check and check.fault and answer.status == "limit" and (answer.local or instance.facts.kind in ("lp", "qp")):
        # Without a tree search, a stopped solve holds an iterate, which claims nothing.
        answer, check, values = replace(answer, solution=None, objective=None), None, {}
    status: Status = answer.status
    hit_cap = job.allowed_seconds < job.limit and watch.seconds >= 0.9 * job.allowed_seconds
    if check and check.fault:
        status = "wrong"
    elif status == "limit" and (watch.fell_behind or hit_cap):
        status = "capped"
    size = max(abs(answer.objective or 0.0), abs(answer.bound or 0.0))
    outcome = Outcome(
        status,
        watch.seconds,
        watch.cpu_seconds,
        answer.objective,
        answer.bound,
        answer.nodes,
        answer.iterations,
        watch.finished_trace(answer.objective, answer.bound),
        slack=max(answer.absolute_gap, answer.relative_gap * size),
        local=answer.local,
        validation=check.violation if check else None,
        witness=bool(check and check.holds_at_default_tolerances),
        note=(check and check.fault) or answer.note,
        memory=_peak_memory(),
    )
    return outcome, values


def _peak_memory() -> int:
    if sys.platform == "linux":
        # getrusage would report the parent's peak, which a new process inherits.
        status = Path("/proc/self/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024
    memory = psutil.Process().memory_info()
    return int(getattr(memory, "peak_wset", memory.rss))
