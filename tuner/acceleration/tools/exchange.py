"""What passes between a HiGHS object and a solve of xtune's: the problem one way, the answer the other."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from tuner.core.errors import InputError
from tuner.core.model import MatrixModel
from tuner.core.records import Problem, Value
from tuner.core.results import SolveResult
from tuner.io.builder import from_arrays
from tuner.solvers.highs import reading, state
from tuner.solvers.highs.imitation import put_state
from tuner.solvers.highs.patch import caught, intercepting

# For a tool's object, which then drops nothing. The user's own limits apply where the problem is solved.
HOLDING_ALL: dict[str, Value] = {"output_flag": False, "small_matrix_value": 1e-12, "large_matrix_value": 1e300}


SolveFunction = Callable[[Problem], SolveResult]


def arrays_in(highs: Any) -> MatrixModel:
    """The model that a HiGHS object holds, with its names."""
    return reading.arrays(highs)


def problem_in(highs: Any, name: str, model: MatrixModel | None = None, with_start: bool = True) -> Problem:
    """The object's model as a problem, with the start or basis that its next run would begin from."""
    model = model or arrays_in(highs)
    return replace(from_arrays(model, name), start=state.held_by(highs, model) if with_start else None)


def maximised(model: MatrixModel) -> MatrixModel:
    """For a tool that has HiGHS minimise, whatever the user's sense."""
    if model.maximise:
        return model
    hessian = None if model.hessian is None else -model.hessian
    return replace(model, maximise=True, offset=-model.offset, cost=-model.cost, hessian=hessian)


def put_answer(highs: Any, answer: SolveResult, status_when_stopped: str = "kInterrupt") -> Any:
    """Gives what `run` would return."""
    found = state.for_object(answer, highs.getNumCol(), status_when_stopped)
    if answer.maximise != (int(highs.getObjectiveSense()[1]) < 0):
        found = state.in_other_sense(found)
    return put_state(highs, found, answer.outcome.seconds)


def passed_to_highs(solve: Callable[[], object]) -> Any:
    """The HiGHS object that a tool's solve builds. The solve gets no further than that."""
    if (highs := caught(solve)) is None:
        raise InputError("The model has nothing for a solver to do.")
    return highs


def answering(solve: Callable[[], object], problem_of: Callable[[Any], Problem], answer: SolveFunction) -> None:
    """Every tool takes a solution from a solve that has reached its time limit, but not from an interrupted one."""
    with intercepting(lambda highs: put_answer(highs, answer(problem_of(highs)), "kTimeLimit")):
        solve()
