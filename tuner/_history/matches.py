"""The matches in a history. Those of earlier formats keep the rules that they were planned for."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Sequence

from scipy.special import stdtrit

from tuner._core.records import Match, Run
from tuner._core.targets import TARGETS, Scorer
from tuner._history.store import History
from tuner._history.tuning import Tuning
from tuner._verification.decision import Played
from tuner._verification.verdict import GAIN_THAT_MATTERS, Speedup, Verdict, around, judge

# For format 1, which took its noise from the pairs alone: the least spread believed, and the usual one.
_LEAST_SPREAD, _USUAL_SPREAD = 0.02, 0.35


class _PlayedInFormat1(Played):
    def ratio(self, gains: Sequence[float]) -> Speedup | None:
        return _students(gains, 0.95)

    @property
    def verdict(self) -> Verdict:
        is_cut_short = len(self.pairs) < self.match.most_pairs
        return judge(_students(self.gains, 0.99 if is_cut_short else 0.95))


def played(tuning: Tuning, runs: Sequence[Run], scorer: Scorer) -> list[Played]:
    """`runs` are the tuning's own."""
    if tuning.proof_shuffle is not None:
        return [Played(tuning.number, match, runs, scorer) for match in tuning.matches or ()]
    kind = _PlayedInFormat1 if tuning.matches is None else Played
    found = [kind(tuning.number, match, runs, scorer) for match in tuning.matches or ()]
    found = [each for each in found if each.pairs]
    # Before format 3, a setting that led the search was the finalist without a match too.
    _, lead, incumbent = tuning.leaders[-1] if tuning.leaders else (0, math.inf, tuning.baseline)
    finalist = incumbent if tuning.finalist is None else tuning.finalist
    if finalist != tuning.baseline and not found:
        match = Match(finalist, tuning.baseline, _USUAL_SPREAD, 2, tuning.planned_pairs, 0.025)
        last = kind(tuning.number, match, runs, scorer)
        is_baseline_wrong = any((run.job.setting, run.outcome.status) == (tuning.baseline, "wrong") for run in runs)
        if last.pairs or tuning.is_comparison or lead >= math.log(GAIN_THAT_MATTERS) or is_baseline_wrong:
            return [last]
    return found


def earlier_matches(history: History, tuning: Tuning) -> list[Played]:
    """Those of the tunings before this one that asked the same question, oldest first."""
    by_tuning, found = defaultdict(list), []
    for run in history.runs.values():
        by_tuning[run.tuning].append(run)
    for number, then in history.tunings.items():
        if number < tuning.number and then.question == tuning.question:
            scorer = Scorer(TARGETS[then.target], then.maximise, then.limits, by_tuning[number])
            found += played(then, by_tuning[number], scorer)
    return found


def allowed_in(tuning: Tuning, history: History) -> Callable[[Played], bool]:
    """Whether a match's finalist is within the tuning's --max-changes."""
    most = tuning.max_changes or math.inf
    return lambda each: len(history.tunings[each.tuning].changes(each.match.finalist)) <= most


def _students(gains: Sequence[float], confidence: float) -> Speedup | None:
    if len(gains) <= 1:
        return around(gains[0], None, 1) if gains else None
    spread = max(statistics.stdev(gains), _LEAST_SPREAD)
    margin = float(stdtrit(len(gains) - 1, (1 + confidence) / 2)) * spread / math.sqrt(len(gains))
    return around(statistics.fmean(gains), margin, len(gains))
