"""Keeps a tuning's runs as they end, and keeps the user informed."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from tuner._core.records import Job, Run
from tuner._history.findings import processor_share
from tuner._history.store import History
from tuner._history.tuning import Tuning
from tuner._output import words
from tuner._output.display import Display, Progress
from tuner._output.folder import write_log
from tuner._runners.base import Runner
from tuner._runners.slot import Report
from tuner._tuning.schedule import Schedule

_SECONDS_BETWEEN_UPDATES = 0.5


@dataclass
class Bookkeeper:
    _history: History
    _tuning: Tuning
    _schedule: Schedule
    _runner: Runner
    _display: Display
    should_stop: Callable[[], bool]
    patience: float = 0.2
    _runs: int = 0
    _verification_runs: int = 0
    _updated_at: float = -math.inf
    _recent: deque[Run] | None = field(default_factory=lambda: deque(maxlen=20))

    def add(self, job: Job, report: Report) -> Run:
        run = self._history.add(self._tuning.number, job, report.outcome, report.log)
        if self._history.folder:
            write_log(self._history.folder, run.number, report.log)
        self._runs += 1
        self._verification_runs += job.phase == "verify"
        if self._recent is not None:
            self._recent.append(run)
            if (share := processor_share(self._recent)) is not None:
                self._display.say(f"Warning: {words.overload_warning(share)}")
                self._recent = None
        return run

    def convict(self, run: Run) -> None:
        self._history.correct(run)

    def starting(self, job: Job) -> None:
        # The finalist and the number of pairs are on record before the first pair is run.
        if job.phase == "verify" and self._tuning.finalist is None:
            self.save()

    def waiting(self) -> None:
        now = self._runner.now()
        if now - self._updated_at >= _SECONDS_BETWEEN_UPDATES:
            self._updated_at = now
            if self._follow_search():
                self._history.save(self._tuning)
            self._display.update(self._progress(now))

    def save(self) -> None:
        self._follow_search()
        self._history.save(self._tuning)

    def _follow_search(self) -> bool:
        """Brings the tuning's record up to date, and says whether it has changed enough to be stored."""
        tuning, surrogate = self._tuning, self._schedule.surrogate
        before = dict(tuning.limits), len(tuning.leaders), len(tuning.machines), len(tuning.notes)
        tuning.seconds, slots = self._runner.now(), self._runner.slots()
        tuning.machines = sorted({*tuning.machines, *slots.values()})
        tuning.jobs = len(slots) or tuning.jobs
        for problem in tuning.problems:
            if surrogate.limits[problem.key] < tuning.limits[problem.key]:
                self._display.say(
                    f"{problem.name} is not solved in {words.duration(tuning.limits[problem.key])}. "
                    f"From here its runs stop at {words.duration(surrogate.limits[problem.key])} "
                    f"and are ranked by {self._schedule.goal.target.measure}."
                )
        tuning.limits = dict(surrogate.limits)
        if tuning.search_seconds is None:
            choice, gain = self._schedule.search.leader()
            leader = self._schedule.goal.space.setting(choice)
            if not tuning.leaders or tuning.leaders[-1][2] != leader or abs(tuning.leaders[-1][1] - gain) > 0.02:
                tuning.leaders.append((round(tuning.seconds, 2), round(gain, 4), leader))
            if not self._schedule.is_searching:
                tuning.search_seconds = tuning.seconds
            if verification := self._schedule.verification:
                tuning.finalist, tuning.planned_pairs = verification.finalist, verification.pairs
        return before != (tuning.limits, len(tuning.leaders), len(tuning.machines), len(tuning.notes))

    def _progress(self, now: float) -> Progress:
        tuning, stage = self._tuning, "searching"
        _, gain, leader = tuning.leaders[-1]
        if tuning.finalist is not None:
            done = min(self._verification_runs // 2, tuning.planned_pairs)
            stage = f"verifying ({done} of {tuning.planned_pairs} pairs)"
            leader = tuning.finalist
        changes = tuning.changes(leader)
        estimate = math.exp(gain) if changes and leader == tuning.leaders[-1][2] else None
        return Progress(now, self._schedule.goal.budget, self._runs, stage, words.setting_text(changes), estimate)
