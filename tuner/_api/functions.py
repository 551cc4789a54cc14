"""The public functions."""

import functools
import inspect
import time as clock
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from tuner import _tools
from tuner._api.accelerating import accelerate
from tuner._api.advice import Advice
from tuner._api.errors import errors_for_python
from tuner._api.keywords import check_keywords
from tuner._api.result import Result
from tuner._api.solution import Solution, on_interrupt
from tuner._core.answers import Answered
from tuner._core.errors import InputError, TunerError
from tuner._core.records import FAILED
from tuner._history.findings import Findings, read_findings
from tuner._history.store import FILE_NAME, History
from tuner._input.tools import tool_of
from tuner._output import phrases
from tuner._output.terminal.console import Display
from tuner._output.terminal.solve_text import Solved
from tuner._planning.request import AnyPath, Flags, Request
from tuner._planning.task import Task, own_solver
from tuner._runners.signals import Signals
from tuner._seam.collecting import is_code, task_for
from tuner._solvers.highs.objects import asked
from tuner._solving.single_solve import Solving
from tuner._tuning import advising, tune_first
from tuner._tuning.run import run_tuning

if TYPE_CHECKING:
    import pandas as pd

_Keywords = ParamSpec("_Keywords")
_Returned = TypeVar("_Returned")


def _with_signature_of(
    flags: Callable[_Keywords, Flags],
) -> Callable[[Callable[[Request], _Returned]], Callable[_Keywords, _Returned]]:
    def decorate(function: Callable[[Request], _Returned]) -> Callable[_Keywords, _Returned]:
        @functools.wraps(function)
        def with_keywords(*problems: _Keywords.args, **keywords: _Keywords.kwargs) -> _Returned:
            check_keywords(function.__name__, keywords)
            with errors_for_python():
                return function(Request(**vars(flags(*problems, **keywords))))

        parameters = list(inspect.signature(flags).parameters.values())
        vars(with_keywords)["__signature__"] = inspect.Signature(
            parameters, return_annotation=function.__annotations__["return"]
        )
        return with_keywords

    return decorate


@_with_signature_of(Flags)
def tune(request: Request) -> Result:
    """Does what `xtune run` does. Each keyword is the flag of that name; None is the flag's default.

    `problems` is a path, a PyPSA network, a linopy, Pyomo or PuLP model, a CVXPY problem, a solver's own model
    object, or a list of those. An object is not changed. The options set on a solver's object become the baseline.
    A function without arguments, or a .py file, is run once, and the models that it hands to highspy are tuned.
    `cluster` is a Dask scheduler's address or a `distributed.Client`. `sampler` may be any Optuna sampler. Each of
    `callbacks` is called with the study and the trial after a search run, and `study.stop()` ends the search.

    Raises InputError for bad input and TunerError for other failures. After Ctrl-C the results so far
    are written before KeyboardInterrupt is raised, and `load` reads them.
    """
    return _run(request)


def compare(problems: Any, options: AnyPath | Mapping[str, Any], **flags: Any) -> Result:
    """Does what `xtune compare` does: judges `options`, a file or a dict, against the baseline, with no search.

    It takes the models and keywords of `tune`. Those that concern the search have no effect.
    """
    check_keywords("compare", flags)
    with errors_for_python():
        if not isinstance(options, str | PathLike | Mapping):
            raise InputError(f"options is a file or a dict, such as result.options, not {type(options).__name__}.")
        return _run(Request(**vars(Flags(problems, **flags)), options=options))


def _started_task(request: Request) -> tuple[float, Task]:
    """A script's own run is not paid from the budget."""
    started, task = clock.monotonic(), task_for(request)
    return clock.monotonic() if any(map(is_code, request.problems)) else started, task


def _run(request: Request) -> Result:
    started, task = _started_task(request)
    display = Display(shows_result=not task.request.quiet, in_python=True)
    return Result(run_tuning(task, display, started), bool(request.verbose))


@_with_signature_of(Flags)
def advise(request: Request) -> Advice:
    """Does what `xtune advise` does: one solve within `time`, its diagnosis, and a guess that is tried once.

    It takes the models and keywords of `tune`. Those that concern the search or the output have no effect.
    """
    started, task = _started_task(request)
    advised = advising.advise(task, Display(quiet=bool(request.quiet), in_python=True), started)
    for note in advised.notes:
        Display(quiet=True, in_python=True).note(note)
    return Advice(advised, bool(request.verbose))


