"""Writes a solution as CSV. An earlier solution never stays where today's should be."""

import csv
import io
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from tuner.core.errors import InputError, Message, Option, TunerError
from tuner.core.paths import has_model_name
from tuner.io.writing import as_text_cell, check_destination, first_bytes, set_aside, write_destination, writing

# They bring NumPy, which the process that starts a script does without.
if TYPE_CHECKING:
    from tuner.core.results import SolveResult, Values

_SOLUTION_HEADER = b"column,value\n"
_SQLITE_HEADER = b"SQLite format"


def check_solution_path(path: Path, inputs: Sequence[Path]) -> None:
    """An earlier solution may be both the start and the destination."""
    head = first_bytes(path, len(_SOLUTION_HEADER))
    check_destination(path, Message(Option("solution")), [] if head == _SOLUTION_HEADER else inputs, is_replaced=True)
    if head not in (b"", _SOLUTION_HEADER) and (has_model_name(path.resolve()) or head == _SQLITE_HEADER):
        raise InputError(
            Option("solution"), f": {path} is a model or a database, and would be lost. Name another file."
        )


def delivered(solved: "SolveResult", path: Path | None) -> "SolveResult":
    """With its solution written. If that fails, the result is still to be shown."""
    if path is None:
        return solved
    try:
        if solved.values is not None:
            _write(path, solved.values)
            return solved
        note = f"There is no solution, so {path} was not written. {set_aside_solution(path)}"
        return replace(solved, notes=[*solved.notes, note.rstrip()])
    except TunerError as error:
        return replace(solved, failure=error)


def _write(path: Path, values: "Values") -> None:
    try:
        write_destination(path, solution_csv(values))
    except TunerError as error:
        raise TunerError(f"{error.message} {set_aside_solution(path)}".rstrip()) from None


def set_aside_solution(path: Path) -> str:
    """Renames the solution file that is there, and says so. Any other file stays."""
    if first_bytes(path, len(_SOLUTION_HEADER)) != _SOLUTION_HEADER:
        return ""
    with writing(path):
        return f"The earlier one is now {set_aside(path).name}."


def solution_csv(values: "Values") -> bytes:
    """The solution as `solution.csv` holds it, which `read_start` reads again."""
    text, whole = io.StringIO(), [False] * len(values.columns) if values.integer is None else values.integer
    csv.writer(text, lineterminator="\n").writerows(
        (as_text_cell(name), int(value) if is_whole else value)
        for name, value, is_whole in zip(values.column_names, values.tidied(), whole, strict=True)
    )
    return _SOLUTION_HEADER + text.getvalue().encode(errors="replace")
