"""Models from modelling tools, in the order in which each tool hands them to HiGHS.

Each reader holds its copy against the counts that the tool gives.
"""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from tuner._core.errors import InputError
from tuner._core.records import Counts, Problem
from tuner._input.arrays import draft_of_cvxpy, draft_of_pulp
from tuner._input.problems import check_counts, from_draft, from_writer, read_carefully
from tuner._input.tools import tool_of

_PLAIN_PYOMO = {"Block", "Var", "Constraint", "Objective", "Param", "Expression", "Suffix", "Set", "RangeSet", "SetOf"}


def from_tool(tool: str, model: Any, name: str, is_for_answer: bool = False) -> Problem:
    """Leaves the model as it was, unless it is a network that is to hold the answer."""
    try:
        with quiet(tool):
            problem = _own_pypsa(model, name) if tool == "pypsa" and is_for_answer else _READERS[tool](model, name)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"The {tool} model cannot be written for a solver: {type(error).__name__}: {error}") from error
    return replace(problem, tool=problem.tool if problem.tool == "pypsa-model" else tool)


@contextmanager
def quiet(tool: str) -> Iterator[None]:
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


def _built_on_a_copy(network: Any) -> tuple[Any, Any]:
    """The model that PyPSA would build now, and the one that the network holds, if any."""
    # Building a model changes a network. A model that it holds cannot be copied.
    held = {key: value for key, value in vars(network).items() if tool_of(value) == "linopy"}
    vars(network).update(dict.fromkeys(held))
    try:
        built = network.copy()
    finally:
        vars(network).update(held)
    fresh = built.optimize.create_model(multi_investment_periods=not built.investment_periods.empty)
    return fresh, next(iter(held.values()), None)


def _own_pypsa(network: Any, name: str) -> Problem:
    """As `optimize` does, it builds the model anew, unless the user has added to it."""
    if any(tool_of(value) == "linopy" for value in vars(network).values()):
        fresh, own = _built_on_a_copy(network)
        if _parts(own) - _parts(fresh):
            return replace(_linopy(own, name), tool="pypsa-model")
    return _linopy(network.optimize.create_model(multi_investment_periods=not network.investment_periods.empty), name)


def _pypsa(network: Any, name: str) -> Problem:
    (fresh, own), has_periods = _built_on_a_copy(network), not network.investment_periods.empty
    if own is not None and (added := sorted(_parts(own) - _parts(fresh))):
        note = (
            f"network.model has {', '.join(added[:3])}, which PyPSA would not build, so that model is tuned as it "
            "stands. Solve it with network.optimize.solve_model."
        )
        return _with_note(replace(_linopy(own, name), tool="pypsa-model"), note)
    problem = _linopy(fresh, name)
    if own is not None and _linopy(own, name).key != problem.key:
        note = "network.model differs from what network.optimize() builds now, which is tuned. To tune it, pass it."
        problem = _with_note(problem, note)
    if has_periods:
        problem = _with_note(problem, "it is tuned over its periods, so solve with multi_investment_periods=True.")
    return problem


def _parts(model: Any) -> set[str]:
    return {*map(str, model.variables), *map(str, model.constraints)} - {"objective_constant"}


def _with_note(problem: Problem, note: str) -> Problem:
    return replace(problem, notes=(*problem.notes, note))


def _linopy(model: Any, name: str) -> Problem:
    problem = from_writer(lambda path: model.to_file(path, progress=False), f"{name}.lp")
    # A row without terms is not written.
    rows = sum(
        int(((each.labels != -1) & (each.vars != -1) & (each.coeffs != 0)).any(each.term_dim).sum())
        for _, each in model.constraints.items()
    )
    integers = sum(
        int((each.labels != -1).sum()) for kind in (model.integers, model.binaries) for _, each in kind.items()
    )
    return check_counts(problem, Counts(rows, model.nvars, integers), "linopy")


