"""What passes between `xtune compare` and the folder whose setting it judges."""

import math
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from tuner._core.errors import Message, TunerError
from tuner._core.shell import command_line
from tuner._history import folder as output
from tuner._history.findings import Findings
from tuner._history.related import faulty_runs
from tuner._history.series import heading_of
from tuner._history.store import FILE_NAME, History
from tuner._history.tuning import Tuning
from tuner._planning.task import Task
from tuner.events import Listener, Stored


def _folders(task: Task) -> list[Path]:
    """The one that holds the options file, and the one that a tuning would write to."""
    options = task.request.options
    folders = [Path(options).parent] if isinstance(options, str | Path) else []
    folders.append(task.request.folder(task.default_name))
    return [folder for folder in dict.fromkeys(folders) if (folder / FILE_NAME).is_file()]


def recall_folder(task: Task, tuning: Tuning, comparison: History) -> set[int]:
    """Copies the known wrong answers into the comparison's history. Gives the permutations that are used up."""
    used = set()
    for folder in _folders(task):
        # A damaged history is that folder's own affair.
        with suppress(TunerError), closing(History(folder)) as history:
            used |= {run.job.permutation for run in history.runs.values()}
            for run in faulty_runs(tuning, history):
                then = heading_of(history.heading_of(run), number=(number := comparison.next_number))
                comparison.save(Tuning(**then, target=tuning.target, proof_shuffle="none"))
                comparison.add(number, run.job, run.outcome, "")
    return used


def record_comparison(
    task: Task, comparison: History, found: Findings, note: Callable[[str], None], emit: Listener
) -> None:
    """Won or lost, it goes to the folder whose finalist it judged."""
    if not (found.pairs or any(run.bars_its_setting for run in found.new_runs)):
        return
    for folder in _folders(task):
        try:
            if after := _record(folder, comparison, found, note, emit, task.request.solve_time is not None):
                note(
                    f"This judges the finalist of {folder}, and is recorded there. Its verdict is now {after.verdict}."
                )
                return
        except TunerError as error:
            note(Message("The result could not be recorded: ", error.message))


def _record(
    folder: Path, comparison: History, found: Findings, note: Callable[[str], None], emit: Listener, has_own_limit: bool
) -> Findings | None:
    tuning = found.tuning
    with output.locked(folder, command_line(tuning.command)), closing(History(folder)) as history:
        if not history.entries:
            return None
        before = Findings(history)
        latest = before.tuning
        is_same = latest.question == tuning.question
        if before.series:
            is_same = latest.setup == tuning.setup and found.target.timed
        if not is_same or before.finalist != found.finalist:
            return None
        if not (found.finalist_is_wrong or _has_same_limits(before, found, has_own_limit)):
            note(f"Its runs had another time limit than those of {folder}, so the result there stays as it is.")
            return None
        # The report goes on describing the search that found the setting.
        kept = ("fixed", "method", "method_text", "dimensions", "inherited", "inherited_from", "past_runs")
        changes: dict[str, Any] = {name: getattr(latest, name) for name in kept}
        changes["controls"] = latest.controls | tuning.controls
        history.save(replace(tuning, number=(number := history.next_number), reuses=True, trials=None, **changes))
        for run in found.new_runs:
            stored = history.add(number, run.job, run.outcome, log := comparison.log(run.number))
            output.write_log(folder, stored.number, log)
        emit(Stored(after := Findings(history)))
    return after


def _has_same_limits(before: Findings, found: Findings, has_own_limit: bool) -> bool:
    """Or limits that make no difference: no run has met them, or only the baseline has, for want of budget."""
    then, now = before.tuning.limits, found.tuning.limits
    if all(math.isclose(limit, then.get(problem, 0.0), rel_tol=1e-3) for problem, limit in now.items()):
        return True
    was_met = any(run.outcome.status == "limit" for pair in found.pairs for run in (pair.baseline, pair.finalist))
    is_bound = found.verdict == "improved" and found.is_lower_bound and not has_own_limit
    return (before.ranked_by == "time" or before.is_lower_bound) and (is_bound or not was_met)
