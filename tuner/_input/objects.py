"""Models from modelling tools, in the order in which each tool hands them to HiGHS."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from tuner._core.errors import InputError
from tuner._core.records import Problem
from tuner._input.arrays import draft_of_cvxpy, draft_of_pulp
from tuner._input.problems import from_draft, from_writer
from tuner._input.tools import tool_of


def from_tool(tool: str, model: Any, name: str) -> Problem:
    """Leaves the model as it was."""
    try:
        with _quiet(tool):
            return _READERS[tool](model, name)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"The {tool} model cannot be written for a solver: {type(error).__name__}: {error}") from error


@contextmanager
def _quiet(tool: str) -> Iterator[None]:
    """The user gets the tool's remarks when solving, and would take them for xtune's here."""
    loggers = {each: each.level for each in map(logging.getLogger, (tool, "linopy"))}
    try:
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        for logger, level in loggers.items():
            logger.setLevel(level)


def _pypsa(network: Any, name: str) -> Problem:
    # Building a model changes a network, so it is built on a copy. A model that it holds cannot be copied.
    held = {key: value for key, value in vars(network).items() if tool_of(value) == "linopy"}
    vars(network).update(dict.fromkeys(held))
    try:
        built = network.copy()
    finally:
        vars(network).update(held)
    return _linopy(built.optimize.create_model(multi_investment_periods=not built.investment_periods.empty), name)


def _linopy(model: Any, name: str) -> Problem:
    return from_writer(lambda path: model.to_file(path, progress=False), f"{name}.lp")


def _pyomo(model: Any, name: str) -> Problem:
    import pyomo.environ as pyo

    if isinstance(model, pyo.AbstractModel):
        raise InputError("The Pyomo model is abstract. Give the result of its create_instance.")
    try:
        # This interface numbers the columns as it meets them in the constraints, unlike Pyomo's file writers.
        interface = pyo.SolverFactory("highs")
        interface.set_instance(model)
        highs, variables = interface._solver_model, interface._pyomo_var_to_solver_var_map
        rows = {place: each.name for each, place in interface._pyomo_con_to_solver_con_map.items()}
    except Exception:
        # What HiGHS cannot take, such as SOS, may still suit another solver.
        writer, labels = pyo.WriterFactory("lp"), {"symbolic_solver_labels": True}
        return from_writer(lambda path: writer(model, str(path), lambda feature: True, labels), f"{name}.lp")
    highs.setOptionValue("output_flag", False)
    problem = from_writer(lambda path: highs.writeModel(str(path)), f"{name}.mps")
    columns = {
        variables[id(each)]: each.name for each in model.component_data_objects(pyo.Var) if id(each) in variables
    }
    return replace(problem, columns=_renamed(problem.columns, columns), rows=_renamed(problem.rows, rows))


def _renamed(names: tuple[str, ...], better: dict[int, str]) -> tuple[str, ...]:
    """HiGHS has made up names that end in the place."""
    return tuple(better.get(int(name[1:]), name) if name[1:].isdecimal() else name for name in names)


def _pulp(problem: Any, name: str) -> Problem:

    return from_draft(draft_of_pulp(problem), name)


def _cvxpy(problem: Any, name: str) -> Problem:

    # A new problem, since compiling fills the old one's cache.
    data = type(problem)(problem.objective, problem.constraints).get_problem_data("HIGHS")[0]
    return from_draft(draft_of_cvxpy(data, maximise=problem.objective.NAME == "maximize"), name)


_READERS = {"pypsa": _pypsa, "linopy": _linopy, "pyomo": _pyomo, "pulp": _pulp, "cvxpy": _cvxpy}
