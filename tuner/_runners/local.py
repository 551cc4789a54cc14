"""Runs jobs on this machine: a lane for each run at once."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait

from tuner._core.answers import Report
from tuner._core.errors import Message, Option
from tuner._core.events import Standing
from tuner._core.records import Facts, Job, Problem, Workload
from tuner._runners.base import Finished
from tuner._runners.lane import Lane
from tuner._runners.machine import machine_kind, usable_cores, usable_memory
from tuner._runners.slot import MEMORY_SHARE

# A first guess at a run's memory, until one has been measured.
_BYTES_PER_RUN, _BYTES_PER_NONZERO = 100e6, 1000


class LocalRunner:
    def __init__(self, problems: Sequence[Problem], started: float, note: Callable[[str], None]) -> None:
        self._problems = {problem.key: problem for problem in problems}
        self._started, self._note = started, note
        self._memory = usable_memory()
        self._lanes: dict[str, Lane] = {}
        self._running: dict[Future[Report], str] = {}
        self._jobs, self._is_automatic, self._peak = 1, True, 0.0

    def inspect(self, workload: Workload) -> dict[str, Future[Facts]]:
        """Has the first worker read every problem."""
        return {key: self._lane("worker-1").load(problem, workload) for key, problem in self._problems.items()}

    def start(self, workload: Workload, jobs: int | None, threads: int | None, largest_nonzeros: int) -> None:
        cores = usable_cores()
        self._workload, self._is_automatic = workload, jobs is None
        self._jobs = jobs or max(1, cores // (threads or cores))
        if self._jobs * (threads or cores) > cores and jobs:
            self._note(
                f"{self._jobs} runs at once need more than the {cores} usable cores, so their times will be noisy."
            )
        self._fit_in_memory(_BYTES_PER_RUN + _BYTES_PER_NONZERO * largest_nonzeros)

    def now(self) -> float:
        return time.monotonic() - self._started

    def slots(self) -> dict[str, str]:
        return {f"worker-{number}": machine_kind() for number in range(1, self._jobs + 1)}

    def submit(self, slot: str, job: Job) -> None:
        self._running[self._lane(slot).run(job, self._problems[job.problem], self._workload)] = slot

    def under_way(self) -> list[tuple[float, str, Standing]]:
        """Each running solve's seconds, problem and standing."""
        heard = ((lane, lane.process.channel.heard()) for lane in self._lanes.values() if lane.is_ready)
        return [(time.time() - h.began.at, lane.problem, h.standing) for lane, h in heard if h.began and not h.ended]

    def for_race(self) -> tuple[Problem, Workload, int, list[Lane]] | None:
        """What a race on the first problem needs. The first worker has read that already."""
        return next(iter(self._problems.values())), self._workload, self._jobs, [self._lane("worker-1")]

    def wait(self, seconds: float) -> list[Finished]:
        done, _ = wait(self._running, seconds, FIRST_COMPLETED)
        finished = [Finished(self._running.pop(future), future.result()) for future in done]
        for each in finished:
            if each.report:
                self._fit_in_memory(each.report.outcome.memory)
        for name in self._lanes.keys() - self.slots().keys() - set(self._running.values()):
            self._close(name)
        return finished

    def close(self) -> None:
        for name in list(self._lanes):
            self._close(name)

    def _fit_in_memory(self, run_bytes: float) -> None:
        room = max(1, int(MEMORY_SHARE * self._memory // max(run_bytes, 1)))
        had_room = self._peak * self._jobs <= MEMORY_SHARE * self._memory
        self._peak = max(self._peak, run_bytes)
        if room < self._jobs and (self._is_automatic or had_room):
            facts = f"A run takes about {run_bytes / 1e9:.2g} GB of the {self._memory / 1e9:.2g} GB that are free"
            if self._is_automatic:
                self._jobs = room
                self._note(f"{facts}, so {room} will run at once.")
            else:
                self._note(Message(f"{facts}: use ", Option("jobs", room), "."))

    def _lane(self, name: str) -> Lane:
        if name not in self._lanes:
            self._lanes[name] = Lane(name)
        return self._lanes[name]

    def _close(self, name: str) -> None:
        self._lanes.pop(name).close()
