"""The loop of a tuning: the schedule asks, the runner solves, answers are cross-checked, runs are stored."""

from collections import Counter
from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING, Protocol

from tuner._core.answers import Report
from tuner._core.errors import TunerError
from tuner._core.records import Job, Run
from tuner._core.space import Choice
from tuner._runners.base import Finished, Runner
from tuner._runners.race import Race
from tuner._verification.cross_check import CrossCheck
from tuner._verification.race_judge import RaceJudge

# It brings Optuna, which loads while the first worker reads.
if TYPE_CHECKING:
    from tuner._tuning.schedule import Schedule

_BASELINE_ATTEMPTS = 3


class BaselineError(TunerError):
    """Its arguments are the problem's key and what the solver said."""


class RunKeeper(Protocol):
    """Where a tuning's runs go, and who may stop it."""

    # How long the loop may wait without calling `should_stop`.
    patience: float

    @property
    def should_stop(self) -> Callable[[], bool]: ...

    def add(self, job: Job, report: Report) -> Run: ...

    def convict(self, run: Run) -> None:
        """Replaces a stored run with the same run marked wrong or disputed."""

    def starting(self, job: Job) -> None: ...

    def waiting(self) -> None:
        """Called whenever every slot that can be busy is, so there is time to spare."""


class Loop:
    def __init__(self, schedule: "Schedule", runner: Runner, cross_check: CrossCheck, keeper: RunKeeper) -> None:
        self._schedule, self._runner, self._cross_check, self._keeper = schedule, runner, cross_check, keeper
        self._running: dict[str, tuple[Job, float]] = {}
        self._baseline_crashes: Counter[str] = Counter()
        self._runnable: set[str] = set()

    def run(self, race: Race | None = None) -> None:
        """Keeps every slot busy until the schedule or the budget ends. An LP's algorithms first meet in the race."""
        try:
            if race and (challengers := self._schedule.race_challengers()):
                with closing(race):
                    self._open(race, challengers)
            self._keep_busy()
        finally:
            self._schedule.finish()

    def _open(self, race: Race, challengers: list[Choice]) -> None:
        schedule = self._schedule

        def should_stop() -> bool:
            schedule.budget.now = self._runner.now()
            self._keeper.waiting()
            return self._should_end() or schedule.budget.now >= schedule.goal.budget or schedule.search.study.is_stopped

        baseline = schedule.search.ask_for(schedule.goal.space.origin)
        jobs = ((schedule.search.ask_for(choice), 1.0) for choice in challengers)
        judge = RaceJudge(race, baseline, schedule.goal.maximise[baseline.problem], self._record, should_stop)
        if winner := judge.challenge(jobs, schedule.budget.patience_after_race):
            schedule.verifier.judge_race(judge.runs[0], winner, len(challengers))

    def _keep_busy(self) -> None:
        runner, deadline = self._runner, self._schedule.goal.deadline
        while not self._should_end():
            has_slots = self._fill()
            if has_slots and not self._running:
                return
            self._keeper.waiting()
            finished = runner.wait(min(self._keeper.patience, max(0.0, deadline - runner.now())))
            # A signal to the whole process group may have killed a worker, which is no fault of its setting.
            is_stopping = self._keeper.should_stop()
            for each in finished:
                if not (is_stopping and each.report and each.report.outcome.status == "crashed"):
                    self._take(each)

    def _should_end(self) -> bool:
        return self._runner.now() >= self._schedule.goal.deadline or self._keeper.should_stop()

    def _fill(self) -> bool:
        slots, in_pairs = self._runner.slots(), self._schedule.slots_in_pairs
        for slot in in_pairs:
            if slot not in slots and slot not in self._running:
                self._schedule.lose(slot, None)
        free = [slot for slot in self._schedule.in_turn(slots) if slot not in self._running]
        for slot in free:
            if self._should_end():
                break
            job = self._schedule.next_job(slot, slots, self._runner.now())
            if job:
                self._keeper.starting(job)
                self._running[slot] = job, self._runner.now()
                self._runner.submit(slot, job)
            elif slot not in in_pairs:
                break
        return bool(slots)

    def _take(self, finished: Finished) -> None:
        job, started = self._running.pop(finished.slot)
        if finished.report is None:
            self._schedule.lose(finished.slot, job)
            return
        run = self._record(job, finished.report)[0]
        self._schedule.budget.note_overhead(max(0.0, self._runner.now() - started - run.outcome.seconds))

    def _record(self, job: Job, report: Report) -> list[Run]:
        run = self._keeper.add(job, report)
        news = self._cross_check.news(run)
        for each in news:
            if each is not run:
                self._keeper.convict(each)
        for each in news:
            self._schedule.tell(each)
        if job.phase == "baseline":
            self._check_baseline(run)
        return news

    def _check_baseline(self, run: Run) -> None:
        problem = run.job.problem
        if run.outcome.status != "crashed":
            self._runnable.add(problem)
            return
        self._baseline_crashes[problem] += 1
        if problem not in self._runnable and self._baseline_crashes[problem] >= _BASELINE_ATTEMPTS:
            raise BaselineError(problem, run.outcome.note)
