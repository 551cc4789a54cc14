"""Solves one file or one model object. The object then holds the answer, as after its tool's own solve."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from tuner import _tools
from tuner._core.answers import Solved
from tuner._planning.task import Task, own_solver
from tuner._runners.signals import Signals
from tuner._solving.single_solve import Solving
from tuner.events import Listener

if TYPE_CHECKING:
    from tuner._history.findings import Findings


def tune_first(task: Task, emit: Listener, started: float, should_stop: Callable[[], bool]) -> "Findings":
    """For a solve that may tune. Most do not, and start sooner without the search's libraries."""
    from tuner._tuning.run import run_tuning

    return run_tuning(task, emit, started, should_stop)


def solve_once(
    task: Task,
    emit: Listener,
    solution: Path | None,
    started: float,
    deliver: Callable[[Solved], None],
    console: int = 1,
) -> None:
    """`deliver` gets the answer before the race is recorded, and before an interrupt is raised."""
    solving, given = Solving(emit, tune_first, solution, console=console), task.request.problems

    def answer(task: Task) -> Solved:
        deliver(solved := solving.solve(task, started, signals))
        return solved

    with Signals(is_holding=False) as signals, closing(solving):
        if len(given) != 1 or isinstance(given[0], str | PathLike):
            answer(with_models(task))
        else:
            task = replace(task, is_of_an_object=True).with_own_options(_tools.options_of(given[0]), own_solver(given))
            _tools.solve(given[0], "model", lambda problem: answer(task.with_problems([problem])))


def with_models(task: Task) -> Task:
    """With the problems that the flags name, be they files or model objects."""
    given, problems = task.request.problems, []
    for number, model in enumerate(given, 1):
        if not isinstance(model, str | PathLike):
            problems.append(_tools.read(model, "model" if len(given) == 1 else f"model-{number}"))
            task = task.with_own_options(_tools.options_of(model), own_solver([model]))
    return task.with_problems(problems)
