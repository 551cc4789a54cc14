"""What a HiGHS object holds beside its model, as plain data: a start before a solve, and the answer after."""

import math
from typing import Any

import highspy
import numpy as np

from tuner.core.model import MatrixModel, Order
from tuner.core.records import INTERRUPTED, TARGET_REACHED, Outcome, Start, Status
from tuner.core.results import SolveResult, State, Values, Vector

PRIMAL, DUAL = ("col_value", "row_value"), ("col_dual", "row_dual")
STATUSES: dict[str, Status] = {
    "kOptimal": "optimal",
    "kModelEmpty": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "unbounded",
    **dict.fromkeys(("kTimeLimit", "kIterationLimit", "kSolutionLimit", "kInterrupt"), "limit"),
    **dict.fromkeys(("kObjectiveBound", "kObjectiveTarget"), "limit"),
}
_MADE_UP = {"optimal": "kOptimal", "infeasible": "kInfeasible", "unbounded": "kUnbounded"}
FEASIBLE = 2


def pass_start(highs: Any, start: Start, columns: Order, rows: Order) -> bool:
    """Whether HiGHS took it. `columns` and `rows` are the order in which it has the model."""
    if start.values:
        solution = highspy.HighsSolution()
        solution.col_value = as_vector(start, len(columns))[columns]
        status = highs.setSolution(solution)
    else:
        basis, kinds = highspy.HighsBasis(), dict(zip("LBUZ", map(highspy.HighsBasisStatus, range(4)), strict=True))
        basis.col_status = [kinds[start.column_states[column]] for column in columns]
        basis.row_status = [kinds[start.row_states[row]] for row in rows]
        status = highs.setBasis(basis)
    return bool(status != highspy.HighsStatus.kError)


def as_vector(start: Start, size: int) -> Vector:
    """HiGHS takes infinity for a value that is not given."""
    places, values = np.array(start.values).T
    vector = np.full(size, np.inf)
    vector[places.astype(int)] = values
    return vector


def basis_of(highs: Any) -> Start | None:
    """The object's basis, if it has one."""
    if not (basis := highs.getBasis()).valid:
        return None
    return Start((), *("".join("LBUZL"[int(s)] for s in states) for states in (basis.col_status, basis.row_status)))


def held_by(highs: Any, model: MatrixModel) -> Start | None:
    """What the object's next solve would begin from."""
    if not model.integer.any() and (basis := basis_of(highs)):
        return basis
    solution = highs.getSolution()
    values = np.array(solution.col_value)
    if not solution.value_valid or len(values) != len(model.cost):
        return None
    given = np.flatnonzero(np.isfinite(values))
    return Start(tuple(zip(given.tolist(), values[given].tolist(), strict=True))) if len(given) else None


def state_of(highs: Any) -> State:
    """The status, info, solution and basis of an object that has run."""
    info, solution, basis = highs.getInfo(), highs.getSolution(), highs.getBasis()
    parts = PRIMAL * solution.value_valid + DUAL * solution.dual_valid
    return {
        "status": highs.getModelStatus().name,
        "info": {name: getattr(info, name) for name in dir(info) if not name.startswith("_")},
        "solution": {name: np.array(getattr(solution, name)) for name in parts},
        "basis": [bytes(map(int, each)) for each in (basis.col_status, basis.row_status)] if basis.valid else None,
    }


def for_object(answer: SolveResult, columns: int, status_when_stopped: str = "kInterrupt") -> State:
    """The state that the user's object is to get, whichever solver and racer has found the answer."""
    outcome = answer.outcome
    found = _with_bound(
        answer.state or _made_up(outcome, answer.values, columns, answer.is_mip), outcome, answer.maximise
    )
    return {**found, "status": status_when_stopped} if outcome.note == INTERRUPTED else found


def _made_up(outcome: Outcome, values: Values | None, columns: int, is_mip: bool) -> State:
    """For another solver's answer, or one that was rescued from a worker."""
    info = {
        "valid": True,
        "objective_function_value": math.inf if outcome.objective is None else outcome.objective,
        "primal_solution_status": FEASIBLE if values else 0,
        "mip_node_count": (outcome.nodes or 0) if is_mip else -1,
        "simplex_iteration_count": outcome.iterations or 0,
    }
    solution = {"col_value": values.columns[:columns]} if values else {}
    status = "kObjectiveTarget" if outcome.note == TARGET_REACHED else _MADE_UP.get(outcome.status, "kTimeLimit")
    return {"status": status, "info": info, "solution": solution, "basis": None}


def _with_bound(state: State, outcome: Outcome, maximise: bool) -> State:
    """A MIP's bound may be another racer's."""
    if state["info"]["mip_node_count"] < 0 or outcome.status not in ("optimal", "limit"):
        return state
    bound = (math.inf if maximise else -math.inf) if outcome.bound is None else outcome.bound
    if bound == state["info"].get("mip_dual_bound"):
        return state
    objective = outcome.objective
    gap = 0.0 if objective == bound else abs(objective - bound) / abs(objective) if objective else math.inf
    return {**state, "info": state["info"] | {"mip_dual_bound": bound, "mip_gap": gap}}


def in_other_sense(state: State) -> State:
    """For the model with the negated objective."""
    info = {
        name: -state["info"][name] for name in ("objective_function_value", "mip_dual_bound") if name in state["info"]
    }
    solution = {name: -numbers if name in DUAL else numbers for name, numbers in state["solution"].items()}
    return {**state, "info": state["info"] | info, "solution": solution}
