"""The matches in a history as they came out, and the chain of won ones that a recommendation rests on."""

import math
import statistics
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from scipy.special import stdtrit

from tuner._core.records import Match, Run, Setting
from tuner._core.targets import TARGETS, Scorer
from tuner._history.store import History
from tuner._history.tuning import Tuning
from tuner._verification.pairs import Pair, pair_up
from tuner._verification.verdict import FEWEST_PAIRS, Speedup, Verdict, around, is_hopeless, judge, ratio

# For format 1, which took its noise from the pairs alone: the least spread believed, and the usual one.
_LEAST_SPREAD, _USUAL_SPREAD = 0.02, 0.35


@dataclass(frozen=True)
class Played:
    tuning: Tuning
    match: Match
    scorer: Scorer
    pairs: list[Pair]
    # Finalist and baseline as the user will run them.
    as_used: list[Pair]

    @property
    def verdict(self) -> Verdict:
        gains = [pair.gain for pair in self.pairs]
        if self.tuning.matches is None and len(gains) < self.tuning.planned_pairs:
            return judge(_students(gains, 0.99))
        return judge(self.ratio(gains))

    @property
    def is_lost(self) -> bool:
        """Whether it is evidence against the finalist, not just too little for it."""
        gains = [pair.gain for pair in self.pairs]
        return self.verdict == "no-gain" and (len(gains) >= FEWEST_PAIRS or is_hopeless(gains, self.match))

    def ratio(self, gains: Sequence[float]) -> Speedup | None:
        """A tuning of format 1 keeps the test that it was planned for."""
        return _students(gains, 0.95) if self.tuning.matches is None else ratio(gains, self.match)


def played(tuning: Tuning, runs: Sequence[Run], scorer: Scorer) -> list[Played]:
    """`runs` are the tuning's own."""
    matches = tuning.matches or []
    if tuning.matches is None and tuning.finalist is not None:
        matches = [Match(tuning.finalist, tuning.baseline, _USUAL_SPREAD, 2, tuning.planned_pairs, 0.025)]
    return [
        Played(
            tuning,
            match,
            scorer,
            [pair for pair in pair_up(runs, match.opponent, match.finalist, scorer) if not pair.is_as_used],
            [pair for pair in pair_up(runs, tuning.baseline, match.finalist, scorer) if pair.is_as_used],
        )
        for match in matches
    ]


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


def chain(matches: Sequence[Played], tuning: Tuning, barred: Collection[Setting]) -> list[Played]:
    """The won matches that lead from the baseline to the proven setting, within the tuning's --max-changes.

    A later match that the proven setting loses against the baseline ends the proof.
    """
    links: list[Played] = []
    for each in matches:
        if each.verdict == "improved":
            winners = [tuning.baseline, *(link.match.finalist for link in links)]
            is_short = len(each.tuning.changes(each.match.finalist)) <= (tuning.max_changes or math.inf)
            if each.match.opponent in winners and each.match.finalist not in barred and is_short:
                links = [*links[: winners.index(each.match.opponent)], each]
        elif (
            links
            and each.is_lost
            and (each.match.opponent, each.match.finalist) == (tuning.baseline, links[-1].match.finalist)
        ):
            links = []
    return links


def combined(ratios: Sequence[Speedup | None]) -> Speedup | None:
    """The gain over a chain. Its matches are independent, so their errors add in squares."""
    known = [each for each in ratios if each]
    if len(known) <= 1:
        return known[0] if known else None
    margin = math.hypot(*(math.log((each.high or each.estimate) / each.estimate) for each in known))
    return around(sum(math.log(each.estimate) for each in known), margin, sum(each.pairs for each in known))


def _students(gains: Sequence[float], confidence: float) -> Speedup | None:
    if len(gains) <= 1:
        return around(gains[0], 0.0, 1) if gains else None
    spread = max(statistics.stdev(gains), _LEAST_SPREAD)
    margin = float(stdtrit(len(gains) - 1, (1 + confidence) / 2)) * spread / math.sqrt(len(gains))
    return around(statistics.fmean(gains), margin, len(gains))
