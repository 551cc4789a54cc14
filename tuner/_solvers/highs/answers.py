"""Duals and a basis from a HiGHS object, and a whole answer into one."""

from typing import Any

import highspy
import numpy as np

from tuner._core.answers import Duals, Values
from tuner._core.errors import TunerError
from tuner._core.records import Outcome, Value

# The object's own solve, which only takes up the answer, may last this share of the real one, or a second.
_SHARE_OF_THE_SOLVE = 0.05


def duals(highs: Any) -> Duals | None:
    solution, basis = highs.getSolution(), highs.getBasis()
    if not solution.dual_valid:
        return None
    states = [bytes(map(int, each)) if basis.valid else () for each in (basis.col_status, basis.row_status)]
    return Duals(np.array(solution.row_dual), np.array(solution.col_dual), *states)


def put(model: Any, outcome: Outcome, values: Values) -> None:
    """An object has a status and an objective only after a solve of its own, so it gets one that starts at the end."""
    lp, solution, found = model.getLp(), highspy.HighsSolution(), values.duals
    # The copy that was solved lacks the free rows.
    is_kept = np.isfinite(lp.row_lower_) | np.isfinite(lp.row_upper_)
    solution.col_value = values.columns
    if found:
        row_duals = np.zeros(len(is_kept))
        row_duals[is_kept] = found.rows
        solution.row_dual, solution.col_dual = row_duals, found.columns
    _check(model.setSolution(solution))
    if found and found.column_states and not model.getHessianNumNz():
        basis, states = highspy.HighsBasis(), np.full(len(is_kept), int(highspy.HighsBasisStatus.kBasic))
        states[is_kept] = list(found.row_states)
        basis.col_status = list(map(highspy.HighsBasisStatus, found.column_states))
        basis.row_status = list(map(highspy.HighsBasisStatus, states.tolist()))
        _check(model.setBasis(basis))
        _run_with(model, {"solver": "simplex"})
    elif outcome.nodes is not None:
        seconds = max(1.0, _SHARE_OF_THE_SOLVE * outcome.seconds) if outcome.status == "optimal" else 0.0
        _run_with(model, {"mip_abs_gap": 1e30, "presolve": "off", "time_limit": seconds})


def _check(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise TunerError("HiGHS refused to take the answer into the model.")


def _run_with(model: Any, options: dict[str, Value]) -> None:
    options = options | {"output_flag": False, "threads": 0}
    before = {name: model.getOptionValue(name)[1] for name in options}
    try:
        for name, value in options.items():
            _check(model.setOptionValue(name, value))
        _check(model.run())
    finally:
        for name, value in before.items():
            model.setOptionValue(name, value)
