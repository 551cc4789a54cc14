"""The verdict and its evidence in plain sentences, shared by the terminal, the report and notebooks."""

import math
import statistics
from collections.abc import Iterable, Sequence

from tuner._core.controls import setting_text
from tuner._core.errors import Message, Option, counted, duration
from tuner._core.records import SOLVED, Best, Run
from tuner._core.targets import best_known
from tuner._history.findings import Findings
from tuner._history.shortfall import is_too_short, seconds_to_settle
from tuner._history.tuning import Tuning
from tuner._output.phrases import figure, percent, standing
from tuner._verification.decision import Played
from tuner._verification.pairs import Pair
from tuner._verification.verdict import GAIN_THAT_MATTERS, Speedup, around, judge

MEASURE_NAMES = {
    "gap": "gap",
    "bound": "distance of the bound from the best known solution",
    "objective": "distance from the best known solution",
    "primal-integral": "primal integral",
    "primal-dual-integral": "primal-dual integral",
    "validation": "largest violation",
}


def baseline_name(findings: Findings) -> str:
    return "the baseline" if findings.tuning.baseline else "the defaults"


def interval(gain: Speedup) -> str:
    if gain.low is None or gain.high is None:
        return "one solve each"
    return f"95% interval {gain.low:.2f} to {gain.high:.2f}"


def quantity(findings: Findings, runs: Sequence[Run]) -> str:
    """What some runs typically reached, in the unit that they were ranked by."""
    scorer, scored = findings.pair_scorer, [run for run in runs if run.outcome.status != "crashed"]
    if not scored:
        return "crashed"
    if findings.ranked_by.startswith("time"):
        if findings.ranked_by == "time" or any(map(scorer.is_solved, scored)):
            seconds = duration(statistics.geometric_mean(max(run.outcome.seconds, 1e-6) for run in scored))
            return seconds if all(map(scorer.is_solved, scored)) else f"over {seconds}"
        return f"unsolved, {findings.target.measure} {_measured(findings, scored)}"
    return _measured(findings, scored)


def own_figure(findings: Findings) -> str | None:
    """ "objective" or "bound", where that decides on one problem and so can be told in the user's own numbers."""
    measure = findings.target.measure
    return measure if measure in ("objective", "bound") and len(findings.tuning.problems) == 1 else None


def _measured(findings: Findings, runs: Sequence[Run]) -> str:
    measure, measured = findings.target.measure, findings.pair_scorer.measured
    if name := own_figure(findings):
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


def before_and_after(findings: Findings, pairs: Sequence[Pair], arrow: str = "->") -> str:
    before, after = [pair.baseline for pair in pairs], [pair.finalist for pair in pairs]
    return f"{quantity(findings, before)} {arrow} {quantity(findings, after)}"


def headline(findings: Findings) -> str:
    against, tuning = baseline_name(findings), findings.tuning
    if findings.baseline_is_wrong:
        run = next(run for run in findings.wrong_runs if run.job.setting == tuning.baseline)
        return f"Wrong answer from {against}: in run {run.number}, {run.outcome.note}."
    if findings.verdict == "improved":
        return f"Improved: {_advantage(findings)}."
    if findings.series:
        races = counted(len(findings.series.races), "race")
        if findings.best:
            return f"Unconfirmed: this setting leads after {races}. Races alone prove nothing."
        return f"No gain: after {races}, no setting is safely ahead of {against}."
    if findings.inherited is not None:
        proved = f"tuning {tuning.inherited_from} proved this setting on a similar model"
        return f"Unconfirmed: {proved}, and nothing here speaks against it."
    if not is_too_short(findings) and (nothing := _nothing_ended(findings)):
        return f"No result: {nothing}. Keep {against}."
    if is_too_short(findings):
        kept = f"Keep {against}" if findings.verdict == "no-gain" else "The best setting is unconfirmed"
        return Message(
            f"Too short: {_shortfall(findings)}. {kept}. Try ",
            Option("time", round(seconds_to_settle(findings) or 0)),
            ".",
        )
    if match := findings.unplayed:
        gain = around(match.expected or 0.0, 2 * match.doubt, 0)
        times = f"{gain.estimate:.2f} times"
        lead = f"{times} as fast as" if findings.ranked_by == "time" else f"a score {times} better than"
        return f"Unconfirmed: the search estimates {lead} {against} (likely {gain.low:.2f} to {gain.high:.2f})."
    if findings.verdict == "unconfirmed":
        return f"Unconfirmed: {_advantage(findings)}, on too few solves."
    if findings.finalist_is_wrong:
        kind = "wrong" if any(run.job.setting == findings.finalist for run in findings.wrong_runs) else "disputed"
        what = "options" if tuning.is_comparison else "best setting"
        return f"No gain: the {what} gave a {kind} answer. Keep {against}."
    if not findings.runs or not any(run.job.setting != tuning.baseline for run in findings.runs):
        return f"No gain: the tuning ended before any other setting had run. Keep {against}."
    is_unplayed = not findings.gain and any(each.expected for each in tuning.matches)
    if is_unplayed or (findings.gain and findings.gain.estimate >= GAIN_THAT_MATTERS):
        return f"No safe gain: a setting leads, but may well be slower. Keep {against}."
    if tuning.is_comparison:
        return f"No gain: the options do not beat {against}."
    return f"No gain: nothing that was tried beats {against}."


