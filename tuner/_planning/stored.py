"""What a folder recommends for a solve."""

from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from tuner._core.errors import InputError, Message, Option, TunerError
from tuner._core.records import Facts
from tuner._history.related import is_similar
from tuner._history.series import Series
from tuner._history.store import FILE_NAME, History, latest_entry
from tuner._history.tuning import Tuning
from tuner._planning.options import Options, merged
from tuner._planning.task import Task

if TYPE_CHECKING:
    from tuner._history.findings import Findings

_MOST_FOLDERS = 20


_NOTHING = Options({}, {})


def of_findings(findings: "Findings") -> Options:
    tuning = findings.tuning
    options = Options(tuning.fixed, dict(tuning.baseline), findings.best, findings.verdict)
    return options._replace(for_hot_solves=options) if tuning.start or tuning.problems[0].tool == "script" else options


def options_for(task: Task, stored: Options, notes: list[str]) -> tuple[Task, Options]:
    """What a solve runs with, and the task under those options."""
    solver = task.solver
    if unknown := next((name for name in stored.together if not task.checker.knows(name)), None):
        raise InputError(f"{solver.title} {solver.version} no longer has the stored control {unknown}. Tune again.")
    options, more = merged(Options(task.fixed, task.baseline), stored, solver.controls, task.has_complete_options)
    notes += more
    return task.with_options(options), options


def stored_for(task: Task, notes: list[str]) -> Options:
    """From the latest tuning of this very model; with --name, from the latest in that folder."""
    try:
        return _stored_for(task, notes)
    except TunerError as error:
        if task.request.race is None:
            raise
        notes.append(Message("The race goes on without its history: ", error.message))
        return _NOTHING


def _stored_for(task: Task, notes: list[str]) -> Options:
    request = task.request
    folder = request.folder(task.default_name)
    if request.history_mode != "reuse" or (request.name is None and not request.problems):
        return _NOTHING
    if not (folder / FILE_NAME).is_file() and (
        request.name is None or request.race is not None or not request.problems
    ):
        return _NOTHING
    with closing(History(folder)) as history:
        alike = [t for t in history.entries.values() if (t.solver, t.relax) == (task.solver.name, request.relax)]
        same = [entry for entry in alike if any(each.key in entry.maximise for each in task.problems)]
        has_races = any(isinstance(entry, Series) for entry in alike)
        usable = alike if request.name is not None and (has_races or not same) else same
        if not usable and history.entries:
            hint = Message(" To use its setting all the same, add ", Option("name", folder.name), ".") if alike else ""
            notes.append(Message(f"{folder} is for another model, solver or relaxation, and is not used.", hint))
        # A tuning that was killed wrote no best.opt, so the one before it still stands.
        usable = [each for each in usable if isinstance(each, Series) or each.state != "running"] or usable
        found = _NOTHING
        if tunings := [each for each in usable if isinstance(each, Tuning)]:
            # Slow to import, and most solves do without.
            from tuner._history.findings import Findings

            found = of_findings(Findings(history, tunings[-1].number))
    # Races that have kept a tuning's setting leave its verdict as it is.
    series = usable[-1] if usable else None
    if not isinstance(series, Series) or series.proof_leads or series.leading_changes == found.changes:
        return found
    # A series lends none of its options. It says only from which of today's its changes were learned.
    origin = {name: value for name, value in series.baseline if name in task.baseline}
    verdict = "unconfirmed" if series.leader is not None else None
    return Options(found.fixed, found.baseline | origin, series.leading_changes, verdict, True, found.for_hot_solves)


def similar_tuning(task: Task, facts: Facts) -> list[str]:
    """A note on the newest other folder whose model is like this one."""
    own = task.request.folder(task.default_name)
    with suppress(OSError):
        paths = sorted(own.parent.glob(f"*/{FILE_NAME}"), key=lambda path: -path.stat().st_mtime)[:_MOST_FOLDERS]
        for folder in (path.parent for path in paths if path.parent != own):
            if _is_of_use(folder, task, facts):
                return [
                    Message(
                        f"{folder} has a setting for a similar model. To use it, add ", Option("name", folder.name), "."
                    )
                ]
    return []


def _is_of_use(folder: Path, task: Task, facts: Facts) -> bool:
    if (entry := latest_entry(folder)) is None or entry.solver != task.solver.name:
        return False
    settings = (entry.leader,) if isinstance(entry, Series) else (entry.finalist, entry.inherited)
    return any(each is not None for each in settings) and any(is_similar(each.facts, facts) for each in entry.problems)
