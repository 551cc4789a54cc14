"""Puts an answer into a modelling tool's model, as the tool's own solve with HiGHS would."""

import math
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from tuner._core.answers import Values, Vector
from tuner._core.records import Outcome
from tuner._input.objects import compiled_cvxpy, quiet


def put_answer(tool: str, model: Any, outcome: Outcome, values: Values | None) -> None:
    with quiet(tool):
        _WRITERS[tool](model, outcome, values)


def _pypsa(network: Any, outcome: Outcome, values: Values | None) -> None:
    _linopy(network.model, outcome, values)
    if values:
        network.optimize.assign_solution()
        network.optimize.assign_duals(False)
        network.optimize.post_processing()


def _linopy(model: Any, outcome: Outcome, values: Values | None) -> None:
    from linopy.constants import Result, Solution, Status

    def by_label(names: Sequence[str], numbers: Vector, parts: Any) -> Vector:
        """The LP file's names end in linopy's labels."""
        found = np.full(max((part.range[1] for _, part in parts.items()), default=0), np.nan)
        found[[int(name[1:]) for name in names]] = numbers
        return found

    status = Status.from_termination_condition("time_limit" if outcome.status == "limit" else outcome.status)
    model.reset_solution()
    if values is None:
        status.status = type(status.status).warning
        model.assign_result(Result(status))
        return
    primal = by_label(values.column_names, values.columns, model.variables)
    dual = by_label(values.row_names, values.duals.rows, model.constraints) if values.duals else np.array([])
    model.assign_result(Result(status, Solution(primal, dual, outcome.objective or 0.0)))


def _pyomo(model: Any, outcome: Outcome, values: Values | None) -> None:
    import pyomo.environ as pyo
    from pyomo.core.base.label import LPFileLabeler
    from pyomo.core.staleflag import StaleFlagManager

    if values is None:
        return
    # A model that went through Pyomo's LP writer has that writer's spelling of its names.
    label, places = LPFileLabeler(), {name: place for place, name in enumerate(values.column_names)}
    rows = {name: place for place, name in enumerate(values.row_names)}
    wanted = {name: _import_suffix(model, name) if values.duals else None for name in ("dual", "rc")}
    StaleFlagManager.mark_all_as_stale()
    for variable in model.component_data_objects(pyo.Var):
        place = places.get(variable.name)
        if (place := places.get(label(variable)) if place is None else place) is None or variable.fixed:
            continue
        variable.set_value(float(values.columns[place]), skip_validation=True)
        if values.duals and wanted["rc"] is not None:
            wanted["rc"][variable] = float(values.duals.columns[place])
    if values.duals and wanted["dual"] is not None:
        for row in model.component_data_objects(pyo.Constraint, active=True):
            if row.name in rows:
                wanted["dual"][row] = float(values.duals.rows[rows[row.name]])
    StaleFlagManager.mark_all_as_stale(delayed=True)


def _import_suffix(model: Any, name: str) -> Any:
    suffix = getattr(model, name, None)
    return suffix if hasattr(suffix, "import_enabled") and suffix.import_enabled() else None  # type: ignore[union-attr]


def _pulp(problem: Any, outcome: Outcome, values: Values | None) -> None:
    import pulp

    if values is None:
        statuses = {"infeasible": pulp.LpStatusInfeasible, "unbounded": pulp.LpStatusUnbounded}
        problem.assignStatus(statuses.get(outcome.status, pulp.LpStatusNotSolved))
        return
    problem.assignVarsVals(values.by_name())
    held, duals = problem.constraints, values.duals
    # PuLP has HiGHS minimise, whatever the sense.
    sign = problem.sense
    if duals:
        problem.assignVarsDj(dict(zip(values.column_names, (sign * duals.columns).tolist(), strict=True)))
    for place, constraint in enumerate(held() if callable(held) else held.values()):
        if values.rows is not None:
            excess = float(values.rows[place]) + constraint.constant
            constraint.slack = -excess if constraint.sense == pulp.LpConstraintLE else excess
        if duals:
            constraint.pi = sign * float(duals.rows[place])
    kind = pulp.LpSolutionOptimal if outcome.status == "optimal" else pulp.LpSolutionIntegerFeasible
    problem.assignStatus(pulp.LpStatusOptimal, kind)


def _cvxpy(problem: Any, outcome: Outcome, values: Values | None) -> None:
    from cvxpy.reductions.solution import failure_solution

    if values is None:
        if outcome.status != "limit":
            problem.unpack(failure_solution(outcome.status))
            if problem.objective.NAME == "maximize":
                problem._value = -problem._value
        return
    data, chain, inverse = compiled_cvxpy(problem)
    # CVXPY has the solver minimise, and calls its columns by their places.
    sign, columns = -1 if problem.objective.NAME == "maximize" else 1, np.empty(len(values.columns))
    columns[[int(name[1:]) for name in values.column_names]] = values.columns
    rows = len(data["b"]) + len(data.get("G", ()) if "q" in data else ())
    row_duals = sign * values.duals.rows if values.duals else np.full(rows, math.nan)
    counts = dict.fromkeys((f"{name}_iteration_count" for name in ("ipm", "crossover", "pdlp", "qp")), 0)
    info = {
        "objective_function_value": sign * (outcome.objective or 0.0),
        "simplex_iteration_count": outcome.iterations or 0,
    }
    results = {
        "solution": SimpleNamespace(col_value=columns, row_dual=row_duals),
        "info": SimpleNamespace(**info, **counts),
        "model_status": "kOptimal" if outcome.status == "optimal" else "kTimeLimit",
        "run_time": outcome.seconds,
    }
    problem.unpack_results(results, chain, inverse)


_WRITERS = {"pypsa": _pypsa, "linopy": _linopy, "pyomo": _pyomo, "pulp": _pulp, "cvxpy": _cvxpy}
