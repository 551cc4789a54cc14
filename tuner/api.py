"""The public functions. Each turns its keywords into a configuration, runs it, and wraps the result."""

import functools
import glob
import inspect
import time as clock
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from tuner.acceleration.collecting import config_for, is_code
from tuner.acceleration.interceptor import Block
from tuner.acceleration.objects import solve_once
from tuner.config.benchmark import named_settings
from tuner.config.configuration import configure
from tuner.config.flags import AnyPath, Flags
from tuner.core.errors import InputError, TunerError, did_you_mean, explained_memory_error
from tuner.core.paths import HISTORY_FILE
from tuner.core.records import FAILED, Value
from tuner.core.results import SolveResult
from tuner.history.store import History
from tuner.io.tools import tool_of
from tuner.logs.reading import is_log, log_table
from tuner.methods.options import SetFlag
from tuner.report.terminal import Reporter, own_error_stream
from tuner.result import Accelerated, Advice, Result, Solution
from tuner.solvers import get_solver
from tuner.solvers.highs import inspection

# A solve does without these, and starts sooner.
if TYPE_CHECKING:
    import optuna
    import pandas as pd

    from tuner.history.result import TuningResult


Time = str | float | None
OptionsGiven = AnyPath | Mapping[str, Value]
_Keywords = ParamSpec("_Keywords")
_Returned = TypeVar("_Returned")

_OPTIONS = "Give the options that you solve with today as baseline={...}, or as set={...} to keep them fixed."
_TIME = "Use time= for the whole budget, or solve_time= for one solve."
# What modelling tools and Optuna call these.
_MEANT = {
    **dict.fromkeys(("solver_options", "options", "highs_options", "params"), _OPTIONS),
    **dict.fromkeys(("time_limit", "timeLimit", "timeout", "budget", "n_trials"), _TIME),
    "solver_name": "Use solver=.",
    "n_jobs": "Use jobs=.",
    "folder": "Use name= for the folder, and output= for where it goes.",
}


class _KeywordError(InputError, TypeError):
    """A TypeError too, as from any function."""


def _explaining_mistakes(function: Callable[_Keywords, _Returned]) -> Callable[_Keywords, _Returned]:
    """Says what was meant by a keyword that the function does not have."""
    known = [
        *inspect.signature(function).parameters,
        "callbacks",
        *(each.name for each in fields(Flags) if each.metadata),
    ]

    @functools.wraps(function)
    def checked(*arguments: _Keywords.args, **keywords: _Keywords.kwargs) -> _Returned:
        for name in (name for name in keywords if name not in known or name in ("tuning", "idle")):
            remedy = _MEANT.get(name) or did_you_mean(name, known).strip()
            if name not in _MEANT and name in get_solver("highs").controls:
                remedy = f"It is a solver option: use set={{{name!r}: ...}}."
            raise _KeywordError(f"xtune.{function.__name__}() has no keyword '{name}'. {remedy}".strip())
        with explained_memory_error():
            return function(*arguments, **keywords)

    return checked


