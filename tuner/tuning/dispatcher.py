"""Keeps the workers busy with jobs, and checks and stores each run that ends."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

from tuner.core.records import Job, Run
from tuner.core.results import RunOutput
from tuner.core.threads import ProofThreads
from tuner.runners.base import Finished, Runner
from tuner.search.search import Search
from tuner.verification.cross_check import CrossCheck
from tuner.verification.table import Table


class JobSource(Protocol):
    """The search, some rounds, or the guesses of advice."""

    def next_job(self, worker: str) -> Job | None:
        """None if this worker has nothing to do until another run ends."""

    def tell(self, run: Run) -> None:
        """Takes a run that has ended, or an earlier one that has turned out wrong."""

    def lose(self, job: Job) -> None:
        """The job is gone with its worker, and says nothing about its setting."""


class RunRecorder(Protocol):
    """Where a tuning's runs and progress go, and who may stop it."""

    # How long the dispatcher may wait without calling `should_stop`.
    patience: float

    @property
    def should_stop(self) -> Callable[[], bool]: ...

    @property
    def writing_seconds(self) -> float:
        """The time to keep back for writing the results."""

    def add(self, job: Job, output: RunOutput) -> Run: ...

    def convict(self, runs: Sequence[Run]) -> None:
        """Replaces stored runs with the same runs marked wrong or disputed."""

    def follow_search(self, search: Search) -> None: ...

    def follow_rounds(self, table: Table) -> None:
        """Called before the first round, and after each."""

    def waiting(self) -> None:
        """Called whenever every worker that can be busy is, so there is time to spare."""


class Dispatcher:
    """Its `deadline` is in seconds since the tuning began. `stored` are the earlier runs on the same problems."""

    def __init__(
        self,
        runner: Runner,
        recorder: RunRecorder,
        cross_check: CrossCheck,
        deadline: float,
        proof: ProofThreads,
        stored: Iterable[Run] = (),
    ) -> None:
        self.runner, self.recorder, self.deadline, self.proof = runner, recorder, deadline, proof
        self._cross_check = cross_check
        # By number, each as it now stands.
        self.runs = {run.number: run for run in stored}
        # The error that has ended the work. The runs so far are still worth a decision.
        self.failure: Exception | None = None
        # The seconds that a run takes beyond its solve.
        self.overhead = self._last_overhead = 0.0
        self._running: dict[str, tuple[Job, float]] = {}

    @property
    def seconds_left(self) -> float:
        # The clock comes last. Otherwise rounding can leave a remainder too small to advance a simulated one.
        return self.deadline - self.recorder.writing_seconds - self.runner.now()

    @property
    def has_ended(self) -> bool:
        return self.failure is not None or self.seconds_left <= 0 or self.recorder.should_stop()

    @property
    def machines(self) -> list[str]:
        """That of each worker."""
        return list(self.runner.workers().values())

    def work_off(self, source: JobSource) -> None:
        """Returns when the source has no more jobs, or when the tuning has to end."""
        with self.keeping_failure():
            while not self.has_ended:
                has_workers = self._start_jobs(source)
                if has_workers and not self._running:
                    return
                self.recorder.waiting()
                for finished in self.runner.wait(min(self.recorder.patience, max(0.0, self.seconds_left))):
                    self._take(finished, source)

    @contextmanager
    def keeping_failure(self) -> Iterator[None]:
        """The user's own sampler or callback can raise anything."""
        try:
            yield
        except Exception as error:
            self.failure = error

    def record(self, job: Job, output: RunOutput) -> list[Run]:
        """Gives the run as it stands after the checks, and then the earlier ones that it has refuted."""
        run = self.recorder.add(job, output)
        news = self._cross_check.news(run)
        self.runs |= {each.number: each for each in news}
        if marked := [each for each in news if each is not run]:
            self.recorder.convict(marked)
        return news

    def _start_jobs(self, source: JobSource) -> bool:
        """Says whether there are any workers. A cluster may have none for a while."""
        workers = list(self.runner.workers())
        for worker in workers:
            if worker in self._running or self.has_ended:
                continue
            if job := source.next_job(worker):
                self._running[worker] = job, self.runner.now()
                self.runner.submit(worker, job)
        return bool(workers)

    def _take(self, finished: Finished, source: JobSource) -> None:
        job, started = self._running.pop(finished.worker)
        if finished.output is None:
            source.lose(job)
            return
        outcome = finished.output.outcome
        # A signal to the whole process group may have killed a worker, which is no fault of its setting.
        if outcome.status == "crashed" and self.recorder.should_stop():
            return
        # A worker's first run also loads the problem, so the smaller of the last two counts.
        overhead = max(0.0, self.runner.now() - started - outcome.seconds)
        self.overhead, self._last_overhead = min(overhead, self._last_overhead), overhead
        for run in self.record(job, finished.output):
            source.tell(run)
