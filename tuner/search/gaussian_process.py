"""A Gaussian process on log score.

score = level of the problem + speed of the block + effect of the setting + its effect on this problem + noise.
A setting's effect is the sum of its changes' effects plus a smooth term for what they do together, so
every run informs all similar settings. A capped run enters as "at least this", by expectation propagation.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from tuner.core.space import Choices
from tuner.search.evidence import Observations
from tuner.search.prior import Matrix, MethodPrior

# Fitting is cubic in the rows, so beyond this many the least useful only shape the prior mean.
MOST_ROWS = 240
# A problem's level is all but unknown before its first run.
_LEVEL_VARIANCE = 4.0
# One machine's speed differs by about 30% from one tuning to the next.
_BLOCK_VARIANCE = 0.3**2
# In a set, the share of a setting's effect that differs from problem to problem.
_OWN_SHARE = 0.4
# The prior's noise and size of effects count as so many runs. They and the capped runs are fitted in so many turns.
_PRIOR_RUNS, _TURNS = 1.5, 3


@dataclass(frozen=True)
class Belief:
    """Joint normal belief about some settings' effects, averaged over the problems."""

    mean: Matrix
    covariance: Matrix

    def spread_against(self, index: int) -> Matrix:
        """The standard deviation of each setting's difference from one of them."""
        variance = np.diag(self.covariance)
        spread: Matrix = np.sqrt(np.maximum(variance + variance[index] - 2 * self.covariance[index], 1e-12))
        return spread

    def draws(self, count: int, random: np.random.Generator) -> Matrix:
        """A row for each."""
        variances, directions = np.linalg.eigh(self.covariance)
        # Among equal variances, rounding picks the directions. The symmetric root is the same for any pick.
        factor = directions * np.sqrt(variances.clip(0)) @ directions.T
        drawn: Matrix = self.mean + random.standard_normal((count, len(variances))) @ factor.T
        return drawn