@_explaining_mistakes
def tune(
    problems: Any,
    *,
    time: Time = None,
    solve_time: Time = None,
    set: SetFlag | None = None,
    baseline: OptionsGiven | None = None,
    start: Any = None,
    relax: bool = False,
    solver: str | None = None,
    method: AnyPath | int | None = None,
    target: str | int | None = None,
    aggregate: str | None = None,
    max_changes: int | None = None,
    jobs: int | str | None = None,
    name: str | None = None,
    output: AnyPath | None = None,
    no_output: bool | None = None,
    history: str | int | None = None,
    permute: int | str | None = None,
    shuffle: str | None = None,
    seed: int | None = 0,
    sampler: "str | optuna.samplers.BaseSampler | None" = None,
    callbacks: "Sequence[Callable[[optuna.Study, optuna.trial.FrozenTrial], object]] | None" = None,
    cluster: Any = None,
    quiet: bool | None = None,
    verbose: bool | None = None,
) -> Result:
    """Searches for solver options that make the problems solve faster, and proves the gain, as `xtune run` does.

    Args:
        problems: A path, a model object, or a list of those. An object may be a PyPSA network, a linopy, Pyomo or PuLP
            model, a CVXPY problem, or a solver's own model. It is not changed, and the options that are set on it
            become the baseline. A function without arguments, or a `.py` file, is run once, and the models that it
            hands to highspy are tuned.
        time: The budget for everything, as seconds or as text like `"90m"`. Without one, the tuning ends when nothing
            promising is left.
        solve_time: The time limit of one run. The default is chosen from the budget.
        set: Solver options that hold in every run, such as your gap: `{"mip_rel_gap": 0.01}`.
        baseline: The options that you solve with today, as a dict or a file. The default is the solver's defaults.
        start: A MIP start or a basis for every run: a file, a dict of values by column name, or a `Solution`.
        relax: Whether to solve the LP relaxation in place of the MIP.
        solver: `"highs"`, `"scip"` or `"xpress"`. The default is the solver of a solver's own object, or else HiGHS.
        method: The options to vary: a factory method's name or number, or an `.xtm` file. The default suits the model.
        target: What counts as better, such as `"time"` or `"gap"`. The default is the time, and then the gap.
        aggregate: What counts over problems and seeds: `"mean"`, the default, or `"worst"` for the slowest solves.
        max_changes: The most options that the result may change.
        jobs: The number of runs at once. The default is one on each core, as far as the memory allows.
        name: The name of the result's folder. The default is the model's name.
        output: The folder that holds the result's folder. The default is `tuneroutput`.
        no_output: Whether to write no files.
        history: What becomes of the folder's earlier runs: `"reuse"`, the default, `"append"` or `"discard"`.
        permute: Makes the search use only the model and so many reordered copies. The default is a new copy each run.
        shuffle: How a copy is reordered: `"swaps"`, the default, `"full"` or `"none"`.
        seed: The seed of the search. Noise in the timing remains.
        sampler: What proposes settings: `"model"`, the default, `"tpe"`, `"random"`, or any Optuna sampler.
        callbacks: Functions that are called with the Optuna study and the trial after each run of the search.
            `study.stop()` ends the search.
        cluster: The address of a Dask scheduler, or a `distributed.Client`, whose workers do the runs.
        quiet: Whether to print nothing but notes.
        verbose: Whether the result's text explains each change, and where the time goes.

    Returns:
        The verdict, the recommended options and every run.

    Raises:
        InputError: A problem or a keyword cannot be used.
        TunerError: The tuning has failed.
        KeyboardInterrupt: After Ctrl-C. The results so far are written first, and `load` reads them.

    Example:
        >>> result = xtune.tune("model.mps", time="10m", set={"mip_rel_gap": 0.01})
        >>> result.verdict, result.best
        ('improved', {'mip_allow_restart': False})
    """
    return Result(_tuned(Flags(**locals())), bool(verbose))


@_explaining_mistakes
def compare(
    problems: Any,
    options: OptionsGiven,
    *,
    time: Time = None,
    solve_time: Time = None,
    set: SetFlag | None = None,
    baseline: OptionsGiven | None = None,
    start: Any = None,
    relax: bool = False,
    solver: str | None = None,
    target: str | int | None = None,
    aggregate: str | None = None,
    jobs: int | str | None = None,
    name: str | None = None,
    output: AnyPath | None = None,
    shuffle: str | None = None,
    seed: int | None = 0,
    cluster: Any = None,
    quiet: bool | None = None,
    verbose: bool | None = None,
    **idle: Any,
) -> Result:
    """Judges options against the baseline, with no search, as `xtune compare` does.

    A gap, a tolerance or a limit on either side holds for both, so that both solve the same question.

    Args:
        problems: What `tune` takes.
        options: The options to judge: a dict such as `result.options`, a file such as `best.opt`, or its folder.
        time: The budget for everything, as seconds or as text like `"90m"`.
        solve_time: The time limit of one run. The default is chosen from the budget.
        set: Solver options that hold in every run, such as your gap: `{"mip_rel_gap": 0.01}`.
        baseline: The options that you solve with today, as a dict or a file. The default is the solver's defaults.
        start: A MIP start or a basis for every run: a file, a dict of values by column name, or a `Solution`.
        relax: Whether to solve the LP relaxation in place of the MIP.
        solver: `"highs"`, `"scip"` or `"xpress"`. The default is the solver of a solver's own object, or else HiGHS.
        target: What counts as better, such as `"time"` or `"gap"`.
        aggregate: What counts over problems and seeds: `"mean"`, the default, or `"worst"` for the slowest solves.
        jobs: The most runs at once.
        name: The name of the result's folder. The default is the model's name.
        output: The folder that holds the result's folder. Without it, no folder is written.
        shuffle: Reorders the model for each round: `"swaps"` or `"full"`. By default only the seed changes.
        seed: The seed for choosing the solver's seeds.
        cluster: The address of a Dask scheduler, or a `distributed.Client`, whose workers do the runs.
        quiet: Whether to print nothing but notes.
        verbose: Whether the result's text explains each change, and where the time goes.
        **idle: The other keywords of `tune`. Those that concern the search have no effect.

    Returns:
        The verdict on the options, and the gain that was measured.

    Example:
        >>> xtune.compare("tomorrow.mps", "tuneroutput/today/best.opt", time="5m").verdict
        'improved'
    """
    flags = _flags(locals())
    if not isinstance(options, str | PathLike | Mapping):
        raise InputError(f"options is a file or a dict, such as result.options, not {type(options).__name__}.")
    return Result(_tuned(flags), bool(verbose))


