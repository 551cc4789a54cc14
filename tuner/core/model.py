"""An LP, MIP or QP as arrays, and the orders in which its rows and columns are permuted."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tuner.core.records import Shuffle
from tuner.core.results import Mask, Vector

Order = NDArray[np.intp]


class Names(Sequence[str]):
    """In one string, which takes a fifth of the memory of a list."""

    def __init__(self, names: Sequence[str]) -> None:
        self._text, self._ends = "".join(names), np.cumsum([0, *map(len, names)])

    def __len__(self) -> int:
        return len(self._ends) - 1

    def __getitem__(self, index: Any) -> Any:
        return self._text[self._ends[index] : self._ends[index + 1]]

    def __iter__(self) -> Iterator[str]:
        return (self._text[start:end] for start, end in itertools.pairwise(self._ends.tolist()))


@dataclass(frozen=True)
class Numbered(Sequence[str]):
    """A letter and the place."""

    letter: str
    size: int

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, index: Any) -> Any:
        return f"{self.letter}{range(self.size)[index]}"


@dataclass(frozen=True)
class MatrixModel:
    """Optimise offset + cost'x + x'Hx/2 subject to row_low <= Ax <= row_high and low <= x <= high."""

    maximise: bool
    offset: float
    cost: Vector
    low: Vector
    high: Vector
    row_low: Vector
    row_high: Vector
    matrix: Any
    integer: Mask
    # Semi-continuous and semi-integer columns may also be zero.
    semi: Mask
    # Symmetric, with both triangles; None for a linear objective.
    hessian: Any = None
    # As the solver knows them.
    column_names: Sequence[str] = ()
    row_names: Sequence[str] = ()

    def relaxed(self) -> "MatrixModel":
        none = np.zeros_like(self.integer)
        low = np.where(self.semi, np.minimum(self.low, 0.0), self.low)
        high = np.where(self.semi, np.maximum(self.high, 0.0), self.high)
        return replace(self, integer=none, semi=none, low=low, high=high)

    def permuted(self, columns: NDArray[np.intp], rows: NDArray[np.intp]) -> "MatrixModel":
        """The model with the columns and rows in these orders."""
        return replace(
            self,
            cost=self.cost[columns],
            low=self.low[columns],
            high=self.high[columns],
            row_low=self.row_low[rows],
            row_high=self.row_high[rows],
            matrix=_reordered(self.matrix, rows, columns),
            integer=self.integer[columns],
            semi=self.semi[columns],
            hessian=None if self.hessian is None else _reordered(self.hessian, columns, columns),
        )

    @cached_property
    def magnitudes(self) -> Any:
        return abs(self.matrix)

    def objective(self, x: Vector) -> tuple[float, float]:
        """The objective's value, and the size of its terms. An infinite cost on a zero costs nothing."""
        terms = self.cost[x != 0] * x[x != 0]
        quadratic = 0.0 if self.hessian is None else float(x @ (self.hessian @ x)) / 2
        size = 1.0 + float(np.abs(terms).sum()) + abs(quadratic) + abs(self.offset)
        return self.offset + float(terms.sum()) + quadratic, size


def with_infinities(bounds: Any) -> Vector:
    """Bounds from a solver that writes infinity as 1e20."""
    values = np.array(bounds, float)
    return np.where(np.abs(values) >= 1e20, np.copysign(np.inf, values), values)


def _reordered(matrix: Any, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Any:
    return sparse.csc_array(sparse.csr_array(matrix[:, columns])[rows])


def orders(shuffle: Shuffle, permutation: int, columns: int, rows: int) -> tuple[Order, Order]:
    """For each place, the index in the file of the column, and of the row, that comes there."""
    if permutation == 0 or shuffle == "none":
        return np.arange(columns), np.arange(rows)
    # RandomState's stream is frozen, so a stored permutation means the same under any NumPy.
    random = np.random.RandomState(permutation)
    order = random.permutation if shuffle == "full" else lambda count: _with_swaps(random, count)
    return order(columns), order(rows)


def _with_swaps(random: np.random.RandomState, count: int) -> Order:
    """Each pair of neighbours changes places with a chance of one half."""
    order, first = np.arange(count), 2 * np.flatnonzero(random.random_sample(count // 2) < 0.5)
    order[first], order[first + 1] = first + 1, first
    return order
