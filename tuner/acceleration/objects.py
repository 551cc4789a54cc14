"""Solves one file or one model object. The object then holds the answer, as after its tool's own solve."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from tuner.acceleration import tools
from tuner.config.configuration import Config, own_solver
from tuner.config.remembered import with_remembered
from tuner.core import ledger
from tuner.core.errors import InputError, TunerError
from tuner.core.results import SolveResult
from tuner.events import Listener
from tuner.io.solution_file import set_aside_solution
from tuner.racing.session import SolveSession
from tuner.runners.signals import Signals

if TYPE_CHECKING:
    from tuner.history.result import TuningResult


def tune_first(config: Config, emit: Listener, started: float, should_stop: Callable[[], bool]) -> "TuningResult":
    """For a solve that may tune. Most do not, and start sooner without the search's libraries."""
    from tuner.tuning.session import run_tuning

    return run_tuning(config, emit, started, should_stop)


def solve_once(
    config: Config,
    emit: Listener,
    solution: Path | None,
    started: float,
    deliver: Callable[[SolveResult], None],
    console: int = 1,
) -> None:
    """`deliver` gets the answer before the race is recorded, and before an interrupt is raised."""
    solving, given = SolveSession(emit, tune_first, solution, console=console), config.flags.problems

    def answer(config: Config) -> SolveResult:
        with _failure_entered(solution):
            solved = solving.solve(config, started, signals)
        ledger.enter([ledger.SOLVE, *solved.shortcomings])
        deliver(solved)
        return solved

    with Signals(is_holding=False) as signals, closing(solving):
        if len(given) != 1 or isinstance(given[0], str | PathLike):
            answer(with_models(config))
        else:
            config = replace(config, is_of_an_object=True).with_own_options(
                tools.options_of(given[0]), own_solver(given)
            )
            tools.solve(given[0], "model", lambda problem: answer(config.with_problems([problem])))


@contextmanager
def _failure_entered(solution: Path | None) -> Iterator[None]:
    """A solve that ends in an error has no solution, even if its script catches the error and goes on."""
    try:
        yield
    except TunerError as error:
        ledger.enter([ledger.SOLVE, *ledger.FAILED_SOLVE])
        if solution is None or isinstance(error, InputError):
            raise
        raise TunerError(error.message, f" {set_aside_solution(solution)}".rstrip()) from None


def with_models(config: Config) -> Config:
    """With the problems that the flags name, be they files or model objects."""
    given, problems = config.flags.problems, []
    if all(isinstance(each, str | PathLike) for each in given):
        return with_remembered(config).with_problems()
    for number, model in enumerate(given, 1):
        if not isinstance(model, str | PathLike):
            problems.append(tools.read(model, "model" if len(given) == 1 else f"model-{number}"))
            config = config.with_own_options(tools.options_of(model), own_solver([model]))
    return config.with_problems(problems)
