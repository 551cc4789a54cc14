"""Settings as points in space: the baseline at the origin, further out the more a change may matter."""

import numpy as np
from numpy.typing import NDArray

from tuner._search.space import Choices, Dimension, Space
from tuner._search.tactics import Tactics

Matrix = NDArray[np.float64]
# How much of their effect the values of one control have in common.
_SHARED = 0.3


class Features:
    def __init__(self, space: Space, tactics: Tactics, start_points: tuple[tuple[int, ...], ...]) -> None:
        self._tables = [
            tactics.effect * dimension.weight * _table(dimension) for dimension in space.dimensions
        ]
        self.owner = np.concatenate([np.full(table.shape[1], i) for i, table in enumerate(self._tables)])
        self._first = np.cumsum(space.sizes) - space.sizes
        self._means = np.concatenate(
            [tactics.harm * d.weight * (np.arange(len(d.values)) > 0) for d in space.dimensions]
        )
        if start_points:
            points = np.array(start_points)
            uses = np.bincount((points + self._first)[points > 0], minlength=len(self._means))
            self._means = np.where(uses > 0, -tactics.start_point_gain * uses / uses.max(), self._means)

    def of(self, choices: Choices) -> Matrix:
        return np.concatenate(
            [table[column] for table, column in zip(self._tables, choices.T, strict=True)], axis=1
        )

    def prior_mean(self, choices: Choices) -> Matrix:
        means: Matrix = self._means[choices + self._first].sum(axis=1)
        return means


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
