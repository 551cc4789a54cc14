"""The verdict and its evidence in plain sentences, shared by the terminal, the report and notebooks."""

import math
import statistics
from collections.abc import Iterable, Sequence

from tuner._core.records import Run
from tuner._history.findings import Findings
from tuner._history.shortfall import is_too_short, seconds_to_settle
from tuner._history.tuning import Tuning
from tuner._output.phrases import counted, duration, setting_text
from tuner._verification.decision import Played
from tuner._verification.pairs import Pair
from tuner._verification.verdict import GAIN_THAT_MATTERS, Speedup, judge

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
        return "one pair, so no interval"
    return f"95% interval {gain.low:.2f} to {gain.high:.2f}, {counted(gain.pairs, 'pair')}"


def quantity(findings: Findings, runs: Sequence[Run]) -> str:
    """What some runs typically reached, in the unit that they were ranked by."""
    scorer, scored = findings.pair_scorer, [run for run in runs if run.outcome.status != "crashed"]
    if not scored:
        return "crashed"
    if findings.ranked_by.startswith("time"):
        if findings.ranked_by == "time" or any(map(scorer.is_solved, scored)):
            seconds = duration(statistics.geometric_mean(max(run.outcome.seconds, 1e-6) for run in scored))
            return seconds if all(map(scorer.is_solved, scored)) else f"over {seconds}"
        return f"unsolved, {findings.target.measure} {100 * _typical(map(scorer.measured, scored)):.3g}%"
    value = _typical(map(scorer.measured, scored))
    return f"{100 * value:.3g}%" if findings.ranked_by in ("gap", "bound", "objective") else f"{value:.3g}"


def _typical(measures: Iterable[float]) -> float:
    """The geometric mean, as in the gain, unless a zero rules it out."""
    values = list(measures)
    return statistics.geometric_mean(values) if min(values) > 0 else statistics.median(values)


def before_and_after(findings: Findings, pairs: Sequence[Pair]) -> str:
    before, after = [pair.baseline for pair in pairs], [pair.finalist for pair in pairs]
    return f"{quantity(findings, before)} -> {quantity(findings, after)}"


def headline(findings: Findings) -> str:
    against, tuning = baseline_name(findings), findings.tuning
    if findings.baseline_is_wrong:
        run = next(run for run in findings.wrong_runs if run.job.setting == tuning.baseline)
        return f"Wrong answer from {against}: in run {run.number}, {run.outcome.note}."
    if findings.verdict == "improved":
        return f"Improved: {_advantage(findings)}{_seconds(findings)}."
    if tuning.races is not None:
        races = counted(len(tuning.races), "race")
        if findings.best:
            return f"Unconfirmed: this setting leads after {races}. xtune compare can prove it."
        return f"No gain: after {races}, no setting is safely ahead of {against}."
    if findings.inherited is not None:
        proved = f"tuning {tuning.inherited_from} proved this setting on a similar model"
        return f"Unconfirmed: {proved}, and no run on this one speaks against it."
    if is_too_short(findings):
        kept = f"Keep {against}" if findings.verdict == "no-gain" else "The setting that led is unconfirmed"
        return f"Too short: {_shortfall(findings)}. {kept}, or try --time {seconds_to_settle(findings):.0f}."
    if findings.verdict == "unconfirmed":
        return f"Unconfirmed: {_advantage(findings)}{_seconds(findings)}, but the evidence is short."
    if findings.finalist_is_wrong:
        kind = "wrong" if any(run.job.setting == findings.finalist for run in findings.wrong_runs) else "disputed"
        return f"No gain: the {'options' if tuning.is_comparison else 'finalist'} gave a {kind} answer. Keep {against}."
    if not findings.runs or not any(run.job.setting != tuning.baseline for run in findings.runs):
        return f"No gain: the tuning ended before any other setting had run. Keep {against}."
    if findings.gain and findings.gain.estimate >= GAIN_THAT_MATTERS:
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


def _seconds(findings: Findings) -> str:
    before, after = findings.typical_seconds
    if before is None or after is None or not _is_told_in_time(findings):
        return ""
    return f", from {'over ' * findings.is_lower_bound}{duration(before)} to {duration(after)} a solve"


def _payback(findings: Findings) -> list[str]:
    before, after = findings.typical_seconds
    is_tuned = findings.verdict == "improved" and bool(findings.tuning.dimensions)
    if not (is_tuned and _is_told_in_time(findings) and before and after) or before <= after:
        return []
    spent = sum(each.seconds for each in findings.tunings.values() if each.question == findings.tuning.question)
    solves = "at most " * findings.is_lower_bound + counted(math.ceil(spent / (before - after)), "solve")
    return [f"The {duration(spent)} of tuning pay for themselves after {solves}."]