@_explaining_mistakes
def benchmark(
    problems: Any,
    options: OptionsGiven | Sequence[OptionsGiven] | Mapping[str, Mapping[str, Value]],
    seeds: int = 3,
    *,
    time: Time = None,
    solve_time: Time = None,
    set: SetFlag | None = None,
    baseline: OptionsGiven | None = None,
    start: Any = None,
    relax: bool = False,
    solver: str | None = None,
    jobs: int | str | None = None,
    name: str | None = None,
    output: AnyPath | None = None,
    shuffle: str | None = None,
    seed: int | None = 0,
    cluster: Any = None,
    quiet: bool | None = None,
    **idle: Any,
) -> "pd.DataFrame":
    """Solves each problem with the baseline and each setting, on so many seeds, as `xtune benchmark` does.

    A gap, a tolerance, a limit or a number of threads in any of the settings holds for all.

    Args:
        problems: What `tune` takes.
        options: A list of files or dicts, or a dict from each setting's name to a dict of its options.
        seeds: The number of seeds for each problem.
        time: When to stop, as seconds or as text like `"90m"`. The same call then goes on from the stored runs.
        solve_time: The time limit of one run. The default is none.
        set: Solver options that hold in every run, such as your gap: `{"mip_rel_gap": 0.01}`.
        baseline: The options that you solve with today, as a dict or a file. The default is the solver's defaults.
        start: A MIP start or a basis for every run: a file, a dict of values by column name, or a `Solution`.
        relax: Whether to solve the LP relaxation in place of the MIP.
        solver: `"highs"`, `"scip"` or `"xpress"`. The default is the solver of a solver's own object, or else HiGHS.
        jobs: The most runs at once, if the threads are fixed.
        name: The name of a folder under `output` to use in its place.
        output: The folder for `runs.csv` and `report.html`. The default is `tuneroutput/NAME-benchmark`.
        shuffle: Reorders the model for each seed: `"swaps"` or `"full"`. By default only the seed changes.
        seed: The solver's seeds count on from this number.
        cluster: The address of a Dask scheduler, or a `distributed.Client`, whose workers do the runs.
        quiet: Whether to print nothing but notes.
        **idle: The other keywords of `tune`, which have no effect.

    Returns:
        A row for each run, with the columns of `runs.csv`, `setting` and `solver_version`.

    Example:
        >>> runs = xtune.benchmark("week1", ["mine.opt", "tuneroutput/lots/best.opt"], seeds=5)
        >>> runs.pivot_table("seconds", "problem", "setting")
    """
    flags = _flags(locals() | {"idle": {}}, options=None, settings=named_settings(options))
    from tuner.report.benchmark import runs_of

    return runs_of(_tuned(flags))


