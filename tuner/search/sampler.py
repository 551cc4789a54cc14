"""The Optuna study of a search, its sampler, and when it has nothing left to propose.

A trial's value is the run's log score, in a set less the baseline's on that problem. A capped run is a pruned trial.
"""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.trial import FrozenTrial, TrialState, create_trial

from tuner.core.errors import InputError
from tuner.core.records import Run
from tuner.core.space import Choice, Space
from tuner.core.targets import GAIN_THAT_MATTERS, Score
from tuner.search.goal import Goal
from tuner.search.surrogate import Surrogate

# Without a budget, a search may stall for so many runs for each value in the method.
_PATIENCE = 1.5
# More runs of one setting on one problem teach the search less than runs of others.
_MOST_RUNS = 10


class SearchStudy(optuna.Study):
    """Takes only trials that are within the method. Optuna's own `stop` works only inside `optimize`."""

    def __init__(self, space: Space, sampler: optuna.samplers.BaseSampler) -> None:
        storage = optuna.storages.InMemoryStorage()
        super().__init__(quiet_study(storage=storage).study_name, storage, sampler, optuna.pruners.NopPruner())
        self._space, self.is_stopped = space, False

    def stop(self) -> None:
        self.is_stopped = True

    def add_trial(self, trial: FrozenTrial) -> None:
        allowed = {dimension.name: dimension.values for dimension in self._space.dimensions}
        # An enqueued trial comes through here too.
        for name, value in (trial.params or trial.system_attrs.get("fixed_params", {})).items():
            if name not in allowed:
                raise InputError(f"A trial sets {name}, which the method does not tune. It has {', '.join(allowed)}.")
            if value not in allowed[name]:
                raise InputError(f"A trial sets {name} to {value!r}. The method has only {list(allowed[name])}.")
        super().add_trial(trial)


def quiet_study(**options: Any) -> optuna.Study:
    """Makes an Optuna study without Optuna's announcement."""
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        return optuna.create_study(**options)
    finally:
        optuna.logging.set_verbosity(verbosity)


def distributions(space: Space) -> dict[str, BaseDistribution]:
    """The space as Optuna describes one."""
    return {dimension.name: CategoricalDistribution(dimension.values) for dimension in space.dimensions}


def as_params(space: Space, choice: Choice) -> dict[str, Any]:
    """A choice as the parameters of a trial."""
    return {dimension.name: dimension.values[i] for dimension, i in zip(space.dimensions, choice, strict=True)}


def as_choice(space: Space, params: Mapping[str, Any]) -> Choice:
    """A trial's parameters as a choice."""
    return tuple(each.values.index(params.get(each.name, each.values[0])) for each in space.dimensions)


def running(space: Space, study: optuna.Study) -> Counter[Choice]:
    """How many trials of each choice are under way."""
    trials = study.get_trials(deepcopy=False, states=[TrialState.RUNNING])
    return Counter(as_choice(space, trial.params) for trial in trials if trial.params)


def told(space: Space, study: optuna.Study) -> list[tuple[Choice, Score]]:
    """The trials that have a value and no run."""
    found = []
    for trial in study.get_trials(deepcopy=False, states=[TrialState.COMPLETE, TrialState.PRUNED]):
        if "run" not in trial.user_attrs and trial.value is not None and math.isfinite(trial.value):
            found.append((as_choice(space, trial.params), Score(trial.value, trial.state == TrialState.PRUNED)))
    return found


def attributes(run: Run) -> dict[str, Any]:
    """What a trial says of its run."""
    return {"run": run.number, "phase": run.job.phase, "status": run.outcome.status, "seconds": run.outcome.seconds}


def state_of(score: Score | None) -> TrialState:
    """A run without a score is a failed trial, and one that was stopped is a pruned trial."""
    if score is None:
        return TrialState.FAIL
    return TrialState.PRUNED if score.censored else TrialState.COMPLETE


