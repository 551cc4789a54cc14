"""Keeps a tuning's runs as they end, and keeps the user informed."""

import math
import statistics
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from tuner._core.records import Job, Run
from tuner._history.findings import processor_share
from tuner._history.store import History
from tuner._history.tuning import Tuning
from tuner._output import announcements, cautions, words
from tuner._output.display import Display, Progress
from tuner._output.folder import write_log
from tuner._runners.base import Runner
from tuner._runners.slot import Report
from tuner._tuning.schedule import Schedule

_SECONDS_BETWEEN_UPDATES = 0.5
_MOST_CHANGES_SHOWN = 2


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
    _matches_seen: int = 0
    _updated_at: float = -math.inf
    _recent: deque[Run] | None = field(default_factory=lambda: deque(maxlen=20))

    def add(self, job: Job, report: Report) -> Run:
        run = self._history.add(self._tuning.number, job, report.outcome, report.log)
        if self._history.folder:
            write_log(self._history.folder, run.number, report.log)
        self._runs += 1
        if self._recent is not None:
            self._recent.append(run)
            if (share := processor_share(self._recent)) is not None:
                self._display.say(f"Warning: {cautions.overload_warning(share)}")
                self._recent = None
        return run

    def convict(self, run: Run) -> None:
        self._history.correct(run)

    def starting(self, job: Job) -> None:
        # A match is on record before its first pair is run.
        if self._tuning.matches != self._schedule.matches:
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
        tuning, schedule = self._tuning, self._schedule
        before = dict(tuning.limits), len(tuning.leaders), len(tuning.machines), len(tuning.notes)
        tuning.seconds, slots = self._runner.now(), self._runner.slots()
        tuning.machines = sorted({*tuning.machines, *slots.values()})
        tuning.jobs = len(slots) or tuning.jobs
        for problem in tuning.problems:
            if (now := schedule.limits[problem.key]) != (then := tuning.limits[problem.key]):
                self._display.say(announcements.new_limit(problem.name, then, now, schedule.goal.target.measure))
        tuning.limits, tuning.matches = schedule.limits, list(schedule.matches)
        if schedule.goal.compare_only:
            tuning.finalist = schedule.goal.space.setting(schedule.goal.space.start_points[0])
        if schedule.matches:
            tuning.finalist, tuning.planned_pairs = schedule.matches[-1].finalist, schedule.matches[-1].most_pairs
        if schedule.turns is None:
            choice, gain = schedule.search.leader()
            leader = schedule.goal.space.setting(choice)
            if not tuning.leaders or tuning.leaders[-1][2] != leader or abs(tuning.leaders[-1][1] - gain) > 0.02:
                tuning.leaders.append((round(tuning.seconds, 2), round(gain, 4), leader))
        elif len(schedule.matches) > self._matches_seen:
            tuning.search_seconds, self._matches_seen = tuning.seconds, len(schedule.matches)
        return before != (tuning.limits, len(tuning.leaders), len(tuning.machines), len(tuning.notes))

    def _progress(self, now: float) -> Progress:
        schedule, stage, estimate = self._schedule, "searching", None
        if turns := schedule.turns:
            leader, is_last = turns.match.finalist, turns.match is not schedule.matches[-1]
            stage = "timing it as you will run it" if is_last else f"verifying (pair {len(turns.runs) // 2 + 1})"
        else:
            leader, estimate = self._tuning.leaders[-1][2], schedule.search.established_gain()
        changes = words.setting_text(self._tuning.changes(leader), _MOST_CHANGES_SHOWN)
        seconds = list(schedule.surrogate.baseline_seconds.values())
        is_timed = estimate and schedule.goal.target.timed and seconds and math.isfinite(max(seconds))
        machine = next(iter(self._runner.slots().values()), "")
        before = schedule.surrogate.expected_seconds(schedule.goal.space.origin, machine).tolist() if is_timed else []
        typical = statistics.geometric_mean(before) if before else None
        return Progress(now, schedule.goal.budget, self._runs, stage, changes, estimate, typical)
