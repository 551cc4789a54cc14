"""Checks on a model's arrays: whether a solution holds, and whether the objective is convex."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tuner.core.model import MatrixModel
from tuner.core.records import TINY_OBJECTIVE, Outcome, ProblemKind
from tuner.core.results import Vector
from tuner.solvers.base import Check, CheckContext, Claim, Solver, finite

# Solvers enforce tolerances on a scaled, presolved problem; this much more is normal on the original.
MARGIN = 10.0
# Rounding in a row's sum grows with the size of its terms.
_ROUNDING = 1e-9
_OBJECTIVE_TOLERANCE = 1e-6
# Differences in the objective below this share are what tolerances always allow.
_NEGLIGIBLE = 1e-5
# The share of its time that a check spends on a proof that would only be nice to have.
_SPARE_TIME = 0.1
_INFEASIBLE = 2

# Eigenvalues this far below zero, with the diagonal scaled to 1, come from rounding the file's numbers.
_ROUNDING_OF_EIGENVALUES = 1e-6


class Tolerances(NamedTuple):
    """How far a solution may be from feasible, and from whole."""

    feasibility: float
    integrality: float
    # What `feasibility` is relative to: nothing, each row's own terms, or the largest value in the solution.
    relative_to: str = ""


_EXACT = Tolerances(_ROUNDING / MARGIN, 0.0)


def check(
    model: MatrixModel,
    x: Vector,
    objective: float | None,
    in_force: Tolerances,
    default: Tolerances,
    terms: CheckContext,
) -> Check:
    """Checks bounds, rows, integrality and, unless it is None, the objective.

    `terms.seconds` must be 0 unless the model is the whole problem, since an LP is solved on it.
    """
    if len(x) != len(model.cost) or not np.isfinite(x).all():
        return Check("the solution has missing or infinite values", np.inf, False)
    violations = _Violations(model, x)
    fault = violations.beyond(in_force) or ("" if objective is None else _objective_fault(model, x, objective))
    found = Check(fault, violations.largest, not fault and (default == in_force or not violations.beyond(default)))
    if fault or objective is None:
        return found
    if not (terms.wants_proof or model.integer.any() or model.semi.any()):
        return found
    whole = np.where(model.integer, np.round(x), x)
    if model.semi.any():
        whole[model.semi & (np.abs(x) <= MARGIN * in_force.feasibility)] = 0.0
    rounded = violations if np.array_equal(whole, x) else _Violations(model, whole)
    broken, proven = rounded.beyond(in_force), None if rounded.beyond(_EXACT) else model.objective(whole)[0]
    is_settled, mended = proven is not None, whole if proven is not None else None
    negligible = terms.slack + _NEGLIGIBLE * max(1.0, abs(objective))
    needs_lp = proven is None and (
        terms.wants_proof or broken or abs(model.objective(whole)[0] - objective) > negligible
    )
    if needs_lp and (model.integer.any() or model.semi.any()) and model.hessian is None and terms.seconds:
        seconds = terms.seconds * (1 if broken else _SPARE_TIME)
        is_settled, mended = _with_integers_fixed(model, whole, in_force.feasibility, seconds)
        if mended is not None and not _Violations(model, mended).beyond(_EXACT):
            proven = model.objective(mended)[0]
        # If the rounded solution holds at the tolerances, a stricter LP without a solution says nothing.
        is_settled = is_settled and (bool(broken) or mended is not None)
    real = None if mended is None else model.objective(mended)[0]
    loss = np.inf if real is None else objective - real if model.maximise else real - objective
    if is_settled and rounded is not violations and loss > negligible:
        return Check(_integrality_fault(model, x, rounded, objective, real), found.violation, False, proven, True)
    return replace(found, proven=proven)


def _integrality_fault(
    model: MatrixModel, x: Vector, rounded: "_Violations", claimed: float, real: float | None
) -> str:
    row = int(np.argmax(rounded.rows)) if rounded.rows.max(initial=0.0) > _ROUNDING else None
    weights = model.cost if row is None else sparse.csr_array(model.matrix)[[row]].toarray()[0]
    column = int(np.argmax(np.where(x == rounded.x, 0.0, np.abs(weights)) * np.abs(x - rounded.x)))
    place = "the objective" if row is None else f"row {model.row_names[row]}"
    result = "no solution is left" if real is None else f"the objective is {real:.10g}"
    return (
        f"the objective {claimed:.10g} rests on the integer column {model.column_names[column]} = {x[column]:.9g} "
        f"and its coefficient of {abs(weights[column]):g} in {place}; with the integers rounded, {result}"
    )


class _Violations:
    def __init__(self, model: MatrixModel, x: Vector) -> None:
        self._model, self.x = model, x
        outside = np.maximum(model.low - x, x - model.high)
        self._bounds = np.where(model.semi, np.minimum(outside, np.abs(x)), outside)
        self._activity = model.matrix @ x
        self.rows: Vector = np.maximum(model.row_low - self._activity, self._activity - model.row_high)
        self._fractions = np.where(model.integer, np.abs(x - np.round(x)), 0.0)
        self.largest = max(float(each.max(initial=0.0)) for each in (self._bounds, self.rows, self._fractions))

    def beyond(self, tolerances: Tolerances) -> str:
        """The worst violation that the tolerances do not allow, in words."""
        model, allowed = self._model, MARGIN * tolerances.feasibility
        if self.largest <= allowed and self._fractions.max(initial=0.0) <= MARGIN * tolerances.integrality:
            return ""
        size = model.magnitudes @ np.abs(self.x)
        share = allowed if tolerances.relative_to == "row" else _ROUNDING
        if tolerances.relative_to == "solution":
            allowed *= 1 + max(np.abs(self.x).max(initial=0.0), np.abs(self._activity).max(initial=0.0))
        for violation, limit, names, words in (
            (self._bounds, allowed + share * np.abs(self.x), model.column_names, "column {} is outside its bounds"),
            (self.rows, allowed + share * size, model.row_names, "row {} is violated"),
            (self._fractions, MARGIN * tolerances.integrality, model.column_names, "integer column {} is fractional"),
        ):
            if (violation > limit).any():
                worst = int(np.argmax(violation - limit))
                return f"{words.format(names[worst] if names else worst + 1)} by {violation[worst]:.3g}"
        return ""


def _objective_fault(model: MatrixModel, x: Vector, claimed: float) -> str:
    actual, size = model.objective(x)
    if actual == claimed or abs(actual - claimed) <= _OBJECTIVE_TOLERANCE * size:
        return ""
    return f"the solution's objective is {actual:.10g}, not the reported {claimed:.10g}"


def _with_integers_fixed(model: MatrixModel, x: Vector, tolerance: float, seconds: float) -> tuple[bool, Vector | None]:
    """Whether the LP over the other columns was solved, and its solution if it has one."""
    from scipy.optimize import linprog

    is_fixed = model.integer | (model.semi & (x == 0)) | (np.abs(model.cost) >= 1e20)
    matrix, free = sparse.csc_array(model.matrix), np.flatnonzero(~is_fixed)
    if not len(free):
        return True, None
    # Moved to the sides here, so that no large coefficient meets the LP solver's own tolerances.
    taken = matrix @ np.where(is_fixed, x, 0.0)
    low, high, matrix = model.row_low - taken, model.row_high - taken, sparse.csr_array(matrix[:, free])
    is_equal = low == high
    has_low, has_high = (np.flatnonzero(np.isfinite(side) & ~is_equal) for side in (low, high))
    result = linprog(
        model.cost[free] * (-1 if model.maximise else 1),
        sparse.vstack([matrix[has_high], -matrix[has_low]]),
        np.concatenate([high[has_high], -low[has_low]]),
        matrix[np.flatnonzero(is_equal)],
        low[is_equal],
        np.column_stack([model.low[free], model.high[free]]),
        options={"time_limit": seconds, "primal_feasibility_tolerance": tolerance},
    )
    if not result.success:
        return result.status == _INFEASIBLE, None
    mended = x.copy()
    mended[free] = result.x
    return True, mended


def outcome_of(answer: Claim, found: Check | None, kind: ProblemKind, solver: Solver) -> Outcome:
    """What stands of a solver's claims once its solution is checked. The times are left to the caller."""
    if found and found.fault and answer.status == "limit" and (answer.local or kind in ("lp", "qp")):
        # Without a tree search, a stopped solve holds an iterate, which claims nothing.
        answer, found = replace(answer, objective=None), None
    note = (found and found.fault) or answer.note or _on_a_tiny_objective(answer, kind, solver)
    if found and found.leans_on_integrality:
        control = solver.integrality_control
        note += f". Make that coefficient (a big-M) as small as the model allows, or set {control} = 1e-9"
    return Outcome(
        "wrong" if found and found.fault else answer.status,
        0.0,
        objective=answer.objective,
        bound=answer.bound,
        nodes=answer.nodes,
        iterations=answer.iterations,
        slack=answer.slack,
        local=answer.local,
        validation=finite(found.violation) if found else None,
        witness=bool(found and found.holds_at_default_tolerances),
        proven=found.proven if found else None,
        note=note,
    )


