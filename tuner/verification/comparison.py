"""Two columns of a table, compared round by round. Every doubt goes against the challenger."""

import math
import statistics
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from scipy.special import bdtrc

from tuner.core.decision import Failures, Speedup, around
from tuner.core.records import Run, Setting
from tuner.core.targets import SHORTEST_TIME, Scorer
from tuner.verification.t_test import Sample, critical_value, tail_sample
from tuner.verification.table import Table

# A challenger that is stopped where its opponent finishes is charged this multiple of the time that it got.
_PENALTY = 2.0


class Pair(NamedTuple):
    """The opponent's run and the challenger's in one round."""

    before: Run
    after: Run
    # The opponent's log score, and by how much the challenger's is lower.
    level: float
    gain: float
    seconds_before: float
    seconds_after: float

    @property
    def time_gain(self) -> float:
        return math.log(self.seconds_before / self.seconds_after)


class Comparison:
    """What the rounds that both have played say of a challenger against its opponent."""

    def __init__(self, table: Table, challenger: Setting, opponent: Setting) -> None:
        self._table, self._scorer = table, table.scorer
        self.rounds = [
            (each[opponent], each[challenger]) for each in table.rounds if {opponent, challenger} <= each.keys()
        ]
        pairs = (_pair(_most_telling(before, table), after, table.scorer) for before, after in self.rounds)
        self.pairs = [pair for pair in pairs if pair is not None]

    @cached_property
    def sample(self) -> Sample:
        """The gains in the target's score."""
        return self._sample([pair.level for pair in self.pairs], [pair.gain for pair in self.pairs])

    @cached_property
    def time_sample(self) -> Sample:
        levels = [math.log(pair.seconds_before) for pair in self.pairs]
        return self._sample(levels, [pair.time_gain for pair in self.pairs])

    @cached_property
    def sure_sample(self) -> Sample:
        """The gains that would hold if no run had been cut. Only a challenger that has finished has won for sure."""
        gains = [
            pair.time_gain if self._scorer.is_solved(pair.after) else min(pair.gain, pair.time_gain, 0.0)
            for pair in self.pairs
        ]
        return Sample(gains, self._table.noise)

    @cached_property
    def by_problem(self) -> dict[str, list[Pair]]:
        pairs = defaultdict(list)
        for pair in self.pairs:
            pairs[pair.before.job.problem].append(pair)
        return pairs

    def margin(self, sample: Sample, risk: float) -> float:
        """One round says too little, unless it is an LP's race: its runs share the machine, and have little luck."""
        is_race = any(pair.after.job.phase != "verify" for pair in self.pairs)
        return sample.margin(risk) if sample.size > 1 or is_race else math.inf

    def speedup(self, sample: Sample) -> Speedup:
        margin = self.margin(sample, self._table.risk_of_a_column)
        return around(sample.mean, margin if math.isfinite(margin) else None, sample.size)

    @cached_property
    def lengthening(self) -> float:
        """The logarithm of the challenger's time for all problems over the opponent's. A mean of logs can hide it."""
        if not (self.pairs and self._table.goal.target.timed):
            return 0.0
        before, after = zip(*map(_mean_seconds, self.by_problem.values()), strict=True)
        return math.log(sum(after) / sum(before))

    def margin_of_lengthening(self, risk: float) -> float:
        """The problems are given, so only the scatter between the rounds of one problem is luck."""
        groups = list(self.by_problem.values())
        freedom = len(self.pairs) - len(groups)
        if not freedom:
            return math.inf
        scatter = sum(len(pairs) * statistics.pvariance([pair.time_gain for pair in pairs]) for pairs in groups)
        spread = Sample([], self._table.noise).spread
        spread = max(spread, math.sqrt(scatter / freedom))
        seconds = [sum(_mean_seconds(pairs)) for pairs in groups]
        variance = sum((own / sum(seconds)) ** 2 / len(pairs) for own, pairs in zip(seconds, groups, strict=True))
        # One very slow round moves a total more than the logarithms show.
        in_seconds = sum(_variance_of_mean_loss(pairs) for pairs in groups) / (sum(seconds) / 2) ** 2
        return critical_value(freedom, risk) * math.sqrt(max(spread**2 * variance, in_seconds))

    @property
    def misses_a_deadline(self) -> bool:
        """Whether it runs out of the user's time on a problem where its opponent never does."""
        if self._table.goal.solve_time is None:
            return False
        for pairs in self.by_problem.values():
            is_met_before = all(self._scorer.is_solved(pair.before) for pair in pairs)
            if is_met_before and any(pair.after.has_met_time_limit for pair in pairs):
                return True
        return False

    @property
    def has_ended_on_every_problem(self) -> bool:
        """Whether it has run to the user's own stopping rule on each."""
        ended = [pair.after for pair in self.pairs if self._has_ended(pair.after)]
        return {run.job.problem for run in (*ended, *self.rescues)} == self._table.limits.keys()

    @cached_property
    def failures(self) -> Failures:
        of_opponent = sum(before.has_failed for before, _ in self.rounds)
        of_challenger = sum(after.has_failed for _, after in self.rounds)
        return Failures(of_opponent, of_challenger, len(self.rounds))

    @cached_property
    def rescues(self) -> list[Run]:
        """Its answers in rounds in which the opponent has failed."""
        answers = [after for before, after in self.rounds if before.has_failed and self._has_ended(after)]
        # Where a solver fails, its word that there is no solution is worth little.
        return [run for run in answers if run.outcome.objective is not None]

    def rescues_beyond_luck(self, risk: float) -> bool:
        """By the sign test, on the rounds in which only one of them has failed."""
        # A round of the search is there because the opponent has failed in it.
        wins = sum(run.job.phase == "verify" for run in self.rescues)
        losses = sum(after.has_failed and not before.has_failed for before, after in self.rounds)
        return bool(wins and bdtrc(wins - 1, wins + losses, 1 / 2) <= risk)

    def _has_ended(self, run: Run) -> bool:
        if self._scorer.is_solved(run) or run.has_met_other_limit:
            return True
        has_solution = run.outcome.objective is not None
        return run.outcome.status == "limit" and self._table.goal.solve_time is not None and has_solution

    def _sample(self, levels: Sequence[float], gains: Sequence[float]) -> Sample:
        if self._table.goal.aggregate == "worst":
            return tail_sample(levels, gains, self._table.noise)
        return Sample(gains, self._table.noise)


