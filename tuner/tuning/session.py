"""One tuning, comparison or advice, from its configuration to its result: the folder, the workers and the history."""

import contextlib
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from threadpoolctl import threadpool_limits

from tuner.config.configuration import Config
from tuner.config.plan import Plan, make_plan
from tuner.core.errors import InputError, Message, Option, TunerError
from tuner.core.paths import HISTORY_FILE, command_line
from tuner.core.records import Facts, Problem, RunConfig
from tuner.events import Listener, Note, Paused, Reading, Stored, TuningEnded, WorkerStarting
from tuner.history.folder import clear_results, locked, open_receipts, refuse_foreign_files
from tuner.history.records import Tuning
from tuner.history.result import TuningResult
from tuner.history.store import History, newest_first
from tuner.io.large import LARGE
from tuner.methods.syntax import write_method
from tuner.runners.base import Runner
from tuner.runners.local import LocalRunner
from tuner.runners.signals import Signals
from tuner.solvers import missing_package

# A busy machine can take so long to start a worker.
_SECONDS_TO_START = 6.0


def run_tuning(
    config: Config, emit: Listener, started: float, is_cancelled: Callable[[], bool] = lambda: False
) -> TuningResult:
    """`started` is the time.monotonic() from which the budget counts."""
    folder, notes = _checked_folder(config), list[str]()

    def note(line: str) -> None:
        notes.append(line)
        emit(Note(line))

    with contextlib.ExitStack() as stack:
        stack.callback(emit, Paused())
        local = stack.enter_context(contextlib.closing(LocalRunner(config.problems, started, note)))
        plan = _plan(config, local, started, emit, folder)
        tuning = plan.tuning
        for line in tuning.notes:
            note(line)
        runner = stack.enter_context(contextlib.closing(_runner(config, local, plan.run_config, tuning, started, note)))
        # The model's small matrices gain nothing from threads, which would take cores from the solves.
        stack.enter_context(threadpool_limits(1))
        tuning.notes = notes
        _write_method(config, tuning, note)
        if folder:
            stack.enter_context(locked(folder, command_line(tuning.command)))
        history = stack.enter_context(contextlib.closing(History(folder, create=True)))
        signals = stack.enter_context(Signals())
        if folder:
            _make_room(history, tuning, folder, config.flags.history_mode, note)
        from tuner.tuning.course import carry_out

        failure = carry_out(config, plan, history, runner, emit, lambda: signals.has_come() or is_cancelled())
        return _delivered(history, failure, emit)


def _checked_folder(config: Config) -> Path | None:
    flags = config.flags
    if flags.tuner_mode == 0:
        raise InputError("TUNERMODE = 0 switches the tuner off, so there is nothing to run.")
    if flags.is_advice and len(config.problems) > 1:
        raise InputError(f"xtune advise takes one problem, not {len(config.problems)}.")
    if flags.no_output:
        return None
    if config.settings:
        folder: Path | None = _folder_of_benchmark(config)
    else:
        folder = config.folder if config.candidate is None else _folder_of_comparison(config)
    if folder:
        refuse_foreign_files(folder)
        _refuse_another_use(folder, bool(config.settings))
    return folder


def _folder_of_benchmark(config: Config) -> Path:
    flags = config.flags
    if flags.name is not None:
        return config.folder
    if flags.output is not None:
        return Path(flags.output).expanduser()
    return config.folder.with_name(f"{config.folder.name}-benchmark")


def _refuse_another_use(folder: Path, is_benchmark: bool) -> None:
    """A benchmark's files have the names of a tuning's."""
    last = next(iter(newest_first(folder)), None)
    if last is not None and is_benchmark != (isinstance(last, Tuning) and last.is_benchmark):
        held = "a tuning's results" if is_benchmark else "a benchmark"
        raise InputError(f"{folder} holds {held}. Use another ", Option("output"), " or ", Option("name"), ".")


def _folder_of_comparison(config: Config) -> Path | None:
    """It has one only if asked, and never that of a search, whose best.opt it would replace."""
    if config.flags.output is None:
        return None
    folder = config.folder
    while not all(isinstance(each, Tuning) and each.stands_alone for each in newest_first(folder)):
        folder = folder.with_name(f"{folder.name}-comparison")
    return folder