class Model:
    """The posterior of the log score, given the prior and the observations."""

    def __init__(self, prior: MethodPrior, seen: Observations, problems: int) -> None:
        self._prior, self._kernel, self._problems = prior, prior.kernel, problems
        # The standard deviation of one run, and the variance of effects relative to the prior's.
        self.noise, self._signal = prior.noise, 1.0
        self._own_share = _OWN_SHARE if problems > 1 else 0.0
        # The process is fitted to what the prior does not expect.
        seen = replace(seen, means=seen.means - prior.mean(seen.choices))
        totals = np.bincount(seen.problems, seen.counts, problems)
        sums = np.bincount(seen.problems, seen.counts * seen.means, problems)
        self._levels = np.where(totals > 0, sums / np.maximum(totals, 1e-9), sums.sum() / totals.sum())
        self._slopes: Matrix | None = None
        self._scores: dict[tuple[tuple[int, ...], int], Matrix] = {}
        self.seen = seen = self._condensed(seen)
        self._points = prior.points(seen.choices)
        self._precision, self._weights = self._fitted(
            seen.means - self._levels[seen.problems] - self._trend(self._points)
        )

    def mean(self, choices: Choices) -> Matrix:
        points = self._prior.points(choices)
        mean: Matrix = self._prior.mean(choices) + self._trend(points) + self._cross(points) @ self._weights
        return mean

    def belief(self, choices: Choices) -> Belief:
        points = self._prior.points(choices)
        cross = self._cross(points)
        covariance = self._averaged * self._kernel(points, points) - cross @ self._precision @ cross.T
        return Belief(self._prior.mean(choices) + self._trend(points) + cross @ self._weights, covariance)

    def scores(self, choice: tuple[int, ...], block: int) -> Matrix:
        """The expected score of a setting on each problem at one block."""
        if (choice, block) not in self._scores:
            self._scores[choice, block] = self._predict_scores(choice, block)
        return self._scores[choice, block]

    def _predict_scores(self, choice: tuple[int, ...], block: int) -> Matrix:
        point = self._prior.points(np.array([choice]))
        same_problem = np.arange(self._problems)[:, None] == self.seen.problems
        cross = self._signal * self._kernel(point, self._points) * (1 - self._own_share * ~same_problem)
        cross = cross + _LEVEL_VARIANCE * same_problem + _BLOCK_VARIANCE * (self.seen.blocks == block)
        mean: Matrix = self._levels + self._prior.mean(np.array([choice])) + self._trend(point) + cross @ self._weights
        return mean

    @property
    def _averaged(self) -> float:
        """The variance of an effect that is averaged over the problems, relative to the prior's."""
        return self._signal * (1 - self._own_share + self._own_share / self._problems)

    def _cross(self, points: Matrix) -> Matrix:
        return self._averaged * self._kernel(points, self._points)

    def _trend(self, points: Matrix) -> Matrix:
        return np.zeros(len(points)) if self._slopes is None else self._prior.additive(points) @ self._slopes

    def _fitted(self, residuals: Matrix) -> tuple[Matrix, Matrix]:
        """The rows' precision and weights. Noise and signal follow MacKay's fixed point."""
        seen, capped = self.seen, self.seen.censored
        same_problem = seen.problems[:, None] == seen.problems
        shape = self._kernel(self._points, self._points) * (1 - self._own_share * ~same_problem)
        offsets = _LEVEL_VARIANCE * same_problem + _BLOCK_VARIANCE * (seen.blocks[:, None] == seen.blocks)
        scatter = _PRIOR_RUNS * self._prior.noise**2 + seen.scatter[~capped].sum()
        freedom = _PRIOR_RUNS + (seen.counts[~capped] - 1).clip(0).sum()
        # Stand-in values and extra noise make a plain regression treat capped runs as bounds.
        targets, extra = residuals + self.noise * capped, self.noise**2 * capped
        for turn in range(_TURNS + 1):
            noises, signal = self.noise**2 / seen.counts, self._signal * shape
            precision = np.linalg.inv(signal + offsets + np.diag(noises + extra))
            weights, own = precision @ targets, np.diag(precision)
            if turn == _TURNS:
                break
            # The signal moves first, or one huge effect would pass for noise.
            if turn:
                unexplained = scatter + self.noise**2 * noises @ weights**2
                self.noise = float(np.sqrt(unexplained / (freedom + noises @ own)))
            explained = _PRIOR_RUNS + self._signal * weights @ signal @ weights
            self._signal = float(explained / (_PRIOR_RUNS + np.sum(precision * signal)))
            # What all other rows predict for each capped one, cut off at its cap.
            mean, variance = (targets - weights / own)[capped], np.maximum(1 / own - extra, 1e-6)[capped]
            z = (mean - residuals[capped]) / np.sqrt(variance)
            hazard = np.exp(-0.5 * z**2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
            shrink = np.clip(hazard * (hazard + z), 1e-3, 1 - 1e-3)
            targets[capped], extra[capped] = mean + np.sqrt(variance) * hazard / shrink, variance * (1 / shrink - 1)
        return precision, weights

    def _condensed(self, seen: Observations) -> Observations:
        if len(seen.means) <= MOST_ROWS:
            return seen
        points = self._prior.additive(self._prior.points(seen.choices))
        residuals = seen.means - self._levels[seen.problems] + self.noise * seen.censored
        for block in np.unique(seen.blocks):
            here = seen.blocks == block
            residuals[here] -= residuals[here].sum() / (here.sum() + 5)
        promise = (residuals - 0.05 * np.log(seen.counts)) * seen.counts / (seen.counts + 1)
        is_baseline = ~seen.choices.any(axis=1)
        promise[np.flatnonzero(is_baseline)[-MOST_ROWS // 6 :]] = -np.inf
        promise[-MOST_ROWS // 3 :] = -np.inf
        order: NDArray[np.intp] = np.argsort(promise, kind="stable")
        if points.shape[1] <= 2 * MOST_ROWS:
            # Fitted to all rows, since those left out are the slow ones and alone would mislead.
            centred = points - points.mean(axis=0)
            normal = centred.T @ centred + np.eye(points.shape[1]) * (2 * self.noise) ** 2
            self._slopes = np.linalg.solve(normal, centred.T @ residuals)
        return seen.take(np.sort(order[:MOST_ROWS]))
