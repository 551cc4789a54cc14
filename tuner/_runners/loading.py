"""Has the solver read a problem, in a worker: from the file itself where that is safe, else from the careful reader."""

import contextlib
import os
import pickle
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tuner._core.errors import InputError, Option
from tuner._core.records import Counts, Problem, Workload
from tuner._input.arrays import arrays_of, as_text
from tuner._input.problems import read_carefully
from tuner._input.scan import scan
from tuner._runners.machine import usable_memory
from tuner._solvers import get_solver
from tuner._solvers.base import Instance, Solver


def read(problem: Problem, workload: Workload) -> tuple[Instance, Problem]:
    """Also gives the problem with the names and notes that reading has found."""
    solver = get_solver(workload.solver)
    if problem.format == "arrays":
        with _naming(problem):
            if instance := solver.load_arrays(arrays_of(problem), workload.relax, dict(workload.reading)):
                return instance, problem
        problem = as_text(problem)
    if instance := _loaded_directly(solver, problem, workload):
        return instance, problem
    problem = _with_text(problem)
    if problem.extension and problem.reader != solver.name:
        raise InputError(
            f"{problem.path}: it has {problem.extension}, which xtune cannot tune with {solver.title}. Use ",
            Option("solver", problem.reader),
            ".",
        )
    with tempfile.TemporaryDirectory() as scratch, _naming(problem):
        path = Path(scratch, f"model.{problem.format}")
        path.write_bytes(problem.text)
        return solver.load(path, workload.relax, dict(workload.reading)), problem


@contextlib.contextmanager
def _naming(problem: Problem) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        parts = (problem.with_own_names(each) if isinstance(each, str) else each for each in error.message.parts)
        raise InputError(f"{problem.path}: ", *parts) from None


def _loaded_directly(solver: Solver, problem: Problem, workload: Workload) -> Instance | None:
    path = problem.copy_path
    if path is None or not solver.reads_directly or _careful_reading(path).exists() or not (scanned := scan(path)):
        return None
    with _naming(problem):
        return solver.load_directly(path, workload.relax, dict(workload.reading), scanned, problem.counts or Counts())


def _careful_reading(path: Path) -> Path:
    return path.with_suffix(".read")


def _with_text(problem: Problem) -> Problem:
    """The careful reader is slow, so the first worker leaves its result beside the working copy for the others."""
    if (path := problem.copy_path) is None:
        return problem
    if _careful_reading(path).exists():
        found: Problem = pickle.loads(_careful_reading(path).read_bytes())
        return found
    found, partial = read_carefully(problem, usable_memory()), path.with_suffix(f".{os.getpid()}")
    partial.write_bytes(pickle.dumps(found))
    partial.replace(_careful_reading(path))
    return found
