"""Runs jobs on a Dask cluster. First comes what runs on a Dask worker, and then the runner that drives those.

Each solve goes to a process of its own, so that it cannot take the Dask worker down. Whatever may block on the network
happens in threads.
"""

import contextlib
import logging
import os
import queue
import socket
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import distributed

from tuner.core.errors import InputError, Option, TunerError
from tuner.core.records import Job, Problem, RunConfig
from tuner.core.results import RunOutput
from tuner.runners.base import Finished
from tuner.runners.local import WorkerProcess
from tuner.runners.machine import machine_kind
from tuner.solvers import get_solver

_IDLE_SECONDS = 60.0

_lock = threading.Lock()
_CONNECT_SECONDS = 8.0
_POLL_SECONDS = 0.5
# Silence from the scheduler, or from a worker past its own watchdog, that counts as its loss.
_SILENCE_SECONDS = 30.0
_FAILURES_TO_DROP_A_WORKER = 3


@dataclass
class _Lease:
    """A worker that one tuning uses on this worker, and the Dask task that is running in it."""

    process: WorkerProcess
    task: Any = None
    idle_since: float = 0.0


_leases: dict[tuple[str, str], _Lease] = {}


def _describe_node(solver: str) -> tuple[str, str]:
    """The software here, in words that must equal the tuner's own, and this machine."""
    try:
        software = f"{get_solver(solver).title} {get_solver(solver).version}"
    except TunerError:
        software = f"no usable {solver}"
    return f"{software} and xtune {version('xtune')}", f"{machine_kind()} @ {socket.gethostname()}"


def _run_on_node(
    tuning: str, worker: str, machine: str, job: Job, run_config: RunConfig, problem: Problem
) -> RunOutput | None:
    """None if the solve was stopped from outside, which says nothing of its setting."""
    node, key = distributed.get_worker(), (tuning, worker)
    with _lock:
        if key not in _leases:
            # Dask's nanny sets this. A solver that inherits it keeps giving memory back, and is timed slower.
            os.environ.pop("MALLOC_TRIM_THRESHOLD_", None)
            _leases[key] = _Lease(WorkerProcess(worker, machine))
            threading.Thread(target=_watch, args=(node, key, _leases[key]), daemon=True).start()
        lease = _leases[key]
        lease.task = node.get_current_task()
    try:
        output = lease.process.run(job, problem, run_config)
    finally:
        lease.task, lease.idle_since = None, time.monotonic()
    return output if _leases.get(key) is lease else None


def _release_on_node(tuning: str) -> None:
    with _lock:
        leases = [_leases.pop(key) for key in list(_leases) if key[0] == tuning]
    for lease in leases:
        lease.process.close()


def _watch(node: Any, key: tuple[str, str], lease: _Lease) -> None:
    """Frees the worker of a tuner that has gone without a word: Dask then cancels its task, but cannot stop it."""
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


@dataclass
class _Node:
    """A Dask worker. It has one of xtune's workers for each run that it can do at once."""

    machine: str
    workers: int
    # Problem key: Dask's handle on the copy that this worker holds.
    problems: dict[str, Any] = field(default_factory=dict)
    sending: threading.Lock = field(default_factory=threading.Lock)
    failures: int = 0


@dataclass
class _Flight:
    address: str
    overdue_at: float
    future: Any = None


def _in_background(work: Callable[..., object], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=work, args=arguments, daemon=True)
    thread.start()
    return thread


