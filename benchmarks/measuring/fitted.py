"""Simulated solvers, one for each recorded model, each with a prior that has not seen the model's family."""

import functools
import inspect
import math
from dataclasses import dataclass, replace

import numpy as np
from joblib import Memory

from benchmarks.common import OUT, method_text, space_of
from benchmarks.learning.fit import Fit, design, values_of
from benchmarks.learning.recordings import Recorded, recorded
from benchmarks.simulation import simulate, timed_solver
from tuner._core.knowledge import Knowledge, traits
from tuner._core.targets import TARGETS
from tuner._search.goal import Goal
from tuner._search.learned_prior import mean_effects

FOLDS, FEWEST_RUNS, WAVES = 5, 15, 400
# The drift that the recording takes out, and the scale of heavy-tailed effects that the prior does not expect.
MACHINE_NOISE, SURPRISE = 0.1, 0.04
# Gains do not add up without end. The simulated log gain bends towards this one.
MOST_GAIN = 2.5


@dataclass
class Case:
    model: Recorded
    # What all models say, and what those of other families say.
    whole: Knowledge
    knowledge: Knowledge

    @property
    def noise(self):
        return math.hypot(self.whole.noise, MACHINE_NOISE)

    def truth(self, seed):
        """A setting's true effect on log time, in one draw given the model's runs (by random Fourier features)."""
        known, random = self.whole, np.random.default_rng([seed, *self.model.name.encode()])
        size = len(known.features)
        mean = mean_effects(known, traits(self.model.baseline))
        factor = np.linalg.cholesky(known.covariance + np.diag((SURPRISE * random.standard_t(3, size)) ** 2))
        waves = np.sqrt(2 * np.array(known.relevance))[:, None] * random.standard_normal((size, WAVES))
        phases = random.uniform(0, 2 * np.pi, WAVES)

        def basis(rows):
            together = known.interaction * math.sqrt(2 / WAVES) * np.cos(rows @ waves + phases)
            return np.hstack([rows @ factor, together, np.full((len(rows), 1), 10.0)])

        rows = design(self.model.settings, known.features)
        seen, weights = basis(rows), random.standard_normal(size + WAVES + 1)
        missed = values_of(self.model) - rows @ mean - seen @ weights - random.normal(0, known.noise, len(rows))
        weights += seen.T @ np.linalg.solve(seen @ seen.T + known.noise**2 * np.eye(len(rows)), missed)

        def effect(setting):
            both = design([{}, dict(setting)], known.features)
            return MOST_GAIN * math.tanh(np.diff(both @ mean + basis(both) @ weights)[0] / MOST_GAIN)

        return effect


@Memory(OUT / "priors", verbose=0).cache
def _cached(kind, models, sources):
    return Fit(kind, models).knowledge()


def _learned(kind, models):
    """Fitted again when the runs, the fit or the traits change."""
    return _cached(kind, models, [inspect.getsource(inspect.getmodule(each)) for each in (Fit, traits)])


@functools.cache
def held_out_priors(kind="highs-mip"):
    """Each recorded model, with the prior that the other folds of families give."""
    models = list(recorded(kind))
    fold = {family: index % FOLDS for index, family in enumerate(sorted({model.family for model in models}))}
    priors = [_learned(kind, [m for m in models if fold[m.family] != each]) for each in range(FOLDS)]
    return [(model, priors[fold[model.family]]) for model in models]


@functools.cache
def cases():
    whole = _learned("highs-mip", [model for model, _ in held_out_priors()])
    return [Case(model, whole, prior) for model, prior in held_out_priors() if len(model.settings) >= FEWEST_RUNS]


@functools.cache
def mip_space():
    return space_of(method_text("mip"))


def tune(case, tactics, budget, seed, slowness=(1.0,), charge_parent=False, default_seconds=1.0, has_prior=True):
    """The true log gain of what best.opt would hold, and the tuning. The budget is in default solves."""
    truth, knowledge = case.truth(seed), case.knowledge if has_prior else None
    timed = timed_solver(
        lambda job: truth(job.setting) + math.log(default_seconds), case.noise, [seed, 1, *case.model.name.encode()]
    )

    def solve(job, slowness):
        # Other settings may restart or branch where the defaults do not.
        logged = case.model.baseline
        parts = {"restarts": 1, "nodes": 2} if job.setting else {"restarts": logged.restarts, "nodes": logged.nodes}
        outcome = replace(timed(job, slowness), shares=logged.shares, readings=logged.readings, **parts)
        return replace(outcome, bound=100 * logged.bound, slack=100) if outcome.status == "optimal" else outcome

    goal = Goal(mip_space(), TARGETS["time-gap"], {"model": False}, budget * default_seconds, seed=seed)
    result = simulate(replace(goal, tactics=tactics, knowledge=knowledge), solve, slowness, charge_parent=charge_parent)
    return -truth(result.setting), result
