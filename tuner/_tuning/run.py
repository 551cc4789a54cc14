"""One tuning from its request to its findings. The command line and the Python API both end up here."""

import contextlib
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from threadpoolctl import threadpool_limits

from tuner._core.errors import InputError, Message, Option, TunerError
from tuner._core.records import Facts, Problem, Workload
from tuner._core.shell import command_line
from tuner._history import folder as output
from tuner._history.findings import Findings
from tuner._history.store import FILE_NAME, History
from tuner._history.tuning import Tuning
from tuner._input.large import LARGE
from tuner._method.syntax import write_method
from tuner._planning.plan import Plan, make_plan
from tuner._planning.task import Task
from tuner._runners.base import Runner
from tuner._runners.local import LocalRunner
from tuner._runners.race import Race
from tuner._runners.signals import Signals
from tuner._search.goal import Goal
from tuner._solvers import missing_package
from tuner._tuning.comparison import recall_folder, record_comparison
from tuner._tuning.loop import BaselineError, Loop
from tuner._tuning.recall import recall
from tuner._tuning.recorder import Recorder
from tuner._verification.cross_check import CrossCheck
from tuner.events import Listener, Note, Paused, Reading, Spare, Stored, TuningEnded, TuningStarted

# Kept back from a long budget for writing the results; a short one spends them after its end.
_WRITING_SECONDS = 1.5
# A busy machine can take the first to start a worker. The baseline of advice gets the second, however late it is.
_SECONDS_TO_START, _SHORTEST_LIMIT = 6.0, 1.0


def run_tuning(
    task: Task, emit: Listener, started: float, is_cancelled: Callable[[], bool] = lambda: False
) -> Findings:
    """Tunes, compares or advises. `started` is the time.monotonic() from which the budget counts."""
    request, notes = task.request, list[str]()
    if request.tuner_mode == 0:
        raise InputError("TUNERMODE = 0 switches the tuner off, so there is nothing to run.")
    if request.is_advice and len(task.problems) > 1:
        raise InputError(f"xtune advise takes one problem, not {len(task.problems)}.")
    folder = None if request.no_output or task.candidate is not None else request.folder(task.default_name)
    if folder:
        output.refuse_foreign_files(folder)

    def note(line: str) -> None:
        notes.append(line)
        emit(Note(line))

    with contextlib.ExitStack() as stack:
        stack.callback(emit, Paused())
        local = stack.enter_context(contextlib.closing(LocalRunner(task.problems, started, note)))
        goal, workload, tuning = _plan(task, local, started, emit, is_stored=folder is not None)
        for line in tuning.notes:
            note(line)
        runner = stack.enter_context(contextlib.closing(_runner(task, local, workload, tuning, started, note)))
        # The model's small matrices gain nothing from threads, which would take cores from the solves.
        stack.enter_context(threadpool_limits(1))
        tuning.machines, tuning.jobs, tuning.notes = sorted(set(runner.slots().values())), len(runner.slots()), notes
        if request.write_method and request.no_output:
            note(Message(f"{request.write_method} is not written, because of ", Option("no_output", True), "."))
        elif request.write_method:
            write_method(Path(request.write_method), tuning.method_text, task.input_files)
        if folder:
            stack.enter_context(output.locked(folder, command_line(tuning.command)))
        history = stack.enter_context(contextlib.closing(History(folder, create=True)))
        signals = stack.enter_context(Signals())
        if folder:
            _make_room(history, tuning, folder, request.history_mode, note)
        if tuning.is_comparison:
            goal = replace(goal, used_permutations=frozenset(recall_folder(task, tuning, history)))
        tuning.number = history.next_number
        failure = _search_and_verify(goal, history, tuning, runner, emit, lambda: signals.has_come() or is_cancelled())
        findings = Findings(history)
        if folder and (findings.new_runs or not failure):
            # If the disk is what failed, that first message is the one to show.
            with contextlib.suppress(TunerError) if failure else contextlib.nullcontext():
                emit(Stored(findings))
        if failure:
            raise failure
        if tuning.is_comparison and not request.no_output:
            record_comparison(task, history, findings, note, emit)
        emit(TuningEnded(findings))
        if history.is_kept_waiting:
            emit(
                Note(f"Another program is reading {folder}/{FILE_NAME}. Close it, so that the last runs can be stored.")
            )
    return findings


