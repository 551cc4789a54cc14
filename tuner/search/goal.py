"""What a tuning is asked to do."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from tuner.core.records import Aggregate, Run, Setting
from tuner.core.space import Choice, Space
from tuner.core.targets import Target
from tuner.methods.priors import PriorData


@dataclass(frozen=True)
class Goal:
    """The search's whole input, apart from the runs."""

    space: Space
    target: Target
    # Each problem's key, and whether it maximises.
    maximise: Mapping[str, bool]
    # Seconds for everything; infinite if the search is to end by itself.
    budget: float = math.inf
    # The user's own time limit for a solve.
    solve_time: float | None = None
    aggregate: Aggregate = "mean"
    permute: int | None = None
    max_changes: int | None = None
    seed: int = 0
    # Its number in the history.
    tuning: int = 1
    # For an LP: the other algorithms, which race the baseline before the search.
    algorithms: tuple[Choice, ...] = ()
    # Settings that are tried before the method's start points, such as the one in use.
    first_settings: tuple[Setting, ...] = ()
    # For a run of the baseline that has failed: the settings to try in its place. The method need not have them.
    rescues: Callable[[Run], Sequence[Setting]] = lambda failed: ()
    # Settings that have given a wrong or disputed answer.
    barred: frozenset[Setting] = frozenset()
    # How much each run counts, by its number, where that is less than 1.
    weights: Mapping[int, float] = field(default_factory=dict)
    prior_data: PriorData | None = None
    # "model", "tpe", "random" or an Optuna sampler, and what is called with the study and each trial that ends.
    sampler: Any = "model"
    callbacks: tuple[Callable[[Any, Any], object], ...] = ()

    def algorithm(self, choice: Choice) -> Choice:
        """The part of a choice in which an LP's algorithms differ. It is empty for a MIP."""
        return tuple(index for index, *others in zip(choice, *self.algorithms, strict=True) if any(others))
