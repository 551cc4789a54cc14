"""What a tuning is asked to do, as the search sees it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from tuner._core.knowledge import Knowledge, PastRun
from tuner._core.records import Setting
from tuner._core.space import Choice, Space
from tuner._core.targets import Target
from tuner._search.tactics import Tactics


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
    # Solve once with the baseline, try the prior's guesses in the time of one more solve, and prove nothing.
    is_advice: bool = False
    # The last of the budget, kept for writing the results.
    writing_seconds: float = 0.0
    # The setting that an earlier tuning proved, which a finalist then has to beat.
    proven: Setting | None = None
    # The setting that was proved on a similar model. It is tried first.
    inherited: Setting | None = None
    # For an LP: the other algorithms, which race the baseline before the search.
    algorithms: tuple[Choice, ...] = ()
    # How much each run counts, by its number, where that is less than 1.
    weights: Mapping[int, float] = field(default_factory=dict)
    # Settings that have given a wrong or disputed answer.
    barred: frozenset[Setting] = frozenset()
    # Problems that only the verification runs.
    held_out: tuple[str, ...] = ()
    # Those of earlier runs, which a verification must not use again.
    used_permutations: frozenset[int] = frozenset()
    max_changes: int | None = None
    # The shipped prior, and for each similar problem that was tuned before, its runs.
    knowledge: Knowledge | None = None
    past_runs: Sequence[Sequence[PastRun]] = ()
    # "model", "tpe", "random" or an Optuna sampler, and what is called with the study and each trial that ends.
    sampler: Any = "model"
    callbacks: tuple[Callable[[Any, Any], object], ...] = ()
    tactics: Tactics = field(default_factory=Tactics)

    @property
    def deadline(self) -> float:
        # Advice rests on one run of the baseline, so that is waited for as long as a worker would be.
        return 1.2 * self.budget + 5 if self.is_advice else self.budget - self.writing_seconds

    @property
    def of_search(self) -> "Goal":
        searched = {problem: sense for problem, sense in self.maximise.items() if problem not in self.held_out}
        return replace(self, maximise=searched, held_out=())

    def algorithm(self, choice: Choice) -> Choice:
        """The part of a choice in which an LP's algorithms differ. It is empty for a MIP."""
        return tuple(index for index, *others in zip(choice, *self.algorithms, strict=True) if any(others))