def _plan(task: Task, local: LocalRunner, started: float, emit: Listener, is_stored: bool) -> Plan:
    """Has the first worker read the problems, since the method and the target depend on what they are."""
    budget, reading = task.request.budget, local.inspect(task.inspection)
    # Slow imports happen while the worker reads, and not later between timed runs or after the budget's end.
    with warnings.catch_warnings():
        # Optuna's progress bar, which xtune does not use, complains in a notebook without widgets.
        warnings.filterwarnings("ignore", "IProgress not found")
        import_module("tuner._tuning.schedule")
    if is_stored:
        emit(Spare())
    facts = {each.key: when_read(reading[each.key], each, started + budget, emit) for each in task.problems}
    goal, workload, tuning = make_plan(task, facts)
    if goal.is_advice:
        goal = replace(goal, solve_time=min(goal.solve_time or budget, max(budget - local.now(), _SHORTEST_LIMIT)))
    if is_stored:
        goal = replace(goal, writing_seconds=min(_WRITING_SECONDS, budget / 40))
    return Plan(goal, replace(workload, keep_best=len(task.problems) == 1 and is_stored), tuning)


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
    task: Task, local: LocalRunner, workload: Workload, tuning: Tuning, started: float, note: Callable[[str], None]
) -> Runner:
    request = task.request
    if request.cluster is None:
        local.start(workload, request.job_count, tuning.threads, max(each.facts.nonzeros for each in tuning.problems))
        return local
    local.close()
    try:
        from tuner._runners.cluster import ClusterRunner
    except ModuleNotFoundError:
        raise missing_package(Option("cluster"), "dask[distributed]") from None
    cluster = ClusterRunner(task.problems, workload, started, note)
    try:
        cluster.connect(request.cluster, request.job_count, tuning.threads, request.budget)
    except BaseException:
        cluster.close()
        raise
    return cluster


def _make_room(history: History, tuning: Tuning, folder: Path, mode: str, note: Callable[[str], None]) -> None:
    output.open_receipts(folder)
    if mode == "discard":
        output.clear_results(folder, history.runs)
        history.discard()
    elif isinstance(last := history.latest, Tuning) and not last.maximise.keys() & tuning.maximise.keys():
        note(f"{folder} holds the results of a different model. They stay in its history, as tuning {last.number}.")


def _search_and_verify(
    goal: Goal, history: History, tuning: Tuning, runner: Runner, emit: Listener, is_interrupted: Callable[[], bool]
) -> Exception | None:
    """Returns the error that ended the tuning, if any: the results so far are still worth writing."""
    from tuner._tuning.schedule import Schedule

    cross_check = CrossCheck(goal.maximise, tuning.baseline)
    goal, reused = recall(goal, tuning, history, cross_check)
    schedule = Schedule(goal, tuning.jobs, reused)
    tuning.limits = schedule.verifier.limits
    emit(TuningStarted(tuning, len(reused), sum(map(len, goal.past_runs)), goal.proven))
    keeper = Recorder(history, tuning, schedule, runner, emit, is_interrupted)
    keeper.save()
    failure: Exception | None = None
    try:
        parts = runner.for_race() if isinstance(runner, LocalRunner) else None
        Loop(schedule, runner, cross_check, keeper).run(Race(*parts) if parts else None)
    except BaselineError as error:
        path = next(problem.path for problem in tuning.problems if problem.key == error.args[0])
        raise TunerError(f"{path}: {tuning.solver_title} cannot solve it with the baseline: {error.args[1]}") from None
    except Exception as error:
        # The user's own sampler or callback can raise anything.
        failure = error
    finally:
        emit(Paused())
        runner.close()
    tuning.state = "failed" if failure else "interrupted" if is_interrupted() else "finished"
    try:
        keeper.save()
    except TunerError as error:
        failure = failure or error
    return failure
