"""The verdict, as one pure function of runs and matches. The schedule, the result and the benchmarks all call it.

A pair is one run of the finalist and one of its opponent, with the same seed and on the same worker.
"""

import itertools
import math
import statistics
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from tuner.core.records import SOLVED, Match, Run, Setting
from tuner.core.targets import SHORTEST_TIME, Scorer
from tuner.verification.sequential_test import (
    FEWEST_PAIRS,
    GAIN_THAT_MATTERS,
    Speedup,
    Verdict,
    is_hopeless,
    is_worth_the_risk,
    judge,
    ratio,
    tail_gains,
)

# A finalist that crashes or is stopped has lost by at least this much more than was seen.
_UNFINISHED_PENALTY = math.log(2)
# The standard deviation of log time between seeds, on the median MIP and a little less.
_LUCK = 0.15
_LAG = 0.001


@dataclass(frozen=True)
class Pair:
    """A run of the opponent and one of the finalist, and how far the finalist is ahead."""

    # The opponent's run.
    baseline: Run
    finalist: Run
    # Logarithms of baseline over finalist: in the target's score, and in time.
    gain: float
    time_gain: float
    # The opponent's log score and log time.
    level: float = 0.0
    time_level: float = 0.0

    @property
    def problem(self) -> str:
        return self.baseline.job.problem

    @property
    def is_extra(self) -> bool:
        return self.baseline.job.is_extra


def pair_up(runs: Iterable[Run], opponent: Setting, finalist: Setting | None, scorer: Scorer) -> list[Pair]:
    """One tuning's complete pairs of the two settings."""
    halves: dict[tuple[str, int, str], dict[Setting, Run]] = {}
    for run in runs:
        if run.job.phase == "verify" and run.job.setting in (opponent, finalist):
            halves.setdefault((run.job.problem, run.job.permutation, run.outcome.worker), {})[run.job.setting] = run
    found = (pair_of(both[opponent], both[finalist or ()], scorer) for both in halves.values() if len(both) == 2)
    return [pair for pair in found if pair]


def is_behind_without_pair(runs: Sequence[Run], opponent: Setting, finalist: Setting, scorer: Scorer) -> bool:
    """For a match that the deadline cut: whether the finalist's run did worse than the opponent's earlier ones.

    A slow finalist is the likeliest reason that no pair ended, so its run must count.
    """

    def usual_score(problem: str) -> float:
        alike = (run for run in runs if (run.job.setting, run.job.problem) == (opponent, problem))
        return statistics.fmean([score.value for score in map(scorer.score, alike) if score] or [math.inf])

    lone = [run for run in runs if run.job.phase == "verify" and run.job.setting == finalist]
    scored = [(scorer.score(run), usual_score(run.job.problem)) for run in lone]
    return any(score is None or score.value > usual for score, usual in scored)


def is_clearly_behind(runs: Sequence[Run], opponent: Setting, setting: Setting, scorer: Scorer) -> bool:
    """Whether the setting's runs, paired or not, did worse than the opponent's by more than luck would explain."""
    losses, variance = [], 0.0
    for problem in scorer.limits:
        ours, theirs = (
            [s.value for r in runs if (r.job.setting, r.job.problem) == (each, problem) and (s := scorer.score(r))]
            for each in (setting, opponent)
        )
        if ours and theirs:
            losses.append(statistics.fmean(ours) - statistics.fmean(theirs))
            variance += _LUCK**2 * (1 / len(ours) + 1 / len(theirs))
    return sum(losses) > math.sqrt(variance)


def pair_of(baseline: Run, finalist: Run, scorer: Scorer) -> Pair | None:
    """Every doubt goes against the finalist."""
    before = scorer.score_if_right(baseline) if baseline.outcome.status == "wrong" else scorer.score(baseline)
    if before is None:
        return None
    limit = scorer.limits[baseline.job.problem]
    old, new = (max(min(run.outcome.seconds, limit), SHORTEST_TIME) for run in (baseline, finalist))
    if (after := scorer.score(finalist)) is None:
        return Pair(baseline, finalist, -_UNFINISHED_PENALTY, -_UNFINISHED_PENALTY, before.value, math.log(old))
    penalty = _UNFINISHED_PENALTY if after.censored and not before.censored else 0.0
    gain = 0.0 if before.censored and after.censored else before.value - after.value - penalty
    return Pair(baseline, finalist, gain, math.log(old / new) - penalty, before.value, math.log(old))


