"""Stores a tuning's runs and its state in the history as it goes, and emits its progress."""

import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import replace

from tuner.core.decision import Decision
from tuner.core.records import Job, Run, Standing
from tuner.core.results import RunOutput, Values
from tuner.events import LimitChanged, Listener, LongRun, Progress, RunEnded
from tuner.history.folder import write_log
from tuner.history.records import Tuning
from tuner.history.related import best_solved, is_as_good, related_runs
from tuner.history.store import History
from tuner.io.solution_file import solution_csv
from tuner.runners.base import Runner
from tuner.runners.local import LocalRunner
from tuner.search.search import Search
from tuner.verification.table import Table

# A user notices no longer wait, for Ctrl-C or for the progress.
_SECONDS_BETWEEN_UPDATES = 0.3
# A solve that has run for so long gets a line of its own.
_LONG_RUN_SECONDS = 3.0
# What writing the results takes, and what each run of the history adds to that.
_WRITING_SECONDS, _WRITING_SECONDS_OF_A_RUN = 1.5, 0.0003


class Recorder:
    """`decide` gives the decision on a table, which is stored after each round in case the tuning is killed."""

    patience = _SECONDS_BETWEEN_UPDATES

    def __init__(
        self,
        history: History,
        tuning: Tuning,
        runner: Runner,
        emit: Listener,
        should_stop: Callable[[], bool],
        decide: Callable[[Table], Decision],
    ) -> None:
        self._history, self._tuning, self._runner, self._emit = history, tuning, runner, emit
        self.should_stop, self._decide = should_stop, decide
        self._search: Search | None = None
        # While rounds are played.
        self._table: Table | None = None
        self._runs, self._updated_at = 0, -math.inf

    @property
    def writing_seconds(self) -> float:
        """A short budget keeps back only a part of the fixed cost, and spends the rest after its end."""
        if not self._history.folder:
            return 0.0
        fixed = min(_WRITING_SECONDS, (self._tuning.budget or math.inf) / 40)
        return fixed + _WRITING_SECONDS_OF_A_RUN * len(self._history.runs)

    def add(self, job: Job, output: RunOutput) -> Run:
        run = self._history.add(self._tuning.number, job, output.outcome, output.log)
        if self._history.folder:
            write_log(self._history.folder, run.number, output.log)
        if output.values:
            self._keep_if_best(run, output.values)
        self._runs += 1
        # In a race or a round, the first run to end need not be the baseline's.
        foretells = self._runs == 1 and job.phase == "baseline" and self._tuning.kinds != {"lp"}
        self._emit(RunEnded(self._tuning, run, foretells))
        return run

    def convict(self, runs: Sequence[Run]) -> None:
        self._history.correct(*runs)

    def follow_search(self, search: Search) -> None:
        self._search, self._table = search, None

    def follow_rounds(self, table: Table) -> None:
        if self._table is None:
            self._note_search()
            self._tuning.search_seconds = self._runner.now()
        self._table = table
        self._tuning.limits = dict(table.limits)
        self._tuning.rounds = [[run.number for run in each.values()] for each in table.rounds]
        self.save(self._decide(table))

    def waiting(self) -> None:
        now = self._runner.now()
        if now - self._updated_at < _SECONDS_BETWEEN_UPDATES:
            return
        self._updated_at, tuning = now, self._tuning
        before = dict(tuning.limits), len(tuning.leaders), len(tuning.machines), len(tuning.notes)
        self._note_state()
        if before != (tuning.limits, len(tuning.leaders), len(tuning.machines), len(tuning.notes)):
            self._history.save(tuning)
        self._emit(replace(self._progress(), long_run=self._long_run()))

    def save(self, decision: Decision) -> None:
        self._tuning.decision = decision
        self._note_state()
        self._history.save(self._tuning)

    def _note_state(self) -> None:
        tuning, workers = self._tuning, self._runner.workers()
        tuning.seconds = self._runner.now()
        tuning.machines = sorted({*tuning.machines, *workers.values()})
        tuning.jobs = len(workers) or tuning.jobs
        if self._table is None:
            self._note_search()

    def _note_search(self) -> None:
        if self._search is None:
            return
        tuning, surrogate = self._tuning, self._search.surrogate
        for problem in tuning.problems:
            before, now = tuning.limits[problem.key], surrogate.limits.seconds[problem.key]
            if now != before and not tuning.rounds:
                self._emit(LimitChanged(problem.name, before, now, surrogate.goal.target.measure))
                tuning.limits[problem.key] = now
        tuning.trials = self._search.trials
        choice, gain = surrogate.incumbent()
        # Rounded, so that only a real change is stored.
        leader = round(gain, 1), surrogate.goal.space.setting(choice)
        if not tuning.leaders or (round(tuning.leaders[-1][1], 1), tuning.leaders[-1][2]) != leader:
            tuning.leaders.append((round(self._runner.now(), 2), round(gain, 4), leader[1]))

    def _keep_if_best(self, run: Run, values: Values) -> None:
        history = self._history
        related = related_runs(self._tuning, history)
        kept = [each for each in related if each.number in history.solutions]
        best = best_solved(self._tuning, [*kept, run])
        if best is run and not any(is_as_good(each, run) for each in kept):
            history.keep_solution(run, solution_csv(values), [each.number for each in kept])

    def _progress(self) -> Progress:
        tuning = self._tuning
        progress = Progress(self._runner.now(), tuning.budget or math.inf, self._runs, {})
        if self._table is not None and tuning.is_benchmark:
            return replace(progress, round=len(self._table.rounds) + 1, rounds=tuning.seeds * len(tuning.problems))
        if self._table is not None:
            finalist = self._table.columns[-1].setting
            return replace(progress, leader=tuning.changes(finalist), round=len(self._table.rounds) + 1)
        if self._search is None:
            return progress
        surrogate = self._search.surrogate
        space, incumbent = surrogate.goal.space, surrogate.incumbent()[0]
        progress = replace(progress, leader=tuning.changes(space.setting(incumbent)))
        if surrogate.failure_of_the_baseline():
            return progress
        lead, doubt = surrogate.lead(incumbent, space.origin)
        # A figure is shown only once it is more than one run's luck.
        if lead <= 2 * doubt or len(surrogate.evidence.runs_of(incumbent)) < 2:
            return progress
        if not surrogate.goal.target.timed or math.inf in surrogate.limits.baseline_seconds.values():
            return replace(progress, gain=math.exp(lead))
        before = surrogate.expected_seconds(space.origin, next(iter(self._runner.workers().values()), ""))
        return replace(progress, gain=math.exp(lead), baseline_seconds=statistics.geometric_mean(before.tolist()))

    def _long_run(self) -> LongRun | None:
        running = self._runner.under_way() if isinstance(self._runner, LocalRunner) else []
        seconds, problem, standing = max(running, key=lambda each: each[0], default=(0.0, "", Standing()))
        return None if seconds < _LONG_RUN_SECONDS else LongRun(seconds, standing, self._tuning.maximise[problem])