def _shortfall(findings: Findings) -> str:
    if not any(run.job.setting != findings.tuning.baseline for run in findings.runs):
        return "the time ran out before any other setting had run"
    return "the time allowed no real comparison"


def _advantage(findings: Findings) -> str:
    against, gain = baseline_name(findings), findings.speedup or findings.gain
    if gain is None:
        return f"a setting leads {against} in the search"
    if _is_told_in_time(findings):
        return (
            f"{'at least ' * findings.is_lower_bound}{gain.estimate:.2f} times as fast as {against} ({interval(gain)})"
        )
    if findings.speedup and findings.gain:
        score = f"a score {findings.gain.estimate:.2f} times better, {interval(findings.gain)}"
        return f"ahead of {against} by {findings.ranked_by} ({score})"
    measure = MEASURE_NAMES[findings.ranked_by]
    return f"the {measure} is {gain.estimate:.2f} times smaller than with {against} ({interval(gain)})"


def evidence(findings: Findings) -> list[str]:
    """What the verdict rests on."""
    tuning, lines, gain = findings.tuning, [], findings.speedup or findings.gain
    if findings.baseline_is_wrong and findings.verdict != "no-gain":
        lines.append(f"The setting below gave no wrong answer. Its verdict on speed is '{findings.verdict}'.")
    if findings.was_stopped:
        lines.append("The tuning was stopped early. The same command goes on from its runs.")
    if findings.proof and (then := findings.tunings[findings.proof[-1].tuning]) is not tuning:
        version = f", with {then.solver_title} {then.solver_version}" * (then.solver_version != tuning.solver_version)
        lines.append(f"Tuning {then.number} in this folder proved it{version}. No rival has beaten it since.")
    if change := findings.decisive_change:
        lines.append(f"No run with {baseline_name(findings)} finished. {setting_text(change)} alone changes that.")
    if findings.target.timed and findings.ranked_by in MEASURE_NAMES:
        limit = duration(max(tuning.limits.values()))
        lines.append(f"Not solved within {limit} a run, so settings are ranked by {findings.ranked_by}, not by time.")
    elif findings.target.timed and findings.unsolved_in_pairs:
        lines.append(f"{counted(findings.unsolved_in_pairs, 'run')} in the pairs did not finish: scored as stopped.")
    if gain:
        told_above = findings.verdict != "no-gain" and not findings.baseline_is_wrong and findings.inherited is None
        ratio = "" if told_above else f" {_comparison(findings, gain)}"
        lines += [
            f"{_where(link, findings.tunings[link.tuning])}: {before_and_after(findings, link.pairs)}.{ratio}"
            for link in findings.links
        ]
        if findings.extra_pairs:
            lines.append(f"On the file's own order: {before_and_after(findings, findings.extra_pairs)}.")
        if findings.tuning.matches is None and len(findings.pairs) < tuning.planned_pairs:
            lines.append(
                "Its pairs were cut short, which is a second chance at luck, so the verdict needed a 99% interval."
            )
    lines += _payback(findings)
    return lines


def _comparison(findings: Findings, gain: Speedup) -> str:
    """Always as a factor of at least 1."""
    is_timed, is_ahead = findings.ranked_by.startswith("time"), gain.estimate >= 1
    if not is_ahead:
        gain = Speedup(1 / gain.estimate, gain.high and 1 / gain.high, gain.low and 1 / gain.low, gain.pairs)
    how = (
        ("is {} times as fast" if is_ahead else "takes {} times as long")
        if is_timed
        else "is {} times " + ("better" if is_ahead else "worse")
    )
    return f"The finalist {how.format(f'{gain.estimate:.2f}')} ({interval(gain)})."


def _where(link: Played, tuning: Tuning) -> str:
    """Which claim a match supports."""
    if link.match.race:
        return "In a race on the file as it is"
    if tuning.held_out:
        where = f"{counted(len({pair.problem for pair in link.pairs}), 'problem')} that the search never ran"
    else:
        where = "the file's own order, with new seeds" if tuning.proof_shuffle == "none" else "unseen permutations"
        if len(tuning.problems) > 1 and not tuning.is_comparison:
            where += ", for the tuned problems"
    return (
        f"On {where}"
        if link.match.opponent == tuning.baseline
        else f"Then, against the setting proved before, on {where}"
    )
