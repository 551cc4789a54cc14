"""The time limit of a run, from the budget."""

import math

from tuner._core.measures import gap, state_at
from tuner._core.records import Outcome
from tuner._search.goal import Goal

_LIMIT_WITHOUT_BUDGET = 3600.0
_SHORT_LIMIT_WITHOUT_BUDGET = 120.0
# How many runs a search needs to learn anything about a problem that is never solved.
_RUNS_WHEN_UNSOLVED = 36
# Close is this multiple of the gap in force. Fast is down to this share over half the run, to a gap below the last.
_CLOSE, _CLOSING, _FAR = 10.0, 0.6, 0.2
# A weak bound can stay where it is until the last node, so a tree that is this far explored is nearly solved too.
_MOSTLY_EXPLORED = 0.5


def first_limit(goal: Goal, slots: int) -> float:
    """The limit for a run. If time counts, it gives the baseline a generous chance to finish."""
    if goal.solve_time is not None:
        return goal.solve_time
    if not goal.target.timed:
        return short_limit(goal, slots)
    if math.isinf(goal.budget):
        return _LIMIT_WITHOUT_BUDGET
    return _rounded(goal.budget * min(1, slots / len(goal.maximise)) / 3)


def short_limit(goal: Goal, slots: int) -> float:
    """The limit on a problem that the baseline does not finish, where runs rank by their progress."""
    if goal.solve_time is not None:
        return goal.solve_time
    if math.isinf(goal.budget):
        return _SHORT_LIMIT_WITHOUT_BUDGET
    runs = _RUNS_WHEN_UNSOLVED * math.sqrt(len(goal.maximise)) / (2 if goal.compare_only else 1)
    return _rounded(goal.budget * min(1 / 10, slots / runs, slots / (6 * len(goal.maximise))))


def is_nearly_solved(outcome: Outcome) -> bool:
    """Whether a stopped run was close to the gap in force, closing in on it fast, or far through its tree."""
    if outcome.readings.get("explored", 0.0) >= _MOSTLY_EXPLORED:
        return True
    if outcome.objective is None or outcome.bound is None:
        return False
    at_end, halfway = gap(outcome.objective, outcome.bound), gap(*state_at(outcome.trace, outcome.seconds / 2)[1:])
    is_close = abs(outcome.objective - outcome.bound) <= _CLOSE * outcome.slack
    return is_close or at_end < min(_CLOSING * halfway, _FAR)


def _rounded(seconds: float) -> float:
    return max(0.05, float(f"{seconds:.2g}"))