@dataclass(frozen=True)
class MatchResult:
    """A match with the runs of its tuning."""

    tuning: int
    match: Match
    runs: Sequence[Run]
    scorer: Scorer

    @cached_property
    def all_pairs(self) -> list[Pair]:
        if self.match.race:
            by_number = {run.number: run for run in self.runs}
            pair = pair_of(by_number[self.match.race[0]], by_number[self.match.race[1]], self.scorer)
            return [pair] if pair else []
        found = pair_up(self.runs, self.match.opponent, self.match.finalist, self.scorer)
        return [pair for pair in found if not pair.is_extra]

    @cached_property
    def pairs(self) -> list[Pair]:
        """Those of the test."""
        left_out = self.match.slow if self.match.has_unseen_test else ()
        return [pair for pair in self.all_pairs if pair.problem not in left_out]

    def sample(self, in_time: bool = False) -> tuple[list[float], Match]:
        """The log gains that the test is on, and the match with their noise."""
        gains = [pair.time_gain if in_time else pair.gain for pair in self.pairs]
        if self.match.aggregate == "mean":
            return gains, self.match
        gains, noisier = tail_gains([pair.time_level if in_time else pair.level for pair in self.pairs], gains)
        return gains, replace(self.match, spread=noisier * self.match.spread)

    def gain(self, in_time: bool = False) -> Speedup | None:
        return ratio(*self.sample(in_time))

    def gain_on(self, problem: str) -> Speedup | None:
        return ratio([pair.gain for pair in self.all_pairs if pair.problem == problem], self.match)

    @cached_property
    def verdict(self) -> Verdict:
        verdict, is_whole = judge(self.gain()), set(self.match.slow) <= {pair.problem for pair in self.all_pairs}
        if self.lengthens_the_set:
            return "no-gain"
        return "unconfirmed" if verdict == "improved" and not (self.match.can_prove and is_whole) else verdict

    @property
    def lengthens_the_set(self) -> bool:
        """Whether the problems that have pairs take longer in all. Gains on quick ones can hide that in a mean."""
        if not (self.match.slow and self.scorer.target.timed):
            return False
        counts = Counter(pair.problem for pair in self.all_pairs)
        added = (math.exp(p.time_level) * math.expm1(-p.time_gain) / counts[p.problem] for p in self.all_pairs)
        # Two runs that end at one limit differ by a moment.
        return sum(added) > _LAG * sum(math.exp(p.time_level) / counts[p.problem] for p in self.all_pairs)

    @property
    def rests_on_cut_runs(self) -> bool:
        """Whether it is won only at a time limit that xtune chose. That says nothing sure about the user's solves."""
        runs = (run for pair in self.pairs for run in (pair.baseline, pair.finalist))
        was_cut = self.match.cuts_runs and any(r.outcome.status == "limit" and not r.has_met_other_limit for r in runs)
        if not was_cut or self.verdict != "improved":
            return False
        # A finalist that ends before its opponent is cut has won, however long that would have gone on.
        sure = [
            pair.time_gain if self.scorer.is_solved(pair.finalist) else min(pair.gain, pair.time_gain, 0.0)
            for pair in self.pairs
        ]
        return judge(ratio(sure, self.match)) != "improved"

    @property
    def is_lost(self) -> bool:
        """Whether it is evidence against the finalist, not just too little for it."""
        return self.verdict == "no-gain" and (len(self._telling) >= FEWEST_PAIRS or self.ends_a_proof)

    @property
    def ends_a_proof(self) -> bool:
        """A tie with a wide interval does not."""
        return self.verdict == "no-gain" and is_hopeless(self._telling, self.sample()[1])

    @property
    def _telling(self) -> list[float]:
        """Two stopped runs that have reached the same say nothing."""
        return [
            gain
            for gain, p in zip(self.sample()[0], self.pairs, strict=True)
            if p.gain or p.baseline.outcome.status in SOLVED
        ]

    @property
    def is_safe(self) -> bool:
        """Whether the finalist may be recommended without a proof."""
        match = self.match
        has_run = any(run.job.setting == match.finalist and self.scorer.score(run) for run in self.runs)
        if match.expected is not None and not has_run:
            return False
        if not self._holds_on_the_slow():
            return False
        if not self.pairs and is_behind_without_pair(self.runs, match.opponent, match.finalist, self.scorer):
            return False
        return self.verdict != "no-gain" and is_worth_the_risk(*self.sample())

    def _holds_on_the_slow(self) -> bool:
        """On those without a pair, the search's runs must speak for it."""
        match, unpaired = self.match, set(self.match.slow) - {pair.problem for pair in self.all_pairs}
        runs = [run for run in self.runs if run.job.problem in unpaired and self.scorer.score(run)]
        has_run = unpaired <= {run.job.problem for run in runs if run.job.setting == match.finalist}
        return has_run and not is_clearly_behind(runs, match.opponent, match.finalist, self.scorer)


