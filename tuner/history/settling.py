"""Where a result is still open: the time that would settle it."""

import math
import statistics

from tuner.core.records import SOLVED, Run
from tuner.core.targets import GAIN_THAT_MATTERS
from tuner.core.threads import ProofThreads
from tuner.history.records import Tuning
from tuner.history.result import TuningResult

# A search that used up this share of its time on fewer other settings than this has compared nothing.
_MOST_OF_THE_BUDGET, _FEWEST_CHALLENGERS = 0.6, 4
SOLVES_FOR_A_VERDICT, SOLVES_FOR_A_RACE = 25, 4
# A time that must be enough is this multiple of what is expected, and has so many seconds for starting.
_MARGIN, _SECONDS_TO_START = 2.0, 5.0
# What a run takes beyond its solve.
_OVERHEAD = 0.03


def is_too_short(result: TuningResult) -> bool:
    """Whether the budget ended before any real comparison."""
    tuning, runs = result.tuning, result.runs
    if result.verdict == "improved" or result.is_worse or result.baseline_is_wrong or result.finalist_is_wrong:
        return False
    if result.decision.failures.baseline and result.best:
        return False
    if result.was_stopped or tuning.budget is None:
        return False
    if not any(map(_has_a_result, runs)):
        return True
    if result.gain:
        is_refuted = result.gain.estimate < GAIN_THAT_MATTERS and not tuning.is_comparison
        return result.gain.low is None and not is_refuted
    if tuning.is_comparison:
        return True
    challengers = {run.job.setting for run in runs} - {tuning.baseline}
    if is_lp(result) and any(run.outcome.status in SOLVED for run in runs):
        # Its algorithms have raced.
        return not challengers
    return tuning.seconds > _MOST_OF_THE_BUDGET * tuning.budget and len(challengers) < _FEWEST_CHALLENGERS


def _has_a_result(run: Run) -> bool:
    return run.outcome.status in SOLVED or (run.outcome.objective, run.outcome.bound) != (None, None)


def seconds_for_a_verdict(tuning: Tuning, first: Run) -> float:
    """A --time for `xtune run`. It goes by the first run, so that the note after that run and the result agree."""
    budget, solves = tuning.budget or 0.0, SOLVES_FOR_A_VERDICT * math.sqrt(len(tuning.problems))
    solve = first.outcome.seconds if first.has_finished else max(first.outcome.seconds, budget / 2)
    return _rounded(max(solve * max(solves / tuning.jobs, SOLVES_FOR_A_VERDICT / 2), 2 * budget) + _SECONDS_TO_START)


def seconds_to_settle(result: TuningResult) -> float | None:
    """A --time for the same command that would probably settle the result. None if it is settled."""
    tuning = result.tuning
    if tuning.is_comparison:
        # The next comparison starts anew.
        seconds = max(seconds_for_more_rounds(result), _rounded(_MARGIN * (tuning.budget or 0)))
        return seconds if result.decision.rounds_to_settle else None
    if is_too_short(result):
        if result.new_runs and not is_lp(result):
            seconds = seconds_for_a_verdict(tuning, result.new_runs[0])
        else:
            solves = SOLVES_FOR_A_RACE if is_lp(result) else SOLVES_FOR_A_VERDICT / 4
            seconds = _rounded(solves * (tuning.budget or 0) + _SECONDS_TO_START)
        return max(seconds, seconds_for_more_rounds(result)) if result.verdict == "unconfirmed" else seconds
    return seconds_for_more_rounds(result) if result.verdict == "unconfirmed" else None


def seconds_to_judge(result: TuningResult) -> float | None:
    """A --time that would show whether the options in question are worse than the baseline. None if that is known."""
    if result.is_worse or result.decision.is_no_worse:
        return None
    if not (result.tuning.is_comparison or result.best or is_too_short(result)):
        # A search that has found nothing leaves the baseline as it is.
        return None
    # Where a search comes first, the rounds get only their share of the time.
    return seconds_to_settle(result) or _rounded(3 * seconds_for_more_rounds(result))


def seconds_for_more_rounds(result: TuningResult) -> float:
    """The time for the rounds that its decision asks for."""
    tuning = result.tuning
    rounds = result.decision.rounds_to_settle or SOLVES_FOR_A_VERDICT / 2
    seconds = [2 * (_seconds_of_a_solve(result, problem.key) + _OVERHEAD) for problem in tuning.problems]
    proof = ProofThreads(busy=1 if tuning.proof_threads else None)
    busy = max((run.outcome.busy_cores for run in result.runs if run.job.phase == "verify"), default=math.inf)
    waves = proof.waves(rounds, ["local"] * max(1, tuning.jobs), busy)
    return _rounded(_MARGIN * max(statistics.fmean(seconds) * waves, max(seconds)) + _SECONDS_TO_START)


def _seconds_of_a_solve(result: TuningResult, problem: str) -> float:
    """With the baseline or the finalist. Where the problem has not run, any run says more than none."""
    sides = result.tuning.baseline, result.finalist
    runs = [run for run in result.all_runs if run.job.problem == problem]
    runs = [run for run in runs if run.job.setting in sides] or runs or result.all_runs
    if not runs:
        return result.tuning.seconds
    ended = [run for run in runs if run.outcome.status != "capped"]
    # A capped run says only how long a solve takes at least.
    capped = [run.outcome.seconds for run in runs if run.outcome.status == "capped"]
    return max([statistics.fmean(run.outcome.seconds for run in ended or runs), *capped])


def is_lp(result: TuningResult) -> bool:
    """Whether it is the tuning of one LP, which opens with a race of its algorithms."""
    return [problem.facts.kind for problem in result.tuning.problems] == ["lp"] and not result.tuning.is_comparison


def _rounded(seconds: float) -> float:
    return float(f"{seconds:.2g}")
