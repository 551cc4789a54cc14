"""An LP, MIP or QP as arrays: permuted for the solver, and used to check what it returns."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tuner._solvers.base import Check, Vector

Mask = NDArray[np.bool_]
# Solvers enforce tolerances on a scaled, presolved problem; this much more is normal on the original.
MARGIN = 10.0
# Rounding in a row's sum grows with the size of its terms.
_ROUNDING = 1e-9
_OBJECTIVE_TOLERANCE = 1e-6


class Tolerances(NamedTuple):
    feasibility: float
    integrality: float
    # Whether `feasibility` is relative to the size of a row's terms.
    relative: bool = False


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

    def relaxed(self) -> "MatrixModel":
        none = np.zeros_like(self.integer)
        low = np.where(self.semi, np.minimum(self.low, 0.0), self.low)
        high = np.where(self.semi, np.maximum(self.high, 0.0), self.high)
        return replace(self, integer=none, semi=none, low=low, high=high)

    def permuted(self, permutation: int) -> tuple["MatrixModel", NDArray[np.intp]]:
        """The shuffled model, and for each of its columns the original's index."""
        if permutation == 0:
            return self, np.arange(len(self.cost))
        # RandomState's stream is frozen, so a stored permutation means the same under any NumPy.
        random = np.random.RandomState(permutation)
        columns, rows = random.permutation(len(self.cost)), random.permutation(len(self.row_low))
        shuffled = replace(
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
        return shuffled, columns

    @cached_property
    def _magnitudes(self) -> Any:
        return abs(self.matrix)

    def check(self, x: Vector, objective: float | None, in_force: Tolerances, default: Tolerances) -> Check:
        """Checks bounds, rows, integrality and, unless it is None, the objective."""
        if len(x) != len(self.cost) or not np.isfinite(x).all():
            return Check("the solution has missing or infinite values", np.inf, False)
        outside = np.maximum(self.low - x, x - self.high)
        outside = np.where(self.semi, np.minimum(outside, np.abs(x)), outside)
        activity, size = self.matrix @ x, self._magnitudes @ np.abs(x)
        broken = np.maximum(self.row_low - activity, activity - self.row_high)
        fraction = np.where(self.integer, np.abs(x - np.round(x)), 0.0)

        def fault(tolerances: Tolerances) -> str:
            allowed = MARGIN * tolerances.feasibility
            share = allowed if tolerances.relative else _ROUNDING
            for violation, limit, words in (
                (outside, allowed + share * np.abs(x), "column {} is outside its bounds by {:.3g}"),
                (broken, allowed + share * size, "row {} is violated by {:.3g}"),
                (fraction, MARGIN * tolerances.integrality, "integer column {} is fractional by {:.3g}"),
            ):
                if (violation > limit).any():
                    worst = int(np.argmax(violation / limit))
                    return words.format(worst + 1, violation[worst])
            return ""

        found = fault(in_force) or ("" if objective is None else self._objective_fault(x, objective))
        largest = max(float(violation.max(initial=0.0)) for violation in (outside, broken, fraction))
        return Check(found, largest, not found and (in_force == default or not fault(default)))

    def _objective_fault(self, x: Vector, claimed: float) -> str:
        quadratic = 0.0 if self.hessian is None else float(x @ (self.hessian @ x)) / 2
        actual = self.offset + float(self.cost @ x) + quadratic
        size = 1.0 + float(np.abs(self.cost) @ np.abs(x)) + abs(quadratic) + abs(self.offset)
        if abs(actual - claimed) <= _OBJECTIVE_TOLERANCE * size:
            return ""
        return f"the solution's objective is {actual:.10g}, not the reported {claimed:.10g}"


def with_infinities(bounds: Any) -> Vector:
    """Bounds from a solver that writes infinity as 1e20."""
    values = np.array(bounds, float)
    return np.where(np.abs(values) >= 1e20, np.copysign(np.inf, values), values)


def _reordered(matrix: Any, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Any:
    return sparse.csc_array(sparse.csr_array(matrix[:, columns])[rows])
