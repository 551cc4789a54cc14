"""What runs inside a worker process. It stays light: no Optuna, no pandas."""

import contextlib
import os
import re
import tempfile
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tuner._core.answers import Report, Solved, Values, Vector
from tuner._core.errors import InputError
from tuner._core.records import INFEASIBLE_OR_UNBOUNDED, Facts, Job, Problem, Value, Workload
from tuner._runners import loading
from tuner._runners.channel import Channel
from tuner._runners.memory import forget_peak_memory, peak_since
from tuner._solvers import get_solver
from tuner._solvers.base import Answer, Attempt, Check, Instance, NamesOf, Terms
from tuner._solvers.checking import outcome_of
from tuner._solvers.reading import flush_output, printed_output
from tuner._solvers.stopwatch import Stopwatch

PID_FILE = "pid"
_LABEL = re.compile(r"xc?(\d+)")
# A solver that has not stopped so long after it was asked to may be deep in a heuristic.
_SECONDS_TO_STOP = 0.5
_MOST_TEXT_LOADED = 2**30


class _Loaded(NamedTuple):
    instance: Instance
    # Kept for its names, without its text.
    problem: Problem
    size: int


# By problem key, least recently used first.
_loaded: dict[str, _Loaded] = {}


# By problem key, the best objective whose solution the parent has got. It is signed so that lower is better.
_best_sent: dict[str, float] = {}


class NotLoaded(Exception):
    """The worker is new or has dropped the problem, which must be sent again."""


def start(log: str) -> None:
    # Windows does not hand on that a file is for appending.
    descriptor = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    os.dup2(descriptor, 1)
    os.dup2(descriptor, 2)
    # That folder is removed for us, even if this process is killed.
    tempfile.tempdir = str(Path(log).parent)
    Path(log).with_name(PID_FILE).write_text(str(os.getpid()), encoding="ascii")
    # When memory runs out, Linux is to end a worker and not the tuner or the user's other work.
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_bytes(b"1000")


def warm_up(solver: str) -> None:
    get_solver(solver)


def load(problem: Problem, workload: Workload) -> Facts:
    known_notes = problem.notes
    instance, problem = loading.read(problem, workload)
    if instance.facts.columns == 0:
        raise InputError(f"{problem.path}: the model has no columns.")
    if workload.keep_solution:
        _loaded.clear()
    while _loaded and sum(each.size for each in _loaded.values()) + problem.size > _MOST_TEXT_LOADED:
        del _loaded[next(iter(_loaded))]
    _best_sent.pop(problem.key, None)
    _loaded[problem.key] = _Loaded(instance, replace(problem, text=b""), problem.size)
    facts = instance.examined() if workload.examines else instance.facts
    warnings, remarks = (tuple(map(problem.with_own_names, each)) for each in (facts.warnings, facts.remarks))
    return replace(facts, warnings=problem.notes[len(known_notes) :] + warnings, remarks=remarks)


def solve(job: Job, workload: Workload) -> Report:
    """Solves and checks. The solution comes back only if asked for."""
    if job.problem not in _loaded:
        raise NotLoaded
    instance, problem, _ = _loaded[job.problem] = _loaded.pop(job.problem)
    channel, earlier_peak = Channel(tempfile.gettempdir()), forget_peak_memory()
    watch, asked_at = Stopwatch(channel.tell), list[float]()

    def listen() -> None:
        is_overrun = workload.keep_solution and watch.seconds > job.allowed_seconds
        if not asked_at and (is_overrun or channel.is_asked_to_stop()):
            # The solver's own limit is to end an overrun, so that its status says so.
            watch.is_asked_to_stop = not is_overrun
            asked_at.append(time.monotonic())
        is_stuck = asked_at and time.monotonic() - asked_at[0] > _SECONDS_TO_STOP and not channel.has_rescued()
        if is_stuck and workload.keep_solution and watch.incumbent:
            objective, solution = watch.incumbent
            channel.rescue(_judged(Answer("limit", solution, objective, watch.standing.bound), job, workload, watch, 0))

    watch.ticks.append(listen)
    shuffle = workload.proof_shuffle if job.phase == "verify" else workload.shuffle
    attempt = Attempt(workload.controls(job.setting), job.allowed_seconds, job.permutation, shuffle, problem.start)
    attempt = replace(attempt, wants_state=workload.keep_state, threads=job.threads)
    try:
        answer = instance.solve(attempt, watch)
        if answer.may_be_infeasible:
            again = replace(attempt, seconds=max(1.0, attempt.seconds - watch.seconds))
            answer = _settled(instance, again, answer)
    finally:
        flush_output()
    return _judged(answer, job, workload, watch, earlier_peak)


