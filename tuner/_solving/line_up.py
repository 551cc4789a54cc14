"""Who races. A racer is a setting, a seed and a number of threads, and may begin from the last answer."""

import math
from dataclasses import replace

from tuner._core.records import Job, Setting, as_setting
from tuner._core.space import Choice
from tuner._planning.plan import Plan, seed_of
from tuner._planning.task import Task
from tuner._search.portfolio import complement
from tuner._search.surrogate import Surrogate
from tuner._solvers.base import Solver
from tuner._solving.experience import Experience, experience_for

_BASELINE_EVERY = 5


def racers(task: Task, plan: Plan, first: Job, places: int) -> list[Job]:
    """`first` is the job that would have run alone."""
    solver, experience = task.solver, experience_for(task, plan)
    space, surrogate, fixed = plan.goal.space, experience.surrogate, plan.workload.fixed
    leader = space.closest(first.setting)
    has_seeds = not any(solver.controls[name].role == "seed" for name in fixed)
    may_be_warm = task.problems[0].start is None and not (_is_lp(plan) and solver.algorithm_control in fixed)
    is_warm = may_be_warm and _has_place_for_last_answer(experience, leader, places)
    cold = cold_racers(surrogate, leader, places - is_warm, may_repeat=has_seeds)
    settings = [with_basis(solver, plan, each) for each in (first.setting, *map(space.setting, cold[1:]))]
    if is_warm:
        settings.append(tuple(pair for pair in settings[0] if pair[0] != solver.algorithm_control))
    seed = seed_of(solver, dict(first.setting))
    jobs = [
        replace(first, setting=setting, permutation=(seed + place) * has_seeds, threads=1)
        for place, setting in enumerate(settings)
    ]
    jobs[0] = replace(first, setting=settings[0])
    return [*jobs[:-1], replace(jobs[-1], last_answer=experience.last_answer)] if is_warm else jobs


def cold_racers(surrogate: Surrogate, leader: Choice, places: int, may_repeat: bool = True) -> list[Choice]:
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


def _has_place_for_last_answer(experience: Experience, leader: Choice, places: int) -> bool:
    """While it wins more than luck would, and no regular is due. A MIP's only challenger explores every other day."""
    takes_turns = places == 2 and not experience.surrogate.goal.algorithms
    if not experience.last_answer or (takes_turns and experience.was_warm):
        return False
    return experience.warm_chance >= 1 / places and places > 1 + len(_regulars(experience.surrogate, leader)[0])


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
