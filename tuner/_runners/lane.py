"""A slot that works in the background."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from tuner._core.answers import Report
from tuner._core.records import Facts, Job, Problem, Workload
from tuner._runners.machine import machine_kind
from tuner._runners.slot import Slot

_Result = TypeVar("_Result")


class Lane:
    def __init__(self, name: str) -> None:
        # Linux ends a worker with the thread that started it, so each keeps one thread for good.
        self.slot, self._thread = Slot(name, machine_kind()), ThreadPoolExecutor(1, name)
        # The key of its latest job's.
        self.problem = ""
        self._unfinished: set[Future[Any]] = set()

    @property
    def is_ready(self) -> bool:
        return self.slot.pid is not None

    @property
    def is_busy(self) -> bool:
        return any(not each.done() for each in self._unfinished.copy())

    def load(self, problem: Problem, workload: Workload) -> Future[Facts]:
        return self._submit(self.slot.load, problem, workload)

    def run(self, job: Job, problem: Problem, workload: Workload) -> Future[Report]:
        self.problem = job.problem
        self.slot.channel.clear()
        self.slot.channel.ask_to_stop(False)
        return self._submit(self.slot.run, job, problem, workload)

    def warm_up(self, solver: str) -> None:
        self._submit(self.slot.warm_up, solver)

    def solve(self, job: Job, problem: Problem, workload: Workload) -> Report:
        future = self.run(job, problem, workload)
        # On Windows, Ctrl-C cannot end a wait.
        while not future.done():
            wait([future], 0.2)
        return future.result()

    def _submit(self, work: Callable[..., _Result], *arguments: Any) -> Future[_Result]:
        self._unfinished.add(future := self._thread.submit(work, *arguments))
        future.add_done_callback(self._unfinished.discard)
        return future

    def close(self) -> None:
        self.slot.close()
        self._thread.shutdown(wait=False, cancel_futures=True)