@_explaining_mistakes
def advise(
    problem: Any,
    *,
    time: Time = None,
    solve_time: Time = None,
    set: SetFlag | None = None,
    baseline: OptionsGiven | None = None,
    start: Any = None,
    relax: bool = False,
    solver: str | None = None,
    method: AnyPath | int | None = None,
    max_changes: int | None = None,
    quiet: bool | None = None,
    verbose: bool | None = None,
    **idle: Any,
) -> Advice:
    """Says why a model is slow and tries a guess, in the time of two solves, as `xtune advise` does.

    Args:
        problem: One of the problems that `tune` takes. With a log of HiGHS or SCIP, nothing is solved.
        time: The limit for everything, as seconds or as text like `"20m"`. The default is an hour.
        solve_time: The time limit of one run.
        set: Solver options that hold in every run, such as your gap: `{"mip_rel_gap": 0.01}`.
        baseline: The options that you solve with today, as a dict or a file. The default is the solver's defaults.
        start: A MIP start or a basis for every run: a file, a dict of values by column name, or a `Solution`.
        relax: Whether to solve the LP relaxation in place of the MIP.
        solver: `"highs"`, `"scip"` or `"xpress"`. The default is the solver of a solver's own object, or else HiGHS.
        method: The options that the guess may change: a factory method's name, or an `.xtm` file.
        max_changes: The most options that the guess may change.
        quiet: Whether to print nothing but notes.
        verbose: Whether the result's text explains each change, and where the time goes.
        **idle: The other keywords of `tune`, which have no effect.

    Returns:
        A diagnosis, and a guess that nothing has proved. No file is written.

    Example:
        >>> advice = xtune.advise("model.mps")
        >>> advice.best
        {'solver': 'hipo'}
    """
    flags = _flags(locals(), is_advice=True)
    from tuner.report.advice_text import AdviceText
    from tuner.report.log_advice import LogAdvice

    is_of_a_log = len(flags.problems) == 1 and is_log(flags.problems[0])
    advice = Advice(LogAdvice(flags) if is_of_a_log else AdviceText(_tuned(flags)), bool(verbose))
    for note in advice.notes:
        Reporter(Flags((), quiet=True), in_python=True).note(note)
    return advice


@_explaining_mistakes
def solve(
    problem: Any,
    *,
    race: int | str | None = None,
    tune: bool = False,
    solution: AnyPath | None = None,
    time: Time = None,
    solve_time: Time = None,
    set: SetFlag | None = None,
    baseline: OptionsGiven | None = None,
    start: Any = None,
    relax: bool = False,
    solver: str | None = None,
    name: str | None = None,
    output: AnyPath | None = None,
    no_output: bool | None = None,
    history: str | int | None = None,
    method: AnyPath | int | None = None,
    max_changes: int | None = None,
    jobs: int | str | None = None,
    seed: int | None = 0,
    quiet: bool | None = None,
    verbose: bool | None = None,
    **tuning: Any,
) -> Solution:
    """Solves once with the stored best setting, or races several settings, as `xtune solve` does.

    Args:
        problem: A path or a model object. The object then holds the answer, as after its tool's own solve, and the
            options that are set on it hold in every racer.
        race: The number of settings that solve at once, or `"auto"` for one on each idle core.
        tune: Whether to tune first, and then solve with the result.
        solution: A CSV file to write the solution to.
        time: The time limit of a solve, as seconds or as text like `"20m"`. With `tune`, it is the tuning's budget.
        solve_time: The time limit of a solve, and with `tune` of each run.
        set: Solver options that hold in every run, such as your gap: `{"mip_rel_gap": 0.01}`.
        baseline: The options that you solve with today, as a dict or a file. The default is the solver's defaults.
        start: A MIP start or a basis for every run: a file, a dict of values by column name, or a `Solution`.
        relax: Whether to solve the LP relaxation in place of the MIP.
        solver: `"highs"`, `"scip"` or `"xpress"`. The default is the solver of a solver's own object, or else HiGHS.
        name: The folder whose setting is used, even on another model. Races are stored there, and learned from.
        output: The folder that holds the named folders. The default is `tuneroutput`.
        no_output: Whether to store nothing.
        history: `"append"` ignores what the folder knows, and `"discard"` also has the first race empty it.
        method: The options that racers may change: a factory method's name, or an `.xtm` file.
        max_changes: The most options that a racer may change.
        jobs: The number of racers for `race="auto"`, whatever the load is.
        seed: The seed for choosing the racers.
        quiet: Whether to print nothing but notes.
        verbose: Whether the result's text explains each change, and where the time goes.
        **tuning: With `tune`, the other keywords of `xtune.tune`.

    Returns:
        The checked answer.

    Raises:
        InputError: The problem or a keyword cannot be used.
        TunerError: The solver has failed, or its answer has failed the checks.
        KeyboardInterrupt: After Ctrl-C. Its attribute `solution` is the best solution so far, which the model has too.

    Example:
        >>> solution = xtune.solve("today.lp", race="auto", name="daily")
        >>> solution.status, solution.values["output"]
        ('optimal', 42.0)
    """
    flags, started, solves = _flags(locals(), is_solve=True), clock.monotonic(), list[SolveResult]()
    if any(map(is_code, flags.problems)):
        raise InputError("To solve within a script or function, run it under: with xtune.accelerate():")
    config = configure(flags)
    reporter = Reporter(config.flags, in_python=True)

    def deliver(solved: SolveResult) -> None:
        solves.append(solved)
        for note in solved.notes:
            reporter.note(note)
        _refuse_failed(Solution(solved))

    if tool_of(problem) == "highspy":
        facts = inspection.facts_of(problem, flags.relax)
        config = replace(config, seconds_on_clock=inspection.seconds_on_clock(problem, facts))
        if config.solver.name == "highs" and inspection.obstacle(problem, facts):
            with _accelerating(flags, solution) as block:
                journal = block.new_journal()
                problem.run()
            return _refuse_failed(Solution(journal.read(0)))
    with _answer_on_interrupt(solves):
        solve_once(config, reporter, None if solution is None else Path(solution), started, deliver)
    if failure := solves[0].failure:
        vars(failure)["solution"] = Solution(solves[0])
        raise failure
    return Solution(solves[0])


