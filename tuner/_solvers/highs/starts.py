"""MIP starts and bases, to and from a HiGHS object."""

from typing import Any

import highspy
import numpy as np

from tuner._core.answers import Vector
from tuner._core.matrix_model import MatrixModel
from tuner._core.records import Start
from tuner._solvers.orders import Order


def pass_start(highs: Any, start: Start, columns: Order, rows: Order) -> bool:
    """Whether HiGHS took it. `columns` and `rows` are the order in which it has the model."""
    if start.values:
        solution = highspy.HighsSolution()
        solution.col_value = as_vector(start, len(columns))[columns]
        status = highs.setSolution(solution)
    else:
        basis, kinds = highspy.HighsBasis(), dict(zip("LBUZ", map(highspy.HighsBasisStatus, range(4)), strict=True))
        basis.col_status = [kinds[start.column_states[column]] for column in columns]
        basis.row_status = [kinds[start.row_states[row]] for row in rows]
        status = highs.setBasis(basis)
    return bool(status != highspy.HighsStatus.kError)


def as_vector(start: Start, size: int) -> Vector:
    """HiGHS takes infinity for a value that is not given."""
    places, values = np.array(start.values).T
    vector = np.full(size, np.inf)
    vector[places.astype(int)] = values
    return vector


def basis_of(highs: Any) -> Start | None:
    if not (basis := highs.getBasis()).valid:
        return None
    return Start((), *("".join("LBUZL"[int(s)] for s in states) for states in (basis.col_status, basis.row_status)))


def held_by(highs: Any, model: MatrixModel) -> Start | None:
    """What the object's next solve would begin from."""
    if not model.integer.any() and (basis := basis_of(highs)):
        return basis
    solution = highs.getSolution()
    values = np.array(solution.col_value)
    if not solution.value_valid or len(values) != len(model.cost):
        return None
    given = np.flatnonzero(np.isfinite(values))
    return Start(tuple(zip(given.tolist(), values[given].tolist(), strict=True))) if len(given) else None
