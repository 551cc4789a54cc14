"""Where a result is still open: the setting that leads, and the time that would settle it."""

import math
import statistics
from dataclasses import dataclass
from functools import lru_cache

from tuner.core.controls import needs_xtune
from tuner.core.records import FAILED, SOLVED, Match, Run, Setting
from tuner.history.records import Tuning
from tuner.history.result import TuningResult, typical_time
from tuner.report.effects import effects_of
from tuner.verification.sequential_test import (
    FEWEST_PAIRS,
    GAIN_THAT_MATTERS,
    MOST_PAIRS,
    Speedup,
    around,
    pairs_to_prove,
)

# A search that used up this share of its time on fewer other settings than this has compared nothing.
_MOST_OF_THE_BUDGET, _FEWEST_CHALLENGERS = 0.6, 4
SOLVES_FOR_A_VERDICT, SOLVES_FOR_A_RACE = 25, 4
_USUAL_PAIRS = 8


@dataclass(frozen=True)
class Leader:
    """The best setting other than the baseline, recommended or not."""

    setting: Setting
    runs: list[Run]
    # In the target's score. Without pairs it is the search's estimate, and without a search there is none.
    gain: Speedup | None
    # The match that would judge it.
    match: Match | None = None

    @property
    def hoped_for(self) -> float:
        """Its log gain if its runs were no luck."""
        if self.gain is None or self.match is None:
            return 0.0
        return math.log(self.gain.estimate) + (0.0 if self.gain.pairs else self.match.doubt)


@lru_cache(2)
def leader_of(result: TuningResult) -> Leader | None:
    """None if no other setting has given a right answer, or been stopped on its way to one."""
    effects, barred = effects_of(result), {run.job.setting for run in (*result.wrong_runs, *result.disputed_runs)}
    tried = {run.job.setting for run in result.runs if run.outcome.status not in FAILED}
    tried -= {*barred, result.tuning.baseline}
    tried = {each for each in tried if each == result.finalist or not needs_xtune(each)}
    setting, gains = result.finalist, effects.gains(tried)
    if not result.best and not (result.pairs and setting in tried):
        # A stopped run says only how slow a setting is at least.
        ended = {run.job.setting for run in result.runs if run.outcome.status not in ("capped", *FAILED)}
        setting = max(sorted(tried, key=repr), key=lambda each: (each in ended, gains.get(each, 0.0)), default=None)
    if setting is None:
        return None
    if setting == result.finalist and result.gain:
        return Leader(setting, result.runs_of(setting), result.gain, result.links[-1].match)
    own = (each for each in result.tuning.matches if each.finalist == setting and each.expected and not each.race)
    match = next((each for each in own if each.opponent == result.tuning.baseline), None) or effects.match_of(setting)
    gain = around(match.expected or 0.0, 2 * match.doubt, 0) if match else None
    return Leader(setting, result.runs_of(setting), gain, match)


def open_leader(result: TuningResult) -> Leader | None:
    """A leader that is not recommended, but may still be a gain."""
    leader = None if result.best or result.tuning.is_comparison or result.series else leader_of(result)
    is_refuted = result.gain and result.links[-1].lengthens_the_set
    if leader and (is_refuted or all(run.outcome.status == "capped" for run in leader.runs)):
        return None
    return leader if leader and leader.hoped_for >= math.log(GAIN_THAT_MATTERS) else None


def is_too_short(result: TuningResult) -> bool:
    """Whether the budget ended before any real comparison."""
    tuning, runs = result.tuning, result.runs
    if (
        result.verdict == "improved"
        or result.is_worse
        or result.was_stopped
        or tuning.budget is None
        or result.baseline_is_wrong
    ):
        return False
    if not any(
        run.outcome.status in SOLVED or (run.outcome.objective, run.outcome.bound) != (None, None) for run in runs
    ):
        return True
    leads = result.gain and result.gain.estimate >= GAIN_THAT_MATTERS
    challengers = {run.job.setting for run in runs} - {tuning.baseline}
    if result.unplayed:
        return len(challengers) < _FEWEST_CHALLENGERS
    if result.verdict == "unconfirmed" or leads:
        return len(result.pairs) < FEWEST_PAIRS and not any(link.match.race for link in result.links)
    if is_lp(result) and any(run.outcome.status in SOLVED for run in runs):
        # Its algorithms have raced.
        return len({run.job.setting for run in runs}) == 1
    is_spent = tuning.seconds > _MOST_OF_THE_BUDGET * tuning.budget
    return is_spent and not result.pairs and not result.finalist_is_wrong and len(challengers) < _FEWEST_CHALLENGERS


def seconds_for_a_verdict(tuning: Tuning, first: Run) -> float:
    """A --time for `xtune run`. It goes by the first run, so that the note after that run and the result agree."""
    budget, solves = tuning.budget or 0.0, SOLVES_FOR_A_VERDICT * math.sqrt(len(tuning.problems))
    solve = first.outcome.seconds if first.outcome.status in SOLVED else max(first.outcome.seconds, budget / 2)
    return _rounded(max(solve * max(solves / tuning.jobs, SOLVES_FOR_A_VERDICT / 2), 2 * budget) + 5)


def seconds_to_settle(result: TuningResult) -> float | None:
    """A --time that would probably do: for `xtune run` if too short, else for `xtune compare` if a setting leads."""
    tuning = result.tuning
    if is_too_short(result):
        if result.new_runs and not is_lp(result):
            return seconds_for_a_verdict(tuning, result.new_runs[0])
        return _rounded((SOLVES_FOR_A_RACE if is_lp(result) else SOLVES_FOR_A_VERDICT / 4) * (tuning.budget or 0) + 5)
    leader = leader_of(result) if result.verdict == "unconfirmed" and not result.series else open_leader(result)
    return _seconds_to_compare(result, leader) if leader else None


def _seconds_to_compare(result: TuningResult, leader: Leader) -> float | None:
    tuning, (before, after) = result.tuning, result.typical_seconds
    if before is None:
        return None
    gains = result.links[-1].sample()[0] if result.links and leader.setting == result.finalist else []
    needed, after = _USUAL_PAIRS, (after if gains else typical_time(leader.runs)) or before
    if leader.match and gains:
        needed = pairs_to_prove(statistics.fmean(gains), leader.match, gains)
    elif leader.match:
        needed = min(pairs_to_prove(leader.hoped_for, leader.match), MOST_PAIRS)
    # Beside the pairs, both settings are timed once on each problem.
    at_once = max(1, tuning.jobs) if tuning.proof_threads else 1
    rounds = math.ceil((max(needed, len(gains)) + 2 + len(tuning.problems)) / at_once)
    return _rounded(max(1.25 * (before + after + 0.04) * rounds, 8 * before) + 5)


def is_lp(result: TuningResult) -> bool:
    """Whether it is the tuning of one LP, which opens with a race of its algorithms."""
    return [problem.facts.kind for problem in result.tuning.problems] == ["lp"] and not result.tuning.is_comparison


def _rounded(seconds: float) -> float:
    return float(f"{seconds:.2g}")
