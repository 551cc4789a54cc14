"""The public functions."""

import time as clock
from collections.abc import Iterable, Mapping
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tuner._errors import InputError
from tuner._findings import Findings, read_findings
from tuner._history import FILE_NAME, History
from tuner._inputs import Inputs
from tuner._output import words
from tuner._output.display import Display
from tuner._request import Request
from tuner._result import Result
from tuner._tuning import run_tuning

if TYPE_CHECKING:
    import pandas as pd

AnyPath = str | PathLike[str]


def tune(
    problems: AnyPath | Iterable[Any] | Any,
    *,
    method: AnyPath | int | None = None,
    target: str | int | None = None,
    time: float | str | None = None,
    solve_time: float | str | None = None,
    permute: int | None = None,
    jobs: int | None = None,
    history: str | int | None = None,
    output: AnyPath | None = None,
    no_output: bool | None = None,
    name: str | None = None,
    quiet: bool | None = None,
    set: Mapping[str, bool | int | float | str] | Iterable[str] | str | None = None,
    baseline: AnyPath | None = None,
    relax: bool = False,
    seed: int = 0,
    solver: str = "highs",
    cluster: Any = None,
) -> Result:
    """Does what `xtune run` does. Each keyword is the flag of that name; None is the flag's default.

    `problems` is a file, a folder, a list file, a `highspy.Highs` object,
    or a list of those. The options set on an object become the baseline; the object is not changed.
    `cluster` is a Dask scheduler's address or a `distributed.Client`.

    Raises InputError for bad input and TunerError for other failures. After Ctrl-C the results so far
    are written before KeyboardInterrupt is raised, and `load` reads them.
    """
    started = clock.monotonic()
    request = Request(
        tuple(problems) if isinstance(problems, Iterable) and not isinstance(problems, str | bytes) else (problems,),
        Path(method) if isinstance(method, PathLike) else method,
        target,
        time,
        solve_time,
        permute,
        jobs,
        history,
        None if output is None else Path(output),
        no_output,
        name,
        quiet,
        set or (),
        None if baseline is None else Path(baseline),
        relax,
        seed,
        solver,
        cluster,
    )
    inputs = Inputs(request)
    return Result(run_tuning(inputs, Display(shows_result=not inputs.request.quiet), started))


def load(folder: AnyPath) -> Result:
    """The latest tuning in a folder such as `tuneroutput/NAME`. Its solver need not be installed."""
    return Result(read_findings(Path(folder)))


def overview(folder: AnyPath = "tuneroutput") -> "pd.DataFrame":
    """A row for every tuning in or directly under a folder, oldest first, to compare them."""
    import pandas as pd

    rows = []
    for path in sorted([*Path(folder).glob(FILE_NAME), *Path(folder).glob(f"*/{FILE_NAME}")]):
        with closing(History(path.parent)) as history:
            rows += [_overview_row(Findings(history, path.parent, number)) for number in history.tunings]
    if not rows:
        raise InputError(f"{folder}: no tuning in or directly under it.")
    table = pd.DataFrame(rows).astype(dict.fromkeys(("gain", "low", "high"), float))
    return table.sort_values("started", kind="stable", ignore_index=True)


def _overview_row(findings: Findings) -> dict[str, Any]:
    tuning, gain = findings.tuning, findings.gain
    return {
        "folder": str(findings.folder),
        "tuning": tuning.number,
        "started": tuning.started,
        "problems": ", ".join(problem.name for problem in tuning.problems),
        "solver": tuning.solver,
        "solver_version": tuning.solver_version,
        "method": tuning.method,
        "target": tuning.target,
        "seconds": round(tuning.seconds, 1),
        "runs": len(findings.new_runs),
        "verdict": findings.verdict,
        "ranked_by": findings.ranked_by,
        "gain": gain and gain.estimate,
        "low": gain and gain.low,
        "high": gain and gain.high,
        "best": words.setting_text(findings.best),
    }
