"""Other searches, played under xtune's own capping and verdict. Each takes the place of its sampler."""

import functools

import numpy as np
import optuna
from sklearn.linear_model import Lasso

from benchmarks.replay.replayed import known_elsewhere, mip_space
from tuner.search.sampler import as_choice, as_params, distributions

SCREENING_SHARE, PENALTY, BEST_FEW = 0.6, 0.03, 3
# A short list has a setting for so many solves of the budget, up to the second number.
SOLVES_A_PLACE, MOST_PLACES = 3, 16


class Rival(optuna.samplers.BaseSampler):
    """`solves` is the budget over all workers."""

    def __init__(self, own, model, solves, seed):
        self.own, self.model, self.solves = own, model, solves
        self.space, self.random = mip_space(), np.random.default_rng(seed)

    def infer_relative_search_space(self, study, trial):
        return distributions(self.space)

    def sample_relative(self, study, trial, search_space):
        ended = [each for each in study.get_trials(deepcopy=False) if each.value is not None]
        choice = self.proposal(study, np.array([as_choice(self.space, each.params) for each in ended]), ended)
        return as_params(self.space, choice)

    def sample_independent(self, study, trial, param_name, param_distribution):
        raise NotImplementedError

    def drawn(self, share):
        return self.random.integers(1, self.space.sizes) * (self.random.random(len(self.space.sizes)) < share)


class Screening(Rival):
    """Each control is changed in half of the runs. Then a sparse regression's best few are repeated."""

    def proposal(self, study, choices, ended):
        spent = sum(each.user_attrs["seconds"] for each in ended) / self.model.emulator.default_seconds
        if spent < SCREENING_SHARE * self.solves:
            return self.drawn(1 / 2)
        changes = [(column, index) for column, size in enumerate(self.space.sizes) for index in range(1, size)]
        rows = np.array([choices[:, column] == index for column, index in changes], float).T
        effects = Lasso(PENALTY).fit(rows, [each.value for each in ended]).coef_
        paying = [changes[place] for place in np.argsort(effects) if effects[place] < 0]
        choice = np.zeros(len(self.space.sizes), int)
        for column, index in paying[: max(1, len(paying) - self.random.integers(BEST_FEW))][::-1]:
            choice[column] = index
        return choice


@functools.cache
def short_list(family):
    """Greedily, the settings whose best is best on the other families' emulators, as in Hydra."""
    others, pool, gains = known_elsewhere(family)
    best, chosen = np.zeros((len(others), 1)), []
    for _ in range(MOST_PLACES):
        place = np.argmax(np.maximum(best, gains).sum(axis=0) + gains.mean(axis=0) / 100)
        chosen.append(pool[place])
        best, gains[:, place] = np.maximum(best, gains[:, [place]]), -np.inf
    return chosen


class ShortList(Rival):
    """The list, then its better half again, then neighbours of the leader."""

    def proposal(self, study, choices, ended):
        listed = short_list(self.model.family)[: self.solves // SOLVES_A_PLACE]
        asked = [as_choice(self.space, each.params) for each in study.get_trials(deepcopy=False) if each.params]
        if untried := [each for each in listed if each not in asked]:
            return untried[0]
        if not ended:
            return self.drawn(1 / 6)
        values = np.array([each.value for each in ended])
        ranked = sorted(set(map(tuple, choices.tolist())), key=lambda each: values[(choices == each).all(1)].mean())
        if again := [each for each in ranked[: len(listed) // 2] if asked.count(each) < 2]:
            return again[0]
        neighbour, column = list(ranked[0]), self.random.integers(len(self.space.sizes))
        neighbour[column] = (neighbour[column] + self.random.integers(1, size := self.space.sizes[column])) % size
        return neighbour


class HalfRandom(Rival):
    """xtune's sampler, and a random setting every other time, as in SMAC3."""

    def proposal(self, study, choices, ended):
        if self.random.random() < 1 / 2:
            return self.drawn(1 / 3)
        return as_choice(self.space, self.own.sample_relative(study, None, None))


RIVALS = {
    "screening": Screening,
    "short-list": ShortList,
    "half-random": HalfRandom,
    "capped-TPE": lambda own, model, solves, seed: optuna.samplers.TPESampler(seed=seed),
}
