"""A model while it is read, and the two forms in which a solver gets it: plain MPS text, or arrays."""

import hashlib
import math
import pickle
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tuner.core.model import MatrixModel
from tuner.core.records import Counts, Problem, column_label, row_label

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
OBJECTIVE = -1
_IS_NUMBER = re.compile(rf"[-+]?(?:{NUMBER}|inf|infinity)", re.ASCII | re.IGNORECASE).fullmatch
_HUGE = 1e100


class Unreadable(Exception):
    """A fault in the file, at the position that the reader has reached."""


class Extension(Exception):
    """Names something in the file that only Xpress's own reader knows."""


def number(text: str) -> float:
    try:
        # Python also takes 1_000, nan and other scripts' digits.
        if (value := float(text)) == value and "_" not in text and text.isascii():
            return value
    except ValueError:
        if _IS_NUMBER(fortran := text.lower().replace("d", "e")):
            return float(fortran)
    hint = " Write decimals with a point and no thousands separator." if "," in text else ""
    raise Unreadable(f"'{text[:40]}' should be a number.{hint}")


@dataclass
class Bounds:
    """None for a side that the file does not give."""

    low: float | None = None
    high: float | None = None
    is_binary: bool = False
    # SC or SI for a column that may also be zero.
    semi: str = ""


_UNBOUNDED = Bounds()


class ModelBuilder:
    """Collects columns, rows and entries as a reader meets them, and refuses what a solver would drop or guess."""

    def __init__(self) -> None:
        self.maximise, self.offset = False, 0.0
        self.notes: list[str] = []
        self.columns: dict[str, int] = {}
        self.row_names: list[str] = []
        # For each row: L, G or E.
        self.senses: list[str] = []
        self.sides: dict[int, float] = {}
        self.ranges: dict[int, float] = {}
        self.entry_columns, self.entry_rows, self.entry_values = array("i"), array("i"), array("d")
        self.integers: set[int] = set()
        self.bounds: defaultdict[int, Bounds] = defaultdict(Bounds)
        # For the objective or a row: each product of two columns, the lower first, with its coefficient.
        self.products: defaultdict[int, defaultdict[tuple[int, int], float]] = defaultdict(lambda: defaultdict(float))
        # Each set's type, and its columns with their weights.
        self.sets: list[tuple[int, list[tuple[int, float]]]] = []
        # Row, column, and the column's value under which the row holds.
        self.indicators: list[tuple[int, int, int]] = []

    def column(self, name: str) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def add_row(self, name: str, sense: str) -> int:
        self.row_names.append(name)
        self.senses.append(sense)
        return len(self.senses) - 1

    def add_entry(self, column: int, row: int, value: float) -> None:
        self.entry_columns.append(column)
        self.entry_rows.append(row)
        self.entry_values.append(value)

    def add_product(self, row: int, first: int, second: int, value: float) -> None:
        self.products[row][min(first, second), max(first, second)] += value

    def counts(self) -> Counts:
        return Counts(len(self.senses), len(self.columns), len(self.integers), len(self.sets) + len(self.indicators))

    def as_mps(self) -> bytes:
        parts = ("NAME          model\n", "OBJSENSE\n    MAX\n" if self.maximise else "", "ROWS\n N  obj\n")
        return b"".join(part.encode() for part in (*parts, *self._sections(), "ENDATA\n"))

    def _sections(self) -> Iterator[str]:
        # The objective is last, where its index of -1 finds it.
        rows = [row_label(row).ljust(8) for row in range(len(self.senses))] + ["obj".ljust(8)]
        columns = [column_label(column).ljust(8) for column in range(len(self.columns))]
        yield "".join(f" {sense}  {row.rstrip()}\n" for sense, row in zip(self.senses, rows, strict=False))
        yield "COLUMNS\n"
        yield from self._entries(columns, rows)
        yield "RHS\n"
        for name, values in (("RHS", {OBJECTIVE: -self.offset} | self.sides), ("RNG", self.ranges)):
            yield "RANGES\n" if values is self.ranges and values else ""
            kept = ((row, value) for row, value in values.items() if value or values is self.ranges)
            yield "".join(f"    {name}       {rows[row]}  {_text(value)}\n" for row, value in kept)
        yield "BOUNDS\n"
        for column in sorted(self.bounds.keys() | self.integers):
            for kind, value in self._bounds(column):
                yield f" {kind} BND       {columns[column]}  {'' if value is None else _text(value)}".rstrip() + "\n"
        yield "SOS\n" if self.sets else ""
        for index, (kind_of_set, members) in enumerate(self.sets):
            yield f" S{kind_of_set} set{index}\n"
            yield "".join(f"    {columns[column]}  {_text(weight)}\n" for column, weight in members)
        for row, products in sorted(self.products.items()):
            yield "QUADOBJ\n" if row == OBJECTIVE else f"QCMATRIX   {rows[row].rstrip()}\n"
            for (first, second), value in sorted(products.items()):
                # QUADOBJ is one triangle of twice the matrix; QCMATRIX is the whole matrix.
                share = (2 if row == OBJECTIVE else 1) / (1 if first == second else 2)
                for left, right in dict.fromkeys([(first, second), (second, first)][: 1 + (row != OBJECTIVE)]):
                    yield f"    {columns[left]}  {columns[right]}  {_text(share * value)}\n"
        yield "INDICATORS\n" if self.indicators else ""
        yield "".join(f" IF {rows[row]}  {columns[column]}  {value}\n" for row, column, value in self.indicators)

    def _entries(self, columns: list[str], rows: list[str]) -> Iterator[str]:
        owners = np.array(self.entry_columns, np.int32)
        order = np.argsort(owners, kind="stable")
        starts = np.searchsorted(owners[order], np.arange(len(columns) + 1)).tolist()
        places, values = np.array(self.entry_rows)[order], np.clip(np.array(self.entry_values)[order], -_HUGE, _HUGE)
        is_marked = False
        for column, (name, start, end) in enumerate(zip(columns, starts, starts[1:], strict=False)):
            # Xpress refuses SI on a marked column.
            if is_marked != (column in self.integers and self.bounds.get(column, _UNBOUNDED).semi != "SI"):
                is_marked = not is_marked
                yield _marker(is_marked)
            entries = zip(places[start:end].tolist(), values[start:end].tolist(), strict=True)
            yield "".join([f"    {name}  {rows[row]}  {value!r}\n" for row, value in entries]) or (
                f"    {name}  {rows[OBJECTIVE]}  0\n"
            )
        yield _marker(False) * is_marked

    def _bounds(self, column: int) -> Iterator[tuple[str, float | None]]:
        """Integer columns get both sides, since solvers assume different ones."""
        given = self.bounds.get(column, _UNBOUNDED)
        low, high = given.low or 0.0, math.inf if given.high is None else given.high
        if given.is_binary:
            low, high = max(low, 0.0), min(high, 1.0)
        if given.semi:
            yield from (("LO", low), (given.semi, high))
        elif (low, high) == (0, 1) and column in self.integers:
            yield "BV", None
        elif low == high:
            yield "FX", low
        elif (low, high) == (-math.inf, math.inf):
            yield "FR", None
        else:
            yield ("MI", None) if low == -math.inf else ("LO", low)
            yield ("PL", None) if high == math.inf else ("UP", high)


