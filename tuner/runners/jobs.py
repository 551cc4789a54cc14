"""What runs inside a worker: it reads a problem, solves it and checks the answer. It imports no Optuna or pandas."""

import contextlib
import os
import pickle
import re
import tempfile
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tuner.core.errors import InputError, Option
from tuner.core.records import INFEASIBLE_OR_UNBOUNDED, Counts, Facts, Job, Problem, RunConfig, Value
from tuner.core.results import RunOutput, SolveResult, Values, Vector
from tuner.io.builder import arrays_of, as_text
from tuner.io.formats import scan
from tuner.io.problems import read_carefully
from tuner.runners.machine import own_threads, usable_memory
from tuner.runners.monitor import Channel, forget_peak_memory, peak_since
from tuner.solvers import get_solver
from tuner.solvers.base import (
    Attempt,
    Check,
    CheckContext,
    Claim,
    Instance,
    NamesOf,
    Solver,
    Stopwatch,
    flush_output,
    printed_output,
)
from tuner.solvers.checks import outcome_of

PID_FILE = "pid"
_LABEL = re.compile(r"xc?(\d+)")
# A solver that has not stopped so long after it was asked to may be deep in a heuristic.
_SECONDS_TO_STOP = 0.5
_MOST_TEXT_LOADED = 2**30
# By problem key, the best objective whose solution the parent has got. It is signed so that lower is better.
_best_sent: dict[str, float] = {}


def _read(problem: Problem, run_config: RunConfig) -> tuple[Instance, Problem]:
    """Also gives the problem with the names and notes that reading has found."""
    solver = get_solver(run_config.solver)
    if problem.format == "arrays":
        with _naming(problem):
            if instance := solver.load_arrays(arrays_of(problem), run_config.relax, dict(run_config.reading)):
                return instance, problem
        problem = as_text(problem)
    if instance := _loaded_directly(solver, problem, run_config):
        return instance, problem
    problem = _with_text(problem)
    if problem.extension and problem.reader != solver.name:
        raise InputError(
            f"{problem.path}: it has {problem.extension}, which xtune cannot tune with {solver.title}. Use ",
            Option("solver", problem.reader),
            ".",
        )
    with tempfile.TemporaryDirectory() as scratch, _naming(problem):
        path = Path(scratch, f"model.{problem.format}")
        path.write_bytes(problem.text)
        return solver.load(path, run_config.relax, dict(run_config.reading)), problem


@contextlib.contextmanager
def _naming(problem: Problem) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        parts = (problem.with_own_names(each) if isinstance(each, str) else each for each in error.message.parts)
        raise InputError(f"{problem.path}: ", *parts) from None


def _loaded_directly(solver: Solver, problem: Problem, run_config: RunConfig) -> Instance | None:
    path = problem.copy_path
    if path is None or not solver.reads_directly or _careful_reading(path).exists() or not (scanned := scan(path)):
        return None
    with _naming(problem):
        return solver.load_directly(
            path, run_config.relax, dict(run_config.reading), scanned, problem.counts or Counts()
        )


def _careful_reading(path: Path) -> Path:
    return path.with_suffix(".read")


def _with_text(problem: Problem) -> Problem:
    """The careful reader is slow, so the first worker leaves its result beside the working copy for the others."""
    if (path := problem.copy_path) is None:
        return problem
    if _careful_reading(path).exists():
        found: Problem = pickle.loads(_careful_reading(path).read_bytes())
        return found
    found, partial = read_carefully(problem, usable_memory()), path.with_suffix(f".{os.getpid()}")
    partial.write_bytes(pickle.dumps(found))
    partial.replace(_careful_reading(path))
    return found


class _Loaded(NamedTuple):
    instance: Instance
    # Kept for its names, without its text.
    problem: Problem
    size: int


# By problem key, least recently used first.
_loaded: dict[str, _Loaded] = {}


class NotLoaded(Exception):
    """The worker is new or has dropped the problem, which must be sent again."""


def start(log: str) -> None:
    """Prepares a new worker. All that it prints from here on goes to `log`."""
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
    """Imports the solver, so that the next job need not."""
    get_solver(solver)


def load(problem: Problem, run_config: RunConfig) -> Facts:
    """Has the solver read the problem, and keeps it for later jobs."""
    known_notes = problem.notes
    instance, problem = _read(problem, run_config)
    if instance.facts.columns == 0:
        raise InputError(f"{problem.path}: the model has no columns.")
    if run_config.keep_solution:
        _loaded.clear()
    while _loaded and sum(each.size for each in _loaded.values()) + problem.size > _MOST_TEXT_LOADED:
        del _loaded[next(iter(_loaded))]
    _best_sent.pop(problem.key, None)
    _loaded[problem.key] = _Loaded(instance, replace(problem, text=b""), problem.size)
    facts = instance.examined() if run_config.examines else instance.facts
    texts = facts.warnings, facts.remarks, facts.ranges
    warnings, remarks, ranges = (tuple(map(problem.with_own_names, each)) for each in texts)
    return replace(facts, warnings=problem.notes[len(known_notes) :] + warnings, remarks=remarks, ranges=ranges)


