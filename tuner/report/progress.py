"""What a tuning says while it runs."""

import math

from tuner.core.controls import setting_text
from tuner.core.errors import Message, Option, counted, duration
from tuner.core.records import FAILED, Run
from tuner.core.targets import SHORTEST_TIME
from tuner.events import Progress, TuningStarted
from tuner.history.records import Tuning
from tuner.history.settling import seconds_for_a_verdict
from tuner.methods.factory import KIND_NAMES
from tuner.report.phrases import clock, standing_text

# The baseline, two challengers and two pairs, if the finalist is twice as fast.
_FEWEST_SOLVES = 8
_WITHOUT_BUDGET = Message("Without ", Option("time"), " it ends when nothing promising is left")
_MOST_CHANGES_SHOWN = 2


def status_line(progress: Progress) -> str:
    """As in "0:42, 9:18 left, 12 runs, searching"."""
    left = "" if math.isinf(progress.budget) else f", {clock(max(0.0, progress.budget - progress.seconds))} left"
    stage = "searching" if progress.round is None else f"round {progress.round}"
    if progress.rounds:
        stage += f" of {progress.rounds}"
    return f"{clock(progress.seconds)}{left}, {counted(progress.runs, 'run')}, {stage}"


def leader_line(progress: Progress) -> str:
    """The best setting so far, with its estimated gain once there is one."""
    if progress.rounds:
        return ""
    leader, gain, before = setting_text(progress.leader, _MOST_CHANGES_SHOWN), progress.gain, progress.baseline_seconds
    if gain is None:
        return f"Best so far: {leader}"
    if before is None:
        return f"Best so far (about {gain:.1f} times better, unverified): {leader}"
    return f"Best so far (about {duration(before)} -> {duration(before / gain)}, unverified): {leader}"


def long_run_line(progress: Progress) -> str:
    """How the longest running solve stands. Empty if none is long."""
    if (run := progress.long_run) is None:
        return ""
    return f"A solve at {clock(run.seconds)}: {standing_text([run.standing], run.maximise).lower()}"


def opening(event: TuningStarted) -> list[str]:
    """The lines that begin a tuning: the problem, the method, the budget, and what is reused."""
    tuning, reused = event.tuning, event.reused
    problem, verb = tuning.problems[0], "Comparing on" if tuning.is_comparison else "Tuning"
    facts, solver = problem.facts, f"{tuning.solver_title} {tuning.solver_version}"
    size = f"{counted(facts.rows, 'row')} and {counted(facts.columns, 'column')}"
    what = f"{problem.name}, {KIND_NAMES[facts.kind]} with {size},"
    if len(tuning.problems) > 1:
        what = f"a set of {len(tuning.problems)} problems"
    if tuning.is_benchmark:
        return [f"Benchmark on {what} with {solver}.", *_of_a_benchmark(tuning, reused)]
    controls = counted(len({dimension[0] for dimension in tuning.dimensions}), "option")
    method = "" if tuning.is_comparison else f"Method {tuning.method} ({controls}), "
    budget = f"{duration(tuning.budget)} in all" if tuning.budget else _WITHOUT_BUDGET
    lines = [
        f"{verb} {what} with {solver}.",
        Message(
            f"{method}{'target' if method else 'Target'} {tuning.target}. ",
            budget,
            f"; at most {duration(max(tuning.limits.values()))} a run, {tuning.jobs} at once.",
        ),
    ]
    if not tuning.proof_threads and tuning.threads:
        lines.append("The search gives each run one thread, and the proof gives it the solver's own threads.")
    if reused:
        lines.append(f"Reusing {counted(reused, 'stored run')}.")
    if event.unsettled is not None:
        lines.append(f"It begins with the proof of: {setting_text(tuning.changes(event.unsettled))}.")
    elif event.in_use is not None:
        lines.append(f"The setting to beat is the one in use: {setting_text(tuning.changes(event.in_use))}.")
    return lines


def _of_a_benchmark(tuning: Tuning, reused: int) -> list[str]:
    runs = len(set(tuning.settings.values())) * tuning.seeds * len(tuning.problems)
    limit = f" of at most {duration(tuning.deadline)}" if tuning.deadline else ""
    lines = [f"{counted(len(tuning.settings), 'setting')} on {counted(tuning.seeds, 'seed')}: {runs:,} runs{limit}."]
    return [*lines, f"It goes on from {counted(reused, 'stored run')}."] if reused else lines


def new_limit(name: str, then: float, now: float, measure: str | None) -> str:
    """Says that a problem's runs get another time limit, and what ranks them now."""
    if now > then:
        return f"{name} can be solved after all. From here its runs are ranked by time again."
    return (
        f"{name} is not solved in {duration(then)}. "
        f"From here its runs stop at {duration(now)} and are ranked by {measure}."
    )


def outlook(tuning: Tuning, first: Run) -> str:
    """What to do if the first run shows that the budget can settle nothing; empty if it may."""
    outcome, is_stopped = first.outcome, first.outcome.status == "limit"
    if (
        tuning.budget is None
        or tuning.is_comparison
        or not tuning.target.startswith("time")
        or outcome.status in FAILED
    ):
        return ""
    solves = tuning.budget * tuning.jobs / max(outcome.seconds, SHORTEST_TIME)
    if solves >= _FEWEST_SOLVES:
        return ""
    over, under = ("over ", "under ") if is_stopped else ("", "about ")
    return Message(
        f"A solve takes {over}{duration(outcome.seconds)}, so there is time for {under}{solves:.0f} of them, which can "
        "prove only a very large gain. What helps: ",
        Option("time", round(seconds_for_a_verdict(tuning, first))),
        ", a looser gap, or racing the solves that you need anyway (solve with ",
        Option("race", "auto"),
        ").",
    )
