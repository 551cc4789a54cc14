"""What runs on a Dask worker. Each solve goes to a slot, so that it cannot take the worker down."""

import os
import socket
import threading
import time
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import distributed

from tuner._core.answers import Report
from tuner._core.errors import TunerError
from tuner._core.records import Job, Problem, Workload
from tuner._runners.machine import machine_kind
from tuner._runners.slot import Slot
from tuner._solvers import get_solver

_IDLE_SECONDS = 60.0


@dataclass
class _Lease:
    """A slot that one tuning uses on this worker, and the Dask task that is running in it."""

    process: Slot
    task: Any = None
    idle_since: float = 0.0


_leases: dict[tuple[str, str], _Lease] = {}
_lock = threading.Lock()


def describe(solver: str) -> tuple[str, str]:
    """The software here, in words that must equal the tuner's own, and this machine."""
    try:
        software = f"{get_solver(solver).title} {get_solver(solver).version}"
    except TunerError:
        software = f"no usable {solver}"
    return f"{software} and xtune {version('xtune')}", f"{machine_kind()} @ {socket.gethostname()}"


def run(tuning: str, slot: str, machine: str, job: Job, workload: Workload, problem: Problem) -> Report | None:
    """None if the solve was stopped from outside, which says nothing of its setting."""
    node, key = distributed.get_worker(), (tuning, slot)
    with _lock:
        if key not in _leases:
            # Dask's nanny sets this. A solver that inherits it keeps giving memory back, and is timed slower.
            os.environ.pop("MALLOC_TRIM_THRESHOLD_", None)
            _leases[key] = _Lease(Slot(slot, machine))
            threading.Thread(target=_watch, args=(node, key, _leases[key]), daemon=True).start()
        lease = _leases[key]
        lease.task = node.get_current_task()
    try:
        report = lease.process.run(job, problem, workload)
    finally:
        lease.task, lease.idle_since = None, time.monotonic()
    return report if _leases.get(key) is lease else None


def release(tuning: str) -> None:
    with _lock:
        leases = [_leases.pop(key) for key in list(_leases) if key[0] == tuning]
    for lease in leases:
        lease.process.close()


def _watch(node: Any, key: tuple[str, str], lease: _Lease) -> None:
    """Frees the slot of a tuner that has gone without a word: Dask then cancels its task, but cannot stop it."""
    while True:
        time.sleep(0.5)
        with _lock:
            if _leases.get(key) is not lease:
                return
            task = lease.task
            is_idle = task is None and time.monotonic() - lease.idle_since > _IDLE_SECONDS
            is_cancelled = task is not None and getattr(node.state.tasks.get(task), "state", "") == "cancelled"
            if is_idle or is_cancelled or node.status.name == "closed":
                del _leases[key]
                break
    lease.process.close()