def _most_telling(run: Run, table: Table) -> Run:
    """An LP has little luck. So if its baseline ran for longer in the opening race, that bounds a capped run too."""
    first = table.rounds[0].get(run.job.setting)
    if first is None or first.job.phase != "baseline" or run.outcome.status != "capped":
        return run
    return max(run, first, key=lambda each: each.outcome.seconds)


def _pair(before: Run, after: Run, scorer: Scorer) -> Pair | None:
    """None if the round does not say which is faster."""
    old, new = scorer.score(before), scorer.score(after)
    if old is None or new is None:
        return None
    if new.censored and (old.censored or new.value < old.value):
        return None
    penalty = _PENALTY if new.censored else 1.0
    gain = old.value - new.value - math.log(penalty)
    return Pair(before, after, old.value, gain, _seconds(before, scorer), penalty * _seconds(after, scorer))


def _seconds(run: Run, scorer: Scorer) -> float:
    """Two runs that end at one time limit take equally long, whenever the solver has noticed it."""
    seconds = run.job.limit if run.has_met_time_limit else run.outcome.seconds
    return max(min(seconds, scorer.limits[run.job.problem]), SHORTEST_TIME)


def _mean_seconds(pairs: Sequence[Pair]) -> tuple[float, float]:
    before = statistics.fmean(pair.seconds_before for pair in pairs)
    return before, statistics.fmean(pair.seconds_after for pair in pairs)


def _variance_of_mean_loss(pairs: Sequence[Pair]) -> float:
    losses = [pair.seconds_after - pair.seconds_before for pair in pairs]
    return statistics.variance(losses) / len(losses) if len(losses) > 1 else 0.0
