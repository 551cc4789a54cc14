"""Tries guesses once each, and gives one only if it is expected to lose little."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from tuner._core.records import Match, Setting
from tuner._verification.decision import MOST_EXPECTED_LOSS
from tuner._verification.verdict import GAIN_THAT_MATTERS, expected_loss

# The prior's estimate of one run's noise counts as this many pairs.
_FREEDOM = 8.0


class Guess(NamedTuple):
    setting: Setting
    # The log gain that the prior expects, and its standard deviation.
    expected: float
    doubt: float

    def is_safe(self, ratio: float, noise: float) -> bool:
        """After one run each, in which the baseline took `ratio` times as long."""
        match = Match(self.setting, (), math.sqrt(2) * noise, _FREEDOM, 1, 0.0, self.expected, self.doubt)
        return ratio >= GAIN_THAT_MATTERS and expected_loss([math.log(ratio)], match) <= MOST_EXPECTED_LOSS

    def is_safe_untried(self) -> bool:
        match = Match(self.setting, (), 1.0, _FREEDOM, 1, 0.0, self.expected, self.doubt)
        return self.expected >= math.log(GAIN_THAT_MATTERS) and expected_loss([], match) <= MOST_EXPECTED_LOSS


def best_guess(
    guesses: Sequence[Guess], baseline_seconds: float, noise: float, solve: Callable[[Setting, float], float]
) -> Setting | None:
    """Takes at most the baseline's time in all. `solve` is given a cap, and gives the seconds, or infinity."""
    best, to_beat, left = None, baseline_seconds, baseline_seconds
    for guess in guesses:
        cap = min(left, to_beat / GAIN_THAT_MATTERS)
        seconds = solve(guess.setting, cap)
        if seconds <= cap and guess.is_safe(baseline_seconds / seconds, noise):
            best, to_beat = guess.setting, seconds
        left -= min(seconds, cap)
    return best
