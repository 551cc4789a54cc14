"""How long a run or a pair will take, and when a pair's runs are stopped."""

import math
import statistics

from tuner._core.records import Match, Setting
from tuner._core.space import Choice
from tuner._search.surrogate import Surrogate
from tuner._verification.verdict import FEWEST_PAIRS

# Either run of a pair stops at this multiple of the slower one's expected time.
_PAIR_CAP = 6.0
# An opponent that does not finish is given at least this multiple of the finalist's time.
_LEAST_LEAD = 4.0
# Near the deadline, the finalist's run is kept this multiple of its expected time. The opponent is stopped for it
# only if that leaves it the second multiple, so that a bound can still show the gain.
_FINALISTS_ROOM, _LEAD_WORTH_A_BOUND = 2.0, 3.0
# Solvers overrun their limits a little.
_SHARE_BEFORE_OVERRUN = 0.95


class Costs:
    def __init__(self, surrogate: Surrogate, slots: int) -> None:
        self._surrogate, self._goal, self.slots = surrogate, surrogate.goal, slots
        # Seconds that a run takes beyond its solve.
        self.overhead = 0.0

    def caps(self, match: Match, problem: str, machine: str, left: float) -> tuple[float, float]:
        """For the opponent's run of a pair, and for the finalist's. `left` is the time until the deadline."""
        theirs, ours = (self._longest_seconds(each, problem, machine) for each in (match.opponent, match.finalist))
        cap = max(1.0, _PAIR_CAP * max(ours, theirs))
        patience = self._patience(ours) if self._is_unfinished(match.opponent) else cap
        # A pair that the deadline cuts says nothing, while a stopped opponent says "at least".
        fitting = _SHARE_BEFORE_OVERRUN * left - _FINALISTS_ROOM * (ours + self.overhead)
        return min(patience, fitting) if fitting >= _LEAD_WORTH_A_BOUND * ours else patience, cap

    def pair(self, finalist: Choice, opponent: Setting, machine: str) -> float:
        # An error in the estimate hits every pair alike, so it does not average out.
        ours, theirs = (self.run(each, machine, caution=0.5) for each in (finalist, self.choice(opponent)))
        # Among hundreds of far quicker runs, the model takes the opponent's few for bad luck.
        theirs = max(theirs, self._timed_seconds(self.choice(opponent), machine))
        return ours + min(theirs, self._patience(ours) if self._is_unfinished(opponent) else math.inf)

    def run(self, choice: Choice, machine: str, caution: float = 0.0) -> float:
        return float(self._surrogate.expected_seconds(choice, machine, caution).mean()) + self.overhead

    def choice(self, setting: Setting) -> Choice:
        return self._goal.space.choice(setting) or self._goal.space.nearest(dict(setting))

    def _timed_seconds(self, choice: Choice, machine: str) -> float:
        """The mean of the setting's own runs in this tuning; 0 if it has none."""
        runs, here = self._surrogate.evidence.runs_of(choice), (self._goal.tuning, machine)
        seconds = [run.outcome.seconds for run in runs if (run.tuning, run.outcome.machine) == here]
        return statistics.fmean(seconds or [0.0])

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
