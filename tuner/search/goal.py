"""What a tuning is asked to do, as the search sees it, and the search's constants."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from tuner.core.records import Aggregate, Setting
from tuner.core.space import Choice, Space
from tuner.core.targets import Target
from tuner.methods.priors import PastRun, PriorData


@dataclass(frozen=True)
class Hyperparameters:
    """The search's constants. `benchmarks/replay/play.py` measures a change to them."""

    # What a change must be expected to gain, in log score, to stay in the search, and to be recommended.
    change_price: float = 0.01
    final_price: float = 0.07
    # The most that leaving changes out may cost in all: so much, or this share of the log gain if that is more.
    price_of_brevity: float = 0.05
    share_for_brevity: float = 0.15
    # While a clear leader has changes that may be passengers, this share of the runs tests it without them.
    ablation_share: float = 0.5
    # Adaptive capping: a run is hopeless at this multiple of the incumbent's time.
    cap: float = 1.2
    # The most of the budget that is kept for a proof. One that needs over twice as much is out of reach.
    proof_share: float = 0.3
    # The same where the search has more runs at once than the proof, and so can better spare the time.
    slow_proof_share: float = 0.5


@dataclass(frozen=True)
class Goal:
    """The search's whole input: the space, the target, the budget, and what earlier tunings have shown."""

    space: Space
    target: Target
    # Each problem's key, and whether it maximises.
    maximise: Mapping[str, bool]
    # Seconds for everything; infinite if the search is to end by itself.
    budget: float = math.inf
    solve_time: float | None = None
    # The threads of a proof's jobs, and how many of those one machine can do at once, if not one for each worker.
    proof_threads: int = 1
    pairs_at_once: int | None = None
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
    # The same among the settings that need xtune. Those have matches of their own.
    proven_with_xtune: Setting | None = None
    # The setting that was proved on a similar model. It is tried first.
    inherited: Setting | None = None
    # A setting that is in use but not proved here. It meets the baseline first, and a finalist then has to beat it.
    standing: Setting | None = None
    aggregate: Aggregate = "mean"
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
    prior_data: PriorData | None = None
    past_runs: Sequence[Sequence[PastRun]] = ()
    # "model", "tpe", "random" or an Optuna sampler, and what is called with the study and each trial that ends.
    sampler: Any = "model"
    callbacks: tuple[Callable[[Any, Any], object], ...] = ()
    hyperparameters: Hyperparameters = field(default_factory=Hyperparameters)

    @property
    def deadline(self) -> float:
        # Advice rests on one run of the baseline, so that is waited for as long as a worker would be.
        return 1.2 * self.budget + 5 if self.is_advice else self.budget - self.writing_seconds

    @property
    def search_threads(self) -> int:
        """A comparison has nothing to search, so all its runs are as the user's."""
        return self.proof_threads if self.compare_only else 1

    @property
    def of_search(self) -> "Goal":
        searched = {problem: sense for problem, sense in self.maximise.items() if problem not in self.held_out}
        return replace(self, maximise=searched, held_out=())

    def algorithm(self, choice: Choice) -> Choice:
        """The part of a choice in which an LP's algorithms differ. It is empty for a MIP."""
        return tuple(index for index, *others in zip(choice, *self.algorithms, strict=True) if any(others))
