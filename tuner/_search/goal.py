"""What a tuning is asked to do, as the search sees it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from tuner._search.space import Space
from tuner._search.tactics import Tactics
from tuner._targets import Target

_LIMIT_WITHOUT_BUDGET = 3600.0
_SHORT_LIMIT_WITHOUT_BUDGET = 120.0
# How many runs a search needs to learn anything about a problem that is never solved.
_RUNS_WHEN_UNSOLVED = 36


@dataclass(frozen=True)
class Goal:
    space: Space
    target: Target
    # Each problem's key, and whether it maximises.
    maximise: Mapping[str, bool]
    # Seconds for everything; infinite if the search is to end by itself.
    budget: float = math.inf
    solve_time: float | None = None
    permute: int | None = None
    seed: int = 0
    tuning: int = 1
    # Judge the space's first start point, and search nothing else.
    compare_only: bool = False
    # The last of the budget, kept for writing the results.
    writing_seconds: float = 0.0
    tactics: Tactics = field(default_factory=Tactics)

    @property
    def deadline(self) -> float:
        return self.budget - self.writing_seconds

    def first_limit(self, slots: int) -> float:
        """The limit for a run. If time counts, it gives the baseline a generous chance to finish."""
        if self.solve_time is not None:
            return self.solve_time
        if not self.target.timed:
            return self.short_limit(slots)
        if math.isinf(self.budget):
            return _LIMIT_WITHOUT_BUDGET
        return _rounded(self.budget * min(1 / 5, slots / (6 * len(self.maximise))))

    def short_limit(self, slots: int) -> float:
        """The limit on a problem that the baseline does not finish, where runs rank by their progress."""
        if self.solve_time is not None:
            return self.solve_time
        if math.isinf(self.budget):
            return _SHORT_LIMIT_WITHOUT_BUDGET
        runs = _RUNS_WHEN_UNSOLVED * math.sqrt(len(self.maximise)) / (2 if self.compare_only else 1)
        return _rounded(self.budget * min(1 / 10, slots / runs, slots / (6 * len(self.maximise))))


def _rounded(seconds: float) -> float:
    return max(0.05, float(f"{seconds:.2g}"))