def _is_told_in_time(findings: Findings) -> bool:
    """Where some runs did not finish, the times alone may not bear the verdict out."""
    speedup = findings.speedup
    if speedup is None or findings.ranked_by == "time":
        return speedup is not None
    return judge(speedup) == "improved" if findings.verdict == "improved" else speedup.estimate >= GAIN_THAT_MATTERS


def _payback(findings: Findings) -> list[str]:
    before, after = findings.typical_seconds
    is_tuned = findings.verdict == "improved" and bool(findings.tuning.dimensions)
    if not (is_tuned and _is_told_in_time(findings) and before and after) or before <= after:
        return []
    spent = sum(each.seconds for each in findings.tunings.values() if each.question == findings.tuning.question)
    solves = counted(math.ceil(spent / (before - after)), "solve")
    within = "at most" if findings.is_lower_bound else "about"
    return [f"The tuning took {duration(spent)}, which {within} {solves} would win back."]


def _nothing_ended(findings: Findings) -> str:
    """Empty if some run has an outcome by which it can be ranked."""
    outcomes = [run.outcome for run in findings.runs]
    if not outcomes:
        return "no run had ended when the tuning stopped"
    has_measure = findings.target.measure and any((each.objective, each.bound) != (None, None) for each in outcomes)
    if has_measure or any(each.status in SOLVED for each in outcomes):
        return ""
    return f"none of the {counted(len(outcomes), 'run')} finished within {duration(max(e.seconds for e in outcomes))}"


def _shortfall(findings: Findings) -> str:
    if nothing := _nothing_ended(findings):
        return nothing
    if not any(run.job.setting != findings.tuning.baseline for run in findings.runs):
        return "no other setting had time to run"
    return "no time for a real comparison"


def _advantage(findings: Findings) -> str:
    against, gain = baseline_name(findings), findings.speedup or findings.gain
    if gain is None:
        return f"a setting leads {against} in the search"
    if _is_told_in_time(findings):
        factor = f"{gain.estimate:.2f} times as fast as {against} ({interval(gain)})"
        return f"at least {factor}" if findings.is_lower_bound else factor
    if findings.speedup and findings.gain:
        score = f"a score {findings.gain.estimate:.2f} times better, {interval(findings.gain)}"
        return f"ahead of {against} by {findings.ranked_by} ({score})"
    if (name := own_figure(findings)) and findings.pairs:
        before = quantity(findings, [pair.baseline for pair in findings.links[0].pairs])
        after, limit = (
            quantity(findings, [pair.finalist for pair in findings.pairs]),
            max(findings.tuning.limits.values()),
        )
        return f"after {duration(limit)} the {name} is {after}, against {before} with {against}"
    measure = MEASURE_NAMES[findings.ranked_by]
    return f"the {measure} is {gain.estimate:.2f} times smaller than with {against} ({interval(gain)})"