def _marker(begins: bool) -> str:
    return f"    MARKER    'MARKER'                 '{'INTORG' if begins else 'INTEND'}'\n"


def _text(value: float) -> str:
    return repr(max(-_HUGE, min(float(value), _HUGE)))


def from_arrays(model: MatrixModel, name: str) -> Problem:
    """The model as a problem whose key is the hash of its numbers."""
    digest = hashlib.sha256(repr((model.maximise, model.offset, model.matrix.shape)).encode())
    matrices = (each for each in (model.matrix, model.hessian) if each is not None)
    vectors = (model.cost, model.low, model.high, model.row_low, model.row_high, model.integer, model.semi)
    for numbers in (*vectors, *(part for each in matrices for part in (each.indptr, each.indices, each.data))):
        digest.update(np.ascontiguousarray(numbers).data)
    counts = Counts(len(model.row_low), len(model.cost), int(model.integer.sum()))
    return Problem(digest.hexdigest(), name, name, "arrays", pickle.dumps(model), counts=counts)


def arrays_of(problem: Problem) -> MatrixModel:
    """The model of a problem that `from_arrays` has made."""
    model: MatrixModel = pickle.loads(problem.text)
    return model


def as_text(problem: Problem) -> Problem:
    """For a solver that needs a file."""
    model = arrays_of(problem)
    return replace(
        problem, format="mps", text=builder_of(model).as_mps(), columns=model.column_names, rows=model.row_names
    )


def builder_of(model: MatrixModel, lists_zero_costs: bool = False) -> ModelBuilder:
    """A builder that holds the model, so that a tool can add what the arrays cannot say."""
    builder, entries = ModelBuilder(), model.matrix.tocoo()
    builder.maximise, builder.offset, builder.integers = (
        model.maximise,
        model.offset,
        set(model.integer.nonzero()[0].tolist()),
    )
    for column, (cost, low, high) in enumerate(
        zip(*(each.tolist() for each in (model.cost, model.low, model.high)), strict=True)
    ):
        builder.column(f"x{column}")
        builder.bounds[column] = Bounds(
            low, high, semi=("SI" if model.integer[column] else "SC") * int(model.semi[column])
        )
        if cost or lists_zero_costs:
            builder.add_entry(column, OBJECTIVE, cost)
    for row, (low, high) in enumerate(zip(model.row_low.tolist(), model.row_high.tolist(), strict=True)):
        builder.add_row(f"c{row}", "E" if low == high else "L" if low == -math.inf else "G")
        builder.sides[row] = high if low == -math.inf else low
        if 0 < high - low < math.inf:
            builder.ranges[row] = high - low
    builder.entry_columns.extend(entries.col.tolist())
    builder.entry_rows.extend(entries.row.tolist())
    builder.entry_values.extend(entries.data.tolist())
    for (first, second), value in () if model.hessian is None else model.hessian.todok().items():
        builder.add_product(OBJECTIVE, int(first), int(second), value / 2)
    return builder
