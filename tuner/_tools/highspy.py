"""A highspy.Highs."""

from dataclasses import replace
from typing import Any

from tuner._core.errors import InputError
from tuner._core.records import Problem, Value
from tuner._input.arrays import arrays_of
from tuner._input.problems import key_of_written
from tuner._solvers.highs import starts, state
from tuner._solvers.highs.objects import asked
from tuner._tools.handing import SolveFunction, problem_in, put_answer


def key_of(highs: Any) -> str:
    """Histories know the model by its MPS file. Writing makes up missing names, so it is done on a copy."""
    return key_of_written(lambda path: asked.copy_of(highs, {}).writeModel(str(path)), "model.mps")


def read(highs: Any, name: str) -> Problem:
    if highs.getNumLinearObjectives():
        raise InputError("A model with several objectives cannot be tuned.")
    # What a solved object holds is its answer, not a start.
    return replace(problem_in(highs, name, with_start=highs.getModelStatus().name == "kNotset"), key=key_of(highs))


def options_of(highs: Any) -> dict[str, Value]:
    return asked.options_of(highs)


def solve(highs: Any, name: str, answer: SolveFunction) -> None:
    """As its own run would, it goes on from where a limit has stopped the last one."""
    problem = read(highs, name)
    if state.STATUSES.get(highs.getModelStatus().name) == "limit":
        problem = replace(problem, start=starts.held_by(highs, arrays_of(problem)))
    put_answer(highs, answer(problem))