def _on_a_tiny_objective(answer: Claim, kind: ProblemKind, solver: Solver) -> str:
    """Empty unless the default absolute gap allows much more than the relative one. Users forget that it is there."""
    control = solver.controls.get(solver.stopping_controls[2])
    if kind != "mip" or answer.status != "optimal" or not answer.objective or control is None:
        return ""
    share = answer.absolute_gap / abs(answer.objective)
    is_rounding = abs(answer.objective) < _ROUNDING
    if is_rounding or answer.absolute_gap != control.default or share < MARGIN * max(answer.relative_gap, _NEGLIGIBLE):
        return ""
    return (
        f"{TINY_OBJECTIVE} that the absolute gap of {answer.absolute_gap:g} lets it be {min(share, 1):.1%} from the "
        "optimum. Multiply the costs by a large factor"
    )


def is_convex(model: MatrixModel) -> bool:
    """For a maximisation, concave. Fixed columns do not count."""
    from scipy.sparse.linalg import splu

    free = np.flatnonzero(model.low < model.high)
    hessian = sparse.csr_array(model.hessian)[free][:, free] * (-1 if model.maximise else 1)
    used = np.flatnonzero(abs(hessian).sum(axis=1))
    hessian = hessian[used][:, used]
    diagonal = hessian.diagonal()
    if not len(used) or (diagonal <= 0).any():
        return not len(used)
    scale = sparse.diags_array(diagonal**-0.5)
    shifted = sparse.csc_array(scale @ hessian @ scale + _ROUNDING_OF_EIGENVALUES * sparse.eye_array(len(used)))
    try:
        # Pivoting only on the diagonal, the pivots have the signs of the eigenvalues.
        factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())
