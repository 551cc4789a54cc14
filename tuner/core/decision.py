"""What a tuning has decided, and the figures behind that. The history stores these fields by name."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from tuner.core.records import Setting

Verdict = Literal["improved", "unconfirmed", "no-gain"]
# Why a setting is not recommended: it fails more often than the baseline, misses a deadline that the baseline meets,
# is slower on a typical problem, or takes longer in all.
Objection = Literal["fails", "deadline", "slower", "longer"]


@dataclass(frozen=True)
class Speedup:
    """The baseline's time divided by the finalist's: a geometric mean over pairs of runs, with its interval.

    `low` and `high` are None if there is only one pair, unless that is an LP's race.
    """

    estimate: float
    low: float | None
    high: float | None
    pairs: int


def around(mean: float, margin: float | None, pairs: int) -> Speedup:
    """The speed-up for a mean log gain and its margin. JSON has no infinity, so the interval stays finite."""
    if margin is None:
        return Speedup(math.exp(mean), None, None, pairs)
    return Speedup(math.exp(mean), math.exp(max(mean - margin, -50)), math.exp(min(mean + margin, 50)), pairs)


class Estimate(NamedTuple):
    """The log gain that the search expects of a setting, and the standard deviation of that."""

    gain: float
    doubt: float


class StoredPair(NamedTuple):
    """The numbers of the baseline's run and the finalist's in one round, and the finalist's log gain there."""

    baseline: int
    finalist: int
    gain: float


class Failures(NamedTuple):
    """In how many of the rounds that both have played the baseline has failed, and the finalist."""

    baseline: int = 0
    finalist: int = 0
    rounds: int = 0


@dataclass(frozen=True)
class Measurement:
    """A finalist against the baseline, over the rounds in which both gave an answer."""

    # The tuning whose time limits and threads the rounds had.
    tuning: int
    pairs: tuple[StoredPair, ...]
    # In the target's score, and in time if that has decided.
    gain: Speedup
    speedup: Speedup | None
    # "time", one of the measures, or "time, then" a measure.
    ranked_by: str
    # Whether the baseline was stopped in some round, and the finalist in none.
    is_lower_bound: bool
    # Each of the baseline, and then of the finalist.
    typical_seconds: tuple[float, float]
    slowest_seconds: tuple[float, float]
    by_problem: Mapping[str, Speedup] = field(default_factory=dict)
    # Those of the pairs that had the file's own order of rows and columns.
    own_order: tuple[StoredPair, ...] = ()
    verified_on: str = "unseen permutations"


@dataclass(frozen=True)
class Decision:
    """A verdict, and what it rests on. Once it is stored, no later rule judges it again."""

    verdict: Verdict = "no-gain"
    # The setting that the verdict is about. Under "no-gain" it is not recommended.
    finalist: Setting | None = None
    measurement: Measurement | None = None
    estimate: Estimate | None = None
    failures: Failures = field(default_factory=Failures)
    objection: Objection | None = None
    # Whether the rounds show that the finalist loses, or else whether they are enough to say that it does not.
    is_worse: bool = False
    is_no_worse: bool = False
    # Whether it has won only at a time limit that xtune chose.
    rests_on_cut_runs: bool = False
    # Whether the finalist is the setting that an earlier tuning has proved.
    is_in_use: bool = False
    # How many more rounds would probably settle what is open.
    rounds_to_settle: int = 0
    # The decision on a setting with a control of xtune's own, where that gains more.
    with_xtune: "Decision | None" = None

    @property
    def expected_gain(self) -> float:
        """Of what it recommends."""
        if self.verdict == "no-gain":
            return 1.0
        if self.measurement:
            return self.measurement.gain.estimate
        return math.exp(self.estimate.gain) if self.estimate else 1.0
