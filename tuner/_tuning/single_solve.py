"""`xtune solve`: one solve, with the stored best setting if there is one."""

import math
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from tuner._core.errors import InputError, TunerError
from tuner._core.records import Job, Outcome, Value
from tuner._history.findings import Findings
from tuner._history.store import FILE_NAME, History
from tuner._output.destinations import write_solution
from tuner._runners.slot import Slot
from tuner._tuning.plan import fixed_time_limit, problem_notes, workload_for
from tuner._tuning.request import seconds
from tuner._tuning.task import Task

# A year: solvers want a finite number.
_NO_LIMIT = 3.2e7


@dataclass(frozen=True)
class Solved:
    outcome: Outcome
    controls: dict[str, Value]
    # The verdict of the tuning whose setting was used.
    verdict: str | None
    notes: list[str]


def solve(task: Task, findings: Findings | None, solution_path: Path | None) -> Solved:
    request, solver, problem, notes = task.request, task.solver, task.problems[0], list(task.notes)
    findings = findings or _stored_findings(task, notes)
    controls = task.baseline | (findings.options if findings else {}) | task.fixed
    for name in (name for name in controls if not task.checker.knows(name)):
        raise InputError(f"{solver.title} {solver.version} no longer has the stored control {name}. Tune again.")
    (problem,) = task.with_start([problem], controls)
    limit = seconds(request.solve_time, "--solve-time") or fixed_time_limit(solver, controls) or math.inf
    workload = replace(workload_for(solver, controls, request.relax), keep_solution=solution_path is not None)
    with closing(Slot("worker-1")) as slot:
        notes += problem_notes(task, {problem.key: slot.load(problem, workload)})
        report = slot.run(Job(problem.key, (), 0, "baseline", min(limit, _NO_LIMIT)), problem, workload)
    if report.outcome.status == "crashed":
        raise TunerError(f"{problem.path}: {solver.title} failed: {report.outcome.note}")
    if solution_path and report.solution and report.outcome.status != "wrong":
        write_solution(solution_path, report.solution)
    elif solution_path:
        notes.append(f"There is no solution, so {solution_path} was not written.")
    return Solved(report.outcome, controls, findings.verdict if findings else None, notes)


def _stored_findings(task: Task, notes: list[str]) -> Findings | None:
    """The latest tuning of this very model; with --name, the latest in that folder."""
    request = task.request
    folder = request.folder(task.default_name)
    if request.name is None and not (folder / FILE_NAME).is_file():
        return None
    with closing(History(folder)) as history:
        alike = [t for t in history.tunings.values() if (t.solver, t.relax) == (task.solver.name, request.relax)]
        same = [tuning for tuning in alike if task.problems[0].key in tuning.maximise]
        usable = alike if request.name is not None and not same else same
        if not usable:
            hint = f" To use its setting all the same, add --name {folder.name}." if alike else ""
            notes.append(f"{folder} was tuned on another model, solver or relaxation, and is not used.{hint}")
            return None
        # A tuning that was killed wrote no best.opt, so the one before it still stands.
        ended = [tuning for tuning in usable if tuning.state != "running"]
        return Findings(history, (ended or usable)[-1].number)
