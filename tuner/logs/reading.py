"""Finds the solves in a file, whatever else a modelling tool or a job runner has written into it."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tuner.core.errors import InputError
from tuner.core.paths import has_model_name
from tuner.core.targets import gap
from tuner.io.text import MEGABYTE, decode, read_chunks, read_text
from tuner.logs import highs, scip
from tuner.logs.records import LoggedSolve, Step

if TYPE_CHECKING:
    import pandas as pd

_MOST_BYTES = 200 * MEGABYTE
_MARKS = re.compile(f"{highs.MARKS}|{scip.MARKS}")
_COLOURS = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
_LONGEST_PREFIX = 120
_TYPES = dict.fromkeys(("seconds", "objective", "bound", "gap"), "float64")
_TYPES |= dict.fromkeys(("solve", "nodes", "iterations"), "Int64")


def is_log(problem: object) -> bool:
    """Whether it is a file that is named as a log, or begins as one."""
    if not isinstance(problem, str | Path) or not (path := Path(problem).expanduser()).is_file():
        return False
    if ".log" in map(str.lower, path.suffixes) and not has_model_name(path):
        return True
    if has_model_name(path) or path.suffix == ".py":
        return False
    return bool(_MARKS.search(decode(next(read_chunks(path, 2**62), b"")[: 2**20], str(path))))


def solves_in(path: Path) -> list[LoggedSolve]:
    """HiGHS's, and then SCIP's. Raises InputError if there is none."""
    log = _without_prefixes(_COLOURS.sub("", read_text(path, _MOST_BYTES)))
    found = list(highs.solves_in(log)) if re.search(highs.MARKS, log) else []
    found += scip.solves_in(log) if re.search(scip.MARKS, log) else []
    if not found:
        raise InputError(f"{path}: it has no solve of HiGHS or SCIP. Was the solver's output switched off?")
    return found


def _without_prefixes(log: str) -> str:
    """What stands before the solver's own words, such as a time stamp, is learned from the lines that are known."""
    before = (line[: found.start()] for line in log.splitlines() if (found := _MARKS.search(line)))
    shapes = Counter(_shape(each) for each in before if len(each) <= _LONGEST_PREFIX)
    shape = max(shapes, key=lambda each: shapes[each], default="")
    return re.sub(rf"(?m)^{shape}", "", log) if shape else log


def _shape(prefix: str) -> str:
    """A pattern for the prefix with any other numbers in it. An empty line may lack its last space."""
    pieces = [r" *\d+" if piece[-1].isdigit() else re.escape(piece) for piece in re.findall(r" *\d+|.", prefix)]
    return "".join(pieces) + ("?" if prefix.endswith(" ") else "")


def log_table(paths: Iterable[Path], progress: bool) -> "pd.DataFrame":
    """A row for each solve, or with `progress` for each line of progress."""
    import pandas as pd

    rows = []
    for path in paths:
        for place, solve in enumerate(solves_in(path), 1):
            where = {"file": str(path), "solve": place, "solver": solve.solver, "solver_version": solve.solver_version}
            if progress:
                rows += [where | _figures(step) for step in solve.progress]
            else:
                rest = {"kind": solve.kind, "rows": solve.rows, "columns": solve.columns, "note": solve.note}
                rows.append(where | {"status": solve.status} | _figures(solve.last) | rest)
    if progress:
        return pd.DataFrame(
            rows, columns=["file", "solve", "solver", "solver_version", *_figures(Step(None, None))]
        ).astype(_TYPES)
    return pd.DataFrame(rows).astype(_TYPES | {"rows": "Int64", "columns": "Int64"})


def _figures(step: Step) -> dict[str, Any]:
    seconds, objective, bound, nodes, iterations = step
    distance = None if objective is None or bound is None else gap(objective, bound)
    figures = {"seconds": seconds, "objective": objective, "bound": bound, "gap": distance}
    return figures | {"nodes": nodes, "iterations": iterations}
