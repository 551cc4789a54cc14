"""A Pyomo model or block. What its HiGHS interface cannot take goes through Pyomo's LP writer."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from tuner.acceleration.tools.exchange import SolveFunction, answering, arrays_in, problem_in
from tuner.acceleration.tools.highspy import key_of
from tuner.core.errors import InputError
from tuner.core.model import Names
from tuner.core.records import Counts, Problem
from tuner.core.results import Values
from tuner.io.problems import check_counts, from_writer

# The interface passes over any other in silence.
_PLAIN = {"Block", "Var", "Constraint", "Objective", "Param", "Expression", "Suffix", "Set", "RangeSet", "SetOf"}


def read(model: Any, name: str) -> Problem:
    """The problem that Pyomo builds for HiGHS, or else that in its LP file."""
    return (_through_highs(model, name) or _through_file(model, name))[0]


def solve(model: Any, name: str, answer: SolveFunction) -> None:
    """Loads the answer into the model's variables, and into its suffixes if there are duals."""
    if (built := _through_highs(model, name)) is None:
        problem, variables = _through_file(model, name)
        if values := answer(problem).values:
            _put_values(variables, values)
        return
    # Pyomo's own solve catches all output, so the progress and notes come before it.
    (problem, interface), answered = built, answer(built[0])
    has_duals = answered.values and answered.state and "col_dual" in answered.state["solution"]
    # Where there are no duals, Pyomo fails on a suffix that wants them.
    unserved = [(each, each.direction) for each in _dual_suffixes(model) if not has_duals]
    try:
        for suffix, _ in unserved:
            suffix.clear()
            suffix.direction = pyo.Suffix.LOCAL
        keywords = {"load_solutions": answered.values is not None, "options": {"output_flag": False}}
        answering(lambda: interface.solve(model, **keywords), lambda highs: problem, lambda problem: answered)
    finally:
        for suffix, direction in unserved:
            suffix.direction = direction


def _dual_suffixes(model: Any) -> list[Any]:
    found = (getattr(model, name, None) for name in ("dual", "rc"))
    return [each for each in found if isinstance(each, pyo.Suffix) and each.import_enabled()]


def _through_highs(model: Any, name: str) -> tuple[Problem, Any] | None:
    if isinstance(model, pyo.AbstractModel):
        raise InputError("The Pyomo model is abstract. Give the result of its create_instance.")
    with suppress(Exception):
        if {kind.__name__ for kind in model.collect_ctypes(active=True)} <= _PLAIN:
            interface = pyo.SolverFactory("highs")
            interface.set_instance(model)
            return _problem_of(interface, name), interface
    return None


def _problem_of(interface: Any, name: str) -> Problem:
    # Pyomo has no public way to tell which column is which variable.
    highs, columns = interface._solver_model, interface._pyomo_var_to_solver_var_map
    rows = interface._pyomo_con_to_solver_con_map
    column_names = Names([interface._vars[each][0].name for each in sorted(columns, key=columns.get)])
    row_names = Names([each.name for each in sorted(rows, key=rows.get)])
    model = replace(arrays_in(highs), column_names=column_names, row_names=row_names)
    # HiGHS refuses a row with a huge coefficient, and Pyomo does not notice.
    problem = check_counts(problem_in(highs, name, model), Counts(len(rows), len(columns)), "Pyomo")
    return replace(problem, key=key_of(highs))


def _through_file(model: Any, name: str) -> tuple[Problem, dict[str, Any]]:
    """Also gives what each name in the file stands for."""
    from pyomo.opt import WriterFactory

    named: dict[str, Any] = {}

    def write(path: Any) -> None:
        named.update(
            WriterFactory("lp")(model, str(path), lambda feature: True, {"symbolic_solver_labels": True})[1].bySymbol
        )

    problem = from_writer(write, f"{name}.lp")
    sets = [each for each in model.component_data_objects(pyo.SOSConstraint, active=True) if len(each)]
    return check_counts(problem, Counts(special_constraints=len(sets)), "Pyomo"), named


def _put_values(variables: dict[str, Any], values: Values) -> None:
    from pyomo.core.staleflag import StaleFlagManager

    StaleFlagManager.mark_all_as_stale()
    for name, value in values.by_name().items():
        if name in variables:
            variables[name].set_value(value, skip_validation=True)
    StaleFlagManager.mark_all_as_stale(delayed=True)