def measurement(findings: Findings) -> list[str]:
    """What the verdict rests on, in a sentence or two."""
    tuning, lines, gain = findings.tuning, [], findings.speedup or findings.gain
    if findings.baseline_is_wrong and findings.verdict != "no-gain":
        lines.append(f"The setting below gave no wrong answer. Its verdict on speed is '{findings.verdict}'.")
    if findings.target.timed and findings.ranked_by in MEASURE_NAMES:
        limit = duration(max(tuning.limits.values()))
        lines.append(f"Not solved within {limit} a run, so settings are ranked by {findings.ranked_by}, not by time.")
    if findings.unplayed:
        runs = f"{counted(len(findings.runs), 'run')} on {_threads(tuning)}"
        lines.append(f"That rests on {runs}, with no time for a proof. Such estimates tend to be too high.")
    if gain:
        lines += [
            f"From {before_and_after(findings, link.pairs, 'to')}, {_where(link, findings.tunings[link.tuning])}."
            for link in findings.links
        ]
        if findings.verdict == "no-gain" and not tuning.is_comparison:
            lines[-1] = f"The best setting found went from{lines[-1].removeprefix('From')}"
    if (best := findings.best_run) and not any(run.outcome.status in SOLVED for run in findings.runs):
        bound = best_known(findings.runs, tuning.maximise).get(best.job.problem, Best()).bound
        lines.append(f"No run finished. Best of all: {standing(best.outcome.objective, bound)}.")
    if findings.proof and (then := findings.tunings[findings.proof[-1].tuning]) is not tuning:
        proved = f"Tuning {then.number} in this folder proved it"
        if then.solver_version != tuning.solver_version:
            proved += f", with {then.solver_title} {then.solver_version}"
        lines.append(f"{proved}. No other setting has beaten it since.")
    if findings.was_stopped:
        lines.append("The tuning was stopped early.")
        if findings.folder:
            lines[-1] += " The same command goes on from its runs."
    return lines


def background(findings: Findings) -> list[str]:
    """The rest of the evidence."""
    lines, gain = [], findings.speedup or findings.gain
    if change := findings.decisive_change:
        lines.append(f"No run with {baseline_name(findings)} finished, but one with only {setting_text(change)} did.")
    if findings.target.timed and findings.ranked_by not in MEASURE_NAMES and findings.unsolved_in_pairs:
        lines.append(f"{findings.unsolved_in_pairs} of those solves did not finish, and counted as stopped.")
    if gain and (findings.verdict == "no-gain" or findings.baseline_is_wrong or findings.inherited is not None):
        lines.append(_comparison(findings, gain))
    if gain and findings.extra_pairs:
        lines.append(f"On the file's own order: {before_and_after(findings, findings.extra_pairs)}.")
    if gain and not all(link.match.can_prove for link in findings.links):
        lines.append("The test was cut short of the pairs that a proof needs.")
    return lines + _payback(findings)


def _comparison(findings: Findings, gain: Speedup) -> str:
    """Always as a factor of at least 1."""
    is_timed, is_ahead = findings.ranked_by.startswith("time"), gain.estimate >= 1
    if not is_ahead:
        gain = Speedup(1 / gain.estimate, gain.high and 1 / gain.high, gain.low and 1 / gain.low, gain.pairs)
    if is_timed:
        how = "is {} times as fast" if is_ahead else "takes {} times as long"
    else:
        how = "is {} times better" if is_ahead else "is {} times worse"
    return f"That setting {how.format(f'{gain.estimate:.2f}')} ({interval(gain)})."


def _threads(tuning: Tuning) -> str:
    return counted(tuning.threads, "thread") if tuning.threads else "all threads"


def _where(link: Played, tuning: Tuning) -> str:
    """Which claim a match supports."""
    threads = _threads(tuning)
    if link.match.race:
        return f"in a race on the model as it is, on {threads} each"
    if tuning.held_out:
        where = f"on {counted(len({pair.problem for pair in link.pairs}), 'problem')} that the search never ran"
    else:
        where = "with new seeds" if tuning.proof_shuffle == "none" else "on newly reordered copies"
        if len(tuning.problems) > 1 and not tuning.is_comparison:
            where += ", for the tuned problems"
    if link.match.opponent != tuning.baseline:
        where += ", against the setting proved before"
    return f"in {counted(len(link.pairs), 'solve')} each on {threads}, {where}"
