"""The verdict and its evidence in plain sentences, for the terminal, the report and notebooks."""

import math
import statistics
from collections.abc import Iterable, Sequence

from tuner.core.controls import setting_text
from tuner.core.errors import Message, Option, counted, duration
from tuner.core.records import SOLVED, Best, Run
from tuner.core.targets import best_known, gap
from tuner.history.records import Tuning
from tuner.history.result import ProblemResult, TuningResult
from tuner.report.phrases import figure, percent, standing
from tuner.report.settling import Leader, is_too_short, leader_of, open_leader, seconds_to_settle
from tuner.verification.sequential_test import GAIN_THAT_MATTERS, Speedup, judge
from tuner.verification.verdict import MatchResult, Pair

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
        return "crashed"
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


def before_and_after(result: TuningResult, pairs: Sequence[Pair], arrow: str = "->") -> str:
    """What the two sides of these pairs typically reached, as in "12 s -> 5 s"."""
    before, after = [pair.baseline for pair in pairs], [pair.finalist for pair in pairs]
    return f"{quantity(result, before)} {arrow} {quantity(result, after)}"


def on_problem(result: TuningResult, problem: ProblemResult) -> str:
    """What the baseline and the leader reached on one problem of a set: in their pairs, or else in the search."""
    if problem.pairs:
        return before_and_after(result, problem.pairs)
    leader = leader_of(result)
    sides = result.runs_of(result.tuning.baseline), leader.runs if leader else []
    before, after = ([run for run in side if run.job.problem == problem.key] for side in sides)
    if not (before or after):
        return "not run"
    return " -> ".join(quantity(result, runs) if runs else "not run" for runs in (before, after)) + ", in the search"


def headline(result: TuningResult) -> str:
    """The verdict in one sentence, with its figure."""
    against, tuning = baseline_name(result), result.tuning
    if result.baseline_is_wrong:
        run = next(run for run in result.wrong_runs if run.job.setting == tuning.baseline)
        return f"Wrong answer from {against}: in run {run.number}, {run.outcome.note}."
    if result.verdict == "improved":
        return f"Improved: {_advantage(result)}."
    if result.series:
        races = counted(len(result.series.races), "race")
        if result.best:
            return f"Unconfirmed: this setting leads after {races}. Races alone prove nothing."
        return f"No gain: after {races}, no setting is safely ahead of {against}."
    if result.inherited is not None and result.inherited == tuning.inherited:
        proved = f"tuning {tuning.inherited_from} proved this setting on a similar model"
        return f"Unconfirmed: {proved}, and nothing here speaks against it."
    if loss := _loss(result):
        return f"{loss}. Keep {against}."
    if is_too_short(result):
        kept = f"Keep {against}" if result.verdict == "no-gain" else "The best setting is unconfirmed"
        time = Option("time", round(seconds_to_settle(result) or 0))
        return Message(f"Too short: {_why_too_short(result)}. {kept}. Try ", time, ".")
    if nothing := _nothing_ended(result):
        return f"No result: {nothing}. Keep {against}."
    return f"Unconfirmed: {_unproved_gain(result)}." if result.verdict == "unconfirmed" else _no_gain(result)


def _loss(result: TuningResult) -> str:
    """Empty unless the pairs speak against the judged setting."""
    gain, is_comparison = result.gain, result.tuning.is_comparison
    if gain and result.is_worse and is_comparison:
        return f"Worse: {_disadvantage(result, gain)}"
    if gain and result.verdict == "no-gain" and gain.estimate >= 1 and result.links[-1].lengthens_the_set:
        what = "options are" if is_comparison else "leader is"
        return f"No gain: the {what} faster on a typical problem, but the whole set takes longer"
    return ""


def _unproved_gain(result: TuningResult) -> str:
    if result.unplayed and (leader := leader_of(result)):
        return f"the search estimates {_estimate(result, leader)}"
    flaw = "but only in solves that were cut short" if result.rests_on_cut_runs else "on too few solves"
    return f"{_advantage(result)}, {flaw}"


def _no_gain(result: TuningResult) -> str:
    against, tuning = baseline_name(result), result.tuning
    if result.finalist_is_wrong:
        kind = "wrong" if any(run.job.setting == result.finalist for run in result.wrong_runs) else "disputed"
        what = "options" if tuning.is_comparison else "best setting"
        return f"No gain: the {what} gave a {kind} answer. Keep {against}."
    if all(run.job.setting == tuning.baseline for run in result.runs):
        return f"No gain: the tuning ended before any other setting had run. Keep {against}."
    if open_leader(result) or (result.gain and result.gain.estimate >= GAIN_THAT_MATTERS):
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
    if result.unplayed:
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


def _slowest(result: TuningResult) -> list[str]:
    """The slowest solve of each side, or how many met the user's deadline where some did not."""
    tuning, sides, scorer = result.tuning, result.proof_runs, result.pair_scorer
    is_asked, missed = tuning.aggregate == "worst", [[r for r in side if r.outcome.status == "limit"] for side in sides]
    if not all(sides):
        return []
    if tuning.deadline and (is_asked or any(missed)):
        before, after = (f"{sum(map(scorer.is_solved, side))} of {len(side)}" for side in sides)
        worst = [max((gap(r.outcome.objective, r.outcome.bound) for r in each), default=None) for each in missed]
        gaps = " to ".join("none" if each is None else percent(each) for each in worst)
        line = f"Solves that end within {duration(tuning.deadline)} go from {before} to {after}"
        if any(missed):
            return [f"{line}, and the worst gap of the others from {gaps}."]
        return [f"{line}.", *_slowest_times(result)]
    return _slowest_times(result) if is_asked or len(tuning.problems) > 1 else []


