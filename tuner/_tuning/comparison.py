"""Records a comparison that has proved a folder's finalist in that folder."""

import shlex
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from tuner._core.errors import TunerError
from tuner._history.findings import Findings
from tuner._history.store import FILE_NAME, History
from tuner._output import folder as output
from tuner._tuning.task import Task


def record_comparison(task: Task, comparison: History, note: Callable[[str], None]) -> None:
    """The folder is the one that holds the options file, or else the one that a tuning would write to."""
    assert task.request.options is not None
    for folder in dict.fromkeys((Path(task.request.options).parent, task.request.folder(task.default_name))):
        try:
            if (folder / FILE_NAME).is_file() and _record(folder, comparison):
                note(f"This proves the finalist of {folder}, and is recorded there.")
                return
        except TunerError as error:
            note(f"The result could not be recorded: {error}")


def _record(folder: Path, comparison: History) -> bool:
    (tuning,) = comparison.tunings.values()
    with output.locked(folder, shlex.join(tuning.command)), closing(History(folder)) as history:
        if not history.tunings:
            return False
        found = Findings(history)
        latest = found.tuning
        if found.proof or (latest.question, found.finalist) != (tuning.question, tuning.finalist):
            return False
        # The report goes on describing the search that found the setting.
        method = {name: getattr(latest, name) for name in ("method", "method_text", "dimensions")}
        controls = latest.controls | tuning.controls
        history.save(replace(tuning, number=latest.number + 1, controls=controls, reuses=True, **method))
        for run in comparison.runs.values():
            stored = history.add(latest.number + 1, run.job, run.outcome, log := comparison.log(run.number))
            output.write_log(folder, stored.number, log)
        output.write_results(folder, Findings(history))
    return True
