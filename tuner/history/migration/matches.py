"""How formats 1 to 5 judged a finalist: in a match of pairs against one opponent, looked at after every pair.

These rules are frozen. They give the figures that those releases printed.
"""

import math
import statistics
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtr, softmax, stdtrit

from tuner.core.decision import Speedup, Verdict, around
from tuner.core.records import SOLVED, Aggregate, Run, Setting
from tuner.core.targets import SHORTEST_TIME, Scorer

LEAST_GAIN, _PENALTY = 1.05, math.log(2)


@dataclass(frozen=True)
class Match:
    """One verification, as it was stored."""

    finalist: Setting
    # The baseline, or the setting that had been proved so far.
    opponent: Setting
    # The standard deviation of a pair's log gain, and how many pairs that was worth. With none, it was a floor.
    spread: float
    freedom: float
    most_pairs: int
    risk: float
    # The search's estimate of the log gain, and its standard deviation.
    expected: float | None = None
    doubt: float = 0.0
    # For an LP's race: the numbers of the opponent's run and the finalist's.
    race: Sequence[int] = ()
    can_prove: bool = True
    # Whether the time limit of its runs was xtune's choice.
    cuts_runs: bool = False
    most_loss: float = 0.02
    # A set's slow problems, and whether the test left them out since the search had seen them.
    slow: Sequence[str] = ()
    has_unseen_test: bool = False
    aggregate: Aggregate = "mean"


class Pair(NamedTuple):
    """The gains are logarithms, in the target's score and in time. The levels are the opponent's."""

    baseline: Run
    finalist: Run
    gain: float
    time_gain: float
    level: float
    time_level: float

    @property
    def problem(self) -> str:
        return self.baseline.job.problem

    @property
    def is_extra(self) -> bool:
        """Whether it had the file's own order and seed, and so was no part of the proof."""
        return self.baseline.job.phase == "verify" and self.baseline.job.permutation == 0


def pair_up(runs: Iterable[Run], opponent: Setting, finalist: Setting, scorer: Scorer) -> list[Pair]:
    """One tuning's complete pairs of the two settings."""
    halves: dict[tuple[str, int, str], dict[Setting, Run]] = {}
    for run in runs:
        if run.job.phase == "verify" and run.job.setting in (opponent, finalist):
            halves.setdefault((run.job.problem, run.job.permutation, run.outcome.worker), {})[run.job.setting] = run
    found = (_pair(both[opponent], both[finalist], scorer) for both in halves.values() if len(both) == 2)
    return [pair for pair in found if pair]


def _pair(baseline: Run, finalist: Run, scorer: Scorer) -> Pair | None:
    before = scorer.score_if_right(baseline) if baseline.outcome.status == "wrong" else scorer.score(baseline)
    if before is None:
        return None
    limit = scorer.limits[baseline.job.problem]
    old, new = (max(min(run.outcome.seconds, limit), SHORTEST_TIME) for run in (baseline, finalist))
    if (after := scorer.score(finalist)) is None:
        return Pair(baseline, finalist, -_PENALTY, -_PENALTY, before.value, math.log(old))
    penalty = _PENALTY if after.censored and not before.censored else 0.0
    gain = 0.0 if before.censored and after.censored else before.value - after.value - penalty
    return Pair(baseline, finalist, gain, math.log(old / new) - penalty, before.value, math.log(old))


def is_clearly_behind(runs: Sequence[Run], opponent: Setting, setting: Setting, scorer: Scorer) -> bool:
    """Whether the setting's runs, paired or not, did worse than the opponent's by more than luck."""
    losses, variance = [], 0.0
    for problem in scorer.limits:
        ours, theirs = (_scores(runs, each, problem, scorer) for each in (setting, opponent))
        if ours and theirs:
            losses.append(statistics.fmean(ours) - statistics.fmean(theirs))
            variance += 0.15**2 * (1 / len(ours) + 1 / len(theirs))
    return sum(losses) > math.sqrt(variance)


