"""The sampler in a plain Optuna study, with nothing but ask and tell."""

import numpy as np
import optuna
import pytest

from tests.search.test_search import goal, switches
from tuner._search.prior import MethodPrior
from tuner._search.sampler import ModelSampler, distributions
from tuner._search.search import Search
from tuner._search.surrogate import Surrogate

SPACE = switches(12)


def plain_study():
    return optuna.create_study(sampler=ModelSampler(Surrogate(goal(SPACE, 1e6)), np.random.default_rng(0)))


@pytest.mark.parametrize("prunes", [False, True])
def test_it_finds_planted_gains(prunes):
    study, noise = plain_study(), np.random.default_rng(0)
    for _ in range(50):
        trial = study.ask(distributions(SPACE))
        value = trial.params["c1"] - trial.params["c3"] - trial.params["c7"] + noise.normal(0, 0.1)
        if prunes and value > -0.5 and trial.number > 5:
            trial.report(-0.5, 0)
            study.tell(trial, state=optuna.trial.TrialState.PRUNED)
        else:
            study.tell(trial, value)
    late = [(trial.params["c1"], trial.params["c3"], trial.params["c7"]) for trial in study.trials[-10:]]
    assert late.count((0, 1, 1)) >= 8


def test_it_works_with_suggest_and_gives_running_trials_different_settings():
    study = plain_study()
    study.optimize(lambda trial: -trial.suggest_categorical("c0", (0, 1)), n_trials=1)
    study.optimize(lambda trial: -sum(trial.suggest_categorical(f"c{i}", (0, 1)) for i in range(12)) / 9, n_trials=4)
    assert len({tuple(study.ask(distributions(SPACE)).params.values()) for _ in range(6)}) == 6


def test_another_prior_can_stand_in():
    class Sure(MethodPrior):
        def start_points(self, is_hard):
            return ((1,) * 12,)

    search = Search(Surrogate(goal(SPACE), prior=Sure(SPACE)))
    assert [len(search.ask("", False).setting) for _ in range(3)] == [0, 0, 12]