def _judged(answer: Answer, job: Job, workload: Workload, watch: Stopwatch, earlier_peak: int) -> Report:
    (instance, problem, _), controls = _loaded[job.problem], workload.controls(job.setting)
    check: Check | None = None
    if answer.solution is not None and answer.objective is not None:
        # Within what the watchdog allows, and in proportion to the run.
        seconds = min(1.1 * job.allowed_seconds - watch.seconds, watch.seconds) + 1.0
        terms = Terms(workload.controls(workload.baseline), answer.slack, max(seconds, 0.5))
        check = instance.check(answer.solution, answer.objective, controls, terms)
    outcome = outcome_of(answer, check, instance.facts.kind, get_solver(workload.solver))
    status, note = outcome.status, problem.with_own_names(outcome.note)
    hit_cap = job.allowed_seconds < job.limit and watch.seconds >= 0.9 * job.allowed_seconds
    if status == "unbounded" and problem.lacks_sense:
        note = "the file states no sense, so it is minimised; if it is a maximisation, add OBJSENSE MAX"
    outcome = replace(
        outcome,
        status="capped" if status == "limit" and hit_cap else status,
        seconds=watch.seconds,
        cpu_seconds=watch.cpu_seconds,
        trace=watch.finished_trace(outcome.objective, outcome.bound),
        note=note,
        memory=peak_since(earlier_peak),
    )
    is_dropped = status == "wrong" or (check is not None and outcome.objective is None)
    if answer.solution is None or is_dropped or not (workload.keep_solution or workload.keep_best):
        return Report(outcome, state=answer.state)
    signed = (-1 if instance.facts.maximise else 1) * (answer.objective or 0.0)
    if workload.keep_best and signed >= _best_sent.get(job.problem, np.inf):
        return Report(outcome)
    _best_sent[job.problem] = signed
    return Report(outcome, "", _values(problem, instance, answer.solution), answer.state)


def write_files(key: str, solver: str, answer: Solved, options: Mapping[str, Value]) -> list[str]:
    """Writes the files that the options name. Gives the options that it has not served."""
    instance, problem, _ = _loaded[key]
    names: NamesOf = instance.column_names(), instance.row_names()
    if problem.columns and problem.format != "arrays":
        names = list(map(problem.with_own_names, names[0])), list(map(problem.with_own_names, names[1]))
    return get_solver(solver).write_files(instance, names, answer, options)


def _values(problem: Problem, instance: Instance, solution: Vector) -> Values:
    """With names of its own, the problem has given the solver labels that end in the place."""
    own, labels, integer = problem.columns, instance.column_names(), instance.integer_columns()
    if not own or problem.format == "arrays":
        return Values(labels, solution, integer)
    places = np.array([int(found[1]) if (found := _LABEL.fullmatch(label)) else len(own) for label in labels], int)
    order = np.argsort(places, kind="stable")
    names = [own[places[at]] if places[at] < len(own) else labels[at] for at in order.tolist()]
    return Values(names, solution[order], integer[order])


def _settled(instance: Instance, attempt: Attempt, answer: Answer) -> Answer:
    """Tells infeasible from unbounded, by an untimed solve without the objective."""
    with printed_output():
        found = instance.solve(replace(attempt, is_feasibility_only=True), Stopwatch())
    if found.solution is not None:
        return answer
    if found.status == "infeasible" or found.may_be_infeasible:
        return replace(answer, status="infeasible")
    return replace(answer, status="limit", note=f"{INFEASIBLE_OR_UNBOUNDED}; the time did not suffice to tell which")
