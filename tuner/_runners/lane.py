"""A slot that works in the background."""

from concurrent.futures import Future, wait

from tuner._core.answers import Report, Solved
from tuner._core.records import Facts, Job, Problem, Value, Workload
from tuner._runners.background import Background
from tuner._runners.machine import machine_kind
from tuner._runners.slot import Slot


class Lane:
    def __init__(self, name: str) -> None:
        # Linux ends a worker with the thread that started it, so each keeps one thread for good.
        self.process, self._thread = Slot(name, machine_kind()), Background(name)
        # The key of its latest job's.
        self.problem = ""

    @property
    def is_ready(self) -> bool:
        return self.process.pid is not None

    @property
    def is_busy(self) -> bool:
        return self._thread.is_busy

    def load(self, problem: Problem, workload: Workload) -> Future[Facts]:
        return self._thread.submit(self.process.load, problem, workload)

    def run(self, job: Job, problem: Problem, workload: Workload) -> Future[Report]:
        self.problem = job.problem
        self.process.channel.clear()
        self.process.channel.ask_to_stop(False)
        return self._thread.submit(self.process.run, job, problem, workload)

    def warm_up(self, solver: str) -> None:
        self._thread.submit(self.process.warm_up, solver)

    def solve(self, job: Job, problem: Problem, workload: Workload) -> Report:
        future = self.run(job, problem, workload)
        # On Windows, Ctrl-C cannot end a wait.
        while not future.done():
            wait([future], 0.2)
        return future.result()

    def write_files(self, problem: Problem, workload: Workload, answer: Solved, options: dict[str, Value]) -> list[str]:
        return self._thread.submit(self.process.write_files, problem, workload, answer, options).result()

    def close(self) -> None:
        self.process.close()
        self._thread.close()
