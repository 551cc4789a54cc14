"""A CVXPY problem. An MIQP goes to HiGHS as a QP, and gets its integers here."""

from collections.abc import Callable
from typing import Any

from cvxpy.reductions.solvers.qp_solvers.highs_qpif import HIGHS

from tuner.acceleration.tools.exchange import (
    HOLDING_ALL,
    SolveFunction,
    answering,
    arrays_in,
    maximised,
    passed_to_highs,
)
from tuner.core.records import Counts, Problem
from tuner.io.builder import builder_of
from tuner.io.problems import check_counts, from_builder


class _AnyQp(HIGHS):  # type: ignore[misc]
    MIP_CAPABLE = True

    def name(self) -> str:
        return "XTUNE"

    def solve_via_data(self, data: dict[str, Any], *arguments: Any, **keywords: Any) -> Any:
        self.binaries, self.integers = data["bool_vars_idx"], data["int_vars_idx"]
        return super().solve_via_data(data, *arguments, **keywords)


def read(problem: Any, name: str) -> Problem:
    """The problem that CVXPY compiles for HiGHS."""
    # A new problem, since compiling fills the old one's cache.
    own_solve, described = _solving(type(problem)(problem.objective, problem.constraints), name)
    return described(passed_to_highs(own_solve))


def solve(problem: Any, name: str, answer: SolveFunction) -> None:
    """Calls `problem.solve`, which then fills in the variables and duals."""
    answering(*_solving(problem, name), answer)


def _solving(problem: Any, name: str) -> tuple[Callable[[], object], Callable[[Any], Problem]]:
    is_miqp = problem.is_mixed_integer() and problem.is_qp() and not problem.objective.expr.is_pwl()
    interface = _AnyQp() if is_miqp else None

    def described(highs: Any) -> Problem:
        model = arrays_in(highs)
        builder = builder_of(maximised(model) if problem.objective.NAME == "maximize" else model, lists_zero_costs=True)
        if interface:
            builder.integers = {*interface.binaries, *interface.integers}
            for column in interface.binaries:
                builder.bounds[column].is_binary = True
        whole = (
            each for each in problem.variables() if True in (each.attributes["integer"], each.attributes["boolean"])
        )
        return check_counts(
            from_builder(builder, name), Counts(integer_columns=sum(each.size for each in whole)), "CVXPY"
        )

    return lambda: problem.solve(solver=interface or "HIGHS", warm_start=False, **HOLDING_ALL), described