def ended_trial(space: Space, choice: Choice, score: Score | None, user_attrs: dict[str, Any]) -> FrozenTrial:
    """A trial for a run that the study has not asked for."""
    return create_trial(
        state=state_of(score),
        value=score.value if score else None,
        intermediate_values={0: score.value} if score and score.censored else None,
        params=as_params(space, choice),
        distributions=distributions(space),
        user_attrs=user_attrs,
    )


def is_open(surrogate: Surrogate, choice: Choice, pending: Counter[Choice]) -> bool:
    """Whether the setting may run again."""
    goal, evidence = surrogate.goal, surrogate.evidence
    most = _MOST_RUNS if goal.permute is None else goal.permute + 1
    runs = len(evidence.by_choice.get(choice, ())) + pending[choice]
    return choice not in evidence.banned and runs < most * len(goal.maximise)


def contenders(surrogate: Surrogate, pending: Counter[Choice]) -> list[Choice] | None:
    """The settings of a small space that are worth another run. None in a large space."""
    if (listed := surrogate.everything) is None:
        return None
    model, ranking = surrogate.fit_with(())
    choices = np.array([ranking.incumbent, *listed])
    belief = model.belief(choices)
    utility = belief.mean + ranking.price(choices)
    at_best = utility - 2 * belief.spread_against(0)
    could_win = at_best[1:] < utility[0] - math.log(GAIN_THAT_MATTERS)
    tried = {*surrogate.evidence.by_choice, *pending}
    rivals = [each for each, could in zip(listed, could_win, strict=True) if could or each not in tried]
    rivals = [each for each in rivals if is_open(surrogate, each, pending)]
    if rivals and is_open(surrogate, ranking.incumbent, pending):
        rivals.append(ranking.incumbent)
    return rivals


class Stall:
    """Ends a search that has no budget, once its estimated gain has stopped growing."""

    def __init__(self, goal: Goal) -> None:
        self._patience = _PATIENCE * goal.space.first_sizes.sum() * math.sqrt(len(goal.maximise))
        self._applies = math.isinf(goal.budget)
        self._best_gain, self._reached_at = 0.0, 0

    def is_over(self, runs: int, gain: float) -> bool:
        if gain > self._best_gain + math.log(GAIN_THAT_MATTERS):
            self._best_gain, self._reached_at = gain, runs
        return self._applies and runs - self._reached_at > self._patience


class ModelSampler(optuna.samplers.BaseSampler):
    """Reads the study's trials. One that names a run counts with that run's present score, since a later run can change
    it. Any other counts with the value that it was told. It steers the search, but no verdict rests on it.
    """

    def __init__(self, surrogate: Surrogate, random: np.random.Generator) -> None:
        self._surrogate, self._space, self._random = surrogate, surrogate.goal.space, random

    def infer_relative_search_space(self, study: Any, trial: Any) -> dict[str, BaseDistribution]:
        return distributions(self._space)

    def sample_relative(self, study: optuna.Study, trial: Any, search_space: Any) -> dict[str, Any]:
        return as_params(self._space, self._proposal(study))

    def sample_independent(self, study: Any, trial: Any, param_name: str, param_distribution: Any) -> Any:
        raise ValueError(f"{param_name} is not in the method")

    def _proposal(self, study: optuna.Study) -> Choice:
        model, ranking = self._surrogate.fit_with(told(self._space, study))
        pending = running(self._space, study)
        if listed := contenders(self._surrogate, pending):
            tried = {*self._surrogate.evidence.by_choice, *pending}
            listed = [each for each in listed if each not in tried] or listed
            choices = np.array(listed)
            return listed[int(np.argmin(model.belief(choices).draws(1, self._random) + ranking.price(choices)))]
        drawn = ranking.draws(1, self._random)[0]
        if is_open(self._surrogate, tuple(drawn.tolist()), pending):
            return tuple(drawn.tolist())
        near = map(tuple, ranking.moves.allowed(ranking.moves.neighbours(drawn, self._random)).tolist())
        return next((each for each in near if is_open(self._surrogate, each, pending)), tuple(drawn.tolist()))
