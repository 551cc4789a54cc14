"""Writes a solution where the user says."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

from tuner._core.answers import Values
from tuner._core.errors import InputError, Message, Option
from tuner._input.problems import has_model_name
from tuner._input.writing import as_text_cell, check_destination, first_bytes, set_aside, write_destination, writing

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


def deliver_solution(path: Path, values: Values | None) -> list[str]:
    """Gives notes. Without a solution, an earlier one must not pass for today's."""
    if values is not None:
        write_destination(path, solution_csv(values))
        return []
    note = f"There is no solution, so {path} was not written."
    if first_bytes(path, len(_SOLUTION_HEADER)) != _SOLUTION_HEADER:
        return [note]
    with writing(path):
        return [f"{note} The earlier one is now {set_aside(path).name}."]


def solution_csv(values: Values) -> bytes:
    text, whole = io.StringIO(), [False] * len(values.columns) if values.integer is None else values.integer
    csv.writer(text, lineterminator="\n").writerows(
        (as_text_cell(name), int(value) if is_whole else value)
        for name, value, is_whole in zip(values.column_names, values.tidied(), whole, strict=True)
    )
    return _SOLUTION_HEADER + text.getvalue().encode(errors="replace")
