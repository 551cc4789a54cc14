"""The settings that are tried before any sampler is asked."""

import math

import numpy as np

from tuner._core.space import Choice
from tuner._search.guess import CAUTION, guess
from tuner._search.surrogate import Surrogate


def start_points(surrogate: Surrogate) -> list[Choice]:
    goal, space = surrogate.goal, surrogate.goal.space
    if goal.is_advice:
        cautions = (CAUTION, 0.0) if goal.knowledge and not goal.algorithms else ()
        guesses = (guess(space, surrogate.prior, goal.max_changes, each) for each in cautions)
        return [choice for choice in (*goal.algorithms, *guesses) if any(choice)]
    points = [space.closest(each) for each in (goal.proven, goal.inherited) if each is not None]
    if _baseline_is_stuck(surrogate) and not goal.compare_only:
        # Usually one step of the solver is at fault, so the two weightiest controls are tried alone.
        weightiest = np.argsort([-dimension.weight for dimension in space.dimensions], kind="stable")
        points += map(tuple, space.enable(np.eye(len(space.sizes), dtype=np.intp)[weightiest[:2]]).tolist())
    points += (surrogate.limits.is_hard and space.hard_start_points) or space.start_points or space.hard_start_points
    return [choice for choice in points if 0 < np.count_nonzero(choice) <= (goal.max_changes or math.inf)]


def _baseline_is_stuck(surrogate: Surrogate) -> bool:
    """Whether it has ended only with no bound at all, as in a presolve that does not end."""
    runs = surrogate.evidence.runs_of(surrogate.goal.space.origin)
    is_stuck = all(run.outcome.status == "limit" and run.outcome.bound is None for run in runs)
    return bool(runs) and is_stuck and surrogate.goal.target.measure is not None
