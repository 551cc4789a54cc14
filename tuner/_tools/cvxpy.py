"""A CVXPY problem. An MIQP goes to HiGHS as a QP, and gets its integers here."""

from collections.abc import Callable
from typing import Any

from cvxpy.reductions.solvers.qp_solvers.highs_qpif import HIGHS

from tuner._core.records import Counts, Problem
from tuner._input.arrays import draft_of
from tuner._input.problems import check_counts, from_draft
from tuner._tools.handing import HOLDING_ALL, SolveFunction, answering, arrays_in, handed_by, maximised


class _AnyQp(HIGHS):  # type: ignore[misc]
    MIP_CAPABLE = True

    def name(self) -> str:
        return "XTUNE"

    def solve_via_data(self, data: dict[str, Any], *arguments: Any, **keywords: Any) -> Any:
        self.binaries, self.integers = data["bool_vars_idx"], data["int_vars_idx"]
        return super().solve_via_data(data, *arguments, **keywords)


def read(problem: Any, name: str) -> Problem:
    # A new problem, since compiling fills the old one's cache.
    own_solve, described = _solving(type(problem)(problem.objective, problem.constraints), name)
    return described(handed_by(own_solve))


def solve(problem: Any, name: str, answer: SolveFunction) -> None:
    answering(*_solving(problem, name), answer)


def _solving(problem: Any, name: str) -> tuple[Callable[[], object], Callable[[Any], Problem]]:
    is_miqp = problem.is_mixed_integer() and problem.is_qp() and not problem.objective.expr.is_pwl()
    interface = _AnyQp() if is_miqp else None

    def described(highs: Any) -> Problem:
        model = arrays_in(highs)
        draft = draft_of(maximised(model) if problem.objective.NAME == "maximize" else model, lists_zero_costs=True)
        if interface:
            draft.integers = {*interface.binaries, *interface.integers}
            for column in interface.binaries:
                draft.bounds[column].is_binary = True
        whole = (
            each for each in problem.variables() if True in (each.attributes["integer"], each.attributes["boolean"])
        )
        return check_counts(from_draft(draft, name), Counts(integer_columns=sum(each.size for each in whole)), "CVXPY")

    return lambda: problem.solve(solver=interface or "HIGHS", warm_start=False, **HOLDING_ALL), described