@_explaining_mistakes
@contextmanager
def accelerate(
    *,
    race: int | str | None = "auto",
    tune: bool = False,
    solution: AnyPath | None = None,
    time: Time = None,
    solve_time: Time = None,
    set: SetFlag | None = None,
    baseline: OptionsGiven | None = None,
    start: Any = None,
    relax: bool = False,
    solver: str | None = None,
    name: str | None = None,
    output: AnyPath | None = None,
    no_output: bool | None = None,
    history: str | int | None = None,
    method: AnyPath | int | None = None,
    max_changes: int | None = None,
    jobs: int | str | None = None,
    seed: int | None = 0,
    quiet: bool | None = None,
    verbose: bool | None = None,
    **tuning: Any,
) -> Iterator[Accelerated]:
    """Takes every solve through highspy for the length of a `with` block, whichever tool and thread asks for it.

    The options on the `Highs` object hold, and afterwards the object reads as after its own run. HiGHS itself does
    what is too quick for a race, and what xtune's workers cannot do. Every answer is checked.

    Args:
        race: The number of settings that solve at once, or `"auto"` for one on each idle core. A race may return
            another of the equally good answers, so `"auto"` does not race if you have fixed the solver's seed.
        tune: Whether to tune first, and then solve with the result.
        solution: A CSV file to write the solution to.
        time: The time limit of a solve, as seconds or as text like `"20m"`. With `tune`, it is the tuning's budget.
        solve_time: The time limit of a solve, and with `tune` of each run.
        set: Solver options that hold in every run, such as your gap: `{"mip_rel_gap": 0.01}`.
        baseline: The options that you solve with today, as a dict or a file. The default is the solver's defaults.
        start: A MIP start or a basis for every run: a file, a dict of values by column name, or a `Solution`.
        relax: Whether to solve the LP relaxation in place of the MIP.
        solver: `"highs"`, `"scip"` or `"xpress"`. The default is the solver of a solver's own object, or else HiGHS.
        name: The folder whose setting is used, even on another model. Races are stored there, and learned from.
        output: The folder that holds the named folders. The default is `tuneroutput`.
        no_output: Whether to store nothing.
        history: `"append"` ignores what the folder knows, and `"discard"` also has the first race empty it.
        method: The options that racers may change: a factory method's name, or an `.xtm` file.
        max_changes: The most options that a racer may change.
        jobs: The number of racers for `race="auto"`, whatever the load is.
        seed: The seed for choosing the racers.
        quiet: Whether to print nothing but notes.
        verbose: Whether the result's text explains each change, and where the time goes.
        **tuning: With `tune`, the other keywords of `xtune.tune`.

    Yields:
        The block, whose `solves` has a `Solution` for each solve so far.

    Example:
        >>> with xtune.accelerate(name="daily") as block:
        ...     network.optimize()
        >>> block.solves[0].status
        'optimal'
    """
    with _accelerating(_flags(locals(), problem=(), is_solve=True), solution) as block:
        yield Accelerated(block.new_journal())


