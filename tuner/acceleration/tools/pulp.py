"""A PuLP problem. Its HiGHS interface drops ordered sets in silence, so they are added here."""

import copy
import itertools
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pulp

from tuner.acceleration.tools.exchange import (
    HOLDING_ALL,
    SolveFunction,
    answering,
    arrays_in,
    maximised,
    passed_to_highs,
)
from tuner.core.errors import InputError
from tuner.core.records import Counts, Problem
from tuner.io.builder import Bounds, builder_of
from tuner.io.problems import check_counts, from_builder

_OWN_NAMES = {"gapRel": "mip_rel_gap", "gapAbs": "mip_abs_gap", "threads": "threads", "timeLimit": "time_limit"}
_OWN_NAMES |= {"maxNodes": "mip_max_nodes", "logPath": "log_file"}
# How PuLP drives a solver, and no option of the solver's.
_OF_PULP = ("warmStart", "timeMode", "keepFiles", "path")


def read(problem: Any, name: str) -> Problem:
    """The problem that PuLP builds for HiGHS, with PuLP's names and ordered sets."""
    # A solve leaves its marks on the problem.
    interception = problem.copy() if hasattr(problem, "has_sos") else copy.copy(problem)
    return _described(problem, passed_to_highs(lambda: interception.solve(_interface(problem))), name)


def solve(problem: Any, name: str, answer: SolveFunction) -> None:
    """Calls `problem.solve`. The problem keeps its own solver."""
    own_solver = problem.solver
    try:
        answering(lambda: problem.solve(_interface(problem)), lambda highs: _described(problem, highs, name), answer)
    finally:
        problem.solver = own_solver


def options_of(problem: Any) -> dict[str, Any] | None:
    """Limits and gaps under HiGHS's names, whichever solver has them, and the solver's other options."""
    if (solver := problem.solver) is None:
        return None
    options = {ours: solver.optionsDict.get(own, getattr(solver, own, None)) for own, ours in _OWN_NAMES.items()}
    options |= {name: value for name, value in solver.optionsDict.items() if name not in (*_OWN_NAMES, *_OF_PULP)}
    options |= dict(command_options(each for each in solver.options or () if isinstance(each, str)))
    options = {name: value for name, value in options.items() if value is not None}
    return options if options or solver.name in ("HiGHS", "HiGHS_CMD") else None


def command_options(given: Iterable[str]) -> list[tuple[str, str]]:
    """HiGHS_CMD takes "name=value", or the name and then the value."""
    words = iter(given)
    lines = (word if "=" in word else "=".join([word, *map(str, itertools.islice(words, 1))]) for word in words)
    return [(name.strip("- "), value.strip()) for name, _, value in (line.partition("=") for line in lines)]


def _interface(problem: Any) -> Any:
    return pulp.HiGHS(mip=getattr(problem.solver, "mip", True), msg=False, **HOLDING_ALL)


def _described(problem: Any, highs: Any, name: str) -> Problem:
    model, held = arrays_in(highs), problem.constraints
    builder = builder_of(maximised(model) if problem.sense == pulp.LpMaximize else model)
    names = [variable.name for variable in problem.variables()]
    builder.columns = {name: place for place, name in enumerate(names)}
    if len(builder.columns) < len(names):
        twice = next(name for place, name in enumerate(names) if builder.columns[name] != place)
        raise InputError(f"The PuLP model has two variables called {twice}.")
    # PuLP 4 has no public way to list the sets.
    both = problem._sos_dicts_for_xpress() if hasattr(problem, "has_sos") else (problem.sos1, problem.sos2)
    for kind, sets in enumerate(both, 1):
        for weights in sets.values():
            for each in (each for each in weights if each.name not in builder.columns):
                low = -math.inf if each.lowBound is None else each.lowBound
                builder.bounds[builder.column(each.name)] = Bounds(low, each.upBound)
            builder.sets.append(
                (kind, [(builder.columns[each.name], float(weight)) for each, weight in weights.items()])
            )
    rows = [each.name or f"_C{number}" for number, each in enumerate(held() if callable(held) else held.values(), 1)]
    return check_counts(replace(from_builder(builder, name), rows=tuple(rows)), Counts(len(rows), len(names)), "PuLP")
