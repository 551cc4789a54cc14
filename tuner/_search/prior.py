"""What the search believes before its first run."""

import numpy as np
from numpy.typing import NDArray

from tuner._core.space import Choice, Choices, Dimension, Space

Matrix = NDArray[np.float64]
# The standard deviation of log time between permutations of a typical MIP.
USUAL_NOISE = 0.25
# In log score, chosen by simulation: the spread of one change of weight 1, the spread of what
# changes do only together, and the distance at which that is forgotten.
_EFFECT, _INTERACTION, _LENGTH_SCALE = 0.2, 0.25, 0.35
# How much of their effect the values of one control have in common, and the length scale along a range.
_SHARED, _RANGE_SCALE = 0.3, 0.3


class MethodPrior:
    """The weights of a method file."""

    # The standard deviation of one run's log score, and groups of changes that one move makes together.
    noise, groups, _interaction = USUAL_NOISE, tuple[Choice, ...](), _INTERACTION

    def __init__(self, space: Space) -> None:
        tables = [_EFFECT * each.weight * _table(each) for each in space.dimensions]
        self._table = np.hstack([np.pad(table, ((0, space.sizes.max() - len(table)), (0, 0))) for table in tables])
        self._space, self._owners = space, np.repeat(np.arange(len(tables)), [table.shape[1] for table in tables])

    def points(self, choices: Choices) -> Matrix:
        """Settings in space: the baseline at the origin, further out the more a change may matter."""
        points: Matrix = self._table[choices[:, self._owners], np.arange(len(self._owners))]
        return points

    def additive(self, points: Matrix) -> Matrix:
        """The coordinates whose effects add up."""
        return self._split(points)[0]

    def kernel(self, left: Matrix, right: Matrix) -> Matrix:
        (left, here), (right, there) = self._split(left), self._split(right)
        distances = (here**2).sum(1)[:, None] + (there**2).sum(1) - 2 * here @ there.T
        kernel: Matrix = left @ right.T + self._interaction**2 * np.exp(-distances)
        return kernel

    def spread(self, choices: Choices, centre: Choices) -> Matrix:
        """The standard deviation of each setting's difference from one setting."""
        added, place = self._split(self.points(choices) - self.points(centre[None]))
        spread: Matrix = np.sqrt((added**2).sum(1) - 2 * self._interaction**2 * np.expm1(-(place**2).sum(1)))
        return spread

    def _split(self, points: Matrix) -> tuple[Matrix, Matrix]:
        """The coordinates whose effects add up, and those over which interactions fade."""
        return points, points / (np.sqrt(2) * _LENGTH_SCALE)

    def mean(self, choices: Choices) -> Matrix:
        """The expected effect of each setting on the log score."""
        return np.zeros(len(choices))


def _table(dimension: Dimension) -> Matrix:
    """A row for each value. The product of two rows is the prior covariance of those values' effects."""
    size = len(dimension.values)
    if dimension.ordered:
        rank = np.argsort(np.argsort(np.array(dimension.values, float))) / (size - 1)
        smooth = np.exp(-0.5 * ((rank[:, None] - rank) / _RANGE_SCALE) ** 2)
        covariance = smooth - smooth[0] - smooth[:, :1] + 1
    else:
        changed = np.arange(size) > 0
        covariance = _SHARED * np.outer(changed, changed) + (1 - _SHARED) * np.diag(changed)
    strengths, directions = np.linalg.eigh(covariance)
    kept = strengths > 1e-3
    table: Matrix = directions[:, kept] * np.sqrt(strengths[kept])
    return table