def load(folder: AnyPath, tuning: int | None = None) -> Result:
    """Reads a stored result. The solver need not be installed.

    Args:
        folder: A tuning's folder, such as `tuneroutput/model`, or its name.
        tuning: The number of an earlier tuning in that folder. The default is the folder's present result.

    Returns:
        The result, as `tune` gave it.

    Example:
        >>> xtune.load("tuneroutput/model").options
        {'mip_rel_gap': 0.01, 'mip_allow_restart': False}
    """
    from tuner.history.result import read_tuning

    return Result(read_tuning(Path(folder), tuning))


def overview(folder: AnyPath = "tuneroutput") -> "pd.DataFrame":
    """Lists stored tunings side by side.

    Args:
        folder: A tuning's folder, or the folder that holds several.

    Returns:
        A row for each tuning, the oldest first, with its solver, method, verdict, gain and best setting.

    Example:
        >>> xtune.overview()[["problems", "verdict", "gain"]]
    """
    import pandas as pd

    from tuner.history.result import TuningResult
    from tuner.report.files import overview_row

    rows = []
    for path in sorted([*Path(folder).glob(HISTORY_FILE), *Path(folder).glob(f"*/{HISTORY_FILE}")]):
        with closing(History(path.parent)) as history:
            results = (TuningResult(history, number) for number in history.entries)
            rows += [overview_row(each) for each in results if not each.tuning.is_benchmark]
    if not rows:
        raise InputError(f"{folder}: no tuning in or directly under it.")
    table = pd.DataFrame(rows).astype(dict.fromkeys(("gain", "low", "high"), float))
    return table.sort_values("started", kind="stable", ignore_index=True)


def read_logs(paths: AnyPath | Iterable[AnyPath], progress: bool = False) -> "pd.DataFrame":
    """Reads logs of HiGHS or SCIP into a table. What a log does not say is missing, and never zero.

    Args:
        paths: A file, a pattern such as `"logs/*.log"`, or several of those. A file may hold several solves, a
            modelling tool's own lines, and time stamps.
        progress: Whether to give a row for each line of progress, in place of one for each solve.

    Returns:
        The columns `file`, `solve` (its number in the file), `solver`, `solver_version`, `seconds`, `objective`,
        `bound`, `gap`, `nodes` and `iterations`. A solve's row also has `status`, which is missing if it was cut off,
        the solver's own word for that as `note`, and the model's `kind`, `rows` and `columns`.

    Example:
        >>> xtune.read_logs("logs/*.log").groupby("solver_version").seconds.median()
    """
    files: list[Path] = []
    for path in [paths] if isinstance(paths, str | PathLike) else paths:
        whole = Path(path).expanduser()
        matches = [] if whole.exists() else sorted(glob.glob(str(whole), recursive=True))  # noqa: PTH207
        files += [Path(each) for each in matches] or [whole]
    if not files:
        raise InputError("read_logs takes at least one file.")
    return log_table(files, progress)


def _flags(arguments: Mapping[str, Any], **more: Any) -> Flags:
    """From a function's `locals()`."""
    given = {**arguments, **arguments.get("idle", {}), **arguments.get("tuning", {}), **more}
    given |= {"problems": given.get("problems", given.get("problem")), "mode": 1 if given.get("tune") else None}
    return Flags(**{each.name: given[each.name] for each in fields(Flags) if each.name in given})


def _tuned(flags: Flags) -> "TuningResult":
    from tuner.tuning.session import run_tuning

    started, config = clock.monotonic(), config_for(flags)
    # A script's own run is not paid from the budget.
    started = clock.monotonic() if any(map(is_code, flags.problems)) else started
    return run_tuning(config, Reporter(config.flags, in_python=True), started)


@contextmanager
def _accelerating(flags: Flags, solution: AnyPath | None) -> Iterator[Block]:
    config = configure(flags)
    with own_error_stream() as stream:
        reporter = Reporter(config.flags, in_python=True, is_guest=True, stream=stream)
        block = Block(config, reporter, None if solution is None else Path(solution))
        with _answer_on_interrupt(block.interrupted), block.open():
            yield block


@contextmanager
def _answer_on_interrupt(solves: list[SolveResult]) -> Iterator[None]:
    """Puts the answer of the solve that Ctrl-C has stopped on the exception."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        vars(interrupt)["solution"] = Solution(solves[-1]) if solves else None
        raise


def _refuse_failed(solution: Solution) -> Solution:
    if solution.status in FAILED:
        raise TunerError(f"The solver's answer is wrong: {solution.note}.")
    return solution
