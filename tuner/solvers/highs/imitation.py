"""Makes a HiGHS object read as after its own run, with an answer that was found elsewhere.

The object takes the answer by a run that has nothing to do: an LP goes on from the basis, and a MIP gets the solution
as a start and no time. HiGHS then decides itself what each later call keeps or clears. A subclass gives what that run
could not, such as a MIP's status and bound, for as long as the object's own status stays as the run has left it.

No run takes an interior solution or a QP's. For those, the subclass watches for the next change.
"""

import math
import os
import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from tuner.core.errors import TunerError
from tuner.core.model import MatrixModel
from tuner.core.records import Value
from tuner.core.results import SolveResult, State
from tuner.solvers.base import NamesOf, flush_output
from tuner.solvers.highs import state
from tuner.solvers.highs.inspection import with_options
from tuner.solvers.highs.patch import ANSWER, BASE, RACED_SECONDS, own_run, plain_run, run_of
from tuner.solvers.highs.reading import names_in
from tuner.solvers.highs.solver import pass_model
from tuner.solvers.highs.state import DUAL, PRIMAL

_RAW, _PRETTY, _SPARSE = 0, 1, {4: "sparse", 5: "partial"}
GLPK_STYLES = (2, 3)
# A MIP's status in GLPK's two styles, where the object's own run has left it open.
_GLPK_STATUSES = {"kOptimal": ("INTEGER OPTIMAL", "o"), "kInfeasible": ("INTEGER EMPTY", "n")}
_BASIS = b"\n# Basis\n"

_Status, _ERROR = highspy.HighsModelStatus, highspy.HighsStatus.kError
_WITHOUT_OPTIMUM = (_Status.kInfeasible, _Status.kUnbounded, _Status.kUnboundedOrInfeasible)
_NO_WARNING = (_Status.kOptimal, _Status.kObjectiveBound, _Status.kObjectiveTarget, *_WITHOUT_OPTIMUM)
_CHANGES = (
    r"add(Col|Row|Var)|change(?!ObjectiveOffset)|clear(Model|Solver|$)|delete|pass(Model|Hessian)|read(Model|Sol)"
)
_SOLVES = "crossover|postsolve"
# A proof that there is no optimum does not travel, so these solve again in place.
_PROOFS = r"get\w*(Ray|Unboundedness|Iis)|writeIis|feasibilityRelaxation"
# What tells of the solve, and not of its solution.
_OF_THE_SOLVE = re.compile(r".*_count|mip_.*|primal_dual_integral")
_FILE_OPTIONS = ("solution", "read_solution", "read_basis", "write_basis", "write_model", "write_iis_model")
_UNSEEN: dict[str, Value] = {"output_flag": False, "time_limit": math.inf} | {
    f"{each}_file": "" for each in _FILE_OPTIONS
}
_TAKING: dict[str, Value] = _UNSEEN | {"use_warm_start": True, "user_objective_scale": 0, "user_bound_scale": 0}
_FROM_BASIS: dict[str, Value] = _TAKING | {"solver": "simplex", "solve_relaxation": True, "objective_bound": math.inf}
# A MIP's run can leave its own tolerance in the LP's, so that has to be put back too.
_LENIENT: dict[str, Value] = {"mip_feasibility_tolerance": 1e-4, "primal_feasibility_tolerance": 1e-4}
_FROM_START: dict[str, Value] = _TAKING | _LENIENT | {"time_limit": 0.0, "presolve": "on"}
# Each option that names a file, the switch that may go with it, and the calls that write it.
_FILES = {
    "write_model_file": ("write_model_to_file", ["writeModel"]),
    "solution_file": ("write_solution_to_file", ["writeSolution"]),
    "write_basis_file": ("", ["writeBasis"]),
    "write_iis_model_file": ("", ["getIis", "writeIisModel"]),
    "write_presolved_model_file": ("write_presolved_model_to_file", ["presolve", "writePresolvedModel"]),
}
_STYLES = ("write_solution_style", "glpsol_cost_row_location", "ranging", "iis_strategy", "iis_time_limit")