@dataclass(frozen=True)
class Decision:
    """A verdict, and what it rests on."""

    verdict: Verdict
    # The setting that the verdict is about. Under "no-gain" it is not recommended.
    finalist: Setting | None
    # The matches that it rests on. For "improved", they lead from the baseline to the finalist.
    matches: list[MatchResult]
    is_inherited: bool = False


def decide(
    baseline: Setting,
    earlier: Sequence[MatchResult],
    own: Sequence[MatchResult],
    faults: Collection[Run],
    inherited: Setting | None = None,
    is_allowed: Callable[[MatchResult], bool] = lambda played: True,
) -> Decision:
    """`earlier` are the matches of earlier tunings, `faults` the wrong and disputed runs, and `inherited` a setting
    that still stands from a similar model.
    """
    barred = {run.job.setting for run in faults}
    standing = [each for each in earlier if not each.rests_on_cut_runs]
    if proof := _proof([each for each in (*standing, *own) if is_allowed(each)], baseline, barred):
        # What is proved to the end stands before a later gain on cut runs.
        whole = list(itertools.takewhile(lambda each: not each.rests_on_cut_runs, proof))
        return Decision("improved" if whole else "unconfirmed", (whole or proof)[-1].match.finalist, whole or proof)
    # A race's winner may play a match later, whose pairs then count instead.
    latest: dict[Setting, MatchResult] = {}
    for each in own:
        if each.match.opponent == baseline and (each.pairs or each.match.finalist not in latest):
            latest[each.match.finalist] = each
    # Once pairs have been run, the search's word alone no longer counts.
    attempts = [each for each in latest.values() if each.pairs] or list(latest.values())
    if inherited is not None and inherited not in barred:
        judged = [each for each in attempts if each.match.finalist == inherited and each.pairs]
        if not any(each.is_lost for each in judged):
            # Only a setting that beats it directly takes its place.
            rivals = _proof(own, inherited, barred) if judged else []
            finalist = rivals[-1].match.finalist if rivals else inherited
            return Decision("unconfirmed", finalist, judged[-1:] + rivals, is_inherited=True)
    # A baseline that gives wrong answers is never recommended over a setting that has given none.
    is_baseline_wrong = any(run.job.setting == baseline and run.outcome.status == "wrong" for run in faults)
    sound = [each for each in attempts if each.match.finalist not in barred]
    if safe := [each for each in sound if each.is_safe] or (sound if is_baseline_wrong else []):
        return _about("unconfirmed", safe)
    return _about("no-gain", [each for each in attempts if each.pairs or each.match.finalist in barred])


def is_safe_without_pairs(expected: float, doubt: float) -> bool:
    """Whether a setting may be recommended on an estimated log gain with this standard deviation."""
    match = Match((), (), 1.0, 1.0, 1, 0.0, expected, doubt)
    return expected >= math.log(GAIN_THAT_MATTERS) and is_worth_the_risk([], match)


def still_stands(inherited: Setting, baseline: Setting, runs: Sequence[Run], scorer: Scorer) -> bool:
    """Whether the runs outside any match leave a setting from a similar model standing."""
    has_crashed = any(run.job.setting == inherited and run.outcome.status == "crashed" for run in runs)
    return not (has_crashed or is_clearly_behind(runs, baseline, inherited, scorer))


def _about(verdict: Verdict, attempts: Sequence[MatchResult]) -> Decision:
    """Pairs say more than the search, so the last match that has any counts."""
    if paired := [each for each in attempts if each.pairs]:
        return Decision(verdict, paired[-1].match.finalist, paired[-1:])
    return Decision(verdict, attempts[-1].match.finalist if attempts else None, [])


def _proof(matches: Sequence[MatchResult], baseline: Setting, barred: Collection[Setting]) -> list[MatchResult]:
    """A later match that the proven setting loses against the baseline ends the proof."""
    links: list[MatchResult] = []
    for each in matches:
        winners, match = [baseline, *(link.match.finalist for link in links)], each.match
        if each.verdict == "improved" and match.opponent in winners and match.finalist not in barred:
            links = [*links[: winners.index(match.opponent)], each]
        elif (match.opponent, match.finalist) == (baseline, winners[-1]) and each.ends_a_proof:
            links = []
    return links
