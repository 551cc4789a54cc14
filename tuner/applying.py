"""Sets options on a model object, or says how to pass them."""

import copy
from collections.abc import Mapping
from typing import Any

from tuner.core.controls import format_value
from tuner.core.errors import InputError
from tuner.core.records import Value
from tuner.io.tools import SOLVER_OF_TOOL, tool_of
from tuner.report.snippets import format_for, one_line
from tuner.solvers import get_solver


def apply_options(solver: str, options: Mapping[str, Value], model: Any, tuned_tool: str) -> None:
    """Sets a solver's options on `model`. `tuned_tool` chooses the line to write, if the object holds no options."""
    tool, packages = tool_of(model), {each.__module__.partition(".")[0] for each in type(model).__mro__}
    if tool in SOLVER_OF_TOOL and SOLVER_OF_TOOL[tool] != solver:
        raise InputError(f"These options are for {solver}, so a {tool} object cannot take them.")
    if tool == "pulp" and solver == "highs":
        model.setSolver(_highs_for_pulp(model.solver))
        _set_on_pulp_solver(model.solver, options)
    elif tool is not None and tool not in SOLVER_OF_TOOL:
        line = one_line(format_for(tool, tuned_tool), solver)
        raise InputError(f"A {tool} model holds no solver options. Write: {line}")
    elif "pyomo" in packages and hasattr(model, "options"):
        _check_drives(model, solver)
        model.options.update(options)
    elif "pulp" in packages and hasattr(model, "optionsDict") and solver == "highs":
        _check_drives(model, solver)
        _set_on_pulp_solver(model, options)
    elif tool or any(hasattr(model, name) for name in ("setOptionValue", "setParams", "setControl")):
        get_solver(solver).apply(model, options)
    else:
        raise InputError(f"A {type(model).__name__} cannot hold solver options. Pass result.options to your solver.")


def _drives(interface: Any, solver: str) -> bool:
    names = [str(getattr(interface, "name", "")), *(each.__name__ for each in type(interface).__mro__)]
    return any(solver in name.lower() for name in names)


def _check_drives(interface: Any, solver: str) -> None:
    if not _drives(interface, solver):
        name = getattr(interface, "name", type(interface).__name__)
        raise InputError(f"These options are for {solver}, so the solver {name} cannot take them.")


def _highs_for_pulp(present: Any) -> Any:
    """A solver with the limits of the problem's present one, which other problems may share."""
    import pulp

    if present is None:
        return pulp.HiGHS()
    if _drives(present, "highs"):
        return copy.copy(present)
    limits = {name: present.optionsDict.get(name, getattr(present, name, None)) for name in ("gapRel", "gapAbs")}
    return pulp.HiGHS(mip=present.mip, msg=present.msg, timeLimit=present.timeLimit, **limits)


def _set_on_pulp_solver(interface: Any, options: Mapping[str, Value]) -> None:
    if "time_limit" in options:
        interface.timeLimit = options["time_limit"]
    if not hasattr(interface, "path"):
        interface.optionsDict = interface.optionsDict | dict(options)
        return
    from tuner.acceleration.tools.pulp import command_options

    kept = [f"{name}={value}" for name, value in command_options(interface.options) if name not in options]
    interface.options = kept + [f"{name}={format_value(value)}" for name, value in options.items()]
