"""Keeps a tuning's runs as they end, and emits its progress."""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from tuner._core.answers import Report, Values
from tuner._core.events import Standing
from tuner._core.records import Job, Run
from tuner._history.folder import write_log
from tuner._history.related import best_solved, is_as_good, related_runs
from tuner._history.store import History
from tuner._history.tuning import Tuning
from tuner._input.destinations import solution_csv
from tuner._runners.base import Runner
from tuner._runners.local import LocalRunner
from tuner.events import LimitChanged, Listener, LongRun, Progress, RunEnded

if TYPE_CHECKING:
    from tuner._tuning.schedule import Schedule

_SECONDS_BETWEEN_UPDATES = 0.5
_LONG_RUN_SECONDS = 3.0


@dataclass
class Recorder:
    _history: History
    _tuning: Tuning
    _schedule: "Schedule"
    _runner: Runner
    _emit: Listener
    should_stop: Callable[[], bool]
    patience: float = 0.2
    _runs: int = 0
    _updated_at: float = -math.inf

    def add(self, job: Job, report: Report) -> Run:
        run = self._history.add(self._tuning.number, job, report.outcome, report.log)
        if self._history.folder:
            write_log(self._history.folder, run.number, report.log)
        if report.values:
            self._keep_if_best(run, report.values)
        self._runs += 1
        self._emit(RunEnded(self._tuning, run, foretells=self._runs == 1 and not self._schedule.goal.algorithms))
        return run

    def _keep_if_best(self, run: Run, values: Values) -> None:
        history = self._history
        related = related_runs(self._tuning, history)
        kept = [each for each in related if each.number in history.solutions]
        best = best_solved(self._tuning, [*kept, run])
        if best is run and not any(is_as_good(each, run) for each in kept):
            history.keep_solution(run, solution_csv(values), [each.number for each in kept])

    def convict(self, run: Run) -> None:
        self._history.correct(run)

    def starting(self, job: Job) -> None:
        # A match is on record before its first pair is run.
        if self._tuning.matches != self._schedule.verifier.matches:
            self.save()

    def waiting(self) -> None:
        now = self._runner.now()
        if now - self._updated_at >= _SECONDS_BETWEEN_UPDATES:
            self._updated_at = now
            if self._follow_search():
                self._history.save(self._tuning)
            self._emit(replace(self._progress(now), long_run=self._long_run()))

    def save(self) -> None:
        self._follow_search()
        self._history.save(self._tuning)

    def _follow_search(self) -> bool:
        """Brings the tuning's record up to date, and says whether it has changed enough to be stored."""
        tuning, goal, verifier = self._tuning, self._schedule.goal, self._schedule.verifier
        before = dict(tuning.limits), len(tuning.leaders), len(tuning.machines), len(tuning.notes)
        tuning.seconds, slots = self._runner.now(), self._runner.slots()
        tuning.machines = sorted({*tuning.machines, *slots.values()})
        tuning.jobs = len(slots) or tuning.jobs
        for problem in tuning.problems:
            if (now := verifier.limits[problem.key]) != (then := tuning.limits[problem.key]):
                self._emit(LimitChanged(problem.name, then, now, goal.target.measure))
        if len(verifier.matches) > len(tuning.matches):
            tuning.search_seconds = tuning.seconds
            tuning.finalist, tuning.planned_pairs = verifier.matches[-1].finalist, verifier.matches[-1].most_pairs
        tuning.limits, tuning.matches = verifier.limits, list(verifier.matches)
        tuning.trials = self._schedule.search.trials
        if verifier.queue is None:
            choice, gain = self._schedule.surrogate.incumbent()
            incumbent = goal.space.setting(choice)
            if not tuning.leaders or tuning.leaders[-1][2] != incumbent or abs(tuning.leaders[-1][1] - gain) > 0.02:
                tuning.leaders.append((round(tuning.seconds, 2), round(gain, 4), incumbent))
        return before != (tuning.limits, len(tuning.leaders), len(tuning.machines), len(tuning.notes))

    def _progress(self, now: float) -> Progress:
        goal, surrogate = self._schedule.goal, self._schedule.surrogate
        if queue := self._schedule.verifier.queue:
            changes = self._tuning.changes(queue.match.finalist)
            return Progress(now, goal.budget, self._runs, changes, turn=len(queue.runs) // 2 + 1)
        incumbent = surrogate.incumbent()[0]
        progress = Progress(now, goal.budget, self._runs, self._tuning.changes(goal.space.setting(incumbent)))
        lead, doubt = surrogate.lead(incumbent, goal.space.origin)
        # A figure is shown only once it is more than one run's luck.
        if lead <= 2 * doubt or len(surrogate.evidence.runs_of(incumbent)) < 2:
            return progress
        if not goal.target.timed or math.inf in surrogate.limits.baseline_seconds.values():
            return replace(progress, gain=math.exp(lead))
        before = surrogate.expected_seconds(goal.space.origin, next(iter(self._runner.slots().values()), ""))
        return replace(progress, gain=math.exp(lead), baseline_seconds=statistics.geometric_mean(before.tolist()))

    def _long_run(self) -> LongRun | None:
        running = self._runner.under_way() if isinstance(self._runner, LocalRunner) else []
        seconds, problem, standing = max(running, key=lambda each: each[0], default=(0.0, "", Standing()))
        return None if seconds < _LONG_RUN_SECONDS else LongRun(seconds, standing, self._tuning.maximise[problem])
