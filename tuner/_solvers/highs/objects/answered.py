"""Makes a HiGHS object read as after its own run, with an answer that was found elsewhere.

The object takes the answer by a run that has nothing to do: an LP goes on from the basis, and a MIP gets the solution
as a start and no time. HiGHS then decides itself what each later call keeps or clears. A subclass gives what that run
could not, such as a MIP's status and bound, for as long as the object's own status stays as the run has left it.

No run takes an interior solution or a QP's. For those, the subclass watches for the next change.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import highspy
import numpy as np

from tuner._core.answers import State
from tuner._core.records import Value
from tuner._solvers.highs.objects import solution_file
from tuner._solvers.highs.objects.asked import with_options
from tuner._solvers.highs.objects.stand_in import ANSWER, BASE, RACED_SECONDS, own_run, plain_run, run_of
from tuner._solvers.highs.state import DUAL, PRIMAL

_Status, _ERROR = highspy.HighsModelStatus, highspy.HighsStatus.kError
_WITHOUT_OPTIMUM = (_Status.kInfeasible, _Status.kUnbounded, _Status.kUnboundedOrInfeasible)
_NO_WARNING = (_Status.kOptimal, _Status.kObjectiveBound, _Status.kObjectiveTarget, *_WITHOUT_OPTIMUM)
_CHANGES = (
    r"add(Col|Row|Var)|change(?!ObjectiveOffset)|clear(Model|Solver|$)|delete|pass(Model|Hessian)|read(Model|Sol)"
)
_CHANGES += "|setSolution|releaseMemory"
_SOLVES = "crossover|postsolve"
# A proof that there is no optimum does not travel, so these solve again in place.
_PROOFS = r"get\w*(Ray|Unboundedness|Iis)|writeIis|feasibilityRelaxation"
# What tells of the solve, and not of its solution.
_OF_THE_SOLVE = re.compile(r".*_count|mip_.*|primal_dual_integral")
_FILES = ("solution", "read_solution", "read_basis", "write_basis", "write_model", "write_iis_model")
_UNSEEN: dict[str, Value] = {"output_flag": False, "time_limit": math.inf} | {f"{each}_file": "" for each in _FILES}
_TAKING: dict[str, Value] = _UNSEEN | {"use_warm_start": True, "user_objective_scale": 0, "user_bound_scale": 0}
_FROM_BASIS: dict[str, Value] = _TAKING | {"solver": "simplex", "solve_relaxation": True, "objective_bound": math.inf}
_FROM_START: dict[str, Value] = _TAKING | {"time_limit": 0.0, "presolve": "on", "mip_feasibility_tolerance": 1e-4}


@dataclass(frozen=True)
class _Answer:
    state: State
    # Whether a run of the object's own has taken it.
    is_taken: bool
    # The object's own status and offset at that moment.
    own_status: Any
    offset: float

    @property
    def status(self) -> Any:
        return getattr(_Status, self.state["status"])


def put(highs: Any, state: State, seconds: float) -> Any:
    """Gives what `run` would return."""
    if not isinstance(highs, _Getters):
        highs.__class__ = _answered(highs.__class__)
    setattr(highs, ANSWER, None)
    setattr(highs, RACED_SECONDS, getattr(highs, RACED_SECONDS, 0.0) + max(seconds, 1e-9))
    if not (is_taken := _take(highs, state)):
        state = _hold(highs, state)
    answer = _Answer(state, is_taken, BASE.getModelStatus(highs), highs.getObjectiveOffset()[1])
    setattr(highs, ANSWER, answer)
    if path := highs.getOptionValue("solution_file")[1]:
        return highs.writeSolution(path, highs.getOptionValue("write_solution_style")[1])
    return highspy.HighsStatus.kOk if answer.status in _NO_WARNING else highspy.HighsStatus.kWarning


def _take(highs: Any, state: State) -> bool:
    highs.clearSolver()
    status, values = getattr(_Status, state["status"]), state["solution"].get("col_value")
    if highs.getHessianNumNz():
        return False
    if state["basis"] and status in (_Status.kOptimal, *_WITHOUT_OPTIMUM):
        has_run = highs.setBasis(_basis(state)) != _ERROR and _run_quietly(highs, _FROM_BASIS)
        return has_run and BASE.getModelStatus(highs) == status
    if state["info"]["mip_node_count"] < 0:
        return False
    if values is not None:
        with with_options(highs, _UNSEEN):
            highs.setSolution(_solution(highs, state))
    has_run, own = _run_quietly(highs, _FROM_START), BASE.getSolution(highs)
    return has_run and (
        not own.value_valid if values is None else own.value_valid and np.array_equal(own.col_value, values)
    )


def _run_quietly(highs: Any, options: dict[str, Value]) -> bool:
    with with_options(highs, options):
        return bool(plain_run(highs) != _ERROR)


def _hold(highs: Any, state: State) -> State:
    """Gives the object what it takes without a run. Another solver's answer gets its rows' values on the way."""
    highs.clearSolver()
    with with_options(highs, _UNSEEN):
        if state["solution"]:
            highs.setSolution(_solution(highs, state))
            state = {**state, "solution": {"row_value": BASE.getSolution(highs).row_value} | state["solution"]}
        if state["basis"]:
            highs.setBasis(_basis(state))
    return state


def _basis(state: State) -> Any:
    basis, kinds = highspy.HighsBasis(), list(map(highspy.HighsBasisStatus, range(5)))
    basis.col_status, basis.row_status = ([kinds[code] for code in codes] for codes in state["basis"])
    basis.valid = True
    return basis


def _solution(highs: Any, state: State) -> Any:
    solution, given = highspy.HighsSolution(), state["solution"]
    for name in PRIMAL + DUAL * ("col_dual" in given):
        setattr(solution, name, given.get(name, [0.0] * (highs.getNumCol() if "col" in name else highs.getNumRow())))
    solution.value_valid, solution.dual_valid = "col_value" in given, "col_dual" in given
    return solution


def _standing(highs: Any) -> _Answer | None:
    """The answer, unless a change has cleared it."""
    answer: _Answer | None = getattr(highs, ANSWER)
    return answer if answer and BASE.getModelStatus(highs) == answer.own_status else None


def _info_of(highs: Any) -> dict[str, Any]:
    """What differs from the object's own. Some changes clear the status and keep this."""
    answer: _Answer | None = getattr(highs, ANSWER)
    if answer is None or (answer.is_taken and not BASE.getInfo(highs).valid):
        return {}
    info: dict[str, Any] = dict(answer.state["info"])
    if answer.is_taken:
        return {name: value for name, value in info.items() if _OF_THE_SOLVE.fullmatch(name)}
    info["objective_function_value"] += highs.getObjectiveOffset()[1] - answer.offset
    return info


