"""A linopy model. It reaches HiGHS through the LP file that linopy writes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from tuner.acceleration.tools.exchange import HOLDING_ALL, SolveFunction, answering, problem_in
from tuner.core.records import Counts, Problem
from tuner.core.results import SolveResult
from tuner.io.problems import check_counts, from_writer, key_of_written


def read(model: Any, name: str) -> Problem:
    """The problem in the LP file that linopy writes, held against linopy's own counts."""
    problem = from_writer(lambda path: model.to_file(path, progress=False), f"{name}.lp")
    # A row without terms is not written.
    rows = sum(
        int(((each.labels != -1) & (each.vars != -1) & (each.coeffs != 0)).any(each.term_dim).sum())
        for _, each in model.constraints.items()
    )
    integers = sum(
        int((each.labels != -1).sum()) for kind in (model.integers, model.binaries) for _, each in kind.items()
    )
    return check_counts(problem, Counts(rows, model.nvars, integers), "linopy")


def key_of(model: Any) -> str:
    """To be taken before a solve, which tidies the model."""
    return key_of_written(lambda path: model.to_file(path, progress=False), "model.lp")


def is_beyond_highs(model: Any) -> bool:
    """Whether the model has ordered sets or indicators, which HiGHS cannot hold."""
    return bool(len(getattr(model.variables, "sos", ())) or len(getattr(model, "indicator_constraints", ())))


def solve(model: Any, name: str, answer: SolveFunction, own_solve: Callable[..., object] | None = None) -> None:
    """Calls `model.solve`, or `own_solve` for a tool that is built on linopy."""
    if is_beyond_highs(model):
        put_values(model, answer(read(model, name)))
        return
    key, own_solve = key_of(model), own_solve or model.solve
    answering(
        lambda: own_solve(solver_name="highs", progress=False, **HOLDING_ALL),
        lambda highs: replace(problem_in(highs, name), key=key),
        answer,
    )


def put_values(model: Any, answered: SolveResult) -> None:
    """Gives the model an answer that could not pass through HiGHS. It has no duals."""
    from linopy.constants import Result, Solution, Status

    outcome, values = answered.outcome, answered.values
    status = Status.from_termination_condition("time_limit" if outcome.status == "limit" else outcome.status)
    model.reset_solution()
    if values is None:
        status.status = type(status.status).warning
        model.assign_result(Result(status))
        return
    # The LP file's names end in linopy's labels.
    primal = np.full(max(part.range[1] for _, part in model.variables.items()), np.nan)
    primal[[int(name[1:]) for name in values.column_names]] = values.columns
    model.assign_result(Result(status, Solution(primal, np.array([]), outcome.objective or 0.0)))
