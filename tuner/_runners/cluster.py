"""Runs jobs on the workers of a Dask cluster. Whatever may block on the network happens in threads."""

import contextlib
import logging
import queue
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import distributed

from tuner._core.errors import InputError, Option, TunerError
from tuner._core.records import Job, Problem, Workload
from tuner._runners import cluster_worker
from tuner._runners.base import Finished

_CONNECT_SECONDS = 8.0
_POLL_SECONDS = 0.5
# Silence from the scheduler, or from a worker past its own watchdog, that counts as its loss.
_SILENCE_SECONDS = 30.0
_FAILURES_TO_DROP_A_WORKER = 3


@dataclass
class _Node:
    """A Dask worker. It has one of xtune's workers for each run that it can do at once."""

    machine: str
    slots: int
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
    def __init__(
        self, problems: Sequence[Problem], workload: Workload, started: float, note: Callable[[str], None]
    ) -> None:
        self._problems = {problem.key: problem for problem in problems}
        self._workload, self._started, self._note = workload, started, note
        self._tuning = uuid.uuid4().hex
        self._software = cluster_worker.describe(workload.solver)[0]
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

    def slots(self) -> dict[str, str]:
        names = [(f"{address}/{i + 1}", w.machine) for address, w in self._nodes.items() for i in range(w.slots)]
        return dict(names[: self._jobs])

    def submit(self, slot: str, job: Job) -> None:
        address, size = slot.rpartition("/")[0], len(self._problems[job.problem].text)
        overdue_at = time.monotonic() + 1.2 * job.allowed_seconds + 4 * _SILENCE_SECONDS + size / 2e5
        self._flights[slot] = _Flight(address, overdue_at)
        _in_background(self._send, slot, job, self._nodes[address], self._flights[slot])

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
        for slot, flight in list(self._flights.items()):
            if time.monotonic() > flight.overdue_at:
                self._drop(flight.address, "does not answer")
            if flight.address not in self._nodes:
                del self._flights[slot]
                finished.append(Finished(slot, None))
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
            self._client.run(cluster_worker.release, self._tuning, workers=list(self._nodes), on_error="ignore")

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
            found = self._client.run(cluster_worker.describe, self._workload.solver, workers=[address])[address]
        except Exception as error:
            found = f"no working xtune ({' '.join(str(error).split())[:120]})", ""
        self._post(self._admit, address, threads, *found)

    def _send(self, slot: str, job: Job, node: _Node, flight: _Flight) -> None:
        def land(future: Any) -> None:
            try:
                result = future.result()
            except BaseException as error:
                result = error
            self._post(self._land, slot, flight, result)

        try:
            with node.sending:
                if job.problem not in node.problems:
                    problem = self._problems[job.problem]
                    (node.problems[job.problem],) = self._client.scatter([problem], [flight.address], hash=False)
            arguments = (self._tuning, slot, node.machine, job, self._workload, node.problems[job.problem])
            flight.future = self._client.submit(cluster_worker.run, *arguments, workers=[flight.address], pure=False)
            flight.future.add_done_callback(land)
        except Exception as error:
            self._post(self._land, slot, flight, error)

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

    def _land(self, slot: str, flight: _Flight, result: Any) -> Finished | None:
        if self._flights.get(slot) is not flight:
            return None
        del self._flights[slot]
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
        return Finished(slot, None if has_failed else result)

    def _drop(self, address: str, reason: str) -> None:
        if self._nodes.pop(address, None):
            self._note(f"Worker {address} {reason}. What it was running is done again elsewhere.")
