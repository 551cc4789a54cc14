"""When a search ends before its budget does."""

import math

from tuner._search.goal import Goal

# A search may stall for one and a half runs for each value in the method, within these bounds.
_LEAST_PATIENCE, _MOST_PATIENCE = 40, 300
# The least growth of the estimated log gain that counts: what the verdict calls a gain.
_PROGRESS = 0.05


class Stall:
    """Ends a search that has no budget, once its estimated gain has stopped growing."""

    def __init__(self, goal: Goal) -> None:
        self._patience = min(max(_LEAST_PATIENCE, 1.5 * goal.space.sizes.sum()), _MOST_PATIENCE)
        self._patience *= math.sqrt(len(goal.maximise))
        self._applies = math.isinf(goal.budget)
        self._best_gain, self._reached_at = 0.0, 0

    def is_over(self, runs: int, gain: float, has_promising: bool) -> bool:
        if gain > self._best_gain + _PROGRESS:
            self._best_gain, self._reached_at = gain, runs
        return self._applies and (not has_promising or runs - self._reached_at > self._patience)
