"""Simulated solvers, one for each recorded model, each with a prior that has not seen the model's family."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.common import method_text, space_of
from benchmarks.learning.learn import Fit, design, recorded
from benchmarks.simulation import simulate, timed_solver
from tuner._core.knowledge import Knowledge
from tuner._core.records import Outcome
from tuner._core.targets import TARGETS
from tuner._search.goal import Goal

FOLDS = 5
# Gains do not add up without end. The simulated log gain bends towards this one.
MOST_GAIN = 2.5


@dataclass
class Case:
    name: str
    is_real: bool
    baseline: Outcome
    features: list
    # The posterior of the model's effects, and its noise.
    mean: np.ndarray
    covariance: np.ndarray
    noise: float
    knowledge: Knowledge

    def truth(self, seed):
        """A setting's true effect on log time, in one draw from the posterior."""
        effects = np.random.default_rng([seed, *self.name.encode()]).multivariate_normal(self.mean, self.covariance)
        return lambda setting: MOST_GAIN * math.tanh(design([dict(setting)], self.features)[0] @ effects / MOST_GAIN)


@functools.cache
def held_out_priors(kind="highs-mip"):
    """Each recorded model, with the prior that the other folds of families give."""
    models = list(recorded(kind))
    fold = {family: index % FOLDS for index, family in enumerate(sorted({model.family for model in models}))}
    priors = [Fit(kind, [m for m in models if fold[m.family] != each]).knowledge() for each in range(FOLDS)]
    return [(model, priors[fold[model.family]]) for model in models]


@functools.cache
def cases():
    models, priors = zip(*held_out_priors(), strict=True)
    fit = Fit("highs-mip", models)
    return [
        Case(model.name, model.is_real, model.baseline, fit.features, *posterior, noise, prior)
        for model, prior, posterior, noise in zip(models, priors, fit.posteriors, fit.noises, strict=True)
    ]


@functools.cache
def mip_space():
    return space_of(method_text("mip"))


def tune(case, tactics, budget, seed, slowness=(1.0,), charge_parent=False, default_seconds=1.0, has_prior=True):
    """The true log gain of what best.opt would hold, and the tuning. The budget is in default solves."""
    truth, knowledge = case.truth(seed), case.knowledge if has_prior else None
    timed = timed_solver(lambda job: truth(job.setting) + math.log(default_seconds), case.noise, seed)

    def solve(job, slowness):
        # Other settings may restart or branch where the defaults do not.
        parts = (
            {"restarts": 1, "nodes": 2}
            if job.setting
            else {"restarts": case.baseline.restarts, "nodes": case.baseline.nodes}
        )
        outcome = replace(timed(job, slowness), shares=case.baseline.shares, **parts)
        return replace(outcome, bound=100 * case.baseline.bound, slack=100) if outcome.status == "optimal" else outcome

    goal = Goal(mip_space(), TARGETS["time-gap"], {"model": False}, budget * default_seconds, seed=seed)
    result = simulate(replace(goal, tactics=tactics, knowledge=knowledge), solve, slowness, charge_parent=charge_parent)
    return -truth(result.setting), result
