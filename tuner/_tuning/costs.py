"""How long a run or a pair will take, and when a pair's runs are stopped."""

import math

from tuner._core.records import Match, Setting
from tuner._core.space import Choice
from tuner._search.surrogate import Surrogate
from tuner._verification.verdict import FEWEST_PAIRS

# Either run of a pair stops at this multiple of the slower one's expected time.
_PAIR_CAP = 6.0
# An opponent that does not finish is given at least this multiple of the finalist's time.
_LEAST_LEAD = 4.0


class Costs:
    def __init__(self, surrogate: Surrogate, slots: int) -> None:
        self._surrogate, self._goal, self.slots = surrogate, surrogate.goal, slots
        # Seconds that a run takes beyond its solve.
        self.overhead = 0.0

    def caps(self, match: Match, problem: str, machine: str) -> tuple[float, float]:
        """For the opponent's run of a pair, and for the finalist's."""
        theirs, ours = (self._longest_seconds(each, problem, machine) for each in (match.opponent, match.finalist))
        cap = max(1.0, _PAIR_CAP * max(ours, theirs))
        return self._patience(ours) if self._is_unfinished(match.opponent) else cap, cap

    def pair(self, finalist: Choice, opponent: Setting, machine: str) -> float:
        # An error in the estimate hits every pair alike, so it does not average out.
        ours, theirs = (self.run(each, machine, caution=0.5) for each in (finalist, self.choice(opponent)))
        return ours + min(theirs, self._patience(ours) if self._is_unfinished(opponent) else math.inf)

    def run(self, choice: Choice, machine: str, caution: float = 0.0) -> float:
        return float(self._surrogate.expected_seconds(choice, machine, caution).mean()) + self.overhead

    def choice(self, setting: Setting) -> Choice:
        return self._goal.space.choice(setting) or self._goal.space.nearest(dict(setting))

    def _is_unfinished(self, setting: Setting) -> bool:
        return setting == self._goal.space.baseline and self._surrogate.baseline_never_finishes

    def _patience(self, finalist_seconds: float) -> float:
        """How long an opponent that does not finish is given. Longer would only raise a bound."""
        share = self._goal.tactics.verification_share * self._goal.budget / (1 + math.ceil(FEWEST_PAIRS / self.slots))
        return max(_LEAST_LEAD * finalist_seconds, 0.8 * share)

    def _longest_seconds(self, setting: Setting, problem: str, machine: str) -> float:
        """On a problem that the search has not run, the time on its slowest."""
        seconds = self._surrogate.expected_seconds(self.choice(setting), machine)
        return float(dict(zip(self._surrogate.limits, seconds, strict=True)).get(problem, seconds.max()))
