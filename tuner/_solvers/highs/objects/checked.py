"""Reads and checks the answer that a user's HiGHS object has found itself."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tuner._core.answers import Values
from tuner._core.errors import InputError
from tuner._core.records import INFEASIBLE_OR_UNBOUNDED, Facts, Outcome, Value
from tuner._solvers import get_solver
from tuner._solvers.base import Terms
from tuner._solvers.checking import outcome_of
from tuner._solvers.highs import reading, state
from tuner._solvers.highs.objects import asked
from tuner._solvers.highs.objects.stand_in import own_run
from tuner._solvers.highs.solver import HighsInstance

_PLAIN = 1e-6


class Checked(NamedTuple):
    outcome: Outcome
    values: Values | None = None
    leans_on_integrality: bool = False


def answer_of(highs: Any, facts: Facts, controls: Mapping[str, Value], seconds: float, in_full: bool) -> Checked:
    """Names cost more than the check, so only `in_full` or a fault has them read."""
    if (status := highs.getModelStatus()).name not in state.STATUSES and status.name != "kUnknown":
        return Checked(
            Outcome("crashed", seconds, note=f"HiGHS ended with status '{highs.modelStatusToString(status)}'")
        )
    model = reading.arrays(highs, with_names=in_full)
    try:
        instance = HighsInstance(model.relaxed() if controls.get("solve_relaxation") else model, ())
    except InputError as error:
        return Checked(Outcome("wrong", seconds, note=error.message.rstrip(".")))
    answer, found = instance.answer_in(highs, controls), None
    if answer.solution is not None and answer.objective is not None:
        objective = None if highs.getNumLinearObjectives() else answer.objective
        found = instance.check(
            answer.solution, objective, controls, Terms(controls, answer.slack, seconds + 1.0, False)
        )
    outcome = replace(outcome_of(answer, found, facts.kind, get_solver("highs")), seconds=seconds)
    if outcome.status == "wrong" and not in_full:
        return answer_of(highs, facts, controls, seconds, in_full=True)
    if answer.may_be_infeasible and in_full:
        return Checked(_settled(highs, outcome))
    if not in_full or answer.solution is None or outcome.objective is None or outcome.status == "wrong":
        return Checked(outcome, None, bool(found and found.leans_on_integrality))
    return Checked(outcome, Values(model.column_names, answer.solution, instance.model.integer))


def _settled(highs: Any, outcome: Outcome) -> Outcome:
    """Tells infeasible from unbounded, by solving a copy without the objective."""
    copy = asked.copy_of(highs, {"threads": highs.getOptionValue("threads")[1], "time_limit": outcome.seconds + 1.0})
    columns = copy.getNumCol()
    copy.changeColsCost(columns, np.arange(columns, dtype=np.int32), np.zeros(columns))
    own_run(copy)
    if (status := copy.getModelStatus().name) == "kTimeLimit":
        return replace(outcome, status="limit", note=INFEASIBLE_OR_UNBOUNDED)
    return outcome if status == "kOptimal" else replace(outcome, status="infeasible")


def holds_plainly(highs: Any) -> bool:
    """Whether an LP's optimum passes at the default tolerances. Far cheaper than `answer_of`, for hot re-solves."""
    columns, rows = highs.getNumCol(), highs.getNumRow()
    if highs.getModelStatus().name != "kOptimal" or not (columns and rows):
        return False
    x, every_column = np.array(highs.getSolution().col_value), np.arange(columns, dtype=np.int32)
    _, _, cost, low, high, count = highs.getCols(columns, every_column)
    _, starts, places, values = highs.getColsEntries(columns, every_column)
    _, _, row_low, row_high, _ = highs.getRows(rows, np.arange(rows, dtype=np.int32))
    if not (count and len(x) == columns):
        return False
    activity = np.bincount(places, values * np.repeat(x, np.diff(starts, append=count)), rows)
    violation = np.concatenate([low - x, x - high, row_low - activity, activity - row_high]).max()
    error = abs(float(cost[x != 0] @ x[x != 0]) + highs.getObjectiveOffset()[1] - highs.getObjectiveValue())
    return bool(violation <= _PLAIN and error <= _PLAIN * (1 + abs(highs.getObjectiveValue())))
