"""What the search believes before its first run: from the method alone, or from recorded runs on other models."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tuner.core.records import Value
from tuner.core.space import Choice, Choices, Dimension, Space
from tuner.methods.priors import PriorData

Matrix = NDArray[np.float64]
# The standard deviation of log time between permutations of a typical MIP.
USUAL_NOISE = 0.25
# In log score, chosen by simulation: the spread of one change of weight 1, the spread of what
# changes do only together, and the distance at which that is forgotten.
_EFFECT, _INTERACTION, _LENGTH_SCALE = 0.2, 0.25, 0.35
# How much of their effect the values of one control have in common, and the length scale along a range.
_SHARED, _RANGE_SCALE = 0.3, 0.3

# The doubt about the size of the whole expected gain, and of each part of it, which lets a few runs overrule them.
_DOUBT_ABOUT_MEAN = 0.4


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


class LearnedPrior(MethodPrior):
    """The prior that recorded runs give, placed by the traits of the baseline's log."""

    def __init__(self, space: Space, prior_data: PriorData, traits: Sequence[float] | None) -> None:
        # The method's own doubt stays whole: your model may be unlike any that was recorded.
        super().__init__(space)
        own = place(prior_data, traits)
        effects, variances = np.array(prior_data.slopes) @ own, np.exp(np.array(prior_data.log_variances) @ own)
        self._prior_data, self._reach = prior_data, np.sqrt(prior_data.relevance * variances[:-2])
        self._interaction, self.noise = np.sqrt(variances[-2:]).tolist()
        self._changes = list(dict.fromkeys(change for feature in prior_data.features for change in feature.items()))
        self._members = np.array(
            [[change in feature.items() for feature in prior_data.features] for change in self._changes], float
        )
        # For each dimension and value: which of the recorded changes that value makes.
        self._made = np.zeros((len(space.sizes), space.sizes.max(), len(self._changes)))
        for column, dimension in enumerate(space.dimensions):
            for index, value in enumerate(dimension.values):
                if dimension.bit is None:
                    self._made[column, index] = self._made_by({dimension.control: value})
                elif value:
                    # A bit is recorded as the value that has only that bit set.
                    self._made[column, index] = [
                        each == (dimension.control, 2**dimension.bit) for each in self._changes
                    ]
        # The values that make any.
        self._columns, self._indices = np.nonzero(self._made.any(axis=2))
        tuned = {dimension.control for dimension in space.dimensions}
        self._always = self._made_by({name: value for name, value in space.baseline if name not in tuned})
        self._at_origin = self._of(self._made[:, 0].sum(axis=0) + self._always)
        factors = np.column_stack([prior_data.loadings, _DOUBT_ABOUT_MEAN * effects])
        covariance = factors @ factors.T + np.diag(variances[:-2] + (_DOUBT_ABOUT_MEAN * effects) ** 2)
        self._effects = effects
        self._factor = np.linalg.cholesky(covariance + 1e-9 * np.eye(len(effects)))
        choices = [space.nearest({**dict(space.baseline), **feature}) for feature in prior_data.features]
        is_group = [len(feature) > 1 for feature in prior_data.features]
        self.groups = tuple(choice for choice in itertools.compress(choices, is_group) if sum(map(bool, choice)) > 1)

    def points(self, choices: Choices) -> Matrix:
        features = self._features(choices)
        return np.hstack([features @ self._factor, super().points(choices), features * self._reach])

    def mean(self, choices: Choices) -> Matrix:
        mean: Matrix = self._features(choices) @ self._effects
        return mean

    def _split(self, points: Matrix) -> tuple[Matrix, Matrix]:
        # The learned interactions take the last coordinates of a point.
        size = len(self._reach)
        return points[:, :-size], np.hstack([super()._split(points[:, size:-size])[1], points[:, -size:]])

    def _features(self, choices: Choices) -> Matrix:
        is_chosen = choices[:, self._columns] == self._indices
        return self._of(is_chosen @ self._made[self._columns, self._indices] + self._always) - self._at_origin

    def _of(self, made: Matrix) -> Matrix:
        return np.asarray(made @ self._members == self._members.sum(axis=0), float)

    def _made_by(self, values: dict[str, Value]) -> Matrix:
        nearest = {(name, _nearest_recorded(name, value, self._prior_data)) for name, value in values.items()}
        return np.array([change in nearest for change in self._changes], float)


def place(prior_data: PriorData, traits: Sequence[float] | None) -> Matrix:
    """A one, and how far each trait is from the average. What a log does not say is taken to be average."""
    average = np.array(prior_data.average_traits)
    return np.array([1.0, *np.nan_to_num((average if traits is None else np.array(traits)) - average)])


def _nearest_recorded(control: str, value: Value, prior_data: PriorData) -> Value:
    """A number that was not recorded acts like the nearest one that was, or like the default."""
    if isinstance(value, bool | str) or control not in prior_data.defaults:
        return value
    recorded = [prior_data.defaults[control], *(each[control] for each in prior_data.features if control in each)]
    scale = min((abs(float(each)) for each in recorded if each), default=1.0)
    return min(recorded, key=lambda each: abs(math.asinh(float(each) / scale) - math.asinh(value / scale)))
