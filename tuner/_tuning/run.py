"""One tuning from its request to its findings. The command line and the Python API both end up here."""

import contextlib
import math
import shlex
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from threadpoolctl import threadpool_limits

from tuner._core.errors import InputError, TunerError
from tuner._core.records import Facts, Workload
from tuner._history.findings import Findings, faulty_runs, related_runs, reusable
from tuner._history.proofs import chain, earlier_matches
from tuner._history.store import History
from tuner._history.tuning import Tuning
from tuner._output import announcements, destinations
from tuner._output import folder as output
from tuner._output.display import Display
from tuner._output.units import counted
from tuner._runners.base import Runner
from tuner._runners.local import LocalRunner
from tuner._search.goal import Goal
from tuner._solvers import missing_extra
from tuner._tuning.comparison import recall_folder, record_comparison
from tuner._tuning.plan import held_out, make_plan
from tuner._tuning.precedents import inherit, precedents
from tuner._tuning.signals import deferred_signals
from tuner._tuning.task import Task
from tuner._verification.referee import Referee

# Kept back from a long budget for writing the results; a short one spends them after its end.
_WRITING_SECONDS = 1.5
# A busy machine can take this long to start a worker.
_LEAST_READING_SECONDS = 6.0


def run_tuning(task: Task, display: Display, started: float) -> Findings:
    """`started` is the time.monotonic() from which the budget counts."""
    request, notes = task.request, list[str]()
    if request.tuner_mode == 0:
        raise InputError("TUNERMODE = 0 switches the tuner off, so there is nothing to run.")
    is_stored = not request.no_output and task.candidate is None
    folder = request.folder(task.default_name) if is_stored else None
    display.quiet = bool(request.quiet)
    if folder:
        output.refuse_foreign_files(folder)

    def note(line: str) -> None:
        notes.append(line)
        display.note(line)

    with contextlib.ExitStack() as stack:
        stack.callback(display.close)
        goal, tuning, runner = _prepare(task, started, note, stack, writes_report=is_stored)
        # The model's small matrices gain nothing from threads, which would take cores from the solves.
        stack.enter_context(threadpool_limits(1))
        tuning.machines, tuning.jobs, tuning.notes = sorted(set(runner.slots().values())), len(runner.slots()), notes
        if request.write_method and request.no_output:
            note(f"{request.write_method} is not written, because of --no-output.")
        elif request.write_method:
            destinations.write_method(Path(request.write_method), tuning.method_text, task.input_files)
        if folder:
            stack.enter_context(output.locked(folder, shlex.join(tuning.command)))
        history = stack.enter_context(contextlib.closing(History(folder, create=True)))
        is_interrupted = stack.enter_context(deferred_signals())
        if folder:
            _make_room(history, tuning, folder, request.history_mode, note)
        used = recall_folder(task, tuning, history) if tuning.is_comparison else set()
        tuning.number = max(history.tunings, default=0) + 1
        writing_seconds = min(_WRITING_SECONDS, request.budget / 40) if folder else 0.0
        used |= {run.job.permutation for run in history.runs.values()}
        goal = replace(goal, tuning=tuning.number, writing_seconds=writing_seconds, used_permutations=frozenset(used))
        failure = _search_and_verify(goal, history, tuning, runner, display, is_interrupted)
        findings = Findings(history)
        if folder and (findings.new_runs or not failure):
            # If the disk is what failed, that first message is the one to show.
            with contextlib.suppress(TunerError) if failure else contextlib.nullcontext():
                output.write_results(folder, findings, display.note)
        if tuning.is_comparison and not failure and not request.no_output:
            record_comparison(task, history, findings, note)
        if failure:
            raise failure
        display.finish(findings)
    return findings


