"""The prior that recorded runs give, placed by the baseline's log and by earlier tunings of similar problems."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from tuner._core.knowledge import Knowledge, PastRun
from tuner._core.records import Value
from tuner._core.space import Choices, Space
from tuner._search.prior import Matrix, MethodPrior

# The doubt about the size of the whole expected gain, and of each part of it, which lets a few runs overrule them.
_DOUBT_ABOUT_MEAN = 0.4
# The correlation of effects between similar problems, as between two days of one model.
_SIMILARITY = 0.75
_LEVEL_VARIANCE = 100.0


class LearnedPrior(MethodPrior):
    def __init__(
        self,
        space: Space,
        knowledge: Knowledge,
        traits: Sequence[float] | None,
        past_runs: Sequence[Sequence[PastRun]] = (),
    ) -> None:
        # The method's own doubt stays whole: your model may be unlike any that was recorded.
        super().__init__(space)
        own = place(knowledge, traits)
        effects, variances = np.array(knowledge.slopes) @ own, np.exp(np.array(knowledge.log_variances) @ own)
        self._knowledge, self._reach = knowledge, np.sqrt(knowledge.relevance * variances[:-2])
        self._interaction, self.noise = np.sqrt(variances[-2:]).tolist()
        self._changes = list(dict.fromkeys(change for feature in knowledge.features for change in feature.items()))
        self._members = np.array(
            [[change in feature.items() for feature in knowledge.features] for change in self._changes], float
        )
        # For each dimension and value: which of the recorded changes that value makes.
        self._made = np.zeros((len(space.sizes), space.sizes.max(), len(self._changes)))
        for column, dimension in enumerate(space.dimensions):
            for index, value in enumerate(dimension.values if dimension.bit is None else ()):
                self._made[column, index] = self._made_by({dimension.control: value})
        tuned = {dimension.control for dimension in space.dimensions}
        self._always = self._made_by({name: value for name, value in space.baseline if name not in tuned})
        self._at_origin = self._of(self._made[:, 0].sum(axis=0) + self._always)
        factors = np.column_stack([knowledge.loadings, _DOUBT_ABOUT_MEAN * effects])
        covariance = factors @ factors.T + np.diag(variances[:-2] + (_DOUBT_ABOUT_MEAN * effects) ** 2)
        for runs in past_runs:
            effects, covariance = self._after(runs, effects, covariance)
        self._effects = effects
        self._factor = np.linalg.cholesky(covariance + 1e-9 * np.eye(len(effects)))
        choices = [space.nearest({**dict(space.baseline), **feature}) for feature in knowledge.features]
        is_group = [len(feature) > 1 for feature in knowledge.features]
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
        return self._of(self._made[np.arange(choices.shape[1]), choices].sum(axis=1) + self._always) - self._at_origin

    def _of(self, made: Matrix) -> Matrix:
        return np.asarray(made @ self._members == self._members.sum(axis=0), float)

    def _made_by(self, values: dict[str, Value]) -> Matrix:
        nearest = {(name, _nearest_recorded(name, value, self._knowledge)) for name, value in values.items()}
        return np.array([change in nearest for change in self._changes], float)

    def _after(self, runs: Sequence[PastRun], effects: Matrix, covariance: Matrix) -> tuple[Matrix, Matrix]:
        """A Bayesian update by one similar problem's runs. A stopped run counts as a little slower than its cap."""
        design = self._of(np.array([self._made_by(dict(setting)) for setting, _, _ in runs]))
        seen = np.array([seconds + self.noise if is_capped else seconds for _, seconds, is_capped in runs])
        spread = design @ covariance @ design.T + _LEVEL_VARIANCE + 2 * self.noise**2 * np.eye(len(runs))
        spread += self._interaction**2 * np.exp(-np.abs(design[:, None] - design) @ self._reach**2)
        weights = _SIMILARITY * np.linalg.solve(spread, design @ covariance).T
        return effects + weights @ (seen - design @ effects), covariance - _SIMILARITY * weights @ design @ covariance


def place(knowledge: Knowledge, traits: Sequence[float] | None) -> Matrix:
    """A one, and how far each trait is from the average. What a log does not say is taken to be average."""
    average = np.array(knowledge.average_traits)
    return np.array([1.0, *np.nan_to_num((average if traits is None else np.array(traits)) - average)])


def _nearest_recorded(control: str, value: Value, knowledge: Knowledge) -> Value:
    """A number that was not recorded acts like the nearest one that was, or like the default."""
    if isinstance(value, bool | str) or control not in knowledge.defaults:
        return value
    recorded = [knowledge.defaults[control], *(each[control] for each in knowledge.features if control in each)]
    scale = min((abs(float(each)) for each in recorded if each), default=1.0)
    return min(recorded, key=lambda each: abs(math.asinh(float(each) / scale) - math.asinh(value / scale)))