def _plan(config: Config, local: LocalRunner, started: float, emit: Listener, folder: Path | None) -> Plan:
    """Has the first worker read the problems, since the method and the target depend on what they are."""
    reading = local.inspect(config.inspection)
    # Slow imports happen while the worker reads, and not later between timed runs or after the budget's end.
    with warnings.catch_warnings():
        # Optuna's progress bar, which xtune does not use, complains in a notebook without widgets.
        warnings.filterwarnings("ignore", "IProgress not found")
        import_module("tuner.tuning.course")
    if folder:
        emit(WorkerStarting())
    deadline = started + config.flags.budget
    plan = make_plan(config, {each.key: when_read(reading[each.key], each, deadline, emit) for each in config.problems})
    keeps_solution = len(config.problems) == 1 and folder is not None
    return plan._replace(run_config=replace(plan.run_config, keep_best=keeps_solution))


def when_read(future: Future[Facts], problem: Problem, deadline: float, emit: Listener) -> Facts:
    """`deadline` is a time.monotonic(). For a small problem, the wait is the worker's start, which is no fault."""
    started = time.monotonic()
    while not wait([future], 0.5).done:
        if problem.size >= LARGE and time.monotonic() > max(deadline, started + _SECONDS_TO_START):
            raise InputError(Option("time"), f" ran out before {problem.path} was read. Give a longer one.")
        if problem.working_copy:
            emit(Reading(problem, time.monotonic() - started))
    emit(Paused())
    return future.result()


def _runner(
    config: Config,
    local: LocalRunner,
    run_config: RunConfig,
    tuning: Tuning,
    started: float,
    note: Callable[[str], None],
) -> Runner:
    flags = config.flags
    if flags.cluster is None:
        # On the solver's own threads, the rounds take only as many of the workers as fit. A benchmark takes one.
        jobs = 1 if tuning.is_benchmark and not tuning.proof_threads else flags.job_count
        threads = 1 if tuning.is_comparison and not tuning.proof_threads else tuning.threads
        local.start(run_config, jobs, threads, max(each.facts.nonzeros for each in tuning.problems))
        return local
    local.close()
    try:
        from tuner.runners.cluster import ClusterRunner
    except ModuleNotFoundError:
        raise missing_package(Option("cluster"), "dask[distributed]") from None
    cluster = ClusterRunner(config.problems, run_config, started, note)
    try:
        cluster.connect(flags.cluster, flags.job_count, tuning.threads, flags.budget)
    except BaseException:
        cluster.close()
        raise
    return cluster


def _write_method(config: Config, tuning: Tuning, note: Callable[[str], None]) -> None:
    flags = config.flags
    if flags.write_method and flags.no_output:
        note(Message(f"{flags.write_method} is not written, because of ", Option("no_output", True), "."))
    elif flags.write_method:
        write_method(Path(flags.write_method), tuning.method_text, config.input_files)


def _make_room(history: History, tuning: Tuning, folder: Path, mode: str, note: Callable[[str], None]) -> None:
    open_receipts(folder)
    if mode == "discard":
        clear_results(folder, history.runs)
        history.discard()
    elif isinstance(last := history.latest, Tuning) and not last.maximise.keys() & tuning.maximise.keys():
        note(f"{folder} holds the results of a different model. They stay in its history, as tuning {last.number}.")


def _delivered(history: History, failure: Exception | None, emit: Listener) -> TuningResult:
    """The results so far are worth writing even after a failure."""
    result = TuningResult(history)
    if failure:
        # If the disk is what failed, that first message is the one to show.
        with contextlib.suppress(TunerError):
            if result.folder and result.new_runs:
                emit(Stored(result))
        raise failure
    if result.folder:
        emit(Stored(result))
    emit(TuningEnded(result))
    if history.is_kept_waiting:
        path = f"{result.folder}/{HISTORY_FILE}"
        emit(Note(f"Another program is reading {path}. Close it, so that the last runs can be stored."))
    return result