class _Getters(BASE):  # type: ignore[misc]
    """It comes after highspy.Highs among the bases, so that class's own calls to its base arrive here too."""

    def run(self) -> Any:
        return run_of(self)

    def getRunTime(self) -> float:
        return float(BASE.getRunTime(self) + getattr(self, RACED_SECONDS))

    def getModelStatus(self) -> Any:
        return answer.status if (answer := _standing(self)) else BASE.getModelStatus(self)

    def getInfo(self) -> Any:
        info = BASE.getInfo(self)
        for name, value in _info_of(self).items():
            setattr(info, name, value)
        return info

    def getInfoValue(self, name: str) -> Any:
        info = _info_of(self)
        return (highspy.HighsStatus.kOk, info[name]) if name in info else BASE.getInfoValue(self, name)

    def getObjectiveValue(self) -> float:
        return float(self.getInfo().objective_function_value)

    def getSolution(self) -> Any:
        solution = BASE.getSolution(self)
        # HiGHS works out the rows' values and the reduced costs anew, and for a QP wrongly.
        if (answer := _standing(self)) and not answer.is_taken:
            for name, values in answer.state["solution"].items():
                setattr(solution, name, values)
        return solution

    def writeInfo(self, path: str = "") -> Any:
        return solution_file.write_info(self, path) if _info_of(self) else BASE.writeInfo(self, path)

    def writeSolution(self, path: str, style: int = 0) -> Any:
        answer = _standing(self)
        if answer and not answer.is_taken and style in solution_file.GLPK_STYLES and not self.getHessianNumNz():
            # HiGHS writes these only after a run of its own.
            _solve_again(self)
        elif answer and (answer.status != answer.own_status or answer.state["info"]["mip_node_count"] >= 0):
            return solution_file.write_solution(self, path, style)
        return BASE.writeSolution(self, path, style)


def _solve_again(highs: Any) -> None:
    highs.clearSolver()
    with with_options(highs, _UNSEEN):
        own_run(highs)


def _changing(name: str) -> Callable[..., Any]:
    def change(highs: Any, *arguments: Any, **keywords: Any) -> Any:
        sense, status = highs.getObjectiveSense()[1], getattr(BASE, name)(highs, *arguments, **keywords)
        is_idle = status == _ERROR or (name == "changeObjectiveSense" and highs.getObjectiveSense()[1] == sense)
        if (answer := getattr(highs, ANSWER)) and not answer.is_taken and not is_idle:
            setattr(highs, ANSWER, None)
        return status

    return change


def _solving(name: str) -> Callable[..., Any]:
    def solve(highs: Any, *arguments: Any, **keywords: Any) -> Any:
        setattr(highs, ANSWER, None)
        return getattr(BASE, name)(highs, *arguments, **keywords)

    return solve


def _proving(name: str) -> Callable[..., Any]:
    def prove(highs: Any, *arguments: Any, **keywords: Any) -> Any:
        if (answer := _standing(highs)) and answer.status != answer.own_status:
            _solve_again(highs)
        return getattr(BASE, name)(highs, *arguments, **keywords)

    return prove


@cache
def _answered(own_class: type) -> type:
    wrappers = {_CHANGES: _changing, _SOLVES: _solving, _PROOFS: _proving}
    methods = {name: wrap(name) for names, wrap in wrappers.items() for name in vars(BASE) if re.match(names, name)}
    return type(own_class.__name__, (own_class, type("WithAnswer", (_Getters,), methods)), {})
