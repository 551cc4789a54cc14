"""How long runs and pairs will take, and how much of the time the verification gets."""

import math

from tuner._core.records import Match, Setting
from tuner._search.goal import Goal
from tuner._search.surrogate import Surrogate
from tuner._verification.verdict import FEWEST_PAIRS

# A pair is decided once one run has taken this multiple of the other's time. Starting a run costs about the second.
DECISIVE_RATIO, _SHORTEST_CAP = 4.0, 1.0
# A pair that the deadline cuts says nothing, so its time is overestimated by this factor.
_MARGIN = 1.3
_IN_TIME, _SHARE_FOR_A_FIGURE = 0.95, 0.2
# An LP algorithm has a handful of variants, and the best of them needs its pairs.
_RUNS_TO_REFINE = 12
# For advice, the baseline is stopped at this multiple of the winner's time.
_CLEAR_LEAD = 2.0


class Budget:
    def __init__(self, goal: Goal, surrogate: Surrogate, slots: int) -> None:
        self._goal, self._surrogate, self.slots = goal, surrogate, slots
        self.now = 0.0
        # Seconds that a run takes beyond its solve.
        self._overhead = 0.0

    @property
    def left(self) -> float:
        return self._goal.deadline - self.now

    def note_overhead(self, seconds: float) -> None:
        """A moving average. The first runs also load the problem, which says nothing about later ones."""
        self._overhead += 0.2 * (min(seconds, 2 * self._overhead + 0.05) - self._overhead)

    def run_seconds(self, setting: Setting, machine: str) -> float:
        return (
            float(self._surrogate.expected_seconds(self._goal.space.closest(setting), machine).mean()) + self._overhead
        )

    def pair_seconds(self, match: Match, machine: str) -> float:
        ours, theirs = (self.run_seconds(each, machine) for each in (match.finalist, match.opponent))
        return ours + min(theirs, self._opponents_cap(ours))

    def affordable_pairs(self, match: Match, machine: str) -> float:
        return self.slots * (self.left / self.pair_seconds(match, machine) + 0.5)

    def has_room_for_a_pair(self, match: Match, machine: str) -> bool:
        """An opponent that is stopped at twice the finalist's time still says enough."""
        ours, theirs = (self.run_seconds(each, machine) for each in (match.finalist, match.opponent))
        return ours + min(theirs, 2 * ours) <= self.left

    def reserve(self, match: Match, pairs: int, machine: str) -> float:
        """The time to keep for a proof that will probably need so many pairs. Zero if that is out of reach."""
        pair_seconds, share = self.pair_seconds(match, machine), self._goal.tactics.proof_share * self._goal.budget
        wanted, fewest = (pair_seconds * math.ceil(each / self.slots) for each in (pairs, FEWEST_PAIRS))
        if _MARGIN * wanted > 2 * share or fewest > self.left:
            return 0.0
        return max(min(_MARGIN * wanted, share), _MARGIN * fewest)

    def cap_within(self, seconds: float) -> float:
        """So that a run which is stopped is also heard of in that time."""
        return max(_IN_TIME * seconds - self._overhead, seconds / 2)

    def caps(self, match: Match, problem: str, machine: str) -> tuple[float, float]:
        """For the opponent's run of a pair, and for the finalist's."""
        theirs, ours = (self._seconds_on(problem, each, machine) for each in (match.opponent, match.finalist))
        decided = max(_SHORTEST_CAP, DECISIVE_RATIO * max(ours, theirs))
        cap = min(decided, self._opponents_cap(ours))
        # A stopped opponent still says "at least", so it makes way for the finalist's run before the deadline.
        in_time = self.left / _MARGIN - ours - self._overhead
        return (in_time if 2 * ours < in_time < cap else cap), decided

    def patience_after_race(self, winner_seconds: float) -> float:
        """How long the baseline goes on: until the pair is decided, and for a real figure with what refining leaves."""
        if self._goal.is_advice:
            return _CLEAR_LEAD * winner_seconds
        spare = min(self.left - _RUNS_TO_REFINE * winner_seconds, self._goal.budget / 2)
        return max(DECISIVE_RATIO * winner_seconds, spare if math.isfinite(spare) else 0.0)

    def _opponents_cap(self, finalist_seconds: float) -> float:
        """Beyond a decided pair, it may use its part of a share of the budget to make the gain a real figure."""
        share = _SHARE_FOR_A_FIGURE * self._goal.budget / math.ceil(FEWEST_PAIRS / self.slots)
        return max(_SHORTEST_CAP, DECISIVE_RATIO * finalist_seconds, share - _MARGIN * finalist_seconds)

    def _seconds_on(self, problem: str, setting: Setting, machine: str) -> float:
        """On a problem that the search has not run, the time on its slowest."""
        seconds = self._surrogate.expected_seconds(self._goal.space.closest(setting), machine)
        return float(dict(zip(self._surrogate.limits.seconds, seconds, strict=True)).get(problem, seconds.max()))
