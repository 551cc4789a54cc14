"""Runs as the trials of an Optuna study. A trial's value is the run's log score, and a capped run is pruned."""

from collections.abc import Mapping
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.trial import FrozenTrial, TrialState, create_trial

from tuner._core.records import Run
from tuner._core.space import Choice, Space
from tuner._core.targets import Score


class StoppableStudy(optuna.Study):
    """Optuna's own `stop` works only inside `optimize`."""

    is_stopped = False

    def stop(self) -> None:
        self.is_stopped = True


def quiet_study(**options: Any) -> optuna.Study:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        return optuna.create_study(**options)
    finally:
        optuna.logging.set_verbosity(verbosity)


def stoppable_study(sampler: optuna.samplers.BaseSampler) -> StoppableStudy:
    storage = optuna.storages.InMemoryStorage()
    return StoppableStudy(quiet_study(storage=storage).study_name, storage, sampler, optuna.pruners.NopPruner())


def distributions(space: Space) -> dict[str, BaseDistribution]:
    return {dimension.name: CategoricalDistribution(dimension.values) for dimension in space.dimensions}


def as_params(space: Space, choice: Choice) -> dict[str, Any]:
    return {dimension.name: dimension.values[i] for dimension, i in zip(space.dimensions, choice, strict=True)}


def as_choice(space: Space, params: Mapping[str, Any]) -> Choice:
    return tuple(dimension.values.index(params[dimension.name]) for dimension in space.dimensions)


def attributes(run: Run) -> dict[str, Any]:
    return {"run": run.number, "phase": run.job.phase, "status": run.outcome.status, "seconds": run.outcome.seconds}


def state_of(score: Score | None) -> TrialState:
    if score is None:
        return TrialState.FAIL
    return TrialState.PRUNED if score.censored else TrialState.COMPLETE


def ended_trial(space: Space, choice: Choice, score: Score | None, user_attrs: dict[str, Any]) -> FrozenTrial:
    return create_trial(
        state=state_of(score),
        value=score.value if score else None,
        intermediate_values={0: score.value} if score and score.censored else None,
        params=as_params(space, choice),
        distributions=distributions(space),
        user_attrs=user_attrs,
    )