def _slowest_times(result: TuningResult) -> list[str]:
    slowest = (max(side, key=lambda run: run.outcome.seconds) for side in result.proof_runs)
    before, after = ("over " * (run.outcome.status not in SOLVED) + duration(run.outcome.seconds) for run in slowest)
    return [f"The slowest solve goes from {before} to {after}."]


def changes_since(result: TuningResult) -> list[str]:
    """How the tuning's options differ from those that were in use."""
    tuning, now, then = result.tuning, result.options, result.tuning.previous_options
    lines = []
    if tuning.previous and now != then:
        added = {name: value for name, value in now.items() if then.get(name) != value}
        dropped = {name: value for name, value in then.items() if name not in now}
        parts = [f"{verb} {setting_text(each)}" for verb, each in (("sets", added), ("drops", dropped)) if each]
        lines.append(f"Unlike tuning {tuning.previous}, it {' and '.join(parts)}.")
    return lines


def _is_told_in_time(result: TuningResult) -> bool:
    """Where some runs did not finish, the times alone may not bear the verdict out."""
    speedup = result.speedup
    if speedup is None or result.ranked_by == "time":
        return speedup is not None
    return judge(speedup) == "improved" if result.verdict == "improved" else speedup.estimate >= GAIN_THAT_MATTERS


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
    if has_measure or any(each.status in SOLVED for each in outcomes):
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
        before = quantity(result, [pair.baseline for pair in result.links[0].pairs])
        after, limit = (
            quantity(result, [pair.finalist for pair in result.pairs]),
            max(result.tuning.limits.values()),
        )
        return f"after {duration(limit)} the {name} is {after}, against {before} with {against}"
    measure = MEASURE_NAMES[result.ranked_by]
    return f"the {measure} is {gain.estimate:.2f} times smaller than with {against} ({interval(gain)})"


def measurement(result: TuningResult) -> list[str]:
    """What the verdict rests on, in a sentence or two."""
    tuning, lines, gain = result.tuning, [], result.speedup or result.gain
    if result.baseline_is_wrong and result.verdict != "no-gain":
        lines.append(f"The setting below gave no wrong answer. Its verdict on speed is '{result.verdict}'.")
    if result.target.timed and result.ranked_by in MEASURE_NAMES:
        limit = duration(max(tuning.limits.values()))
        lines.append(f"Not solved within {limit} a run, so settings are ranked by {result.ranked_by}, not by time.")
    if (leader := leader_of(result)) and not result.pairs and not result.series:
        lines += _in_the_search(result, leader)
    if gain:
        lines += [
            f"From {before_and_after(result, link.pairs, 'to')}, {_where(link, result.tunings[link.tuning])}."
            for link in result.links
        ]
        if result.verdict == "no-gain" and not tuning.is_comparison:
            lines[-1] = f"The leader went from{lines[-1].removeprefix('From')}"
        lines += _slowest(result)
    if (best := result.best_run) and not any(run.outcome.status in SOLVED for run in result.runs):
        bound = best_known(result.runs, tuning.maximise).get(best.job.problem, Best()).bound
        lines.append(f"No run finished. Best of all: {standing(best.outcome.objective, bound)}.")
    if result.proof and (then := result.tunings[result.proof[-1].tuning]) is not tuning:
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
    if result.target.timed and result.ranked_by not in MEASURE_NAMES and result.unsolved_in_pairs:
        lines.append(f"{result.unsolved_in_pairs} of those solves did not finish, and counted as stopped.")
    is_told = result.is_worse and result.tuning.is_comparison
    if (
        gain
        and not is_told
        and (result.verdict == "no-gain" or result.baseline_is_wrong or result.inherited is not None)
    ):
        lines.append(_comparison(result, gain))
    if gain and result.extra_pairs:
        lines.append(f"On the file's own order: {before_and_after(result, result.extra_pairs)}.")
    if gain and not all(link.match.can_prove for link in result.links):
        lines.append("The test was cut short of the pairs that a proof needs.")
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


def _where(link: MatchResult, tuning: Tuning) -> str:
    """Which claim a match supports."""
    threads = threads_text(tuning.proof_threads)
    if link.match.race:
        return f"in a race on the model as it is, on {threads}"
    if tuning.held_out:
        where = f"on {counted(len({pair.problem for pair in link.pairs}), 'problem')} that the search never ran"
    else:
        where = "with new seeds" if tuning.proof_shuffle == "none" else "on newly reordered copies"
        if len(tuning.problems) > 1 and not tuning.is_comparison:
            where += ", for the tuned problems"
    if link.match.opponent != tuning.baseline:
        where += ", against the setting proved before"
    return f"in {counted(len(link.pairs), 'solve')} each on {threads}, {where}"
