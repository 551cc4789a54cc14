"""A PySCIPOpt model or an Xpress problem. Neither can take an answer."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from tuner.acceleration.tools.exchange import SolveFunction
from tuner.core.records import Problem, Value
from tuner.io.problems import check_counts, from_written, in_own_format, read_carefully
from tuner.io.tools import SOLVER_OF_TOOL, tool_of
from tuner.solvers import get_solver


def read(model: Any, name: str) -> Problem:
    """The problem in the file that the object's own solver writes."""
    tool = str(tool_of(model))
    solver = get_solver(SOLVER_OF_TOOL[tool])
    with tempfile.TemporaryDirectory() as folder:
        saved = solver.save(model, Path(folder, f"{name}.mps"))
        if saved.extension:
            problem = replace(in_own_format(saved.path, solver.name, saved.extension), columns=tuple(saved.names))
        elif saved.names:
            problem = read_carefully(from_written(saved.path))
            problem = replace(problem, columns=tuple(_own(each, saved.names) for each in problem.columns))
        else:
            problem = from_written(saved.path)
    return replace(check_counts(problem, saved.counts, tool), notes=problem.notes + saved.notes)


def _own(made_up: str, names: Any) -> str:
    return str(names[int(made_up[1:])]) if made_up[1:].isdecimal() else made_up


def options_of(model: Any) -> dict[str, Value]:
    """The controls of the object that differ from its solver's defaults."""
    return get_solver(SOLVER_OF_TOOL[str(tool_of(model))]).options_of(model)


def solve(model: Any, name: str, answer: SolveFunction) -> None:
    """Solves a copy, and leaves the object as it is."""
    problem = read(model, name)
    answer(
        replace(problem, notes=(*problem.notes, "the object cannot take the answer. It is in the Solution's values."))
    )