def write_info(highs: Any, path: str) -> Any:
    """Does what `writeInfo` would do after the object's own run."""
    status, text = _written(highs, lambda scratch: BASE.writeInfo(highs, scratch))
    info, lines = highs.getInfo(), text.decode()
    if status != highspy.HighsStatus.kOk:
        lines = "".join(f"{name} = \n" for name in dir(info) if name[0] != "_" and name != "valid")
    lines = re.sub(r"(?m)^(\w+) = .*", lambda line: f"{line[1]} = {getattr(info, line[1], 0):g}", lines)
    return _write(path, lines.encode())


def write_solution(highs: Any, path: str, style: int) -> Any:
    """Does what `writeSolution` would do after the object's own run."""
    # That also makes up the names which the model lacks.
    status, own = _written(highs, lambda scratch: BASE.writeSolution(highs, scratch, style))
    if style == _RAW or style in _SPARSE:
        data = _raw(highs, _SPARSE.get(style, "")).encode() + b"".join(own.partition(_BASIS)[1:])
    elif style == _PRETTY:
        data = _with_reduced_costs(highs, own[: own.rindex(b"Model status: ")]) + _ending_of_pretty(highs).encode()
    elif found := _GLPK_STATUSES.get(highs.getModelStatus().name):
        data = re.sub(rb"(Status: +)[A-Z -]+", rb"\g<1>" + found[0].encode(), own, count=1)
        data = re.sub(rb"(?m)^(s mip \d+ \d+ )\w", rb"\g<1>" + found[1].encode(), data)
    else:
        data = own
    return written if (written := _write(path, data)) != highspy.HighsStatus.kOk else status


def _written(highs: Any, write: Any) -> tuple[Any, bytes]:
    with tempfile.TemporaryDirectory() as folder, with_options(highs, {"output_flag": False}):
        status = write(str(path := Path(folder, "text")))
        return status, path.read_bytes().replace(b"\r\n", b"\n")


def _write(path: str, data: bytes) -> Any:
    flush_output()
    try:
        with Path(path).open("wb") if path else os.fdopen(1, "wb", closefd=False) as file:
            file.write(data.replace(b"\n", os.linesep.encode()))
    except OSError:
        return highspy.HighsStatus.kError
    return highspy.HighsStatus.kOk


def _with_reduced_costs(highs: Any, pretty: bytes) -> bytes:
    """From a solution that it is given, HiGHS works them out with the wrong sign."""
    solution = highs.getSolution()
    if not solution.dual_valid:
        return pretty
    duals = iter(solution.col_dual)
    sixth_field = rb"(?m)^( *\d+ +(?:[A-Z]{2} +)?\S+ +\S+ +\S+) +\S+"
    return re.sub(sixth_field, lambda found: found[1] + b" %12g" % next(duals), pretty, count=highs.getNumCol())


def _has_proved_gap(highs: Any) -> bool:
    info = highs.getInfo()
    return bool(highs.getModelStatus().name == "kOptimal" and info.mip_node_count >= 0 and info.mip_gap < math.inf)


def _ending_of_pretty(highs: Any) -> str:
    info, status = highs.getInfo(), highs.modelStatusToString(highs.getModelStatus())
    text = f"Model status: {status}\n\nObjective value: {info.objective_function_value:.15g}\n"
    if _has_proved_gap(highs):
        text += f"Objective bound: {info.mip_dual_bound:.15g}\nMIP rel gap: {100 * info.mip_gap:.3g}%\n"
    return text


def _raw(highs: Any, sparse: str) -> str:
    info, solution, (columns, rows) = highs.getInfo(), highs.getSolution(), names_in(highs)
    lines = ["Model status", highs.modelStatusToString(highs.getModelStatus()), "", "# Primal solution values"]
    lines.append(highs.solutionStatusToString(info.primal_solution_status if solution.value_valid else 0))
    if lines[-1] != "None":
        lines.append(f"Objective {info.objective_function_value:.15g}")
        if _has_proved_gap(highs):
            lines += [f"Objective_bound {info.mip_dual_bound:.15g}", f"MIP_rel_gap {info.mip_gap:.15g}"]
        if sparse:
            used = [f"{columns[place]} {value:.15g} {place}" for place, value in enumerate(solution.col_value) if value]
            return "\n".join([*lines, f"# Columns {-len(used)} {sparse}", *used, ""])
        lines += _listed("Columns", columns, solution.col_value) + _listed("Rows", rows, solution.row_value)
    lines += ["", "# Dual solution values"]
    lines.append(highs.solutionStatusToString(info.dual_solution_status if solution.dual_valid else 0))
    if lines[-1] != "None":
        lines += _listed("Columns", columns, solution.col_dual) + _listed("Rows", rows, solution.row_dual)
    return "\n".join([*lines, ""])


