"""The warnings that go with a result."""

import math
import statistics
from collections.abc import Sequence

from tuner._history.findings import Findings, ProblemResult, processor_share
from tuner._output.units import counted
from tuner._output.words import baseline_name, setting_text, status_text
from tuner._verification.verdict import GAIN_THAT_MATTERS

_MOST_NAMED = 5


def warnings(findings: Findings) -> list[str]:
    lines = []
    for status in ("infeasible", "unbounded"):
        for problem in findings.tuning.problems:
            runs = (r for r in findings.runs if r.job.problem == problem.key and not r.outcome.local)
            if run := next((run for run in runs if run.outcome.status == status), None):
                lines.append(f"{problem.name} is {status_text(run.outcome)}. Its times are those of proving that.")
    if findings.verdict != "no-gain":
        problems = findings.by_problem
        losers = [p.name for p in problems if p.gain and p.gain.estimate < 1 and len(problems) > 1]
        lines += [f"The setting loses on {_named(losers)}."] * bool(losers)
        if gone := [p.name for p in problems if p.own_order and math.exp(p.own_order.gain) < GAIN_THAT_MATTERS]:
            lines.append(
                f"The gain was gone when {_named(gone)} ran as you will run it. That is one noisy pair; if you solve "
                "with several threads, tune with --set threads=N."
            )
        elif quick := [p.name for p in problems if _is_quicker_as_used(p)]:
            lines.append(
                f"As you will run it, {_named(quick)} took under half its usual time with {baseline_name(findings)}, "
                "so you may gain less. One seed can be lucky; --shuffle none shows whether the order is the cause, "
                "and --set threads=N whether threads are."
            )
    if findings.wrong_runs:
        first = findings.wrong_runs[0]
        lines.append(
            f"{counted(len(findings.wrong_runs), 'run')} gave a wrong answer, and such a setting is never recommended. "
            f"Run {first.number} ({setting_text(findings.tuning.changes(first.job.setting))}): {first.outcome.note}."
        )
    if findings.disputed_runs:
        first = findings.disputed_runs[0]
        lines.append(
            f"{counted(len(findings.disputed_runs), 'run')} disagreed with {baseline_name(findings)}, and the checks "
            f"cannot say which is right, so such a setting is not recommended. Run {first.number} "
            f"({setting_text(findings.tuning.changes(first.job.setting))}): {first.outcome.note}. "
            "The model's answer depends on tolerances: rescale it, or tighten them."
        )
    if findings.crashed_runs:
        first = findings.crashed_runs[0]
        lines.append(f"{counted(len(findings.crashed_runs), 'run')} crashed. Run {first.number}: {first.outcome.note}")
    if (share := processor_share(findings.new_runs)) is not None:
        lines.append(overload_warning(share))
    return lines + _uninformative(findings)


def _is_quicker_as_used(problem: ProblemResult) -> bool:
    """Pairs against a proven setting say nothing about the baseline's time."""
    if (own := problem.own_order) is None:
        return False
    usual = [
        pair.baseline.outcome.seconds for pair in problem.pairs if pair.baseline.job.setting == own.baseline.job.setting
    ]
    return bool(usual) and own.baseline.outcome.seconds < statistics.median(usual) / 2


def overload_warning(share: float) -> str:
    return (
        f"Runs had a processor for only {share:.0%} of their wall time: the machine is overloaded, "
        "and times are noisier for it. Lower --jobs or stop other work."
    )


def _uninformative(findings: Findings) -> list[str]:
    runs, target, scorer = findings.runs, findings.target, findings.scorer
    if findings.verdict != "no-gain" or len(runs) < 2:
        return []
    baseline = [run for run in runs if run.job.phase == "baseline"]
    if baseline and all(scorer.is_solved(run) and run.outcome.seconds < 0.02 for run in baseline):
        return ["The baseline solves in under 0.02 s, which leaves little to gain."]
    if target.measure in ("gap", "bound", "objective") and not target.timed and all(map(scorer.is_solved, runs)):
        return [f"Every run solved, so all tie on {target.name}. Use a time target or a shorter --solve-time."]
    if not any(run.outcome.objective is not None or scorer.is_solved(run) for run in runs):
        return ["No run found a solution. Give a longer --solve-time, or for a MIP try --target bound."]
    return []


def _named(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
