"""Hands rounds to the workers. One worker does all runs of a round, one after the other, so they meet one machine."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from tuner.core.records import Job, Run, Setting
from tuner.tuning.dispatcher import Dispatcher
from tuner.verification.table import Table


@dataclass
class RoundUnderWay:
    """Until its last run has ended, a round is no part of the table."""

    problem: str
    seed: int
    machine: str
    # The settings that have yet to run, in their order.
    waiting: list[Setting]
    runs: dict[Setting, Run] = field(default_factory=dict)


class RoundPlayer(ABC):
    """A source of jobs for the dispatcher. A subclass says which round comes next."""

    def __init__(self, table: Table, dispatcher: Dispatcher) -> None:
        self.table, self._dispatcher = table, dispatcher
        self._under_way: dict[str, RoundUnderWay] = {}
        self._started = 0
        # By machine, the most cores that a run of a finished round has kept busy.
        self._busy_cores: dict[str, float] = {}

    def play(self) -> Table:
        self._dispatcher.recorder.follow_rounds(self.table)
        self._dispatcher.work_off(self)
        return self.table

    def next_job(self, worker: str) -> Job | None:
        workers = self._dispatcher.runner.workers()
        self._under_way = {name: each for name, each in self._under_way.items() if name in workers}
        if worker not in self._under_way:
            playing = sum(each.machine == workers[worker] for each in self._under_way.values())
            if playing >= self._rounds_at_once(workers[worker]):
                return None
            if (new := self._new_round(workers[worker])) is None:
                return None
            # A later run finds a warmer machine, so the order turns round each time.
            if self._started % 2:
                new.waiting.reverse()
            self._started += 1
            self._under_way[worker] = new
        return self._next_run(self._under_way[worker])

    def tell(self, run: Run) -> None:
        if (worker := self._worker_of(run.job)) is not None:
            own = self._under_way[worker]
            own.runs[own.waiting.pop(0)] = run
            if own.waiting:
                return
            del self._under_way[worker]
            self._note_busy_cores(own)
            self.table = replace(self.table, rounds=[*self.table.rounds, own.runs])
        self.table = self.table.updated(self._dispatcher.runs)
        self._review()
        self._dispatcher.recorder.follow_rounds(self.table)

    def lose(self, job: Job) -> None:
        if (worker := self._worker_of(job)) is not None:
            del self._under_way[worker]

    @abstractmethod
    def _new_round(self, machine: str) -> RoundUnderWay | None:
        """None if no further round is to begin now."""

    @abstractmethod
    def _review(self) -> None:
        """Called whenever the table has changed."""

    def _rounds_at_once(self, machine: str) -> int:
        """On the solver's own threads, a machine's first round is played alone, and shows how many fit."""
        workers = self._dispatcher.machines.count(machine)
        return self._dispatcher.proof.rounds_at_once(workers, self._busy_cores.get(machine, math.inf))

    def _note_busy_cores(self, ended: RoundUnderWay) -> None:
        """The most counts, since runs that crowd each other seem to need less."""
        measured = [run.outcome.busy_cores for run in ended.runs.values()]
        if all(map(math.isfinite, measured)):
            self._busy_cores[ended.machine] = max(*measured, self._busy_cores.get(ended.machine, 0.0))

    def _next_run(self, own: RoundUnderWay) -> Job:
        limit, threads = self.table.limits[own.problem], self._dispatcher.proof.threads
        return Job(own.problem, own.waiting[0], own.seed, "verify", limit, threads=threads)

    def _worker_of(self, job: Job) -> str | None:
        for worker, own in self._under_way.items():
            if (own.problem, own.seed, own.waiting[0]) == (job.problem, job.permutation, job.setting):
                return worker
        return None


class EveryRound(RoundPlayer):
    """A benchmark's rounds: each problem on each of the seeds, with no cap and no early stop."""

    def __init__(self, table: Table, seeds: Sequence[int], dispatcher: Dispatcher) -> None:
        super().__init__(table, dispatcher)
        self._all = [(problem, seed) for seed in seeds for problem in table.limits]
        self._review()

    def _review(self) -> None:
        jobs = (each[self.table.baseline].job for each in self.table.rounds)
        played = {(job.problem, job.permutation) for job in jobs}
        self._left = [each for each in self._all if each not in played]

    def _new_round(self, machine: str) -> RoundUnderWay | None:
        begun = {(each.problem, each.seed) for each in self._under_way.values()}
        for problem, seed in self._left:
            if (problem, seed) not in begun:
                settings = [self.table.baseline, *(column.setting for column in self.table.columns)]
                return RoundUnderWay(problem, seed, machine, settings)
        return None
