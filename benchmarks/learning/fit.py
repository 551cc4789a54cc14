"""Fits one Gaussian process prior to the runs on many models, by their marginal likelihood (as in HyperBO).

On each model, log time is a level, plus the effects of a setting's features, plus what those do only together, plus
noise. The effects vary from model to model around a mean that depends on the baseline's log. The likelihood is
Student's, so that one wild model does not set the scales.
"""

import re

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import Bounds, minimize

from benchmarks.learning.record import CHANCES, GROUPS
from benchmarks.learning.recordings import weights_of
from tuner._core.knowledge import TRAITS, Knowledge, traits
from tuner._solvers import get_solver

# The spreads of the normal priors on the parameters, set by cross-validation over families.
MEAN_SPREAD, SLOPE_SPREAD, LOADING_SPREAD, LOG_SPREAD, SCALE_SPREAD = 0.1, 0.08, 0.035, 1.1, 3.0
# Where the solver's design links a control to a part of the solve, the slope may be this large.
LINK_SPREAD = 0.25
# Where the fit starts: an effect's variance, a feature's relevance, the variances of interactions and of noise.
USUAL_SCALES = np.array([0.01, 0.1, 0.06, 0.04])
FACTORS, FREEDOM, STEPS, LEVEL_VARIANCE, MOST_DEVIATIONS = 2, 10, 60, 4.0, 5.0
# How much slower than its cap a stopped run counts. How bad a bad setting is does not matter to a search.
BEYOND_CAP = 0.25
LINKS = {
    "sub-MIPs": r"rins|rens|reduced_cost|alns|root_presolve",
    "restarts": r"restart|^presolve$",
    "cuts": r"pool_|lp_age|separating",
    "tree": r"pscost|at_nodes|branching|pool_soft",
    "presolve": r"^presolv|probing",
    "root LP": r"lp_solver",
    "open gap": r"rins|rens|reduced_cost|effort|alns",
    "before solution": r"rins|rens|reduced_cost|effort",
    "strong branching": r"pscost",
    "presolved away": r"^presolve$|root_presolve",
    "cuts a row": r"pool_|lp_age|at_nodes",
    "cuts in pool": r"pool_",
    "symmetry": r"symmetry",
}
# Few recorded models are slow before their first cut, so what acts there is doubted in proportion to that time.
EARLY_DOUBT, EARLY_LINKS = 0.8, {"presolve": r"^presolv|probing/", "root LP": r"lp_solver|^presolve$"}
# Changes that overlap: there are no restarts without presolve, and either heuristic stands in for the other.
OVERLAPS = {
    "highs-mip": [
        {"presolve": "off", "mip_allow_restart": False},
        {"mip_heuristic_run_rins": False, "mip_heuristic_run_rens": False},
    ]
}


def features_of(kind):
    singles = [{control: value} for control, odds in CHANCES[kind].items() for value in odds]
    return singles + [changes for _, changes in GROUPS.get(kind, ())] + OVERLAPS.get(kind, [])


def design(settings, features):
    return np.array([[feature.items() <= setting.items() for feature in features] for setting in settings], float)


def values_of(model):
    return model.log_seconds + BEYOND_CAP * model.is_capped


def closeness(rows, relevance):
    """The correlation of the settings' interactions."""
    lengths = rows @ relevance
    return np.exp(2 * (rows * relevance) @ rows.T - lengths[:, None] - lengths)


def slope_spread(feature, trait):
    is_linked = trait in LINKS and any(re.search(LINKS[trait], control) for control in feature)
    return LINK_SPREAD if is_linked else SLOPE_SPREAD


def doubt(feature, trait):
    is_linked = len(feature) == 1 and trait in EARLY_LINKS and re.search(EARLY_LINKS[trait], *feature)
    return EARLY_DOUBT if is_linked else 0.0


