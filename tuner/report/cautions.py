"""The warnings of a result: what the user should know beside the verdict."""

from collections.abc import Iterable, Sequence

from tuner.core.controls import of_xtune, setting_text
from tuner.core.errors import Message, Option, counted
from tuner.core.records import LIKELY_CAUSE, TINY_OBJECTIVE, Run
from tuner.history.result import TuningResult
from tuner.report.diagnosis import likely_cause
from tuner.report.phrases import memory_text, status_text
from tuner.report.verdict_text import baseline_name

_MOST_NAMED, _MEMORY_WORTH_NAMING = 5, 5e8
# Below this share of wall time spent on a processor, runs were waiting for one.
_OVERLOAD = 0.8
# Runs that are shorter in all say nothing: the system hands out its processors in slices of milliseconds.
_SECONDS_THAT_TELL = 0.1


def warnings(result: TuningResult) -> list[str]:
    """The gravest comes first."""
    lines = []
    for status in ("infeasible", "unbounded"):
        for problem in result.tuning.problems:
            runs = (r for r in result.runs if r.job.problem == problem.key)
            runs = (run for run in runs if not (run.outcome.local or run.is_refuted))
            if run := next((run for run in runs if run.outcome.status == status), None):
                lines.append(f"{problem.name} is {status_text(run.outcome)}. Its times are those of proving that.")
    if tiny := next((run for run in result.runs if run.outcome.note.startswith(TINY_OBJECTIVE)), None):
        lines.append(f"A faster solve may be a worse one: {tiny.outcome.note}.")
    if (cause := likely_cause(result)) and LIKELY_CAUSE in cause[0]:
        lines.append(" ".join(cause[:2]))
    if result.verdict != "no-gain":
        problems = result.by_problem
        losers = [p.name for p in problems if p.gain and p.gain.estimate < 1 and len(problems) > 1]
        if losers:
            lines.append(f"The setting loses on {_named(losers)}.")
        before, after = result.peak_memory
        if before and after and after > max(2 * before, _MEMORY_WORTH_NAMING):
            lines.append(f"The setting needs {memory_text(after)} of memory, against {memory_text(before)}.")
    if own := of_xtune(result.all_options):
        lines.append(
            f"The runs had {setting_text(own)}, which holds only where xtune solves. "
            f"{result.tuning.solver_title} alone may gain more or less."
        )
    if result.wrong_runs:
        first = result.wrong_runs[0]
        lines.append(
            f"{counted(len(result.wrong_runs), 'run')} gave a wrong answer, and such a setting is never recommended. "
            f"Run {first.number} ({setting_text(result.tuning.changes(first.job.setting))}): {first.outcome.note}."
        )
    if result.disputed_runs:
        first = result.disputed_runs[0]
        lines.append(
            f"{counted(len(result.disputed_runs), 'run')} disagreed with {baseline_name(result)}, and the checks "
            f"cannot say which is right, so such a setting is not recommended. Run {first.number} "
            f"({setting_text(result.tuning.changes(first.job.setting))}): {first.outcome.note}. "
            "The model's answer depends on tolerances: rescale it, or tighten them."
        )
    if result.crashed_runs:
        first = result.crashed_runs[0]
        lines.append(f"{counted(len(result.crashed_runs), 'run')} crashed. Run {first.number}: {first.outcome.note}")
    # A long search on an idle machine would hide a short proof on a busy one.
    in_proof = [run for run in result.new_runs if run.job.phase == "verify"]
    if (share := processor_share(in_proof) or processor_share(result.new_runs)) is not None:
        lines.append(overload_warning(share, result.tuning.jobs))
    return lines + _uninformative(result)


def overload_warning(share: float, jobs: int) -> str:
    """The warning for runs that had a processor for only this share of their time."""
    remedy = Message("Lower ", Option("jobs"), " or stop other work.") if jobs > 1 else "Stop other work."
    cause = f"The machine is overloaded: runs had a processor for {share:.0%} of the time, so times are noisy. "
    return Message(cause, remedy)


def _uninformative(result: TuningResult) -> list[str]:
    runs, target, scorer = result.runs, result.target, result.scorer
    if result.verdict != "no-gain" or len(runs) < 2:
        return []
    baseline = [run for run in runs if run.job.phase == "baseline"]
    if baseline and all(scorer.is_solved(run) and run.outcome.seconds < 0.02 for run in baseline):
        return ["The baseline solves in under 0.02 s, which leaves little to gain."]
    if target.measure in ("gap", "bound", "objective") and not target.timed and all(map(scorer.is_solved, runs)):
        return [
            Message(
                f"Every run solved, so all tie on {target.name}. Use a time target or a shorter ",
                Option("solve_time"),
                ".",
            )
        ]
    if not any(run.outcome.objective is not None or scorer.is_solved(run) for run in runs):
        return [
            Message(
                "No run found a solution. Give a longer ",
                Option("solve_time"),
                ", or for a MIP try ",
                Option("target", "bound"),
                ".",
            )
        ]
    return []


def _named(names: Sequence[str]) -> str:
    named = ", ".join(names[:_MOST_NAMED])
    return f"{named} and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else named


def processor_share(runs: Iterable[Run]) -> float | None:
    """The share of the runs' wall time that they had a processor, if so low that the machine was overloaded."""
    timed = [run.outcome for run in runs if run.outcome.cpu_seconds and run.job.phase != "race"]
    wall = sum(outcome.seconds for outcome in timed)
    share = sum(outcome.cpu_seconds for outcome in timed) / wall if wall > _SECONDS_THAT_TELL else 1.0
    return share if share < _OVERLOAD else None