def solve(job: Job, run_config: RunConfig) -> RunOutput:
    """Solves and checks. The solution comes back only if asked for."""
    if job.problem not in _loaded:
        raise NotLoaded
    instance, problem, _ = _loaded[job.problem] = _loaded.pop(job.problem)
    channel, earlier_peak = Channel(tempfile.gettempdir()), forget_peak_memory()
    watch, asked_at = Stopwatch(channel.tell, job.integral_cap), list[float]()

    def listen() -> None:
        is_overrun = run_config.keep_solution and watch.seconds > job.allowed_seconds
        if not asked_at and (is_overrun or channel.is_asked_to_stop()):
            # The solver's own limit is to end an overrun, so that its status says so.
            watch.is_asked_to_stop = not is_overrun
            asked_at.append(time.monotonic())
        is_stuck = asked_at and time.monotonic() - asked_at[0] > _SECONDS_TO_STOP and not channel.has_rescued()
        if is_stuck and run_config.keep_solution and watch.incumbent:
            objective, solution = watch.incumbent
            channel.rescue(
                _judged(Claim("limit", solution, objective, watch.standing.bound), job, run_config, watch, 0)
            )

    watch.ticks.append(listen)
    shuffle = run_config.proof_shuffle if job.phase == "verify" else run_config.shuffle
    attempt = Attempt(run_config.controls(job.setting), job.allowed_seconds, job.permutation, shuffle, problem.start)
    attempt = replace(attempt, wants_state=run_config.keep_state, threads=job.threads or own_threads())
    try:
        answer = instance.solve(attempt, watch)
        if answer.may_be_infeasible:
            again = replace(attempt, seconds=max(1.0, attempt.seconds - watch.seconds))
            answer = _settled(instance, again, answer)
    finally:
        flush_output()
    return _judged(answer, job, run_config, watch, earlier_peak)


def _judged(answer: Claim, job: Job, run_config: RunConfig, watch: Stopwatch, earlier_peak: int) -> RunOutput:
    (instance, problem, _), controls = _loaded[job.problem], run_config.controls(job.setting)
    check: Check | None = None
    if answer.solution is not None and answer.objective is not None:
        # Within what the watchdog allows, and in proportion to the run.
        seconds = min(1.1 * job.allowed_seconds - watch.seconds, watch.seconds) + 1.0
        terms = CheckContext(run_config.controls(run_config.baseline), answer.slack, max(seconds, 0.5))
        check = instance.check(answer.solution, answer.objective, controls, terms)
    outcome = outcome_of(answer, check, instance.facts.kind, get_solver(run_config.solver))
    status, note = outcome.status, problem.with_own_names(outcome.note)
    hit_cap = job.allowed_seconds < job.limit and watch.seconds >= 0.9 * job.allowed_seconds
    if status == "unbounded" and problem.lacks_sense:
        note = "the file states no sense, so it is minimised; if it is a maximisation, add OBJSENSE MAX"
    outcome = replace(
        outcome,
        status="capped" if status == "limit" and (hit_cap or watch.fell_behind) else status,
        seconds=watch.seconds,
        cpu_seconds=watch.cpu_seconds,
        trace=watch.finished_trace(outcome.objective, outcome.bound),
        note=note,
        memory=peak_since(earlier_peak),
    )
    is_dropped = status == "wrong" or (check is not None and outcome.objective is None)
    if answer.solution is None or is_dropped or not (run_config.keep_solution or run_config.keep_best):
        return RunOutput(outcome, state=answer.state)
    signed = (-1 if instance.facts.maximise else 1) * (answer.objective or 0.0)
    if run_config.keep_best and signed >= _best_sent.get(job.problem, np.inf):
        return RunOutput(outcome)
    _best_sent[job.problem] = signed
    return RunOutput(outcome, "", _values(problem, instance, answer.solution), answer.state)


def write_files(key: str, solver: str, answer: SolveResult, options: Mapping[str, Value]) -> list[str]:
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


def _settled(instance: Instance, attempt: Attempt, answer: Claim) -> Claim:
    """Tells infeasible from unbounded, by an untimed solve without the objective."""
    with printed_output():
        found = instance.solve(replace(attempt, is_feasibility_only=True), Stopwatch())
    if found.solution is not None:
        return answer
    if found.status == "infeasible" or found.may_be_infeasible:
        return replace(answer, status="infeasible")
    return replace(answer, status="limit", note=f"{INFEASIBLE_OR_UNBOUNDED}; the time did not suffice to tell which")