def solve(
    problem: Any, *, race: int | str | None = None, tune: bool = False, solution: AnyPath | None = None, **flags: Any
) -> Solution:
    """Does what `xtune solve` does. With `race`, a number or "auto", several settings solve at once.

    It takes the models and keywords of `tune`. A model object then holds the answer, as after its tool's own solve.
    Raises TunerError if the answer fails the checks. After Ctrl-C the best solution so far is in the model, and is
    the `solution` of the KeyboardInterrupt.
    """
    started, solves = clock.monotonic(), list[Solved]()
    check_keywords("solve", flags)
    with errors_for_python():
        request = Request(**vars(Flags(problem, **flags)), mode=1 if tune else None, is_solve=True, race=race)
        if any(map(is_code, request.problems)):
            raise InputError("To solve within a script or function, run it under: with xtune.accelerate():")
        is_object = len(request.problems) == 1 and not isinstance(request.problems[0], str | PathLike)
        owner = own_solver(request.problems)
        highs: Any = request.problems[0] if is_object and tool_of(request.problems[0]) == "highspy" else None
        facts = highs and asked.facts_of(highs, request.relax)
        if facts and (request.solver or owner).lower() == owner and asked.obstacle(highs, facts):
            with accelerate(race=race, tune=tune, solution=solution, **flags) as block:
                highs.run()
            if (found := block.solves[0]).status in FAILED:
                raise TunerError(f"model: the solver's answer is wrong: {found.note}.")
            return found
        task = Task(replace(request, problems=(), solver=request.solver or owner) if is_object else request)
        display = Display(quiet=bool(task.request.quiet), shows_result=not task.request.quiet, in_python=True)
        solving = Solving(display, tune_first, None if solution is None else Path(solution))

        def answer(task: Task) -> Answered:
            solves.append(solved := solving.solve(task, started, signals))
            for note in solved.notes:
                display.note(note)
            if solved.outcome.status == "wrong":
                raise TunerError(f"{task.problems[0].path}: the solver's answer is wrong: {solved.outcome.note}.")
            return solved.answered

        with on_interrupt(solves), Signals(is_holding=False) as signals, closing(solving):
            if is_object:
                (model,) = request.problems
                options, whole = _tools.options_of(model), replace(task.request, problems=request.problems)
                task.seconds_on_clock = asked.seconds_on_clock(highs, facts) if facts else 0.0
                _tools.solve(model, "model", lambda found: answer(task.taking([found], options, whole, owner)))
            else:
                answer(task)
        if failure := solves[0].failure:
            vars(failure)["solution"] = Solution(solves[0])
            raise failure
    return Solution(solves[0])


def load(folder: AnyPath, tuning: int | None = None) -> Result:
    """A tuning in a folder such as `tuneroutput/NAME`; by default the latest. Its solver need not be installed."""
    return Result(read_findings(Path(folder), tuning))


def overview(folder: AnyPath = "tuneroutput") -> "pd.DataFrame":
    """A row for every tuning in or directly under a folder, oldest first, to compare them."""
    import pandas as pd

    rows = []
    for path in sorted([*Path(folder).glob(FILE_NAME), *Path(folder).glob(f"*/{FILE_NAME}")]):
        with closing(History(path.parent)) as history:
            rows += [_overview_row(Findings(history, number)) for number in history.entries]
    if not rows:
        raise InputError(f"{folder}: no tuning in or directly under it.")
    table = pd.DataFrame(rows).astype(dict.fromkeys(("gain", "low", "high"), float))
    return table.sort_values("started", kind="stable", ignore_index=True)


def _overview_row(findings: Findings) -> dict[str, Any]:
    tuning, gain = findings.tuning, findings.gain
    return {
        "folder": str(findings.folder),
        "tuning": tuning.number,
        "started": tuning.started,
        "problems": ", ".join(problem.name for problem in tuning.problems),
        "solver": tuning.solver,
        "solver_version": tuning.solver_version,
        "method": tuning.method,
        "target": tuning.target,
        "seconds": round(tuning.seconds, 1),
        "runs": len(findings.new_runs),
        "verdict": findings.verdict,
        "ranked_by": findings.ranked_by,
        "gain": gain and gain.estimate,
        "low": gain and gain.low,
        "high": gain and gain.high,
        "best": phrases.setting_text(findings.best),
    }
