"""Drafts from the tools that hand their numbers to the solver directly."""

import math
from typing import Any

import numpy as np

from tuner._core.errors import InputError
from tuner._input.draft import OBJECTIVE, Bounds, Draft


def draft_of_pulp(problem: Any) -> Draft:
    import pulp

    draft, sets = Draft(), _sets_of_pulp(problem)
    draft.maximise = problem.sense == -1
    # Before release 4, PuLP keeps the constant from the solver.
    if int(pulp.__version__.partition(".")[0]) >= 4 and problem.objective is not None:
        draft.offset = problem.objective.constant
    for variable in problem.variables():
        if variable.name in draft.columns:
            raise InputError(f"The PuLP model has two variables called {variable.name}.")
        _add_variable(draft, variable)
    for kind, weights in sets:
        members = [(_add_variable(draft, variable), float(weight)) for variable, weight in weights.items()]
        draft.sets.append((kind, members))
    held = problem.constraints
    rows = [(OBJECTIVE, {} if problem.objective is None else problem.objective)]
    for number, constraint in enumerate(held() if callable(held) else held.values(), 1):
        row = draft.add_row(constraint.name or f"_C{number}", "LEG"[constraint.sense + 1])
        draft.sides[row] = -constraint.constant
        rows.append((row, constraint))
    for row, terms in rows:
        for variable, value in terms.items():
            draft.add_entry(draft.columns[variable.name], row, value)
    return draft


def _add_variable(draft: Draft, variable: Any) -> int:
    column = draft.column(variable.name)
    draft.bounds[column] = Bounds(-math.inf if variable.lowBound is None else variable.lowBound, variable.upBound)
    if variable.cat in ("Integer", "Binary"):
        draft.integers.add(column)
    return column


def _sets_of_pulp(problem: Any) -> list[tuple[int, dict[Any, float]]]:
    # PuLP 4 has no public way to list them.
    both = problem._sos_dicts_for_xpress() if hasattr(problem, "has_sos") else (problem.sos1, problem.sos2)
    return [(kind, weights) for kind, sets in enumerate(both, 1) for weights in sets.values()]


def draft_of_cvxpy(data: dict[str, Any], maximise: bool) -> Draft:
    """From what CVXPY compiles for HiGHS: equations first, and always minimised."""
    from scipy import sparse

    draft, is_qp, sign = Draft(), "q" in data, -1.0 if maximise else 1.0
    matrix = sparse.coo_array(sparse.vstack([data["A"], data["F"]]) if is_qp else data["A"])
    sides, costs = (np.concatenate([data["b"], data["G"]]), data["q"]) if is_qp else (data["b"], data["c"])
    equations = len(data["b"]) if is_qp else data["dims"].zero
    lows, highs = (data.get(name) for name in ("lower_bounds", "upper_bounds"))
    draft.maximise, draft.integers = maximise, {*data["bool_vars_idx"], *data["int_vars_idx"]}
    for index, cost in enumerate(costs.tolist()):
        draft.add_entry(draft.column(f"x{index}"), OBJECTIVE, sign * cost)
        draft.bounds[index] = Bounds(
            -math.inf if lows is None else lows[index], None if highs is None else highs[index]
        )
    for index in data["bool_vars_idx"]:
        draft.bounds[index].is_binary = True
    for index, side in enumerate(sides.tolist()):
        draft.sides[draft.add_row(f"c{index}", "E" if index < equations else "L")] = side
    draft.entry_columns.extend(matrix.col.tolist())
    draft.entry_rows.extend(matrix.row.tolist())
    draft.entry_values.extend(matrix.data.tolist())
    if is_qp:
        for (first, second), value in sparse.dok_array(data["P"]).items():
            draft.add_product(OBJECTIVE, int(first), int(second), sign * value / 2)
    return draft
