"""Reads a MIP start or a basis, as the solvers and xtune write them."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from html import unescape
from typing import Any

from tuner.core.errors import InputError
from tuner.core.records import Problem, Start
from tuner.io.builder import Unreadable, number

_HIGHS_STATES = dict(zip("01234", "LBUZL", strict=True))
_MPS_BASIS = re.compile(r"^ ?(XU|XL|UL|LL)[ \t]+(\S+)(?:[ \t]+(\S+))?", re.MULTILINE)
_HIGHS_LIST = r"^# {} (-?\d+).*\n((?:[^#\n].*\n?)*)"
_PREAMBLE = re.compile(
    r"#|\* |(?:objective value|solution status):|=obj=|\"?sep=.\"?$|NAME\b(?! +[-\d.]+$)|ENDATA$|[SD] +\S+ +[-\d]"
)
_CUT_SHORT, _MOST_ABOVE_HEADER = "it is cut short", 100


def read_start(text: str, origin: str, problem: Problem) -> Start:
    """Reads a MIP start or a basis for the problem, by its names. `origin` names the file in errors."""
    if problem.extension:
        raise InputError(f"{origin}: a start cannot be used on {problem.path}, which has {problem.extension}.")
    try:
        if (table := _table(text)) is not None:
            return _solution(table, problem, is_sparse=False)
        _check_end(text)
        if re.match(r"HiGHS(_basis_file)? v\d", text):
            return _highs_basis(text, problem)
        if re.match(r"(\*.*\n)*NAME\b", text) and _MPS_BASIS.search(text):
            return _mps_basis(text, problem)
        # SCIP, and HiGHS's sparse style, leave out the zeros. Other files may be partial starts.
        is_sparse = re.search(r"^(objective value:|# Columns -\d+ sparse)", text, re.MULTILINE)
        return _solution(_named_values(text), problem, bool(is_sparse))
    except Unreadable as fault:
        raise InputError(f"{origin}: {fault}") from None


def start_of_values(given: Any, problem: Problem) -> Start:
    """From a mapping of names to values, or a Solution."""
    values = given if hasattr(given, "items") else getattr(given, "values", None)
    if values is None or not hasattr(values, "items"):
        raise InputError(
            f"start is a file, a dict of values by column name, or a Solution, not {type(given).__name__}."
        )
    places = _Places(problem.columns, "column", problem)
    try:
        found = {places[str(name)]: number(str(int(v) if isinstance(v, bool) else v)) for name, v in values.items()}
    except Unreadable as fault:
        raise InputError(f"start: {fault}") from None
    if not found:
        raise InputError("start: it holds no values.")
    return Start(tuple(sorted(found.items())))


def _check_end(text: str) -> None:
    """Missing values would pass for zeros, or for a partial start."""
    if root := re.match(r"\s*(?:<[?!][^>]*>\s*)*<(\w+)", text):
        if f"</{root[1]}>" not in text:
            raise Unreadable(f"{_CUT_SHORT}: </{root[1]}> is missing.")
    elif re.match(r"(\*.*\n)*NAME\b(?! +[-\d.]+\n)", text) and "\nENDATA" not in text:
        raise Unreadable(f"{_CUT_SHORT}: ENDATA is missing.")
    elif text.startswith("Model status") and "\nObjective " in text and not re.search(r"\n# (Rows|Columns -)", text):
        raise Unreadable(f"{_CUT_SHORT}: it ends before its rows.")
    elif "(obj:" in text and not re.search(r"\)\s*$|\n\s*$", text[-200:]):
        raise Unreadable(f"{_CUT_SHORT}, in the middle of a line.")


class _Places:
    def __init__(self, names: Sequence[str], what: str, problem: Problem) -> None:
        self._places, self._what = {name: place for place, name in enumerate(names)}, f"{what} of {problem.name}"

    def __getitem__(self, name: str) -> int:
        # A CSV may have a spreadsheet's mark for text, or an index, before the name.
        for spelling in (name, name.removeprefix("'"), re.sub(r"^\d+,", "", name)):
            if spelling in self._places:
                return self._places[spelling]
        raise Unreadable(f"'{name[:60]}' is no {self._what}.")


def _solution(named: Iterable[tuple[str, str]], problem: Problem, is_sparse: bool) -> Start:
    places = _Places(problem.columns, "column", problem)
    values = dict.fromkeys(range(len(problem.columns)) if is_sparse else (), 0.0)
    values |= {places[name]: number(value) for name, value in named}
    if not values:
        raise Unreadable("it holds no values. A start has a column's name and its value on each line.")
    return Start(tuple(sorted(values.items())))


def _named_values(text: str) -> Iterator[tuple[str, str]]:
    if text.lstrip().startswith("<"):
        found = re.findall(r'<variable\s[^>]*?name="([^"]*)"[^>]*?value="([^"]*)"', text)
        yield from ((unescape(name), value) for name, value in found)
        return
    if listed := re.search(_HIGHS_LIST.format("Columns"), text, re.MULTILINE):
        lines = listed[2].splitlines()
        if len(lines) < abs(int(listed[1])):
            raise Unreadable(f"{_CUT_SHORT}: it has {len(lines)} of its {abs(int(listed[1]))} values.")
    else:
        lines = [line.strip(" ") for line in text.splitlines() if line.strip() and not _PREAMBLE.match(line.strip())]
    for line in filter(None, (line.strip(",; \t") for line in lines)):
        fields = line.split() if len(line.split()) > 1 else line.rsplit(";" if ";" in line else ",", 1)
        # Xpress starts each line with a C.
        fields = fields[1:] if len(fields) == 3 and fields[0] == "C" and not listed else fields
        if len(fields) < 2:
            raise Unreadable(f"expected a column's name and its value, not '{line[:60]}'.")
        yield fields[0], fields[1]


def _table(text: str) -> Iterator[tuple[str, str]] | None:
    """The rows below a header with the cells `column` and `value`, whatever stands above it. None if there is none."""
    lines = text.split("\n")
    for place, delimiter in itertools.product(range(min(len(lines), _MOST_ABOVE_HEADER)), ",;\t|"):
        if {cell.strip(' "').lower() for cell in lines[place].split(delimiter)} >= {"column", "value"}:
            below = [lines[place], *(line for line in lines[place + 1 :] if not line.lstrip().startswith("#"))]
            rows = csv.DictReader(below, delimiter=delimiter, skipinitialspace=True, restval="")
            cells = ({str(name).strip().lower(): str(cell).strip() for name, cell in row.items()} for row in rows)
            return ((row["column"], row["value"]) for row in cells if row["column"] or row["value"])
    return None


def _highs_basis(text: str, problem: Problem) -> Start:
    found = []
    for heading, names, default in (("Columns", problem.columns, "L"), ("Rows", problem.rows, "B")):
        listed = re.search(_HIGHS_LIST.format(heading), text, re.MULTILINE)
        words = listed[2].split() if listed else []
        if not listed or int(listed[1]) != len(names) or len(words) not in (len(names), 2 * len(names)):
            raise Unreadable(f"it is no basis for the {len(names)} {heading.lower()} of {problem.name}.")
        # The first version has no names, and HiGHS makes up its own for rows that have none.
        is_named = len(words) > len(names)
        states = dict(zip(words[::2], words[1::2], strict=True)) if is_named else {}
        codes = [states[name] for name in names] if states.keys() == set(names) else words[is_named :: 1 + is_named]
        found.append("".join(_HIGHS_STATES.get(code, default) for code in codes))
    return Start((), *found)


def _mps_basis(text: str, problem: Problem) -> Start:
    columns, rows = ["L"] * len(problem.columns), ["B"] * len(problem.rows)
    column_places, row_places = _Places(problem.columns, "column", problem), _Places(problem.rows, "row", problem)
    for kind, column, row in _MPS_BASIS.findall(text):
        columns[column_places[column]] = "B" if kind[0] == "X" else kind[0]
        if kind[0] == "X":
            rows[row_places[row]] = kind[1]
    return Start((), "".join(columns), "".join(rows))
