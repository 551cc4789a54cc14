"""`xtune advise`: one solve with the baseline, its diagnosis, and a guess."""

import math
import time
from contextlib import closing

from tuner._core.errors import InputError, TunerError
from tuner._core.records import Job, Outcome, Setting, Workload
from tuner._core.space import Choice
from tuner._output.advice import Advised
from tuner._output.diagnosis import diagnose
from tuner._output.plain_words import plain_words
from tuner._runners.slot import Slot
from tuner._search.goal import Goal
from tuner._search.guess import guess
from tuner._tuning.plan import make_plan
from tuner._tuning.task import Task

_LIMIT_WITHOUT_BUDGET, _SHORTEST_LIMIT = 3600.0, 1.0
# A solve that is stopped with more than this share of its time in presolve is stuck there.
_STUCK = 0.9


def advise(task: Task, started: float) -> Advised:
    """`started` is the time.monotonic() from which --time counts."""
    if len(task.problems) > 1:
        raise InputError(f"xtune advise takes one problem, not {len(task.problems)}.")
    solver, (problem,) = task.solver, task.problems
    with closing(Slot("worker-1")) as slot:
        facts = slot.load(problem, Workload(solver.name, {}, task.request.relax, reading=task.reading))
        goal, workload, record = make_plan(task, {problem.key: facts})
        left = _LIMIT_WITHOUT_BUDGET if math.isinf(goal.budget) else goal.budget - (time.monotonic() - started)
        limit = max(_SHORTEST_LIMIT, min(left, goal.solve_time or math.inf))
        outcome = slot.run(Job(problem.key, goal.space.baseline, 0, "baseline", limit), problem, workload).outcome
    if outcome.status == "crashed":
        raise TunerError(f"{problem.path}: {solver.title} cannot solve it with the baseline: {outcome.note}")
    setting = goal.space.setting(_guess(goal, outcome, solver.without_presolve))
    best, present = (
        record.changes(setting),
        {name: each.default for name, each in record.controls.items()} | dict(record.baseline),
    )
    reasons = {
        name: plain_words(name, value, present[name], record.controls[name].meaning) for name, value in best.items()
    }
    diagnosis, options = diagnose([outcome], facts.remarks), record.options(setting)
    notes = record.notes + [f"xtune has no recorded runs of {solver.title} on this kind of problem."] * (
        goal.knowledge is None
    )
    return Advised(solver.name, outcome, diagnosis, best, reasons, options, bool(record.baseline), notes, problem.tool)


def _guess(goal: Goal, outcome: Outcome, without_presolve: Setting) -> Choice:
    space = goal.space
    if outcome.status == "limit" and outcome.shares.get("presolve", 0.0) > _STUCK:
        return space.nearest(dict(space.baseline) | dict(without_presolve))
    if goal.knowledge is None or outcome.status in ("wrong", "infeasible", "unbounded"):
        return space.origin
    return guess(space, goal.knowledge, outcome, goal.max_changes)