def _scores(runs: Sequence[Run], setting: Setting, problem: str, scorer: Scorer) -> list[float]:
    scores = (scorer.score(run) for run in runs if (run.job.setting, run.job.problem) == (setting, problem))
    return [score.value for score in scores if score]


@dataclass(frozen=True)
class PlayedMatch:
    """A match with the runs of its tuning."""

    tuning: int
    match: Match
    runs: Sequence[Run]
    scorer: Scorer

    @cached_property
    def all_pairs(self) -> list[Pair]:
        if self.match.race:
            by_number = {run.number: run for run in self.runs}
            pair = _pair(by_number[self.match.race[0]], by_number[self.match.race[1]], self.scorer)
            return [pair] if pair else []
        found = pair_up(self.runs, self.match.opponent, self.match.finalist, self.scorer)
        return [pair for pair in found if not pair.is_extra]

    @cached_property
    def pairs(self) -> list[Pair]:
        """Those of the test."""
        left_out = self.match.slow if self.match.has_unseen_test else ()
        return [pair for pair in self.all_pairs if pair.problem not in left_out]

    @cached_property
    def gain(self) -> Speedup | None:
        return _ratio(*self._sample)

    @property
    def time_gain(self) -> Speedup | None:
        return _ratio(*self._tested([pair.time_level for pair in self.pairs], [pair.time_gain for pair in self.pairs]))

    def gain_on(self, problem: str) -> Speedup | None:
        return _ratio([pair.gain for pair in self.all_pairs if pair.problem == problem], self.match)

    @cached_property
    def verdict(self) -> Verdict:
        if self.lengthens_the_set:
            return "no-gain"
        verdict, is_whole = _judge(self.gain), set(self.match.slow) <= {pair.problem for pair in self.all_pairs}
        return "unconfirmed" if verdict == "improved" and not (self.match.can_prove and is_whole) else verdict

    @property
    def lengthens_the_set(self) -> bool:
        if not (self.match.slow and self.scorer.target.timed):
            return False
        counts = Counter(pair.problem for pair in self.all_pairs)
        added = (math.exp(p.time_level) * math.expm1(-p.time_gain) / counts[p.problem] for p in self.all_pairs)
        return sum(added) > 0.001 * sum(math.exp(p.time_level) / counts[p.problem] for p in self.all_pairs)

    @property
    def rests_on_cut_runs(self) -> bool:
        was_cut = any(pair.baseline.has_met_time_limit or pair.finalist.has_met_time_limit for pair in self.pairs)
        if not (self.match.cuts_runs and was_cut and self.verdict == "improved"):
            return False
        sure = [
            pair.time_gain if self.scorer.is_solved(pair.finalist) else min(pair.gain, pair.time_gain, 0.0)
            for pair in self.pairs
        ]
        return _judge(_ratio(sure, self.match)) != "improved"

    @property
    def is_lost(self) -> bool:
        return self.verdict == "no-gain" and (len(self._telling) >= 2 or self.ends_a_proof)

    @property
    def ends_a_proof(self) -> bool:
        gains = self._telling
        if self.verdict != "no-gain" or not gains:
            return False
        doubt = (1.3 if len(gains) == 1 else 0.84) * _spread(gains, self._sample[1]) / math.sqrt(len(gains))
        return statistics.fmean(gains) + doubt < math.log(LEAST_GAIN)

    @property
    def is_safe(self) -> bool:
        """Whether the finalist was recommended without a proof."""
        match = self.match
        has_run = any(run.job.setting == match.finalist and self.scorer.score(run) for run in self.runs)
        if match.expected is not None and not has_run:
            return False
        if not self._holds_on_the_slow() or (not self.pairs and self._is_behind_without_pair()):
            return False
        return self.verdict != "no-gain" and _is_worth_the_risk(*self._sample)

    @cached_property
    def _sample(self) -> tuple[list[float], Match]:
        return self._tested([pair.level for pair in self.pairs], [pair.gain for pair in self.pairs])

    def _tested(self, levels: list[float], gains: list[float]) -> tuple[list[float], Match]:
        """The log gains that the test was on, and the match with their noise."""
        if self.match.aggregate == "mean" or len(gains) < 2:
            return gains, self.match
        sides = 2 * np.array([levels, np.subtract(levels, gains)])
        whole = np.subtract(*logsumexp(sides, axis=1)) / 2
        without = np.array([np.subtract(*logsumexp(np.delete(sides, at, 1), axis=1)) for at in range(len(gains))])
        values, weights = whole - (len(gains) - 1) * (without - without.mean()) / 2, softmax(sides.mean(axis=0))
        noisier = math.sqrt(len(gains) * (weights @ weights))
        return values.tolist(), replace(self.match, spread=noisier * self.match.spread)

    @property
    def _telling(self) -> list[float]:
        pairs = zip(self._sample[0], self.pairs, strict=True)
        return [gain for gain, pair in pairs if pair.gain or pair.baseline.outcome.status in SOLVED]

    def _holds_on_the_slow(self) -> bool:
        match, unpaired = self.match, set(self.match.slow) - {pair.problem for pair in self.all_pairs}
        runs = [run for run in self.runs if run.job.problem in unpaired and self.scorer.score(run)]
        has_run = unpaired <= {run.job.problem for run in runs if run.job.setting == match.finalist}
        return has_run and not is_clearly_behind(runs, match.opponent, match.finalist, self.scorer)

    def _is_behind_without_pair(self) -> bool:
        for run in self.runs:
            if run.job.phase == "verify" and run.job.setting == self.match.finalist:
                usual = statistics.fmean(
                    _scores(self.runs, self.match.opponent, run.job.problem, self.scorer) or [math.inf]
                )
                if (score := self.scorer.score(run)) is None or score.value > usual:
                    return True
        return False