def _prepare(
    task: Task, started: float, note: Callable[[str], None], stack: contextlib.ExitStack, writes_report: bool
) -> tuple[Goal, Tuning, Runner]:
    request = task.request
    local = stack.enter_context(contextlib.closing(LocalRunner(task.problems, started, note)))
    reading = local.inspect(Workload(task.solver.name, {}, request.relax, reading=task.reading))
    # Slow imports happen while the worker reads, and not later between timed runs or after the budget's end.
    with warnings.catch_warnings():
        # Optuna's progress bar, which xtune does not use, complains in a notebook without widgets.
        warnings.filterwarnings("ignore", "IProgress not found")
        import_module("tuner._tuning.bookkeeper")
    if writes_report:
        import_module("tuner._output.report")
    facts = {key: _when_read(future, request.budget + 2 - local.now()) for key, future in reading.items()}
    goal, workload, tuning = make_plan(task, facts)
    for line in tuning.notes:
        note(line)
    if request.cluster is None:
        local.start(workload, request.job_count, tuning.threads, max(each.nonzeros for each in facts.values()))
        return goal, tuning, local
    local.close()
    try:
        from tuner._runners.cluster import ClusterRunner
    except ModuleNotFoundError:
        raise missing_extra("--cluster", "dask") from None
    cluster = ClusterRunner(task.problems, workload, started, note)
    stack.callback(cluster.close)
    cluster.connect(request.cluster, request.job_count, tuning.threads, request.budget)
    return goal, tuning, cluster


def _when_read(future: Future[Facts], seconds_left: float) -> Facts:
    try:
        return future.result(None if math.isinf(seconds_left) else max(seconds_left, _LEAST_READING_SECONDS))
    except TimeoutError:
        raise InputError("--time ran out before the problems were read. Give a longer one.") from None


def _make_room(history: History, tuning: Tuning, folder: Path, mode: str, note: Callable[[str], None]) -> None:
    output.open_receipts(folder)
    if mode == "discard":
        output.clear_results(folder, history.runs)
        history.discard()
    elif history.tunings and not history.tunings[max(history.tunings)].maximise.keys() & tuning.maximise.keys():
        last = max(history.tunings)
        note(f"{folder} holds the results of a different model. They stay in its history, as tuning {last}.")


def _search_and_verify(
    goal: Goal, history: History, tuning: Tuning, runner: Runner, display: Display, is_interrupted: Callable[[], bool]
) -> TunerError | None:
    """Returns the error that ended the tuning, if any: the results so far are still worth writing."""
    from tuner._tuning.bookkeeper import Bookkeeper
    from tuner._tuning.loop import BaselineError, Loop
    from tuner._tuning.schedule import Schedule

    related = related_runs(tuning, history.tunings, history.runs.values())
    referee = Referee(goal.maximise, tuning.baseline)
    for run in related:
        # A killed tuning may have stored a run without getting to the runs that it refutes.
        for wrong in referee.review(run):
            history.correct(wrong)
    related = [history.runs[run.number] for run in related]
    reused = reusable(tuning, related)
    barred = {run.job.setting for run in faulty_runs(tuning, history.tunings, history.runs.values())}
    proof = chain(earlier_matches(history, tuning), tuning, barred)
    if not (proof or tuning.is_comparison):
        inherit(history, tuning)
    tuning.held_out = [] if tuning.is_comparison else held_out(list(goal.maximise), history.runs.values())
    goal = replace(goal, proven=proof[-1].match.finalist if proof else None, held_out=tuple(tuning.held_out))
    goal = replace(goal, inherited=tuning.inherited)
    if proof:
        # An earlier method may have had other controls.
        tuning.controls = proof[-1].tuning.controls | tuning.controls
    goal = replace(goal, precedents=precedents(history, tuning) if goal.knowledge else ())
    if goal.precedents:
        display.say(f"Learning from {counted(sum(map(len, goal.precedents)), 'earlier run')} on similar problems.")
    schedule = Schedule(goal, tuning.jobs, reused, goal.used_permutations)
    schedule.surrogate.evidence.ban(barred)
    tuning.limits = schedule.limits
    for line in announcements.opening(tuning, len(reused), goal.proven):
        display.say(line)
    keeper = Bookkeeper(history, tuning, schedule, runner, display, is_interrupted)
    keeper.save()
    failure = None
    try:
        Loop(schedule, runner, referee, keeper).run()
    except BaselineError as error:
        path = next(problem.path for problem in tuning.problems if problem.key == error.args[0])
        raise TunerError(f"{path}: {tuning.solver_title} cannot solve it with the baseline: {error.args[1]}") from None
    except TunerError as error:
        failure = error
    finally:
        display.close()
        runner.close()
    schedule.surrogate.stop_exploring()
    tuning.state = "failed" if failure else "interrupted" if is_interrupted() else "finished"
    try:
        keeper.save()
    except TunerError as error:
        failure = failure or error
    return failure