class ClusterRunner:
    """The runner for a Dask cluster. Nodes may join and leave, and a lost job is done again."""

    def __init__(
        self, problems: Sequence[Problem], run_config: RunConfig, started: float, note: Callable[[str], None]
    ) -> None:
        self._problems = {problem.key: problem for problem in problems}
        self._run_config, self._started, self._note = run_config, started, note
        self._tuning = uuid.uuid4().hex
        self._software = _describe_node(run_config.solver)[0]
        self._nodes: dict[str, _Node] = {}
        self._present: set[str] = set()
        self._examined: set[str] = set()
        self._flights: dict[str, _Flight] = {}
        # Threads only post here; the state above changes in the tuner's own thread.
        self._news: queue.SimpleQueue[Callable[[], Finished | None]] = queue.SimpleQueue()
        self._exits = contextlib.ExitStack()
        self._is_closed = False

    def connect(self, cluster: Any, jobs: int | None, threads: int | None, budget: float) -> None:
        """Returns once there is a usable worker."""
        self._jobs, self._threads = jobs, threads
        self._client = cluster if isinstance(cluster, distributed.Client) else self._own_client(cluster)
        self._heard_at = time.monotonic()
        _in_background(self._follow_workers)
        patience, is_announced = time.monotonic() + 3, False
        while not self._nodes or (self._present - self._examined and time.monotonic() < patience):
            self.wait(0.05)
            if self._present and self._present <= self._examined and not self._nodes:
                raise TunerError(f"No worker of the cluster has {self._software}.")
            if self.now() > budget:
                raise TunerError("No worker joined the cluster within ", Option("time"), ".")
            if not self._present and time.monotonic() > patience and not is_announced:
                self._note("The cluster has no workers yet. Waiting for one, while the budget runs.")
                is_announced = True

    def now(self) -> float:
        return time.monotonic() - self._started

    def workers(self) -> dict[str, str]:
        names = [(f"{address}/{i + 1}", w.machine) for address, w in self._nodes.items() for i in range(w.workers)]
        return dict(names[: self._jobs])

    def submit(self, worker: str, job: Job) -> None:
        address, size = worker.rpartition("/")[0], len(self._problems[job.problem].text)
        overdue_at = time.monotonic() + 1.2 * job.allowed_seconds + 4 * _SILENCE_SECONDS + size / 2e5
        self._flights[worker] = _Flight(address, overdue_at)
        _in_background(self._send, worker, job, self._nodes[address], self._flights[worker])

    def wait(self, seconds: float) -> list[Finished]:
        results = []
        with contextlib.suppress(queue.Empty):
            results.append(self._news.get(timeout=seconds)())
            while True:
                results.append(self._news.get_nowait()())
        finished = [result for result in results if result]
        if not finished and (self._client.status != "running" or time.monotonic() - self._heard_at > _SILENCE_SECONDS):
            raise TunerError(
                "The connection to the Dask scheduler was lost. The same command goes on from the stored runs."
            )
        for worker, flight in list(self._flights.items()):
            if time.monotonic() > flight.overdue_at:
                self._drop(flight.address, "does not answer")
            if flight.address not in self._nodes:
                del self._flights[worker]
                finished.append(Finished(worker, None))
        return finished

    def close(self) -> None:
        if not self._is_closed:
            self._is_closed = True
            self._flights.clear()
            if hasattr(self, "_client") and self._client.status == "running":
                _in_background(self._release).join(0.7)
            self._nodes.clear()
            self._exits.close()

    def _own_client(self, address: Any) -> Any:
        if address == "":
            raise InputError(Option("cluster"), " needs a scheduler's address, such as tcp://HOST:8786.")
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (ValueError, TypeError) as error:
            raise InputError(
                Option("cluster", str(address)), f": not a scheduler's address, such as tcp://HOST:8786 ({error})."
            ) from None
        except (OSError, RuntimeError) as error:
            raise TunerError(f"Cannot reach a Dask scheduler at {address}: {error}") from None

        # Dask logs a traceback for each fault that the tuner reports in a sentence.
        levels = {logger: logger.level for logger in map(logging.getLogger, ("distributed", "distributed.client"))}
        for logger in levels:
            logger.setLevel(logging.CRITICAL + 1)

        def close() -> None:
            # A client that has lost its scheduler goes on logging after it is closed.
            was_connected = client.status == "running"
            with contextlib.suppress(Exception):
                client.close(timeout=0.5)
            if was_connected:
                for logger, level in levels.items():
                    logger.setLevel(level)

        self._exits.callback(close)
        return client

    def _release(self) -> None:
        with contextlib.suppress(Exception):
            self._client.run(_release_on_node, self._tuning, workers=list(self._nodes), on_error="ignore")

    def _follow_workers(self) -> None:
        known: set[str] = set()
        while not self._is_closed:
            with contextlib.suppress(Exception):
                threads = self._client.nthreads()
                self._heard_at = time.monotonic()
                if threads.keys() != known:
                    self._post(self._take_census, set(threads))
                for address in threads.keys() - known:
                    _in_background(self._examine, address, threads[address])
                known = set(threads)
            time.sleep(_POLL_SECONDS)

    def _examine(self, address: str, threads: int) -> None:
        try:
            found = self._client.run(_describe_node, self._run_config.solver, workers=[address])[address]
        except Exception as error:
            found = f"no working xtune ({' '.join(str(error).split())[:120]})", ""
        self._post(self._admit, address, threads, *found)

    def _send(self, worker: str, job: Job, node: _Node, flight: _Flight) -> None:
        def land(future: Any) -> None:
            try:
                result = future.result()
            except BaseException as error:
                result = error
            self._post(self._land, worker, flight, result)

        try:
            with node.sending:
                if job.problem not in node.problems:
                    problem = self._problems[job.problem]
                    (node.problems[job.problem],) = self._client.scatter([problem], [flight.address], hash=False)
            arguments = (self._tuning, worker, node.machine, job, self._run_config, node.problems[job.problem])
            flight.future = self._client.submit(_run_on_node, *arguments, workers=[flight.address], pure=False)
            flight.future.add_done_callback(land)
        except Exception as error:
            self._post(self._land, worker, flight, error)

    def _post(self, change: Callable[..., Finished | None], *arguments: Any) -> None:
        self._news.put(lambda: change(*arguments))

    def _take_census(self, addresses: set[str]) -> None:
        self._present = addresses
        for address in self._nodes.keys() - addresses:
            self._drop(address, "has left")

    def _admit(self, address: str, threads: int, software: str, machine: str) -> None:
        self._examined.add(address)
        if address not in self._present:
            return
        if software == self._software:
            self._nodes[address] = _Node(machine, max(1, threads // (self._threads or threads)))
        else:
            self._note(f"Worker {address} is left out: it has {software}, not {self._software}.")

    def _land(self, worker: str, flight: _Flight, result: Any) -> Finished | None:
        if self._flights.get(worker) is not flight:
            return None
        del self._flights[worker]
        flight.future = None
        has_failed = isinstance(result, BaseException)
        if node := self._nodes.get(flight.address):
            node.failures = node.failures + 1 if has_failed else 0
            if has_failed:
                node.problems.clear()
            if node.failures >= _FAILURES_TO_DROP_A_WORKER and self._client.status == "running":
                is_there = flight.address in self._client.nthreads()
                failing = f"keeps failing ({type(result).__name__}: {str(result)[:200]})"
                self._drop(flight.address, failing if is_there else "has left")
                if is_there and not self._nodes:
                    raise TunerError(f"The cluster cannot run xtune's tasks. Its scheduler needs xtune too. {result}")
        return Finished(worker, None if has_failed else result)

    def _drop(self, address: str, reason: str) -> None:
        if self._nodes.pop(address, None):
            self._note(f"Worker {address} {reason}. What it was running is done again elsewhere.")
