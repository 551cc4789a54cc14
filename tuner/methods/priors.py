"""What recorded runs on other models say about a solver's controls. These priors lie beside the factory methods."""

import json
import math
import statistics
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from tuner.core.records import Outcome, ProblemKind, Value
from tuner.core.targets import gap
from tuner.methods.factory import FOLDER

Changes = Mapping[str, Value]
# The log's readings that place a model, each brought to a range of about 1.
_SCALED: dict[str, Callable[[float], float]] = {
    "before solution": float,
    "strong branching": float,
    "presolved away": float,
    "cuts a row": lambda cuts: math.log10(0.01 + cuts) / 2,
    "cuts in pool": lambda cuts: math.log10(1 + cuts) / 4,
    "symmetry": lambda has: has / 2,
}
TRAITS = ("sub-MIPs", "restarts", "cuts", "tree", "presolve", "root LP", "nodes", "open gap", "length", *_SCALED)
# A solve that ends with more of a gap than this was after a good solution rather than a proof.
_OPEN_GAP = 0.003

# Under another release of the solver, this share of the expected effects is kept, with this much more variance.
_KEPT, _MORE_DOUBT = 0.7, 1.5


@dataclass(frozen=True)
class PriorData:
    """A setting's effect on log time is the sum of its features' effects, and what they do only together."""

    solver_version: str
    defaults: Changes
    # A single change, or a group of changes that has an effect of its own.
    features: Sequence[Changes]
    # For each feature: its mean effect on an average model, then its slope in each of TRAITS.
    slopes: Sequence[Sequence[float]]
    average_traits: Sequence[float]
    # The same for the logs of variances: of each feature's effect from model to model, then of what features do only
    # together, and last of one run.
    log_variances: Sequence[Sequence[float]]
    # For each feature: its part in a few factors that move effects together.
    loadings: Sequence[Sequence[float]]
    # Two settings share exp(-r) of what features do together. r is this times the variances of those that differ.
    relevance: float

    @property
    def noise(self) -> float:
        """The standard deviation of one run's log time on an average model."""
        return math.exp(self.log_variances[-1][0] / 2)


def traits(outcome: Outcome) -> list[float]:
    """Where a solve places its model in the prior. NaN for what its log does not say."""
    shares = outcome.shares
    # No recorded solve is much longer than ten seconds.
    length = math.log10(min(max(outcome.seconds, 1), 10))
    if not shares or "other" in shares:
        return [length if trait == "length" else math.nan for trait in TRAITS]
    return [
        shares.get("sub-MIPs", 0.0),
        (0.25 if outcome.restarts else 0.0) + shares.get("restarts", 0.0),
        shares.get("cuts", 0.0),
        shares.get("tree", 0.0) + shares.get("strong branching", 0.0),
        shares.get("presolve", 0.0),
        shares.get("root LP", 0.0),
        math.log10(max(outcome.nodes or 1, 1)) / 4,
        0.5 if gap(outcome.objective, outcome.bound) > _OPEN_GAP else 0.0,
        length,
        *(scaled(outcome.readings.get(name, math.nan)) for name, scaled in _SCALED.items()),
    ]


def mean_traits(outcomes: Iterable[Outcome]) -> list[float] | None:
    """The traits of several solves of one problem, averaged. None without a solve."""
    columns = ([each for each in column if not math.isnan(each)] for column in zip(*map(traits, outcomes), strict=True))
    return [statistics.fmean(column or [math.nan]) for column in columns] or None


def load_prior_data(solver: str, version: str, kinds: Collection[ProblemKind]) -> PriorData | None:
    """The shipped prior for the solver and this one kind of problem, if there is one."""
    paths = {FOLDER / solver / f"{kind}.prior.json" for kind in kinds}
    if len(paths) != 1 or not (path := paths.pop()).is_file():
        return None
    found = PriorData(**json.loads(path.read_text(encoding="utf-8")))
    if found.solver_version.split(".")[:2] == version.split(".")[:2]:
        return found
    slopes = [[_KEPT * slope for slope in row] for row in found.slopes]
    doubted = [[level + math.log(_MORE_DOUBT), *rest] for level, *rest in found.log_variances[:-1]]
    return replace(found, slopes=slopes, log_variances=[*doubted, found.log_variances[-1]])
