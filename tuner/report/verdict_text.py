"""The verdict and its evidence in plain sentences, for the terminal, the report and notebooks."""

import math
import statistics
from collections.abc import Iterable, Sequence

from tuner.core.controls import setting_text
from tuner.core.decision import Measurement, Speedup
from tuner.core.errors import Message, Option, counted, duration
from tuner.core.records import Best, Run
from tuner.core.targets import GAIN_THAT_MATTERS, best_known, gap
from tuner.history.result import Pair, ProblemResult, TuningResult
from tuner.history.settling import is_too_short, seconds_to_settle
from tuner.report import objectives
from tuner.report.leader import Leader, leader_of, open_leader
from tuner.report.phrases import figure, percent, standing

MEASURE_NAMES = {
    "gap": "gap",
    "bound": "distance of the bound from the best known solution",
    "objective": "distance from the best known solution",
    "primal-integral": "primal integral",
    "primal-dual-integral": "primal-dual integral",
    "validation": "largest violation",
}


def baseline_name(result: TuningResult) -> str:
    """What the baseline is called: "the defaults", unless the user has given one."""
    return "the baseline" if result.tuning.baseline else "the defaults"


def interval(gain: Speedup) -> str:
    """As in "95% interval 1.20 to 1.85"."""
    if gain.low is None or gain.high is None:
        return "one solve each"
    return f"95% interval {gain.low:.2f} to {gain.high:.2f}"


def quantity(result: TuningResult, runs: Sequence[Run]) -> str:
    """What some runs typically reached, in the unit that they were ranked by."""
    scorer, scored = result.pair_scorer, [run for run in runs if run.outcome.status != "crashed"]
    if not scored:
        return "a failure"
    if result.ranked_by.startswith("time"):
        if result.ranked_by == "time" or any(map(scorer.is_solved, scored)):
            seconds = duration(statistics.geometric_mean(max(run.outcome.seconds, 1e-6) for run in scored))
            return seconds if all(map(scorer.is_solved, scored)) else f"over {seconds}"
        return f"unsolved, {result.target.measure} {_measured(result, scored)}"
    return _measured(result, scored)


def own_figure(result: TuningResult) -> str | None:
    """ "objective" or "bound", where that decides on one problem and so can be told in the user's own numbers."""
    measure = result.target.measure
    return measure if measure in ("objective", "bound") and len(result.tuning.problems) == 1 else None


