"""The sequential test on the pairs' log gains. benchmarks/measuring/calibration.py checks it on real noise.

The variance pools the pairs with the noise that the search measured, as in a moderated t test. The test may be
looked at after every pair, because the risk is shared among the looks (Pocock's boundary). The interval uses
the same critical value, so it holds whenever the pairs stop (a repeated confidence interval).
"""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import logsumexp, ndtr, softmax, stdtrit

from tuner.core.records import Match
from tuner.core.targets import TAIL_POWER

Verdict = Literal["improved", "unconfirmed", "no-gain"]
GAIN_THAT_MATTERS, _TIE = 1.05, 1.1
FEWEST_PAIRS, MOST_PAIRS = 2, 40
# Pocock's level for each of K looks is close to the whole risk over K to this power.
_LOOKS_EXPONENT = 0.66
# The normal quantile of four chances in five.
_LIKELY = 0.84
# A first pair that is this many standard deviations behind ends a match.
_FAR_BEHIND = 1.3


@dataclass(frozen=True)
class Speedup:
    """The baseline's time divided by the finalist's: a geometric mean over pairs, with its interval.

    `low` and `high` are None if there is only one pair, unless that is an LP's race.
    """

    estimate: float
    low: float | None
    high: float | None
    pairs: int


def around(mean: float, margin: float | None, pairs: int) -> Speedup:
    """The speed-up for a mean log gain and its margin."""
    if margin is None:
        return Speedup(math.exp(mean), None, None, pairs)
    return Speedup(math.exp(mean), math.exp(max(mean - margin, -50)), math.exp(min(mean + margin, 50)), pairs)


def ratio(gains: Sequence[float], match: Match) -> Speedup | None:
    """The speed-up that these pairs' log gains show, with its interval. None without a pair."""
    if not gains:
        return None
    margin = _critical_value(match, len(gains)) * _spread(gains, match) / math.sqrt(len(gains))
    # In a race the two runs share the machine's drift, and an LP's noise is known, so one pair is enough.
    is_enough = len(gains) >= FEWEST_PAIRS or bool(match.race)
    return around(statistics.fmean(gains), margin if is_enough else None, len(gains))


def judge(found: Speedup | None) -> Verdict:
    """The verdict on a finalist that led the search and has given no wrong answer."""
    if found is None:
        return "unconfirmed"
    if found.estimate < GAIN_THAT_MATTERS:
        return "no-gain"
    return "improved" if found.low is not None and found.low > 1 else "unconfirmed"


def is_worth_the_risk(gains: Sequence[float], match: Match) -> bool:
    """Whether the finalist is expected to gain, and to lose little if every gain is counted as no loss.

    The pairs and what was expected beforehand are weighed by their precision.
    """
    if match.expected is None:
        return True
    weight_of_pair, weight_before = _spread(gains, match) ** -2, match.doubt**-2
    precision = weight_before + len(gains) * weight_of_pair
    mean, deviation = (match.expected * weight_before + sum(gains) * weight_of_pair) / precision, precision**-0.5
    z = mean / deviation
    return mean > 0 and bool(
        deviation * (math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * ndtr(-z)) <= match.most_loss
    )


def is_hopeless(gains: Sequence[float], match: Match) -> bool:
    """Whether a gain that matters has become unlikely."""
    if not gains:
        return False
    doubt = (_FAR_BEHIND if len(gains) == 1 else _LIKELY) * _spread(gains, match) / math.sqrt(len(gains))
    return statistics.fmean(gains) + doubt < math.log(GAIN_THAT_MATTERS)


def pairs_to_prove(gain: float, match: Match, gains: Sequence[float] = ()) -> int:
    """How many pairs would prove this log gain four times in five, with the spread seen so far."""
    effect, spread = max(gain, math.log(GAIN_THAT_MATTERS)), _spread(gains, match)
    for pairs in range(FEWEST_PAIRS, 10 * MOST_PAIRS):
        if (_critical_value(match, pairs, looks=pairs) + _LIKELY) * spread <= effect * math.sqrt(pairs):
            break
    return pairs


def _spread(gains: Sequence[float], match: Match) -> float:
    if not match.freedom:
        return max(statistics.stdev(gains) if len(gains) > 1 else 0.0, match.spread)
    seen = max(len(gains) - 1, 0)
    scatter = seen * statistics.variance(gains) if seen else 0.0
    return math.sqrt((match.freedom * match.spread**2 + scatter) / (match.freedom + seen))


def _critical_value(match: Match, pairs: int, looks: int = 0) -> float:
    level = match.risk / max(1, looks or match.most_pairs - 1) ** _LOOKS_EXPONENT
    return float(stdtrit(match.freedom + pairs - 1, 1 - level))


def combined(ratios: Sequence[Speedup | None]) -> Speedup | None:
    """The gain over a chain of matches. They are independent, so their errors add in squares."""
    known = [each for each in ratios if each]
    if len(known) <= 1:
        return known[0] if known else None
    margin = math.hypot(*(math.log((each.high or each.estimate) / each.estimate) for each in known))
    return around(sum(math.log(each.estimate) for each in known), margin, sum(each.pairs for each in known))


def tail_gains(levels: Sequence[float], gains: Sequence[float]) -> tuple[list[float], float]:
    """Values whose mean is the log gain in the slow tail, and how much noisier that is than a plain mean.

    `levels` are the opponent's log scores. The values scatter as the jackknife's do, so the same test applies to them.
    """
    if len(gains) < FEWEST_PAIRS:
        return list(gains), 1.0
    sides = TAIL_POWER * np.array([levels, np.subtract(levels, gains)])
    whole = np.subtract(*logsumexp(sides, axis=1)) / TAIL_POWER
    without = np.array([np.subtract(*logsumexp(np.delete(sides, at, 1), axis=1)) for at in range(len(gains))])
    values = whole - (len(gains) - 1) * (without - without.mean()) / TAIL_POWER
    weights = softmax(sides.mean(axis=0))
    return values.tolist(), math.sqrt(len(gains) * (weights @ weights))


def is_settled(found: Speedup | None) -> bool:
    """Whether it shows a gain, a loss, or that neither is large."""
    if found is None or found.low is None or found.high is None:
        return False
    return judge(found) == "improved" or found.high < 1 or (found.low > 1 / _TIE and found.high < _TIE)
