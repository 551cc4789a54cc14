"""The paired comparison of finalist and baseline, and the verdict that follows from it."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from scipy.special import stdtrit

from tuner._core.records import Run, Setting
from tuner._core.targets import SHORTEST_TIME, Scorer

Verdict = Literal["improved", "unconfirmed", "no-gain"]
GAIN_THAT_MATTERS = 1.05
# A finalist that crashes or is stopped has lost by at least this much more than was seen.
_UNFINISHED_PENALTY = math.log(2)
# A few pairs can agree by chance more closely than any solver's runs really do.
_LEAST_SPREAD = 0.02


@dataclass(frozen=True)
class Speedup:
    """The baseline's time divided by the finalist's: a geometric mean over pairs, with its interval.

    `low` and `high` are None if there is only one pair.
    """

    estimate: float
    low: float | None
    high: float | None
    pairs: int


@dataclass(frozen=True)
class Pair:
    baseline: Run
    finalist: Run
    # Logarithms of baseline over finalist: in the target's score, and in time.
    gain: float
    time_gain: float

    @property
    def problem(self) -> str:
        return self.baseline.job.problem


def pair_up(runs: Iterable[Run], baseline: Setting, scorer: Scorer) -> tuple[list[Pair], list[Pair]]:
    """One tuning's complete pairs: those on unseen permutations, and those on the files' own order."""
    halves: dict[tuple[str, int, str], dict[bool, Run]] = {}
    for run in runs:
        if run.job.phase == "verify":
            key = run.job.problem, run.job.permutation, run.outcome.worker
            halves.setdefault(key, {})[run.job.setting == baseline] = run
    found = (_pair(both[True], both[False], scorer) for both in halves.values() if len(both) == 2)
    pairs = [pair for pair in found if pair]
    return [p for p in pairs if p.baseline.job.permutation], [p for p in pairs if not p.baseline.job.permutation]


def _pair(baseline: Run, finalist: Run, scorer: Scorer) -> Pair | None:
    """Every doubt goes against the finalist."""
    before = scorer.score_if_right(baseline) if baseline.outcome.status == "wrong" else scorer.score(baseline)
    if before is None:
        return None
    after = scorer.score(finalist)
    if after is None:
        return Pair(baseline, finalist, -_UNFINISHED_PENALTY, -_UNFINISHED_PENALTY)
    penalty = _UNFINISHED_PENALTY * (after.censored and not before.censored)
    limit = scorer.limits[baseline.job.problem]
    old, new = (max(min(run.outcome.seconds, limit), SHORTEST_TIME) for run in (baseline, finalist))
    gain = 0.0 if before.censored and after.censored else before.value - after.value - penalty
    return Pair(baseline, finalist, gain, math.log(old / new) - penalty)


def ratio(log_gains: Sequence[float], confidence: float = 0.95) -> Speedup | None:
    """The geometric mean with Student's interval."""
    if not log_gains:
        return None
    mean, count = statistics.fmean(log_gains), len(log_gains)
    if count == 1:
        return Speedup(math.exp(mean), None, None, 1)
    margin = float(stdtrit(count - 1, (1 + confidence) / 2)) * _spread(log_gains) / math.sqrt(count)
    return Speedup(math.exp(mean), math.exp(max(mean - margin, -50)), math.exp(min(mean + margin, 50)), count)


def judge(pairs: Sequence[Pair], planned: int) -> Verdict:
    """The verdict on a finalist that led the search and has given no wrong answer."""
    # Stopping early is a second chance to be lucky, so it is held to a stricter level.
    found = ratio([pair.gain for pair in pairs], 0.95 if len(pairs) >= planned else 0.99)
    if found is None:
        return "unconfirmed"
    if found.estimate < GAIN_THAT_MATTERS:
        return "no-gain"
    return "improved" if found.low is not None and found.low > 1 else "unconfirmed"


def pairs_to_settle(pairs: Sequence[Pair], usual_spread: float = 0.35) -> int:
    """How many new pairs would confirm a gain of the size seen, four times in five."""
    gains = [pair.gain for pair in pairs]
    effect = max(statistics.fmean(gains) if gains else 0.3, math.log(GAIN_THAT_MATTERS))
    spread = _spread(gains) if len(gains) > 2 else usual_spread
    return max(math.ceil((2.8 * spread / effect) ** 2) + 2, len(gains) + 2)


def _spread(log_gains: Sequence[float]) -> float:
    return max(statistics.stdev(log_gains), _LEAST_SPREAD)
