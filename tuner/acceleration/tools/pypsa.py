"""A PyPSA network. Its data and the model that it may hold can disagree, so this says which is meant."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from tuner.acceleration.tools import linopy
from tuner.acceleration.tools.exchange import HOLDING_ALL, SolveFunction, answering, problem_in
from tuner.core.errors import InputError
from tuner.core.records import Problem
from tuner.core.results import SolveResult
from tuner.io.tools import tool_of

_TWO_WAYS = (
    "network.model is not what the network's data give now, so it is unclear which you mean. Under "
    "`with xtune.accelerate():`, network.optimize(...) solves the data, with your extra_functionality, and "
    "network.optimize.solve_model() the model as it stands."
)


class _BeyondHighs(Exception):
    pass


def read(network: Any, name: str) -> Problem:
    """The model that `optimize` would build now, or `network.model` if the user has added to that."""
    fresh, own, notes = _built_on_a_copy(network), _held_model(network), []
    if own is not None and (added := sorted(_parts(own) - _parts(fresh))):
        note = (
            f"network.model has {', '.join(added[:3])}, which PyPSA would not build, so that model is tuned as it "
            "stands. Solve it with network.optimize.solve_model."
        )
        return _noted(replace(linopy.read(own, name), tool="pypsa-model"), note)
    if own is not None and not _holds(own, fresh):
        notes.append(
            "network.model differs from what network.optimize() builds now, which is tuned. To tune it, pass it."
        )
    if not network.investment_periods.empty:
        notes.append("it is tuned over its periods, so solve with multi_investment_periods=True.")
    return _noted(linopy.read(fresh, name), *notes)


def solve(network: Any, name: str, answer: SolveFunction) -> None:
    """Calls `network.optimize`, or `solve_model` if the user has added to the model."""
    notes = []
    if (own := _held_model(network)) is not None:
        fresh = _built_on_a_copy(network)
        has_more, is_current = bool(_parts(own) - _parts(fresh)), _holds(own, fresh)
        if has_more and is_current:
            _solve_held_model(network, name, answer)
            return
        if not is_current and (has_more or own.status == "initialized"):
            raise InputError(_TWO_WAYS)
        if not is_current:
            notes.append("the network's present data are solved, as by network.optimize(), and not its earlier model.")
    keys = []

    def inspect(network: Any, snapshots: Any) -> None:
        if linopy.is_beyond_highs(network.model):
            raise _BeyondHighs
        keys.append(linopy.key_of(network.model))

    def optimize() -> None:
        periods = not network.investment_periods.empty
        network.optimize(
            multi_investment_periods=periods,
            solver_name="highs",
            solver_options=HOLDING_ALL,
            extra_functionality=inspect,
            progress=False,
        )

    try:
        answering(optimize, lambda highs: _noted(replace(problem_in(highs, name), key=keys[0]), *notes), answer)
    except _BeyondHighs:
        _solve_held_model(network, name, answer)


def _solve_held_model(network: Any, name: str, answer: SolveFunction) -> None:
    def as_it_stands(problem: Problem) -> SolveResult:
        return answer(_noted(replace(problem, tool="pypsa-model"), "network.model is solved as it stands."))

    linopy.solve(network.model, name, as_it_stands, network.optimize.solve_model)
    if linopy.is_beyond_highs(network.model) and network.model.status == "ok":
        network.optimize.assign_solution()
        network.optimize.post_processing()


def _held_model(network: Any) -> Any:
    return next((value for value in vars(network).values() if tool_of(value) == "linopy"), None)


def _built_on_a_copy(network: Any) -> Any:
    """The model that `optimize` would solve now, after its checks. Building a model changes a network."""

    class Built(Exception):
        pass

    def stop(network: Any, snapshots: Any) -> None:
        raise Built

    # A model that a network holds cannot be copied.
    held = {key: value for key, value in vars(network).items() if tool_of(value) == "linopy"}
    vars(network).update(dict.fromkeys(held))
    try:
        copy = network.copy()
    finally:
        vars(network).update(held)
    with suppress(Built):
        copy.optimize(multi_investment_periods=not copy.investment_periods.empty, extra_functionality=stop)
    return copy.model


def _parts(model: Any) -> set[str]:
    return {*map(str, model.variables), *map(str, model.constraints)} - {"objective_constant"}


def _holds(own: Any, fresh: Any) -> bool:
    """Whether `own` has all of `fresh` unchanged. The costs of variables that were added do not count."""
    if _parts(fresh) - _parts(own) or own.objective.sense != fresh.objective.sense:
        return False
    last = max(each.range[1] for _, each in fresh.variables.items())

    def numbers(model: Any) -> list[Any]:
        labels, costs = model.objective.vars.values, model.objective.coeffs.values
        is_old = (labels < last).reshape(-1, costs.size).all(axis=0) & (costs.ravel() != 0)
        variables = (model.variables[name] for name in fresh.variables if name != "objective_constant")
        constraints = (model.constraints[name] for name in fresh.constraints)
        return [
            costs.ravel()[is_old],
            *(side for each in variables for side in (each.lower, each.upper)),
            *(part for each in constraints for part in (each.rhs, each.coeffs)),
        ]

    # A solve blanks coefficients that are next to zero.
    pairs = (
        [np.nan_to_num(np.asarray(each, float)) for each in pair]
        for pair in zip(numbers(own), numbers(fresh), strict=True)
    )
    return all(ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=0, atol=1e-10) for ours, theirs in pairs)


def _noted(problem: Problem, *notes: str) -> Problem:
    return replace(problem, notes=(*problem.notes, *notes))
