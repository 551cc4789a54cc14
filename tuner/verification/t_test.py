"""Student's t test on the log gains of some rounds. benchmarks/measuring/calibration.py checks what it promises."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri, softmax, stdtrit

from tuner.core.targets import GAIN_THAT_MATTERS, TAIL_POWER

# The chance of proving a finalist that is no better. It is under 1 in 40, since real noise has heavy tails.
RISK = 0.017
# No machine's timing is steadier than this, in the standard deviation of a round's log gain.
_LEAST_SPREAD = 0.07
# What a setting that no round has judged may be expected to lose, in log time, if every gain counts as no loss.
_MOST_LOSS = 0.02


class Noise(NamedTuple):
    """What is known before the rounds of the standard deviation of a log gain, and how many rounds that is worth."""

    spread: float = 0.0
    freedom: float = 0.0


class Sample:
    """Some rounds' log gains. What was known of the noise may raise their spread, and never lowers it."""

    def __init__(self, gains: Sequence[float], noise: Noise) -> None:
        self.size, self._noise = len(gains), noise
        self.mean = statistics.fmean(gains) if gains else 0.0
        own_freedom = max(self.size - 1, 0)
        own = float(np.std(gains, ddof=1)) if own_freedom else 0.0
        self.freedom = noise.freedom + own_freedom
        scatter = noise.freedom * noise.spread**2 + own_freedom * own**2
        pooled = math.sqrt(scatter / self.freedom) if self.freedom else 0.0
        self.spread = max(own, pooled, _LEAST_SPREAD)

    @property
    def standard_error(self) -> float:
        return self.spread / math.sqrt(self.size) if self.size else math.inf

    def margin(self, risk: float) -> float:
        """With that chance, the true mean lies more than this below the measured one."""
        return critical_value(self.freedom, risk) * self.standard_error

    def size_to_show(self, gain: float, risk: float) -> int:
        """The number of rounds that shows this log gain even if they come out one standard error too low."""
        relative = self.spread / max(gain, math.log(GAIN_THAT_MATTERS))
        size = max(2, math.floor(((ndtri(1 - risk) + 1) * relative) ** 2))
        while (critical_value(self._noise.freedom + size - 1, risk) + 1) * relative > math.sqrt(size):
            size += 1
        return size


def is_safe_to_use(gain: float, doubt: float) -> bool:
    """Whether a setting with this estimated log gain and standard deviation is expected to gain, and to lose little."""
    z = gain / doubt
    expected_loss = doubt * (math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * ndtr(-z))
    return gain >= math.log(GAIN_THAT_MATTERS) and bool(expected_loss <= _MOST_LOSS)


def critical_value(freedom: float, risk: float) -> float:
    """In standard errors."""
    return float(stdtrit(freedom, 1 - risk)) if freedom else math.inf


def tail_sample(levels: Sequence[float], gains: Sequence[float], noise: Noise) -> Sample:
    """A sample whose mean is the log gain in the slow tail. `levels` are the baseline's log scores.

    Its values scatter as the jackknife's do, so the same test applies to them.
    """
    if len(gains) < 2:
        return Sample(gains, noise)
    sides = TAIL_POWER * np.array([levels, np.subtract(levels, gains)])
    whole = _tail_gain(sides)
    without = np.array([_tail_gain(np.delete(sides, place, axis=1)) for place in range(len(gains))])
    values = whole - (len(gains) - 1) * (without - without.mean())
    # A few slow rounds carry the tail, so it is noisier than a plain mean.
    weights = softmax(sides.mean(axis=0))
    noisier = math.sqrt(len(gains) * (weights @ weights))
    return Sample(values.tolist(), noise._replace(spread=noisier * noise.spread))


def _tail_gain(sides: np.ndarray) -> float:
    before, after = logsumexp(sides, axis=1)
    return float(before - after) / TAIL_POWER