def _pyomo(model: Any, name: str) -> Problem:
    import pyomo.environ as pyo

    if isinstance(model, pyo.AbstractModel):
        raise InputError("The Pyomo model is abstract. Give the result of its create_instance.")
    # What HiGHS cannot take may still suit another solver. If not, reading the file names the cause.
    with suppress(Exception):
        return _pyomo_through_highs(model, name)
    from pyomo.opt import WriterFactory

    writer, labels = WriterFactory("lp"), {"symbolic_solver_labels": True}
    problem = from_writer(lambda path: writer(model, str(path), lambda feature: True, labels), f"{name}.lp")
    sets = [each for each in model.component_data_objects(pyo.SOSConstraint, active=True) if len(each)]
    return check_counts(problem, Counts(special_constraints=len(sets)), "Pyomo")


def _pyomo_through_highs(model: Any, name: str) -> Problem:
    """This interface numbers the columns as it meets them in the constraints, unlike Pyomo's file writers."""
    import pyomo.environ as pyo

    if unknown := {kind.__name__ for kind in model.collect_ctypes(active=True)} - _PLAIN_PYOMO:
        raise InputError(f"It passes over {unknown} in silence.")
    interface = pyo.SolverFactory("highs")
    interface.set_instance(model)
    highs, variables = interface._solver_model, interface._pyomo_var_to_solver_var_map
    rows = {place: each for each, place in interface._pyomo_con_to_solver_con_map.items()}
    highs.setOptionValue("output_flag", False)
    problem = read_carefully(from_writer(lambda path: highs.writeModel(str(path)), f"{name}.mps"))
    used = [each for each in model.component_data_objects(pyo.Var) if id(each) in variables]
    bounded = sum(each.has_lb() or each.has_ub() for each in rows.values())
    check_counts(
        problem, Counts(bounded, len(used), sum(each.is_integer() and not each.fixed for each in used)), "Pyomo"
    )
    column_names = _renamed(problem.columns, {variables[id(each)]: each.name for each in used})
    return replace(problem, columns=column_names, rows=_renamed(problem.rows, {i: row.name for i, row in rows.items()}))


def _renamed(names: tuple[str, ...], better: dict[int, str]) -> tuple[str, ...]:
    """HiGHS has made up names that end in the place."""
    return tuple(better.get(int(name[1:]), name) if name[1:].isdecimal() else name for name in names)


def _pulp(model: Any, name: str) -> Problem:
    problem = from_draft(draft_of_pulp(model), name)
    check_counts(problem, Counts(model.numConstraints(), len(model.variables())), "PuLP")
    return problem


def compiled_cvxpy(model: Any) -> tuple[Any, Any, Any]:
    """The data for the solver, the chain that made it, and what that needs to turn an answer back."""
    from cvxpy.error import SolverError
    from cvxpy.reductions.solvers.qp_solvers.highs_qpif import HIGHS

    # The form that HiGHS gets a QP in also holds an MIQP, for the solvers that take one.
    any_qp = type("AnyQp", (HIGHS,), {"MIP_CAPABLE": True, "name": lambda self: "XTUNE"})
    # A new problem, since compiling fills the old one's cache.
    copy = type(model)(model.objective, model.constraints)
    try:
        found = copy.get_problem_data("HIGHS", solver_opts={})
    except SolverError:
        if not (copy.is_qp() and copy.is_mixed_integer()):
            raise
        found = copy.get_problem_data(any_qp(), solver_opts={})
    data, chain, inverse = found
    return data, chain, inverse


def _cvxpy(model: Any, name: str) -> Problem:
    problem = from_draft(draft_of_cvxpy(compiled_cvxpy(model)[0], maximise=model.objective.NAME == "maximize"), name)
    whole = (each for each in model.variables() if True in (each.attributes["integer"], each.attributes["boolean"]))
    check_counts(problem, Counts(integer_columns=sum(each.size for each in whole)), "CVXPY")
    return problem


def options_of(tool: str, model: Any) -> dict[str, Any]:
    """The HiGHS options that a modelling tool's model holds. Only PuLP's has any."""
    solver = model.solver if tool == "pulp" else None
    if solver is None or solver.name != "HiGHS":
        return {}
    named = {"mip_rel_gap": solver.gapRel, "mip_abs_gap": solver.gapAbs, "threads": solver.threads}
    named |= {"time_limit": solver.timeLimit, **solver.optionsDict}
    return {name: value for name, value in named.items() if value is not None}


_READERS = {"pypsa": _pypsa, "linopy": _linopy, "pyomo": _pyomo, "pulp": _pulp, "cvxpy": _cvxpy}