def _listed(heading: str, names: Sequence[str], values: Sequence[float]) -> list[str]:
    return [
        f"# {heading} {len(names)}",
        *(f"{name} {value + 0.0:.15g}" for name, value in zip(names, values, strict=True)),
    ]


_CHANGES += "|setSolution|releaseMemory"


@dataclass(frozen=True)
class _HeldAnswer:
    state: State
    # Whether a run of the object's own has taken it.
    is_taken: bool
    # The object's own status and offset at that moment.
    own_status: Any
    offset: float

    @property
    def status(self) -> Any:
        return getattr(_Status, self.state["status"])


def put_state(highs: Any, state: State, seconds: float) -> Any:
    """Gives what `run` would return."""
    if not isinstance(highs, _Getters):
        highs.__class__ = _answered(highs.__class__)
    setattr(highs, ANSWER, None)
    setattr(highs, RACED_SECONDS, getattr(highs, RACED_SECONDS, 0.0) + max(seconds, 1e-9))
    if not (is_taken := _take(highs, state)):
        state = _hold(highs, state)
    answer = _HeldAnswer(state, is_taken, BASE.getModelStatus(highs), highs.getObjectiveOffset()[1])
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


def _standing(highs: Any) -> _HeldAnswer | None:
    """The answer, unless a change has cleared it."""
    answer: _HeldAnswer | None = getattr(highs, ANSWER)
    return answer if answer and BASE.getModelStatus(highs) == answer.own_status else None


def _info_of(highs: Any) -> dict[str, Any]:
    """What differs from the object's own. Some changes clear the status and keep this."""
    answer: _HeldAnswer | None = getattr(highs, ANSWER)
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
        return write_info(self, path) if _info_of(self) else BASE.writeInfo(self, path)

    def writeSolution(self, path: str, style: int = 0) -> Any:
        answer = _standing(self)
        if answer and not answer.is_taken and style in GLPK_STYLES and not self.getHessianNumNz():
            # HiGHS writes these only after a run of its own.
            _solve_again(self)
        elif answer and (answer.status != answer.own_status or answer.state["info"]["mip_node_count"] >= 0):
            return write_solution(self, path, style)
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


def write_files(model: MatrixModel, names: NamesOf, answer: SolveResult, options: Mapping[str, Value]) -> list[str]:
    """Gives the options that it has not served."""
    named = {name: str(options[name]) for name in _FILES if options.get(name)}
    if not named:
        return list(options)
    highs = _holding(model, names)
    put_state(highs, state.for_object(answer, len(model.cost)), answer.outcome.seconds)
    for name in options.keys() & _STYLES:
        highs.setOptionValue(name, options[name])
    for name, path in named.items():
        *preparations, write = (getattr(highs, call) for call in _FILES[name][1])
        for prepare in preparations:
            prepare()
        style = [options.get("write_solution_style", 0)] * (name == "solution_file")
        if write(path, *style) == highspy.HighsStatus.kError:
            raise TunerError(f"HiGHS cannot write {path}, which {name} names.")
    return [name for name in options if name not in (*named, *_STYLES, *(_FILES[each][0] for each in named))]


def _holding(model: MatrixModel, names: NamesOf) -> Any:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "small_matrix_value": 1e-12, "large_matrix_value": 1e300}.items():
        highs.setOptionValue(name, value)
    pass_model(highs, model)
    named = highs.getModel()
    named.lp_.col_names_, named.lp_.row_names_ = map(list, names)
    highs.passModel(named)
    return highs
