"""What runs inside a worker process. It stays light: no Optuna, no pandas."""

import contextlib
import os
import re
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tuner._core.answers import Values
from tuner._core.errors import InputError
from tuner._core.records import INFEASIBLE_OR_UNBOUNDED, Facts, Job, Outcome, Problem, Status, Workload
from tuner._runners import loading
from tuner._runners.lifetime import tie_to
from tuner._runners.memory import forget_peak_memory, peak_since
from tuner._solvers import get_solver
from tuner._solvers.base import Answer, Attempt, Check, Instance, Terms
from tuner._solvers.reading import flush_output, printed_output
from tuner._solvers.stopwatch import Stopwatch, finite

PID_FILE, CLOCK_FILE, OBJECTIVES_FILE = "pid", "clock", "objectives"
_LABEL = re.compile(r"x[cr]\d+")
_MOST_TEXT_LOADED = 2**30


class _Loaded(NamedTuple):
    instance: Instance
    # Kept for its names, without its text.
    problem: Problem
    size: int


# By problem key, least recently used first.
_loaded: dict[str, _Loaded] = {}


class NotLoaded(Exception):
    """The worker is new or has dropped the problem, which must be sent again."""


def start(parent: int, log: str) -> None:
    """Ties the process's life to its parent's, and sends all that a solver prints to `log`."""
    tie_to(parent)
    descriptor = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    os.dup2(descriptor, 1)
    os.dup2(descriptor, 2)
    # That folder is removed for us, even if this process is killed.
    tempfile.tempdir = str(Path(log).parent)
    Path(log).with_name(PID_FILE).write_text(str(os.getpid()), encoding="ascii")
    # When memory runs out, Linux is to end a worker and not the tuner or the user's other work.
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_bytes(b"1000")


def _tell_parent(file_name: str, number: float) -> None:
    """Only a parent that watches the solve has made the file."""
    if tempfile.tempdir and (path := Path(tempfile.tempdir, file_name)).exists():
        with path.open("a", encoding="ascii") as file:
            file.write(f"{number!r}\n")


def load(problem: Problem, workload: Workload) -> Facts:
    known_notes = problem.notes
    instance, problem = loading.read(problem, workload)
    if instance.facts.columns == 0:
        raise InputError(f"{problem.path}: the model has no columns.")
    while _loaded and sum(each.size for each in _loaded.values()) + problem.size > _MOST_TEXT_LOADED:
        del _loaded[next(iter(_loaded))]
    _loaded[problem.key] = _Loaded(instance, replace(problem, text=b""), problem.size)
    facts = instance.examined() if workload.examines else instance.facts
    warnings, remarks = (tuple(map(problem.with_own_names, each)) for each in (facts.warnings, facts.remarks))
    return replace(facts, warnings=problem.notes[len(known_notes) :] + warnings, remarks=remarks)


def solve(job: Job, workload: Workload) -> tuple[Outcome, Values | None]:
    """Solves and checks. The solution comes back only if asked for."""
    if job.problem not in _loaded:
        raise NotLoaded
    instance, problem, _ = _loaded[job.problem] = _loaded.pop(job.problem)
    controls = workload.controls(job.setting)
    watch = Stopwatch(job.progress_cap, partial(_tell_parent, CLOCK_FILE), partial(_tell_parent, OBJECTIVES_FILE))
    earlier_peak = forget_peak_memory()
    shuffle = workload.proof_shuffle if job.phase == "verify" else workload.shuffle
    attempt = Attempt(
        controls, job.allowed_seconds, job.permutation, shuffle, problem.start, wants_duals=workload.keep_solution
    )
    try:
        answer = instance.solve(attempt, watch)
        if answer.may_be_infeasible:
            answer = _settled(instance, replace(attempt, seconds=max(1.0, attempt.seconds - watch.seconds)), answer)
    finally:
        flush_output()
    size = max(abs(answer.objective or 0.0), abs(answer.bound or 0.0))
    slack = max(answer.absolute_gap, answer.relative_gap * size)
    check: Check | None = None
    if answer.solution is not None and answer.objective is not None:
        # Within what the watchdog allows, and in proportion to the run.
        seconds = min(1.1 * job.allowed_seconds - watch.seconds, watch.seconds) + 1.0
        terms = Terms(workload.controls(workload.baseline), slack, max(seconds, 0.5))
        check = instance.check(answer.solution, answer.objective, controls, terms)
    if check and check.fault and answer.status == "limit" and (answer.local or instance.facts.kind in ("lp", "qp")):
        # Without a tree search, a stopped solve holds an iterate, which claims nothing.
        answer, check = replace(answer, solution=None, objective=None), None
    status: Status = answer.status
    hit_cap = job.allowed_seconds < job.limit and watch.seconds >= 0.9 * job.allowed_seconds
    note = problem.with_own_names((check and check.fault) or answer.note)
    if check and check.leans_on_integrality:
        tightest = get_solver(workload.solver).tightest_integrality
        note += f". Make that coefficient (a big-M) as small as the model allows, or set {tightest}"
    if status == "unbounded" and problem.lacks_sense:
        note = "the file states no sense, so it is minimised; if it is a maximisation, add OBJSENSE MAX"
    if check and check.fault:
        status = "wrong"
    elif status == "limit" and (watch.fell_behind or hit_cap):
        status = "capped"
    outcome = Outcome(
        status,
        watch.seconds,
        watch.cpu_seconds,
        answer.objective,
        answer.bound,
        answer.nodes,
        answer.iterations,
        watch.finished_trace(answer.objective, answer.bound, instance.facts.maximise),
        slack=slack,
        local=answer.local,
        validation=finite(check.violation) if check else None,
        witness=bool(check and check.holds_at_default_tolerances),
        proven=check.proven if check else None,
        note=note,
        memory=peak_since(earlier_peak),
    )
    if not workload.keep_solution or answer.solution is None:
        return outcome, None
    names = _own_names(problem.columns, instance.column_names()), _own_names(problem.rows, answer.row_names)
    return outcome, Values(names[0], answer.solution, names[1], answer.activities, answer.duals)


def _own_names(own: Sequence[str], labels: Sequence[str]) -> Sequence[str]:
    """The careful reader's text has labels that end in the place."""
    if not own:
        return labels
    return [own[int(label[2:])] if _LABEL.fullmatch(label) else label for label in labels]


def _settled(instance: Instance, attempt: Attempt, answer: Answer) -> Answer:
    """Tells infeasible from unbounded, by an untimed solve without the objective."""
    with printed_output():
        found = instance.solve(replace(attempt, is_feasibility_only=True), Stopwatch())
    if found.solution is not None:
        return answer
    if found.status == "infeasible" or found.may_be_infeasible:
        return replace(answer, status="infeasible")
    return replace(answer, status="limit", note=f"{INFEASIBLE_OR_UNBOUNDED}; the time did not suffice to tell which")
