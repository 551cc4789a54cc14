"""A recorded model as a solver for `simulation.py`: the emulator's time, recorded noise, and a recorded run's trace."""

import copy
import functools
import inspect
import math
from dataclasses import replace

import numpy as np
from joblib import Memory

from benchmarks.common import OUT, method_text, space_of
from benchmarks.learning.held_out import prior_without
from benchmarks.learning.recordings import logged_outcome
from benchmarks.replay.emulator import Emulator
from benchmarks.replay.runs import models
from benchmarks.simulation import simulate
from tuner.core.records import Point
from tuner.core.targets import TARGETS, measure_at
from tuner.search.goal import Goal


@functools.cache
def mip_space():
    """The solver's own first controls of `mip`."""
    text = method_text("mip")
    return space_of(replace(text, tunable=tuple(line for line in text.tunable if not line.is_later)))


@functools.cache
def wide_space(with_xtune=False):
    return space_of(method_text("mip", with_xtune=with_xtune))


@functools.cache
def replayed_models():
    return {model.name: Replayed(model) for model in models()}


def known_elsewhere(family, further=()):
    """The other families' models, the choices nearest to their settings, and each one's log gain on each model."""
    space, others = mip_space(), [each for each in replayed_models().values() if each.family != family]
    known = (setting for each in others for setting in (each.emulator.best_setting(), *each.emulator.settings))
    pool = sorted({*map(space.nearest, known), *further})
    settings = [dict(space.setting(choice)) for choice in pool]
    gains = np.array([each.emulator.log_seconds([{}]) - each.emulator.log_seconds(settings) for each in others])
    return others, pool, gains


@Memory(OUT / "emulators", verbose=0).cache
def _emulator(runs, source):
    return Emulator(runs)


class Replayed:
    def __init__(self, model):
        self.name, self.family, self._gap = model.name, model.family, model.gap
        runs = model.of("random", "best", "fitted")
        self.emulator = _emulator(runs, inspect.getsource(inspect.getmodule(Emulator)))
        self.gain = functools.cache(self.emulator.gain)
        self.baseline = logged_outcome("highs", model.log, runs[0].seconds, self._gap)
        self._traces = [run.trace for run in runs if run.is_solved]
        points = (point for trace in self._traces for point in trace if None not in point)
        self._maximise = sum(np.sign(bound - objective) for _, objective, bound in points) > 0

    def drawn(self, seed):
        """The same model, with one draw of its true gains. All tuners meet the same draws."""
        model = copy.copy(self)
        model.gain = functools.cache(self.emulator.drawn_gain(self.chance(seed, "draw")))
        return model

    def chance(self, seed, tuner):
        return np.random.default_rng([seed, *f"{self.name} {tuner}".encode()])

    def seconds(self, setting, chance):
        """Of one run on a new permutation."""
        return self.emulator.default_seconds * math.exp(chance.choice(self.emulator.deviations) - self.gain(setting))

    def outcome(self, job, seconds, chance):
        recorded = self._traces[chance.integers(len(self._traces))]
        trace = [Point(at / recorded[-1][0] * seconds, objective, bound) for at, objective, bound in recorded]
        stop = min(seconds, job.allowed_seconds)
        if cap := job.integral_cap:
            integral = functools.partial(measure_at, cap.measure, trace, best=cap.best, maximise=cap.maximise)
            stop = next((at for at in np.linspace(0, stop, 20)[1:] if integral(at) > cap.most), stop)
        trace = tuple(point for point in trace if point.seconds <= stop)
        _, objective, bound = trace[-1] if trace else (0, None, None)
        status = "optimal" if stop == seconds else "capped" if stop < job.limit else "limit"
        found = {"objective": objective, "bound": bound, "trace": trace, "slack": self._gap * abs(objective or 0)}
        # The traces are rounded, so they cannot dispute each other.
        return replace(self.baseline, status=status, seconds=stop, cpu_seconds=stop, witness=False, **found)

    def goal(self, solves, seed):
        """With the time of so many default solves, and a prior that has not seen the family."""
        budget, senses = solves * self.emulator.default_seconds, {self.name: bool(self._maximise)}
        return Goal(mip_space(), TARGETS["time-gap"], senses, budget, seed=seed, prior_data=prior_without(self.family))

    def tune(self, solves, workers, seed, rival=None, proof=None):
        chance = self.chance(seed, f"xtune {solves} {workers}")

        def solve(job, slowness):
            outcome = self.outcome(job, slowness * self.seconds(job.setting, chance), chance)
            cores = 1 if job.threads else proof.expected_cores([outcome], workers)
            return replace(outcome, cpu_seconds=outcome.seconds * min(cores, workers))

        goal = replace(self.goal(solves, seed), space=mip_space() if rival else wide_space(with_xtune=True))
        in_place_of = rival and (lambda own: rival(own, self, solves * workers, seed))
        return simulate(goal, solve, (1.0,) * workers, rival=in_place_of, proof=proof)
