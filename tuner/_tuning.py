"""One tuning from its request to its findings. The command line and the Python API both end up here."""

import contextlib
import hashlib
import json
import math
import shlex
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import replace
from datetime import datetime
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_limits

from tuner._errors import InputError, TunerError
from tuner._findings import Findings, related_runs, reusable
from tuner._history import History, StoredControl, StoredProblem, Tuning
from tuner._inputs import Inputs
from tuner._output import folder as output
from tuner._output import words
from tuner._output.display import Display
from tuner._plan import Plan, make_plan
from tuner._records import Facts
from tuner._referee import Referee
from tuner._runners.base import Runner
from tuner._runners.local import LocalRunner
from tuner._runners.slot import Workload
from tuner._search.goal import Goal
from tuner._signals import deferred_signals
from tuner._solvers import missing_extra

# Kept back from a long budget for writing the results; a short one spends them after its end.
_WRITING_SECONDS = 1.5


def run_tuning(inputs: Inputs, display: Display, started: float) -> Findings:
    """`started` is the time.monotonic() from which the budget counts."""
    request, notes = inputs.request, list[str]()
    if request.tuner_mode == 0:
        raise InputError("TUNERMODE = 0 switches the tuner off, so there is nothing to run.")
    is_stored = not request.no_output and inputs.candidate is None
    folder = request.folder(inputs.default_name) if is_stored else None
    display.quiet = bool(request.quiet)

    def note(line: str) -> None:
        notes.append(line)
        display.note(line)

    with contextlib.ExitStack() as stack:
        stack.callback(display.close)
        plan, facts, runner = _prepare(inputs, started, note, stack, writes_report=is_stored)
        # The model's small matrices gain nothing from threads, which would take cores from the solves.
        stack.enter_context(threadpool_limits(1))
        tuning = _record(inputs, plan, facts, runner, notes)
        if folder:
            stack.enter_context(output.locked(folder, shlex.join(tuning.command)))
        history = stack.enter_context(contextlib.closing(History(folder, create=True)))
        if request.write_method:
            output.replace_file(Path(request.write_method), plan.method_text)
        is_interrupted = stack.enter_context(deferred_signals())
        if folder:
            _make_room(history, tuning, folder, request.history_mode, note)
        tuning.number = max(history.tunings, default=0) + 1
        goal = Goal(
            plan.space,
            plan.target,
            tuning.maximise,
            request.budget,
            plan.solve_time,
            request.permutations,
            int(request.seed),
            tuning.number,
            tuning.is_comparison,
            writing_seconds=min(_WRITING_SECONDS, request.budget / 40) if folder else 0.0,
        )
        failure = _search_and_verify(goal, history, tuning, folder, runner, display, is_interrupted)
        findings = Findings(history, folder)
        if folder and (findings.new_runs or not failure):
            # If the disk is what failed, that first message is the one to show.
            with contextlib.suppress(TunerError) if failure else contextlib.nullcontext():
                output.write_results(folder, findings)
        if failure:
            raise failure
        display.finish(findings)
    return findings


def _prepare(
    inputs: Inputs, started: float, note: Callable[[str], None], stack: contextlib.ExitStack, writes_report: bool
) -> tuple[Plan, dict[str, Facts], Runner]:
    request = inputs.request
    local = stack.enter_context(contextlib.closing(LocalRunner(inputs.problems, started, note)))
    reading = local.inspect(Workload(inputs.solver.name, {}, request.relax))
    # Slow imports happen while the worker reads, and not later between timed runs or after the budget's end.
    import_module("tuner._ledger")
    if writes_report:
        import_module("tuner._output.report")
    facts = {key: _when_read(future, request.budget + 2 - local.now()) for key, future in reading.items()}
    plan = make_plan(inputs, facts)
    for line in plan.notes:
        note(line)
    if request.cluster is None:
        local.start(plan.workload, request.job_count, plan.threads, max(each.nonzeros for each in facts.values()))
        return plan, facts, local
    local.close()
    try:
        from tuner._runners.cluster import ClusterRunner
    except ModuleNotFoundError:
        raise missing_extra("--cluster", "dask") from None
    cluster = ClusterRunner(inputs.problems, plan.workload, started, note)
    stack.callback(cluster.close)
    cluster.connect(request.cluster, request.job_count, plan.threads, request.budget)
    return plan, facts, cluster


