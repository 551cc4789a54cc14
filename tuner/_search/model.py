"""A Gaussian process on log score.

score = level of the problem + speed of the block + effect of the setting + its effect on this problem + noise.
A setting's effect is the sum of its changes' effects plus a smooth term for what they do together, so
every run informs all similar settings. A capped run enters as "at least this", by expectation propagation.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.special import log_ndtr

from tuner._core.space import Choices
from tuner._search.evidence import Observations
from tuner._search.prior import USUAL_NOISE, Matrix, MethodPrior

# Fitting is cubic in the rows, so beyond this many the least useful only shape the prior mean.
MOST_ROWS = 240
_LEVEL_VARIANCE = 4.0
# One machine's speed differs by about 30% from one tuning to the next.
_BLOCK_VARIANCE = 0.3**2
# In a set, the share of a setting's effect that differs from problem to problem.
_OWN_SHARE = 0.4
# Twice the variances of the log-normal priors on noise and signal, and the step in fitting them.
_NOISE_PRIOR, _SIGNAL_PRIOR, _STEP = 0.7, 0.5, 1.3


@dataclass(frozen=True)
class Scales:
    """The noise of one run, and the size of effects relative to the prior's."""

    noise: float = USUAL_NOISE
    signal: float = 1.0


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


class Model:
    def __init__(self, prior: MethodPrior, seen: Observations, problems: int, scales: Scales, refit: bool) -> None:
        self._prior, self._kernel, self._problems, self.scales = prior, prior.kernel, problems, scales
        self._own_share = _OWN_SHARE if problems > 1 else 0.0
        # The process is fitted to what the prior does not expect.
        seen = replace(seen, means=seen.means - prior.mean(seen.choices))
        totals = np.bincount(seen.problems, seen.counts, problems)
        sums = np.bincount(seen.problems, seen.counts * seen.means, problems)
        self._levels = np.where(totals > 0, sums / np.maximum(totals, 1e-9), sums.sum() / totals.sum())
        self._slopes: Matrix | None = None
        self._scores: dict[tuple[tuple[int, ...], int], tuple[Matrix, Matrix]] = {}
        self.seen = seen = self._condensed(seen)
        self._points = prior.points(seen.choices)
        self._residuals = seen.means - self._levels[seen.problems] - self._trend(self._points)
        same_problem = seen.problems[:, None] == seen.problems
        self._shape = self._kernel(self._points, self._points) * (1 - self._own_share * ~same_problem)
        self._offsets = _LEVEL_VARIANCE * same_problem + _BLOCK_VARIANCE * (seen.blocks[:, None] == seen.blocks)
        targets, extra_noise = self._absorb_censoring()
        if refit:
            self.scales = self._likeliest_scales(targets, extra_noise)
            targets, extra_noise = self._absorb_censoring()
        self._factor = self._factorise(self.scales, extra_noise)
        self._weights = cho_solve((self._factor, True), targets, check_finite=False)

    def mean(self, choices: Choices) -> Matrix:
        points = self._prior.points(choices)
        mean: Matrix = self._prior.mean(choices) + self._trend(points) + self._cross(points) @ self._weights
        return mean

    def belief(self, choices: Choices) -> Belief:
        points = self._prior.points(choices)
        cross = self._cross(points)
        explained = solve_triangular(self._factor, cross.T, lower=True, check_finite=False)
        prior = self._averaged * self._kernel(points, points)
        return Belief(
            self._prior.mean(choices) + self._trend(points) + cross @ self._weights, prior - explained.T @ explained
        )

    def distances(self, choices: Choices, centre: Choices) -> Matrix:
        """The prior spread of each setting's difference from one setting."""
        return self.scales.signal * self._prior.spread(choices, centre)

    def scores(self, choice: tuple[int, ...], block: int) -> tuple[Matrix, Matrix]:
        """The expected score of a setting on each problem at one block, and the variance of each."""
        if (choice, block) not in self._scores:
            self._scores[choice, block] = self._predict_scores(choice, block)
        return self._scores[choice, block]

    def _predict_scores(self, choice: tuple[int, ...], block: int) -> tuple[Matrix, Matrix]:
        point = self._prior.points(np.array([choice]))
        same_problem = np.arange(self._problems)[:, None] == self.seen.problems
        signal = self.scales.signal**2
        cross = signal * self._kernel(point, self._points) * (1 - self._own_share * ~same_problem)
        cross = cross + _LEVEL_VARIANCE * same_problem + _BLOCK_VARIANCE * (self.seen.blocks == block)
        explained = solve_triangular(self._factor, cross.T, lower=True, check_finite=False)
        prior = signal * self._kernel(point, point)[0, 0] + _LEVEL_VARIANCE + _BLOCK_VARIANCE
        mean = self._levels + self._prior.mean(np.array([choice])) + self._trend(point) + cross @ self._weights
        return mean, prior - (explained**2).sum(0)

    @property
    def _averaged(self) -> float:
        return self.scales.signal**2 * (1 - self._own_share + self._own_share / self._problems)

    def _cross(self, points: Matrix) -> Matrix:
        return self._averaged * self._kernel(points, self._points)

    def _trend(self, points: Matrix) -> Matrix:
        return np.zeros(len(points)) if self._slopes is None else self._prior.additive(points) @ self._slopes

    def _factorise(self, scales: Scales, extra_noise: Matrix) -> Matrix:
        covariance = scales.signal**2 * self._shape + self._offsets
        covariance.flat[:: len(covariance) + 1] += scales.noise**2 / self.seen.counts + extra_noise
        factor: Matrix = cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
        return factor

    def _absorb_censoring(self) -> tuple[Matrix, Matrix]:
        """Stand-in values and extra noise that make a plain regression treat capped runs as bounds."""
        capped = np.flatnonzero(self.seen.censored)
        targets, extra_noise = self._residuals.copy(), np.zeros(len(self._residuals))
        targets[capped] += self.scales.noise
        extra_noise[capped] = self.scales.noise**2
        for _ in range(2 if len(capped) else 0):
            factor = self._factorise(self.scales, extra_noise)
            columns = cho_solve((factor, True), np.eye(len(targets))[:, capped], check_finite=False)
            precision = columns[capped, np.arange(len(capped))]
            # What all other rows predict for each capped one, cut off at its cap.
            mean = targets[capped] - targets @ columns / precision
            variance = np.maximum(1 / precision - extra_noise[capped], 1e-6)
            z = (mean - self._residuals[capped]) / np.sqrt(variance)
            hazard = np.exp(-0.5 * z**2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
            shrink = np.clip(hazard * (hazard + z), 1e-3, 1 - 1e-3)
            targets[capped] = mean + np.sqrt(variance) * hazard / shrink
            extra_noise[capped] = variance * (1 / shrink - 1)
        return targets, extra_noise

    def _likeliest_scales(self, targets: Matrix, extra_noise: Matrix) -> Scales:
        """One step uphill from the present scales, under a prior around the usual ones."""
        repeats = ~self.seen.censored
        scatter, freedom = self.seen.scatter[repeats].sum(), (self.seen.counts[repeats] - 1).clip(0).sum()

        def surprise(scales: Scales) -> float:
            factor = self._factorise(scales, extra_noise)
            whitened = solve_triangular(factor, targets, lower=True, check_finite=False)
            fit = whitened @ whitened / 2 + np.log(np.diag(factor)).sum()
            fit += scatter / scales.noise**2 / 2 + freedom * np.log(scales.noise)
            return float(
                fit
                + np.log(scales.noise / self._prior.noise) ** 2 / _NOISE_PRIOR
                + np.log(scales.signal) ** 2 / _SIGNAL_PRIOR
            )

        steps = itertools.product((1 / _STEP, 1.0, _STEP), repeat=2)
        options = (Scales(max(0.02, self.scales.noise * a), max(0.1, self.scales.signal * b)) for a, b in steps)
        return min(options, key=surprise)

    def _condensed(self, seen: Observations) -> Observations:
        if len(seen.means) <= MOST_ROWS:
            return seen
        points = self._prior.additive(self._prior.points(seen.choices))
        residuals = seen.means - self._levels[seen.problems] + self.scales.noise * seen.censored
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
            normal = centred.T @ centred + np.eye(points.shape[1]) * (2 * self.scales.noise) ** 2
            self._slopes = np.linalg.solve(normal, centred.T @ residuals)
        return seen.take(np.sort(order[:MOST_ROWS]))