def _measured(result: TuningResult, runs: Sequence[Run]) -> str:
    measure, measured = result.target.measure, result.pair_scorer.measured
    if name := own_figure(result):
        middle = getattr(sorted(runs, key=measured)[len(runs) // 2].outcome, name)
        return "none" if middle is None else figure(middle)
    value = _typical(map(measured, runs))
    if measure in ("objective", "bound"):
        return f"{percent(value)} behind the best known"
    return percent(value) if measure == "gap" else f"{value:.3g}"


def _typical(measures: Iterable[float]) -> float:
    """The geometric mean, as in the gain, unless a zero rules it out."""
    values = list(measures)
    return statistics.geometric_mean(values) if min(values) > 0 else statistics.median(values)


def before_and_after(result: TuningResult, pairs: Sequence[Pair]) -> str:
    """What the two sides of these pairs typically reached, as in "12 s to 5 s"."""
    before, after = [pair.baseline for pair in pairs], [pair.finalist for pair in pairs]
    return f"{quantity(result, before)} to {quantity(result, after)}"


def on_problem(result: TuningResult, problem: ProblemResult) -> str:
    """What the baseline and the leader reached on one problem of a set: in their rounds, or else in the search."""
    if problem.pairs:
        return f"From {before_and_after(result, problem.pairs)}."
    leader, against = leader_of(result), baseline_name(result)
    sides = result.runs_of(result.tuning.baseline), leader.runs if leader else []
    before, after = ([run for run in side if run.job.problem == problem.key] for side in sides)
    if before and after:
        return f"It had no round. In the search, it went from {quantity(result, before)} to {quantity(result, after)}."
    if before:
        return f"The leader has not run on it. With {against}, the search had {quantity(result, before)}."
    if after:
        return f"It has not run with {against}. With the leader, the search had {quantity(result, after)}."
    return "It has not run with either setting."


def headline(result: TuningResult) -> str:
    """The verdict in one sentence, with its figure."""
    against, tuning = baseline_name(result), result.tuning
    if result.baseline_is_wrong:
        run = next(run for run in result.wrong_runs if run.job.setting == tuning.baseline)
        return f"Wrong answer from {against}: in run {run.number}, {run.outcome.note}."
    if result.best and result.decision.failures.baseline:
        return f"{result.verdict.capitalize()}: {_failures(result)}."
    if result.verdict == "improved":
        return f"Improved: {_advantage(result)}."
    if result.series:
        races = counted(len(result.series.races), "race")
        if result.best:
            return f"Unconfirmed: this setting leads after {races}. Races alone prove nothing."
        return f"No gain: after {races}, no setting is safely ahead of {against}."
    if result.best and result.decision.is_in_use and not _leads(result):
        return "Unconfirmed: an earlier tuning has proved this setting, and nothing here speaks against it."
    if loss := _loss(result):
        return f"{loss}. Keep {against}."
    if is_too_short(result):
        kept = f"Keep {against}" if result.verdict == "no-gain" else "The best setting is unconfirmed"
        time = Option("time", round(seconds_to_settle(result) or 0))
        return Message(f"Too short: {_why_too_short(result)}. {kept}. Try ", time, ".")
    if nothing := _nothing_ended(result):
        return f"No result: {nothing}. Keep {against}."
    return f"Unconfirmed: {_unproved_gain(result)}." if result.verdict == "unconfirmed" else _no_gain(result)


def _leads(result: TuningResult) -> bool:
    return result.gain is not None and result.gain.estimate >= GAIN_THAT_MATTERS


def _failures(result: TuningResult) -> str:
    of_baseline, of_finalist, rounds = result.decision.failures
    fail = "the baseline fails" if result.tuning.baseline else "the defaults fail"
    subject = "the options" if result.tuning.is_comparison else "this setting"
    if (of_baseline, of_finalist, rounds) == (1, 0, 1):
        return f"{fail} in the one solve that there was time for, and {subject} did not"
    before, after = f"{of_baseline or 'none'} of {counted(rounds, 'solve')}", f"{of_finalist or 'none'} of {rounds}"
    return f"{fail} in {before}, and {subject} in {after}"


def _loss(result: TuningResult) -> str:
    """Empty unless the rounds speak against the judged setting, other than by a wrong answer."""
    gain, objection, is_comparison = result.gain, result.decision.objection, result.tuning.is_comparison
    word = "Worse" if result.is_worse and is_comparison else "No gain"
    if objection == "fails" and result.decision.failures.finalist and not result.finalist_is_wrong:
        return f"{word}: {_failures(result)}"
    if objection == "deadline":
        return f"{word}: {_missed_deadlines(result)}"
    if gain is None or objection is None:
        return ""
    if word == "Worse" and gain.high is not None and gain.high < 1:
        return f"Worse: {_disadvantage(result, gain)}"
    subject = "the options are" if is_comparison else "the leader is"
    if objection == "longer" and _leads(result):
        return f"{word}: {subject} faster in a typical solve, but the solves take longer in all"
    return "Worse: with the options, the solves take longer in all" if word == "Worse" else ""


def _missed_deadlines(result: TuningResult) -> str:
    scorer, missed = result.pair_scorer, []
    for problem in result.by_problem:
        is_met_before = all(scorer.is_solved(pair.baseline) for pair in problem.pairs)
        if is_met_before and any(pair.finalist.has_met_time_limit for pair in problem.pairs):
            missed.append(problem.name)
    subject = "the options" if result.tuning.is_comparison else "the leader"
    others = f" and {len(missed) - 1} more" if len(missed) > 1 else ""
    limit = duration(result.tuning.deadline or 0)
    return f"with {subject}, {missed[0]}{others} missed the limit of {limit}, and with {baseline_name(result)} never"


def _unproved_gain(result: TuningResult) -> str:
    if result.estimate and (leader := leader_of(result)):
        return f"the search estimates {_estimate(result, leader)}"
    flaw = "but only in solves that were cut short" if result.decision.rests_on_cut_runs else "on too few solves"
    return f"{_advantage(result)}, {flaw}"


def _no_gain(result: TuningResult) -> str:
    against, tuning = baseline_name(result), result.tuning
    if result.finalist_is_wrong:
        kind = "wrong" if any(run.job.setting == result.finalist for run in result.wrong_runs) else "disputed"
        what = "options" if tuning.is_comparison else "best setting"
        return f"No gain: the {what} gave a {kind} answer. Keep {against}."
    if all(run.job.setting == tuning.baseline for run in result.runs):
        return f"No gain: the tuning ended before any other setting had run. Keep {against}."
    if open_leader(result) or _leads(result):
        return f"No safe gain: a setting leads, but may well be slower. Keep {against}."
    return (
        f"No gain: {'the options do not beat' if tuning.is_comparison else 'nothing that was tried beats'} {against}."
    )


def _estimate(result: TuningResult, leader: Leader) -> str:
    assert leader.gain is not None
    times, likely = f"{leader.gain.estimate:.2f} times", f"likely {leader.gain.low:.2f} to {leader.gain.high:.2f}"
    lead = f"{times} as fast as" if result.ranked_by.startswith("time") else f"a score {times} better than"
    return f"{lead} {baseline_name(result)} ({likely})"


def _in_the_search(result: TuningResult, leader: Leader) -> list[str]:
    """For a leader that has had no pairs."""
    before, lines = result.runs_of(result.tuning.baseline), []
    if before and leader.runs and len(result.tuning.problems) == 1:
        ours, theirs = (f"{quantity(result, runs)} in {counted(len(runs), 'run')}" for runs in (leader.runs, before))
        lines.append(f"The leader: {ours}, against {theirs} with {baseline_name(result)}.")
    if result.estimate and result.best:
        runs = f"{counted(len(result.runs), 'run')} on {threads_text(result.tuning.threads)}"
        lines.append(f"The estimate rests on {runs}, with no time for a proof.")
    elif leader.gain and not result.best and any(run.outcome.status != "capped" for run in leader.runs):
        lines.append(f"The search estimates {_estimate(result, leader)}.")
    return lines


def _disadvantage(result: TuningResult, gain: Speedup) -> str:
    against, loss = baseline_name(result), _inverse(gain)
    if not all(result.pair_scorer.is_solved(pair.finalist) for pair in result.pairs) or result.ranked_by != "time":
        return f"the options score {loss.estimate:.2f} times worse than {against} ({interval(loss)})"
    return f"the options take {loss.estimate:.2f} times as long as {against} ({interval(loss)})"


def _inverse(gain: Speedup) -> Speedup:
    return Speedup(1 / gain.estimate, gain.high and 1 / gain.high, gain.low and 1 / gain.low, gain.pairs)


def _slowest(result: TuningResult, measured: Measurement) -> list[str]:
    """The slowest solve of each side, or how many met the user's deadline where some did not."""
    tuning, scorer = result.tuning, result.pair_scorer
    sides = [pair.baseline for pair in result.pairs], [pair.finalist for pair in result.pairs]
    is_asked, missed = tuning.aggregate == "worst", [[run for run in side if run.has_met_time_limit] for side in sides]
    before, after = (_time_of_slowest(*each) for each in zip(measured.slowest_seconds, sides, strict=True))
    times = [f"The slowest solve goes from {before} to {after}."]
    if tuning.deadline and result.pairs and (is_asked or any(missed)):
        before, after = (f"{sum(map(scorer.is_solved, side))} of {len(side)}" for side in sides)
        worst = [max((gap(r.outcome.objective, r.outcome.bound) for r in each), default=None) for each in missed]
        gaps = " to ".join("none" if each is None else percent(each) for each in worst)
        line = f"Solves that end within {duration(tuning.deadline)} go from {before} to {after}"
        if any(missed):
            return [f"{line}, and the worst gap of the others from {gaps}."]
        return [f"{line}.", *times]
    return times if is_asked or len(tuning.problems) > 1 or result.decision.objection == "longer" else []


def _time_of_slowest(seconds: float, runs: Sequence[Run]) -> str:
    was_stopped = any(run.outcome.seconds == seconds and not run.has_finished for run in runs)
    return f"over {duration(seconds)}" if was_stopped else duration(seconds)


def changes_since(result: TuningResult) -> list[str]:
    """How the tuning's options differ from those that were in use."""
    tuning, now, then = result.tuning, result.options, result.tuning.previous_options
    lines = []
    if tuning.previous and now != then:
        added = {name: value for name, value in now.items() if then.get(name) != value}
        dropped = {name: value for name, value in then.items() if name not in now}
        parts = [f"{verb} {setting_text(each)}" for verb, each in (("sets", added), ("drops", dropped)) if each]
        lines.append(f"It replaces the best.opt of tuning {tuning.previous}: it {' and '.join(parts)}.")
    return lines


def _is_told_in_time(result: TuningResult) -> bool:
    """Where some runs did not finish, the times alone may not bear the verdict out."""
    speedup = result.speedup
    if speedup is None or result.ranked_by == "time":
        return speedup is not None
    if result.verdict == "improved" and (speedup.low or 0) <= 1:
        return False
    return speedup.estimate >= GAIN_THAT_MATTERS


def _payback(result: TuningResult) -> list[str]:
    before, after = result.typical_seconds
    is_tuned = result.verdict == "improved" and bool(result.tuning.dimensions)
    if not (is_tuned and _is_told_in_time(result) and before and after) or before <= after:
        return []
    spent = sum(each.seconds for each in result.tunings.values() if each.question == result.tuning.question)
    solves = counted(math.ceil(spent / (before - after)), "solve")
    within = "at most" if result.is_lower_bound else "about"
    return [f"The tuning took {duration(spent)}, which {within} {solves} would win back."]


def _nothing_ended(result: TuningResult) -> str:
    """Empty if some run has an outcome by which it can be ranked."""
    outcomes = [run.outcome for run in result.runs]
    if not outcomes:
        return "no run had ended when the tuning stopped"
    has_measure = result.target.measure and any((each.objective, each.bound) != (None, None) for each in outcomes)
    if has_measure or any(run.has_finished for run in result.runs):
        return ""
    return f"none of the {counted(len(outcomes), 'run')} finished within {duration(max(e.seconds for e in outcomes))}"


def _why_too_short(result: TuningResult) -> str:
    if nothing := _nothing_ended(result):
        return nothing
    if not any(run.job.setting != result.tuning.baseline for run in result.runs):
        return "no other setting had time to run"
    return "no time for a real comparison"


def _advantage(result: TuningResult) -> str:
    against, gain = baseline_name(result), result.speedup or result.gain
    against += " in the slow tail" * (result.tuning.aggregate == "worst")
    if gain is None:
        return f"a setting leads {against} in the search"
    if _is_told_in_time(result):
        factor = f"{gain.estimate:.2f} times as fast as {against} ({interval(gain)})"
        return f"at least {factor}" if result.is_lower_bound else factor
    if result.speedup and result.gain:
        score = f"a score {result.gain.estimate:.2f} times better, {interval(result.gain)}"
        return f"ahead of {against} by {result.ranked_by} ({score})"
    if (name := own_figure(result)) and result.pairs:
        before = quantity(result, [pair.baseline for pair in result.pairs])
        after, limit = (
            quantity(result, [pair.finalist for pair in result.pairs]),
            max(result.tuning.limits.values()),
        )
        return f"after {duration(limit)} the {name} is {after}, against {before} with {against}"
    measure = MEASURE_NAMES[result.ranked_by]
    return f"the {measure} is {gain.estimate:.2f} times smaller than with {against} ({interval(gain)})"


def measurement(result: TuningResult) -> list[str]:
    """What the verdict rests on, in a sentence or two."""
    tuning, lines = result.tuning, []
    if result.baseline_is_wrong and result.best and result.decision.failures.baseline:
        lines.append(f"{result.verdict.capitalize()}: {_failures(result)}.")
    elif result.baseline_is_wrong and result.best:
        lines.append(f"The setting below gave no wrong answer. Its verdict on speed is '{result.verdict}'.")
    if result.target.timed and result.ranked_by in MEASURE_NAMES:
        limit = duration(max(tuning.limits.values()))
        lines.append(f"Not solved within {limit} a run, so settings are ranked by {result.ranked_by}, not by time.")
    if result.measurement:
        lines += _in_the_rounds(result, result.measurement)
    elif result.best and result.decision.failures.baseline:
        lines.append(f"With this setting, a solve takes {quantity(result, result.runs_of(result.recommended))}.")
    elif (leader := leader_of(result)) and not result.series:
        lines += _in_the_search(result, leader)
    if (best := result.best_run) and not any(run.has_finished for run in result.runs):
        bound = best_known(result.runs, tuning.maximise).get(best.job.problem, Best()).bound
        lines.append(f"No run finished. Best of all: {standing(best.outcome.objective, bound)}.")
    if result.verdict == "improved" and (then := result.measured_in) is not tuning:
        proved = f"Tuning {then.number} in this folder proved it"
        if then.solver_version != tuning.solver_version:
            proved += f", with {then.solver_title} {then.solver_version}"
        lines.append(f"{proved}. No other setting has beaten it since.")
    if result.was_stopped:
        lines.append("The tuning was stopped early.")
        if result.folder:
            lines[-1] += " The same command goes on from its runs."
    return lines


def background(result: TuningResult) -> list[str]:
    """The rest of the evidence."""
    lines, gain = [], result.speedup or result.gain
    if change := result.decisive_change:
        lines.append(f"No run with {baseline_name(result)} finished, but one with only {setting_text(change)} did.")
    in_rounds = [run for pair in result.pairs for run in (pair.baseline, pair.finalist)]
    unsolved = sum(not result.pair_scorer.is_solved(run) for run in in_rounds)
    if result.target.timed and result.ranked_by not in MEASURE_NAMES and unsolved:
        lines.append(f"{unsolved} of those solves did not finish, and counted as stopped.")
    # The other headlines have the figure themselves.
    is_untold = result.verdict == "no-gain" or result.baseline_is_wrong or not _leads(result)
    if gain and is_untold and not (result.is_worse and result.tuning.is_comparison):
        lines.append(_comparison(result, gain))
    return lines + _payback(result)


def _comparison(result: TuningResult, gain: Speedup) -> str:
    """Always as a factor of at least 1."""
    is_timed, is_ahead = result.ranked_by.startswith("time"), gain.estimate >= 1
    if not is_ahead:
        gain = _inverse(gain)
    if is_timed:
        how = "is {} times as fast" if is_ahead else "takes {} times as long"
    else:
        how = "is {} times better" if is_ahead else "is {} times worse"
    return f"That setting {how.format(f'{gain.estimate:.2f}')} ({interval(gain)})."


def threads_text(threads: int | None) -> str:
    """As in "2 threads"."""
    return counted(threads, "thread") if threads else "the solver's own threads"


def _in_the_rounds(result: TuningResult, measured: Measurement) -> list[str]:
    # An earlier release's proof may have no runs against the baseline itself.
    typical = " to ".join(map(duration, measured.typical_seconds))
    if result.pairs:
        typical = before_and_after(result, result.pairs)
    start = "The leader went from" if result.verdict == "no-gain" and not result.tuning.is_comparison else "From"
    lines = [f"{start} {typical}, {_where(result, measured)}."]
    if len(result.pairs) > 1:
        lost = sum(pair.gain < 0 for pair in result.pairs)
        subject = "The options" if result.tuning.is_comparison else "It"
        lines[0] += f" {subject} lost {lost or 'none'} of the {len(result.pairs)} rounds."
    if measured.ranked_by.startswith("time, then"):
        measure = MEASURE_NAMES[measured.ranked_by.removeprefix("time, then ")]
        lines.append(f"The score mixes time and {measure}: a run that did not finish counts by its {measure}.")
    return lines + objectives.sentence(result) + _slowest(result, measured)


def _where(result: TuningResult, measured: Measurement) -> str:
    """Which claim the rounds support."""
    tuning = result.measured_in
    threads = threads_text(tuning.proof_threads)
    if [pair.finalist.job.phase for pair in result.pairs] == ["search"]:
        return f"in a race on the model as it is, on {threads}"
    where = "with new seeds" if tuning.proof_shuffle == "none" else "on newly reordered copies"
    if measured.verified_on == "unseen problems":
        where = "on problems that the search never ran"
    elif len(measured.by_problem) < len(tuning.problems):
        where += f", on {len(measured.by_problem)} of the {len(tuning.problems)} problems"
    return f"in {counted(measured.gain.pairs, 'solve')} each on {threads}, {where}"
