"""Who races. A racer is a setting, a seed and a number of threads."""

import math
from dataclasses import replace

from tuner._core.records import Job, Setting, as_setting
from tuner._core.space import Choice
from tuner._planning.plan import Plan
from tuner._planning.task import Task
from tuner._search.portfolio import complement
from tuner._search.surrogate import Surrogate
from tuner._solvers.base import Solver
from tuner._solving.experience import model_for

_BASELINE_EVERY = 5


def racers(task: Task, plan: Plan, first: Job, places: int) -> list[Job]:
    """`first` is the job that would have run alone."""
    solver, surrogate, space = task.solver, model_for(task, plan), plan.goal.space
    has_seeds = not any(solver.controls[name].role == "seed" for name in plan.workload.fixed)
    others = choose_racers(surrogate, space.closest(first.setting), places, may_repeat=has_seeds)[1:]
    jobs = [replace(first, setting=with_basis(solver, plan, first.setting))]
    for place, choice in enumerate(others, 1):
        setting = with_basis(solver, plan, space.setting(choice))
        jobs.append(replace(first, setting=setting, permutation=place * has_seeds, threads=1))
    return jobs


def choose_racers(surrogate: Surrogate, leader: Choice, places: int, may_repeat: bool = True) -> list[Choice]:
    due, usual = _regulars(surrogate, leader)
    entered = [leader, *due, *usual][:places]
    if may_repeat and not surrogate.goal.algorithms:
        # On a slow MIP another seed gains more than a setting that may be better, so only a few places explore.
        entered += [leader] * (places - len(entered) - math.isqrt(places))
    return entered + complement(surrogate, entered, places - len(entered), may_repeat)


def with_basis(solver: Solver, plan: Plan, setting: Setting) -> Setting:
    """An LP's racer gives a basis if the user's own options would."""
    if not _is_lp(plan) or setting == plan.tuning.baseline:
        return setting
    needed = solver.keeping_basis(plan.tuning.options(plan.tuning.baseline))
    return as_setting(dict(setting) | {name: value for name, value in needed if name not in plan.tuning.fixed})


def _is_lp(plan: Plan) -> bool:
    return plan.tuning.problems[0].facts.kind == "lp"


def _regulars(surrogate: Surrogate, leader: Choice) -> tuple[list[Choice], list[Choice]]:
    """Those that race whatever the model expects of them: the ones that are due, and the others."""
    goal, evidence = surrogate.goal, surrogate.evidence

    def races_since(choice: Choice) -> float:
        return min((int(run.job.problem) for run in evidence.runs_of(choice) if run.number > 0), default=float("inf"))

    # A leader can go stale in a way that its neighbours share, which only the baseline or another algorithm shows.
    others = [
        each
        for each in (goal.space.origin, *goal.algorithms)
        if each not in evidence.banned and (goal.algorithm(each) or each) != (goal.algorithm(leader) or leader)
    ]
    others.sort(key=lambda each: -races_since(each))
    if goal.algorithms:
        due = [each for each in others if races_since(each) == float("inf")]
        return due, others[len(due) :]
    # A proven setting keeps the lead for a while when the baseline seems better, and must then face it.
    best = next(iter(surrogate.best_tried()), None) if others else None
    return [each for each in others if races_since(each) >= _BASELINE_EVERY - 1 or each == best], []