class Fit:
    def __init__(self, kind, models):
        self.kind, self.features, weights = kind, features_of(kind), weights_of(models)
        found, size = np.array([traits(model.baseline) for model in models]), len(self.features)
        # What a model's log does not say counts as average.
        self.average = np.ma.average(np.ma.masked_invalid(found), axis=0, weights=weights).filled(0.0)
        found = np.where(np.isnan(found), self.average, found)
        self._doubts = np.array([[doubt(each, trait) for trait in TRAITS] for each in self.features])
        self._models = [
            (design(model.settings, self.features), values_of(model), np.array([1, *own]), weight)
            for model, own, weight in zip(models, found - self.average, weights, strict=True)
        ]
        # Of the slopes, the loadings, the log variances, the log relevances and the log scales.
        self._spreads = [
            np.array([[MEAN_SPREAD, *(slope_spread(each, trait) for trait in TRAITS)] for each in self.features]),
            np.full((size, FACTORS), LOADING_SPREAD),
            np.full(size, LOG_SPREAD),
            np.full(size, LOG_SPREAD),
            np.full(len(USUAL_SCALES), SCALE_SPREAD),
        ]
        self.size = sum(each.size for each in self._spreads)
        # At zero the loadings have no gradient.
        start = np.random.default_rng(0).normal(0, 0.1, self.size)
        # Unbounded, a line search can step so far that a scale overflows.
        bounds, options = Bounds(-MOST_DEVIATIONS, MOST_DEVIATIONS), {"maxiter": STEPS}
        self._adopt(minimize(self.surprise, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x)

    def _adopt(self, standardised):
        pieces = np.split(standardised, np.cumsum([each.size for each in self._spreads])[:-1])
        self.slopes, self.loadings, variances, relevances, scales = (
            spread * piece.reshape(spread.shape) for spread, piece in zip(self._spreads, pieces, strict=True)
        )
        variance, relevance, self.interaction_variance, self.noise_variance = USUAL_SCALES * np.exp(scales)
        self.variances, self.relevance = variance * np.exp(variances), relevance * np.exp(relevances)
        self.covariance = np.diag(self.variances) + self.loadings @ self.loadings.T

    def surprise(self, standardised):
        """The negative log posterior and its gradient, in parameters that are standard normal beforehand."""
        self._adopt(standardised)
        total, gradients = standardised @ standardised / 2, [np.zeros_like(each) for each in self._spreads]
        for rows, values, own, weight in self._models:
            surprise, parts = self._surprise_of(rows, values, own)
            total += weight * surprise
            gradients = [so_far + weight * part for so_far, part in zip(gradients, parts, strict=True)]
        scaled = [(spread * gradient).ravel() for spread, gradient in zip(self._spreads, gradients, strict=True)]
        return total, standardised + np.concatenate(scaled)

    def _surprise_of(self, rows, values, own):
        residuals, identity = values - rows @ self.slopes @ own, np.eye(len(rows))
        residuals -= residuals.mean()
        together = self.interaction_variance * closeness(rows, self.relevance)
        effects = self.covariance + np.diag((self._doubts @ (own[1:] + self.average)) ** 2)
        factor = cho_factor(rows @ effects @ rows.T + together + LEVEL_VARIANCE + self.noise_variance * identity)
        precision, freedom = cho_solve(factor, identity), FREEDOM + len(rows) - 1
        pull = precision @ residuals
        squares = residuals @ pull
        tameness = freedom / (FREEDOM + squares)
        # The gradient in the covariance of the runs, from which all others follow.
        by_runs = (precision - tameness * np.outer(pull, pull)) / 2
        by_effects, by_closeness = rows.T @ by_runs @ rows, by_runs * together
        by_variances = np.diag(by_effects) * self.variances
        by_relevance = 2 * self.relevance * (((by_closeness @ rows) * rows).sum(0) - rows.T @ by_closeness.sum(1))
        by_scales = [
            by_variances.sum(),
            by_relevance.sum(),
            by_closeness.sum(),
            np.trace(by_runs) * self.noise_variance,
        ]
        by_slopes = -tameness * np.outer(rows.T @ (pull - pull.mean()), own)
        surprise = freedom / 2 * np.log1p(squares / FREEDOM) + np.log(np.diag(factor[0])).sum()
        return surprise, [by_slopes, 2 * by_effects @ self.loadings, by_variances, by_relevance, np.array(by_scales)]

    def knowledge(self):
        solver, controls = get_solver(self.kind.partition("-")[0]), CHANCES[self.kind]
        # A Student's t has more variance than its scale.
        tails = FREEDOM / (FREEDOM - 2)
        return Knowledge(
            solver.version,
            {control: solver.controls[control].default for control in controls},
            self.features,
            self.slopes.round(4).tolist(),
            self.average.round(4).tolist(),
            (tails * self.covariance).round(6).tolist(),
            round(float(tails * self.noise_variance) ** 0.5, 3),
            round(float(tails * self.interaction_variance) ** 0.5, 3),
            self.relevance.round(4).tolist(),
            self._doubts.tolist(),
        )
