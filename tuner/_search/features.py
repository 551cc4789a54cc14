"""Settings as points in space: the baseline at the origin, further out the more a change may matter."""

import numpy as np
from numpy.typing import NDArray

from tuner._search.space import Choices, Dimension, Space
from tuner._search.tactics import Tactics

Matrix = NDArray[np.float64]
# How much of their effect the values of one control have in common.
_SHARED = 0.3


class Features:
    def __init__(self, space: Space, tactics: Tactics) -> None:
        tables = [tactics.effect * dimension.weight * _table(dimension) for dimension in space.dimensions]
        self._table = np.hstack([np.pad(table, ((0, space.sizes.max() - len(table)), (0, 0))) for table in tables])
        self._owners = np.repeat(np.arange(len(tables)), [table.shape[1] for table in tables])

    def of(self, choices: Choices) -> Matrix:
        points: Matrix = self._table[choices[:, self._owners], np.arange(len(self._owners))]
        return points


def _table(dimension: Dimension) -> Matrix:
    """A row for each value. The product of two rows is the prior covariance of those values' effects."""
    size = len(dimension.values)
    if dimension.ordered:
        rank = np.argsort(np.argsort(np.array(dimension.values, float))) / (size - 1)
        smooth = np.exp(-0.5 * ((rank[:, None] - rank) / 0.3) ** 2)
        covariance = smooth - smooth[0] - smooth[:, :1] + 1
    else:
        changed = np.arange(size) > 0
        covariance = _SHARED * np.outer(changed, changed) + (1 - _SHARED) * np.diag(changed)
    strengths, directions = np.linalg.eigh(covariance)
    kept = strengths > 1e-3
    table: Matrix = directions[:, kept] * np.sqrt(strengths[kept])
    return table