def _when_read(future: Future[Facts], seconds_left: float) -> Facts:
    try:
        return future.result(None if math.isinf(seconds_left) else max(seconds_left, 1.0))
    except TimeoutError:
        raise InputError("--time ran out before the problems were read. Give a longer one.") from None


def _record(inputs: Inputs, plan: Plan, facts: Mapping[str, Facts], runner: Runner, notes: list[str]) -> Tuning:
    request, solver, fixed = inputs.request, inputs.solver, dict(plan.workload.fixed)
    effective = {name: value for name, value in fixed.items() if name not in plan.workload.withheld}
    context = json.dumps([solver.name, solver.version, effective, request.relax], sort_keys=True)
    dimensions = [] if inputs.candidate is not None else plan.space.dimensions
    named = {*fixed, *inputs.baseline, *(inputs.candidate or ()), *(dimension.control for dimension in dimensions)}
    paths = [str(item) if isinstance(item, str | Path) else "MODEL.mps" for item in request.problems]
    command = request.command(paths)
    for assignment in inputs.given_with_set:
        value = f'"{assignment.value}"' if " " in assignment.value else assignment.value
        command += ["--set", f"{assignment.name}={value}"]
    return Tuning(
        number=0,
        started=datetime.now().astimezone().isoformat(timespec="seconds"),
        command=command,
        xtune_version=version("xtune"),
        solver=solver.name,
        solver_title=solver.title,
        solver_version=solver.version,
        context=hashlib.sha256(context.encode()).hexdigest()[:16],
        machines=sorted(set(runner.slots().values())),
        jobs=len(runner.slots()),
        problems=[StoredProblem(p.key, p.name, p.path, replace(facts[p.key], warnings=())) for p in inputs.problems],
        method=plan.method_name,
        method_text=plan.method_text,
        target=plan.target.name,
        fixed=fixed,
        baseline=plan.space.baseline,
        controls={
            name: StoredControl(control.default, control.meaning, control.quoted)
            for name, control in solver.controls.items()
            if name in named
        },
        dimensions=[[d.control, list(d.values), d.ordered, d.bit] for d in dimensions],
        relax=request.relax,
        threads=plan.threads,
        budget=request.budget if math.isfinite(request.budget) else None,
        reuses=request.history_mode == "reuse",
        is_comparison=inputs.candidate is not None,
        notes=notes,
    )


def _make_room(history: History, tuning: Tuning, folder: Path, mode: str, note: Callable[[str], None]) -> None:
    if mode == "discard":
        history.discard()
        output.clear_results(folder)
    elif history.tunings and not history.tunings[max(history.tunings)].maximise.keys() & tuning.maximise.keys():
        note(f"{folder} holds the results of a different model. Its runs stay in the history, but are not used.")


def _search_and_verify(
    goal: Goal,
    history: History,
    tuning: Tuning,
    folder: Path | None,
    runner: Runner,
    display: Display,
    is_interrupted: Callable[[], bool],
) -> TunerError | None:
    """Returns the error that ended the tuning, if any: the results so far are still worth writing."""
    from tuner._ledger import StoringLedger
    from tuner._loop import BaselineError, Loop
    from tuner._search.schedule import Schedule

    related = related_runs(tuning, history.tunings, history.runs.values())
    referee = Referee(goal.maximise)
    for run in related:
        # A killed tuning may have stored a run without getting to the runs that it refutes.
        for wrong in referee.review(run):
            history.correct(wrong)
    related = [history.runs[run.number] for run in related]
    reused = reusable(tuning, related)
    schedule = Schedule(goal, tuning.jobs, reused, (run.job.permutation for run in history.runs.values()))
    schedule.search.evidence.ban(run.job.setting for run in related if run.outcome.status == "wrong")
    tuning.limits = dict(schedule.search.limits)
    for line in words.opening(tuning, len(reused)):
        display.say(line)
    ledger = StoringLedger(history, tuning, folder, schedule, runner, display, is_interrupted)
    ledger.save()
    failure = None
    try:
        Loop(schedule, runner, referee, ledger).run()
    except BaselineError as error:
        problem = next(problem for problem in tuning.problems if problem.key == error.run.job.problem)
        raise TunerError(f"{problem.path}: {tuning.solver_title} cannot solve it with the baseline: {error}") from None
    except TunerError as error:
        failure = error
    finally:
        display.close()
        runner.close()
    schedule.search.stop_exploring()
    tuning.state = "failed" if failure else "interrupted" if is_interrupted() else "finished"
    try:
        ledger.save()
    except TunerError as error:
        failure = failure or error
    return failure
