"""The time limit of a run on each problem.

It is generous at first, since an early gap says little about the time to finish. Where nothing finishes, many short
runs tell more than a few long ones.
"""

import math
from collections.abc import Iterable

from tuner.core.records import Outcome, Run
from tuner.core.targets import gap, state_at
from tuner.search.goal import Goal

# Below this, stopping a run saves less than starting it costs.
SHORTEST_RUN = 0.05
# The limit where there is no budget.
_LONGEST_RUN = 3600.0
# A budget has room for the baseline and two other settings. On a problem that is never solved, a search needs more.
_FEWEST_RUNS, _RUNS_WHEN_UNSOLVED = 3, 36


class Limits:
    """What the runs so far say about how long each problem takes."""

    def __init__(self, goal: Goal, workers: int) -> None:
        self._goal, self._long, self._short = goal, first_limit(goal, workers), _short_limit(goal, workers)
        self.seconds: dict[str, float] = {}
        self.start_from(())

    def start_from(self, runs: Iterable[Run]) -> None:
        """Forgets all other runs, as it must once one of them has turned out wrong."""
        self.seconds |= dict.fromkeys(self._goal.maximise, self._long)
        # The baseline's best time on each problem where it has run to its end; infinite if unsolved.
        self.baseline_seconds: dict[str, float] = {}
        self.solved: set[str] = set()
        # The longest run on each problem that has ended at a limit of the user's own, such as one on nodes.
        self.seconds_to_own_limit: dict[str, float] = {}
        # Where a run has used up the long limit: just short of its end, and with a setting other than the baseline.
        self._nearly_solved, self._missed_by_others = set[str](), set[str]()
        for run in runs:
            self.note(run)

    @property
    def is_hard(self) -> bool:
        """Whether the baseline has run out of time, and nothing has finished."""
        return math.inf in self.baseline_seconds.values() and not self.solved

    @property
    def slowest_first(self) -> list[str]:
        """The problems, by the baseline's time. Those that it has not run come last."""
        return sorted(self.seconds, key=lambda problem: -self.baseline_seconds.get(problem, 0.0))

    def note(self, run: Run) -> None:
        problem, outcome, is_baseline = run.job.problem, run.outcome, run.job.setting == self._goal.space.baseline
        if outcome.status == "crashed":
            if is_baseline:
                self.baseline_seconds.setdefault(problem, self._long)
            return
        is_solved = self._goal.target.has_ended(run)
        has_ended = (is_solved or outcome.status == "wrong") and outcome.seconds <= self._long
        if has_ended and not run.is_refuted:
            self.solved.add(problem)
        if run.has_met_other_limit:
            self.seconds_to_own_limit[problem] = max(self.seconds_to_own_limit.get(problem, 0.0), outcome.seconds)
        elif not has_ended and run.job.allowed_seconds >= self._long:
            self._note_miss(run, is_baseline)
        if is_baseline:
            self._note_baseline(run, has_ended)
        for each in self.baseline_seconds:
            self.seconds[each] = self._long if self._may_finish(each) else min(self._long, self._short)

    def _note_miss(self, run: Run, is_baseline: bool) -> None:
        if not is_baseline:
            self._missed_by_others.add(run.job.problem)
        if _is_nearly_solved(run.outcome):
            self._nearly_solved.add(run.job.problem)

    def _note_baseline(self, run: Run, has_ended: bool) -> None:
        problem = run.job.problem
        if has_ended:
            self.baseline_seconds[problem] = min(self.baseline_seconds.get(problem, math.inf), run.outcome.seconds)
        elif run.job.allowed_seconds >= self.seconds[problem] or problem in self.solved:
            self.baseline_seconds.setdefault(problem, math.inf)

    def _may_finish(self, problem: str) -> bool:
        if self._goal.target.measure is None:
            # Nothing could rank short runs.
            return True
        if problem in self.solved or math.isfinite(self.baseline_seconds[problem]):
            return True
        if problem in self.seconds_to_own_limit:
            # Cutting runs short of the user's own limit would answer another question.
            return True
        # After a narrow miss, one other setting gets the long limit too.
        is_near = problem in self._nearly_solved or bool(self.solved)
        return is_near and problem not in self._missed_by_others


def first_limit(goal: Goal, workers: int) -> float:
    """The limit before any run."""
    if goal.solve_time is not None:
        return goal.solve_time
    if not goal.target.timed:
        return _short_limit(goal, workers)
    if goal.algorithms and math.isfinite(goal.budget):
        # In a race, the first to finish caps the others.
        return goal.budget
    return _long_limit(goal, workers)


def _long_limit(goal: Goal, workers: int) -> float:
    if math.isinf(goal.budget):
        return _LONGEST_RUN
    return _rounded(goal.budget * min(1, workers / len(goal.maximise)) / _FEWEST_RUNS)


def _short_limit(goal: Goal, workers: int) -> float:
    if goal.solve_time is not None:
        return goal.solve_time
    if math.isinf(goal.budget):
        return _LONGEST_RUN / _RUNS_WHEN_UNSOLVED
    runs = _RUNS_WHEN_UNSOLVED * math.sqrt(len(goal.maximise))
    return _rounded(min(goal.budget * workers / runs, _long_limit(goal, workers) / _FEWEST_RUNS))


def _is_nearly_solved(outcome: Outcome) -> bool:
    """Whether the second half of the run has closed most of the gap."""
    halfway = state_at(outcome.trace, outcome.seconds / 2)
    if halfway.objective is None or halfway.bound is None:
        return False
    return gap(outcome.objective, outcome.bound) < gap(halfway.objective, halfway.bound) / 2


def _rounded(seconds: float) -> float:
    return max(SHORTEST_RUN, float(f"{seconds:.2g}"))
