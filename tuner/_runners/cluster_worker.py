"""What runs on a Dask worker. Each solve goes to a slot, so that it cannot take the worker down."""

import multiprocessing
import socket
import threading
import time
from dataclasses import dataclass, field

from tuner._errors import InputError
from tuner._records import Job, Problem
from tuner._runners.machine import machine_kind
from tuner._runners.slot import Report, Slot, Workload
from tuner._solvers import get_solver

# A tuner that has not been heard from for this long is gone, and its solves are killed.
SILENCE_SECONDS = 30.0


@dataclass
class _Tenant:
    """What one tuning holds on this worker."""

    problems: dict[str, Problem] = field(default_factory=dict)
    slots: dict[str, Slot] = field(default_factory=dict)
    heard_at: float = field(default_factory=time.monotonic)


_tenants: dict[str, _Tenant] = {}
_lock = threading.Lock()


def describe(solver: str) -> tuple[str, str]:
    """The solver's version here, and this machine."""
    try:
        version = get_solver(solver).version
    except InputError:
        version = "not installed"
    return version, f"{machine_kind()} @ {socket.gethostname()}"


def run(
    tuning: str, slot: str, machine: str, job: Job, workload: Workload, problem: Problem | None
) -> Report | None:
    """`problem` comes only the first time. None means that it must be sent again."""
    with _lock:
        if tuning not in _tenants:
            _tenants[tuning] = _Tenant()
            threading.Thread(
                target=_release_when_silent, args=(tuning, _tenants[tuning]), daemon=True
            ).start()
        tenant = _tenants[tuning]
        if problem:
            tenant.problems[problem.key] = problem
        if slot not in tenant.slots:
            # Dask's nanny marks its worker as a daemon, which may have no children. Ours die with it anyway.
            multiprocessing.current_process().daemon = False
            tenant.slots[slot] = Slot(slot, machine)
    if job.problem not in tenant.problems:
        return None
    report = tenant.slots[slot].run(job, tenant.problems[job.problem], workload)
    return report if _tenants.get(tuning) is tenant else None


def keep_alive(tuning: str) -> None:
    if tenant := _tenants.get(tuning):
        tenant.heard_at = time.monotonic()


def release(tuning: str) -> None:
    with _lock:
        tenant = _tenants.pop(tuning, _Tenant())
    for slot in tenant.slots.values():
        slot.close()


def _release_when_silent(tuning: str, tenant: _Tenant) -> None:
    while _tenants.get(tuning) is tenant:
        if time.monotonic() - tenant.heard_at > SILENCE_SECONDS:
            release(tuning)
        time.sleep(1.0)
