"""Fits one Gaussian process prior to the runs on many models, by their marginal likelihood (as in HyperBO).

On each model, log time is a level, plus the effects of a setting's features, plus what those do only together, plus
noise. The effects vary from model to model. Their means and all variances depend on the baseline's log. The likelihood
is Student's, so that one wild model does not set the scales.
"""

import re

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import Bounds, minimize

from benchmarks.learning.record import CHANCES, GROUPS
from benchmarks.learning.recordings import weights_of
from benchmarks.replay.runs import VALUES
from tuner.methods.priors import TRAITS, PriorData, traits
from tuner.solvers import get_solver

# The spreads of the normal priors on the parameters, set by cross-validation over families. Each triple is for the
# level, for a slope in a trait, and for a slope where the solver's design links the control to that trait.
OF_A_MEAN, OF_A_LOG_VARIANCE, LOADING_SPREAD = (0.1, 0.03, 0.16), (1.1, 0.2, 1.2), 0.035
# Of the level and the slopes that all changes share, in their means and in the logs of the scales.
OF_ALL_MEANS, OF_THE_SCALES = (0.1, 0.02), (3.0, 0.3)
# What pays on a quick model differs much from what pays on a slow one.
BY_LENGTH = 0.08
# Where the fit starts: the variances of an effect, of interactions and of noise, and the relevance.
USUAL_SCALES = np.array([0.01, 0.06, 0.04, 10.0])
FACTORS, FREEDOM, STEPS, LEVEL_VARIANCE, MOST_DEVIATIONS, MOST_LOG = 2, 10, 60, 4.0, 5.0, 7.0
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
# Few recorded models are slow before their first cut, so the log variance of what acts there starts with this slope.
EARLY_SLOPE, EARLY_LINKS = 3.0, {"presolve": r"^presolv|probing/", "root LP": r"lp_solver|^presolve$"}
# Changes that overlap: there are no restarts without presolve, and either heuristic stands in for the other.
OVERLAPS = {
    "highs-mip": [
        {"presolve": "off", "mip_allow_restart": False},
        {"mip_heuristic_run_rins": False, "mip_heuristic_run_rens": False},
    ]
}


def features_of(kind):
    sources = [VALUES, CHANCES[kind]] if kind == "highs-mip" else [CHANCES[kind]]
    changes = dict.fromkeys((control, value) for each in sources for control in each for value in each[control])
    singles = [dict([change]) for change in changes]
    return singles + [changes for _, changes in GROUPS.get(kind, ())] + OVERLAPS.get(kind, [])


def design(settings, features):
    return np.array([[feature.items() <= setting.items() for feature in features] for setting in settings], float)


def values_of(model):
    return model.log_seconds + BEYOND_CAP * model.is_capped


def closeness(rows, relevance):
    """The correlation of the settings' interactions."""
    lengths = rows @ relevance
    return np.exp(2 * (rows * relevance) @ rows.T - lengths[:, None] - lengths)


def linked(features, links):
    """For each feature: whether it is linked to each trait."""
    return np.array(
        [[any(re.search(links.get(trait, "$^"), control) for control in each) for trait in TRAITS] for each in features]
    )


