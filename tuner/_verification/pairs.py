"""Pairs of runs: a finalist and its opponent on one permutation and one worker."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from tuner._core.records import Run, Setting
from tuner._core.targets import SHORTEST_TIME, Scorer

# A finalist that crashes or is stopped has lost by at least this much more than was seen.
_UNFINISHED_PENALTY = math.log(2)
# The standard deviation of log time between seeds, on the median MIP and a little less.
_LUCK = 0.15


@dataclass(frozen=True)
class Pair:
    # The opponent's run.
    baseline: Run
    finalist: Run
    # Logarithms of baseline over finalist: in the target's score, and in time.
    gain: float
    time_gain: float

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
    after = scorer.score(finalist)
    if after is None:
        return Pair(baseline, finalist, -_UNFINISHED_PENALTY, -_UNFINISHED_PENALTY)
    penalty = _UNFINISHED_PENALTY if after.censored and not before.censored else 0.0
    limit = scorer.limits[baseline.job.problem]
    old, new = (max(min(run.outcome.seconds, limit), SHORTEST_TIME) for run in (baseline, finalist))
    gain = 0.0 if before.censored and after.censored else before.value - after.value - penalty
    return Pair(baseline, finalist, gain, math.log(old / new) - penalty)
