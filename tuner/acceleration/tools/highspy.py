"""A highspy.Highs."""

from dataclasses import replace
from typing import Any

from tuner.acceleration.tools.exchange import SolveFunction, problem_in, put_answer
from tuner.core.errors import InputError
from tuner.core.records import Problem, Value
from tuner.io.builder import arrays_of
from tuner.io.problems import key_of_written
from tuner.solvers.highs import inspection, state


def key_of(highs: Any) -> str:
    """Histories know the model by its MPS file. Writing makes up missing names, so it is done on a copy."""
    return key_of_written(lambda path: inspection.copy_of(highs, {}).writeModel(str(path)), "model.mps")


def read(highs: Any, name: str) -> Problem:
    """The object's model, with its start if it has not been solved yet."""
    if highs.getNumLinearObjectives():
        raise InputError("A model with several objectives cannot be tuned.")
    # What a solved object holds is its answer, not a start.
    return replace(problem_in(highs, name, with_start=highs.getModelStatus().name == "kNotset"), key=key_of(highs))


def options_of(highs: Any) -> dict[str, Value]:
    """The options that the user has set on the object."""
    return inspection.options_of(highs)


def solve(highs: Any, name: str, answer: SolveFunction) -> None:
    """As its own run would, it goes on from where a limit has stopped the last one."""
    problem = read(highs, name)
    if state.STATUSES.get(highs.getModelStatus().name) == "limit":
        problem = replace(problem, start=state.held_by(highs, arrays_of(problem)))
    put_answer(highs, answer(problem))