class Fit:
    def __init__(self, kind, models):
        self.kind, self.features, weights = kind, features_of(kind), weights_of(models)
        found, size = np.array([traits(model.baseline) for model in models]), len(self.features)
        # What a model's log does not say counts as average.
        self.average = np.ma.average(np.ma.masked_invalid(found), axis=0, weights=weights).filled(0.0)
        self._models = [
            (design(model.settings, self.features), values_of(model), np.array([1, *own]), weight)
            for model, own, weight in zip(models, np.nan_to_num(found - self.average), weights, strict=True)
        ]
        self._is_single = np.array([len(each) == 1 for each in self.features], float)
        self._early = np.pad(EARLY_SLOPE * linked(self.features, EARLY_LINKS), ((0, 0), (1, 0)))
        of_means, of_variances = (
            np.column_stack([np.full(size, level), np.where(linked(self.features, LINKS), link, slope)])
            for level, slope, link in (OF_A_MEAN, OF_A_LOG_VARIANCE)
        )
        of_all, of_scales = (
            np.array([level, *[slope] * len(TRAITS)]) for level, slope in (OF_ALL_MEANS, OF_THE_SCALES)
        )
        of_means[:, 1 + TRAITS.index("length")] = of_all[1 + TRAITS.index("length")] = BY_LENGTH
        of_scales = np.array([of_scales] * 3 + [of_scales * np.eye(len(of_scales))[0]])
        self._spreads = [of_means, of_all, np.full((size, FACTORS), LOADING_SPREAD), of_variances, of_scales]
        self.size = sum(each.size for each in self._spreads)
        # At zero the loadings have no gradient.
        start = np.random.default_rng(0).normal(0, 0.1, self.size)
        # Unbounded, a line search can step so far that a scale overflows.
        bounds, options = Bounds(-MOST_DEVIATIONS, MOST_DEVIATIONS), {"maxiter": STEPS}
        self._adopt(minimize(self.surprise, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x)

    def _adopt(self, standardised):
        pieces = np.split(standardised, np.cumsum([each.size for each in self._spreads])[:-1])
        slopes, shared, self.loadings, log_variances, scales = (
            spread * piece.reshape(spread.shape) for spread, piece in zip(self._spreads, pieces, strict=True)
        )
        scales[:, 0] += np.log(USUAL_SCALES)
        self.slopes, self.relevance = slopes + np.outer(self._is_single, shared), np.exp(scales[3, 0])
        self.log_variances = np.vstack([log_variances + self._early + scales[0], scales[1:3]])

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
        *variances, interaction, noise = np.exp((self.log_variances @ own).clip(-2 * MOST_LOG, MOST_LOG))
        relevance = self.relevance * np.array(variances)
        together = interaction * closeness(rows, relevance)
        effects = np.diag(variances) + self.loadings @ self.loadings.T
        factor = cho_factor(rows @ effects @ rows.T + together + LEVEL_VARIANCE + noise * identity)
        precision, freedom = cho_solve(factor, identity), FREEDOM + len(rows) - 1
        pull = precision @ residuals
        squares = residuals @ pull
        tameness = freedom / (FREEDOM + squares)
        # The gradient in the covariance of the runs, from which all others follow.
        by_runs = (precision - tameness * np.outer(pull, pull)) / 2
        by_effects, by_closeness = rows.T @ by_runs @ rows, by_runs * together
        by_relevance = 2 * relevance * (((by_closeness @ rows) * rows).sum(0) - rows.T @ by_closeness.sum(1))
        by_variances = np.diag(by_effects) * variances + by_relevance
        by_scales = [by_variances.sum(), by_closeness.sum(), np.trace(by_runs) * noise, by_relevance.sum()]
        by_slopes = -tameness * np.outer(rows.T @ (pull - pull.mean()), own)
        surprise = freedom / 2 * np.log1p(squares / FREEDOM) + np.log(np.diag(factor[0])).sum()
        by_means = by_slopes, self._is_single @ by_slopes
        return surprise, [
            *by_means,
            2 * by_effects @ self.loadings,
            *(np.outer(by, own) for by in (by_variances, by_scales)),
        ]

    def prior_data(self):
        solver = get_solver(self.kind.partition("-")[0])
        # A Student's t has more variance than its scale.
        tails, log_variances = FREEDOM / (FREEDOM - 2), self.log_variances.copy()
        log_variances[:, 0] += np.log(tails)
        return PriorData(
            solver.version,
            {control: solver.controls[control].default for feature in self.features for control in feature},
            self.features,
            self.slopes.round(4).tolist(),
            self.average.round(4).tolist(),
            log_variances.round(3).tolist(),
            (tails**0.5 * self.loadings).round(4).tolist(),
            round(float(self.relevance / tails), 3),
        )
