"""What passes between a HiGHS object and a solve of xtune's: the problem one way, the answer the other."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from tuner._core.answers import Solved
from tuner._core.errors import InputError
from tuner._core.matrix_model import MatrixModel
from tuner._core.records import Problem, Value
from tuner._input.arrays import from_arrays
from tuner._solvers.highs import reading, starts, state
from tuner._solvers.highs.objects import answered
from tuner._solvers.highs.objects.stand_in import caught, standing_in

# For a tool's object, which then drops nothing. The user's own limits apply where the problem is solved.
HOLDING_ALL: dict[str, Value] = {"output_flag": False, "small_matrix_value": 1e-12, "large_matrix_value": 1e300}


SolveFunction = Callable[[Problem], Solved]


def arrays_in(highs: Any) -> MatrixModel:
    return reading.arrays(highs)


def problem_in(highs: Any, name: str, model: MatrixModel | None = None, with_start: bool = True) -> Problem:
    model = model or arrays_in(highs)
    return replace(from_arrays(model, name), start=starts.held_by(highs, model) if with_start else None)


def maximised(model: MatrixModel) -> MatrixModel:
    """For a tool that has HiGHS minimise, whatever the user's sense."""
    if model.maximise:
        return model
    hessian = None if model.hessian is None else -model.hessian
    return replace(model, maximise=True, offset=-model.offset, cost=-model.cost, hessian=hessian)


def put_answer(highs: Any, answer: Solved, status_when_stopped: str = "kInterrupt") -> Any:
    """Gives what `run` would return."""
    found = state.for_object(answer, highs.getNumCol(), status_when_stopped)
    if answer.maximise != (int(highs.getObjectiveSense()[1]) < 0):
        found = state.in_other_sense(found)
    return answered.put(highs, found, answer.outcome.seconds)


def handed_by(solve: Callable[[], object]) -> Any:
    if (highs := caught(solve)) is None:
        raise InputError("The model has nothing for a solver to do.")
    return highs


def answering(solve: Callable[[], object], problem_of: Callable[[Any], Problem], answer: SolveFunction) -> None:
    """Every tool takes a solution from a solve that has reached its time limit, but not from an interrupted one."""
    with standing_in(lambda highs: put_answer(highs, answer(problem_of(highs)), "kTimeLimit")):
        solve()