def combined(ratios: Iterable[Speedup | None]) -> Speedup | None:
    """The gain over a chain of matches. Their errors add in squares."""
    known = [each for each in ratios if each]
    if len(known) <= 1:
        return known[0] if known else None
    margin = math.hypot(*(math.log((each.high or each.estimate) / each.estimate) for each in known))
    return around(sum(math.log(each.estimate) for each in known), margin, sum(each.pairs for each in known))


def _ratio(gains: Sequence[float], match: Match) -> Speedup | None:
    if not gains:
        return None
    # Pocock's boundary shared the risk among the looks.
    level = match.risk / max(1, match.most_pairs - 1) ** 0.66
    margin = float(stdtrit(match.freedom + len(gains) - 1, 1 - level)) * _spread(gains, match) / math.sqrt(len(gains))
    return around(statistics.fmean(gains), margin if len(gains) > 1 or match.race else None, len(gains))


def _judge(found: Speedup | None) -> Verdict:
    if found is None:
        return "unconfirmed"
    if found.estimate < LEAST_GAIN:
        return "no-gain"
    return "improved" if found.low is not None and found.low > 1 else "unconfirmed"


def _is_worth_the_risk(gains: Sequence[float], match: Match) -> bool:
    if match.expected is None:
        return True
    of_pair, before = _spread(gains, match) ** -2, match.doubt**-2
    precision = before + len(gains) * of_pair
    mean, deviation = (match.expected * before + sum(gains) * of_pair) / precision, precision**-0.5
    z = mean / deviation
    loss = deviation * (math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * ndtr(-z))
    return mean > 0 and bool(loss <= match.most_loss)


def _spread(gains: Sequence[float], match: Match) -> float:
    if not match.freedom:
        return max(statistics.stdev(gains) if len(gains) > 1 else 0.0, match.spread)
    seen = max(len(gains) - 1, 0)
    scatter = seen * statistics.variance(gains) if seen else 0.0
    return math.sqrt((match.freedom * match.spread**2 + scatter) / (match.freedom + seen))
