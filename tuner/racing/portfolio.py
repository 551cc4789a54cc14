"""Chooses the racers, from what a folder's races and tunings have taught. A racer is a setting and a seed.

They are chosen for the best expected minimum of their times. That favours a setting that may be much faster over one
that is surely a little faster, so the challengers are also those whose race teaches most.
"""

import math
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np

from tuner.config.configuration import Config
from tuner.config.plan import Plan
from tuner.core.controls import needs_xtune, without_xtune
from tuner.core.errors import TunerError
from tuner.core.paths import HISTORY_FILE
from tuner.core.records import NO_LIMIT, Job, Outcome, Run, Setting, as_setting
from tuner.core.space import Choice
from tuner.core.targets import TARGETS
from tuner.history.records import Series
from tuner.history.store import History
from tuner.runners.machine import usable_cores
from tuner.search.goal import Goal
from tuner.search.surrogate import Surrogate
from tuner.solvers.base import Solver
from tuner.verification.t_test import is_safe_to_use

_CANDIDATES, _DRAWS = 16, 400

# A race counts half after so many later ones, and a tuning ages as one race does.
_HALF_LIFE = 15
# So many of the latest races or tunings are learned from, with at most so many runs of each.
_REMEMBERED, _MOST_RUNS = 40, 60
# Tomorrow's model is not today's.
_DOUBT_ABOUT_TOMORROW = 0.1
# A model is taken to be slow until it has shown otherwise, since only then is there much time to save.
_SECONDS_ON_THE_FIRST_DAY = 60.0
_BASELINE_EVERY = 5


def complement(surrogate: Surrogate, entered: Sequence[Choice], count: int, may_repeat: bool) -> list[Choice]:
    """Up to `count` more racers, taken one by one. With `may_repeat`, a setting can race again on another seed."""
    goal, fit = surrogate.goal, surrogate.fit()
    if fit is None:
        return []
    random = np.random.default_rng([goal.seed, len(surrogate.evidence.runs)])
    ranking, best_known = fit.ranking, np.array(fit.ranking.predicted_best)
    found = (
        ranking.best_tried[:_CANDIDATES],
        best_known,
        ranking.moves.neighbours(best_known, random),
        ranking.draws(_CANDIDATES, random),
    )
    listed = list(
        dict.fromkeys([*entered, *map(tuple, np.vstack(found).tolist()), goal.space.origin, *goal.space.start_points])
    )
    pool = np.array(listed)
    is_open = np.isfinite(fit.ranking.utility(pool)) & ((pool > 0).sum(axis=1) <= (goal.max_changes or np.inf))
    usual = fit.model.belief(pool).draws(_DRAWS, random) + ranking.price(pool)
    best, chosen = np.full((_DRAWS, 1), np.inf), list[Choice]()
    for place in range(len(entered) + count):
        times = np.minimum(best, usual + fit.model.noise * random.standard_normal((_DRAWS, 1)))
        if place < len(entered):
            index = listed.index(entered[place])
        elif is_open.any():
            chosen.append(listed[index := int(np.argmin(np.where(is_open, times.mean(axis=0), np.inf)))])
        best, is_open[index] = times[:, [index]], is_open[index] and may_repeat
    return chosen


def next_leader(surrogate: Surrogate, so_far: Setting) -> Setting:
    """Another setting takes the lead if it has finished a solve, and is expected to lose little.

    Another of an LP's algorithms leads once it wins: a race shows only who is faster, but an LP has little luck.
    """
    goal, space = surrogate.goal, surrogate.goal.space
    if space.closest(so_far) in surrogate.evidence.banned:
        so_far = space.baseline
    algorithm = goal.algorithm(space.closest(so_far))
    winner = _last_winner(surrogate) if goal.algorithms else None
    if winner is not None and goal.algorithm(winner) != algorithm:
        return space.setting(winner)
    for choice in (each for each in surrogate.best_tried() if goal.algorithm(each) == algorithm):
        if any(run.outcome.status == "optimal" for run in surrogate.evidence.runs_of(choice)):
            lead, doubt = surrogate.lead(choice, space.closest(so_far))
            is_safe = is_safe_to_use(lead, math.hypot(doubt, _DOUBT_ABOUT_TOMORROW))
            return space.setting(choice) if is_safe or not any(choice) else so_far
    return so_far


def _last_winner(surrogate: Surrogate) -> Choice | None:
    evidence, space = surrogate.evidence, surrogate.goal.space
    solved = [run for run in evidence.runs.values() if run.job.problem == "0" and run.outcome.status == "optimal"]
    choices = (space.closest(run.job.setting) for run in sorted(solved, key=lambda run: run.outcome.seconds))
    return next((each for each in choices if each not in evidence.banned), None)


def model_for(config: Config, plan: Plan) -> Surrogate:
    """A history that cannot be read costs the learning, never the answer."""
    flags, folder = config.flags, config.folder
    is_reused = flags.name is not None and (flags.history_mode == "reuse" or flags.tuner_mode == 1)
    if is_reused and (folder / HISTORY_FILE).is_file():
        with suppress(TunerError), closing(History(folder)) as history:
            return model_of(history, plan)
    with closing(History(None, create=True)) as history:
        return model_of(history, plan)


def model_of(history: History, plan: Plan) -> Surrogate:
    """The search's own model. Its problems are the earlier races and tunings, named by their age."""
    today, days = plan.tuning, list[list[Run]]()
    alike = {n: then for n, then in history.entries.items() if (then.solver, then.relax) == (today.solver, today.relax)}
    for number, then in alike.items():
        if isinstance(then, Series):
            days += [[history.runs[run] for run in race.runs if run in history.runs] for race in then.races]
        else:
            own = [run for run in history.runs.values() if run.tuning == number]
            days += [[run for run in own if run.job.problem == key][-_MOST_RUNS:] for key in then.maximise]
    faults = [run.job.setting for run in history.runs.values() if run.is_refuted and run.tuning in alike]
    return surrogate_after(days, plan.goal, faults)


def surrogate_after(days: Sequence[Sequence[Run]], goal: Goal, faults: Iterable[Setting] = ()) -> Surrogate:
    """The model after these days' runs, the oldest first. Older days count less, and `faults` are barred."""
    space, weights = goal.space, {}
    # One run on a problem of its own says nothing about any setting, but places the prior by the length of a solve.
    seconds = max((run.outcome.seconds for day in days[-1:] for run in day), default=_SECONDS_ON_THE_FIRST_DAY)
    runs = [Run(-1, 0, Job("today", space.baseline, 0, "race", NO_LIMIT), Outcome("optimal", seconds))]
    for age, day in enumerate(reversed(days[-_REMEMBERED:])):
        for run in day:
            # What all racers of a day had beside today's baseline is part of that day's level.
            setting = space.setting(space.closest(run.job.setting))
            runs.append(replace(run, job=Job(str(age), setting, 0, "race", NO_LIMIT, run.outcome.seconds)))
            weights[run.number] = 0.5 ** (age / _HALF_LIFE)
    barred = frozenset(space.setting(space.closest(each)) for each in faults)
    problems = dict.fromkeys((run.job.problem for run in runs), False)
    goal = replace(goal, target=TARGETS["time"], maximise=problems, solve_time=NO_LIMIT, weights=weights, barred=barred)
    return Surrogate(goal, 1, runs)


def racers(config: Config, plan: Plan, first: Job, places: int) -> list[Job]:
    """`first` is the job that would have run alone."""
    solver, surrogate, space = config.solver, model_for(config, plan), plan.goal.space
    has_seeds = not any(solver.controls[name].role == "seed" for name in plan.run_config.fixed)
    others = choose_racers(surrogate, space.closest(first.setting), places, may_repeat=has_seeds)[1:]
    jobs = [replace(first, setting=with_basis(solver, plan, first.setting))]
    for place, choice in enumerate(others, 1):
        setting = with_basis(solver, plan, space.setting(choice))
        jobs.append(replace(first, setting=setting, permutation=place * has_seeds, threads=1))
    # A control of xtune's own takes a second core. So one racer has it at most, and a challenger only on a spare core.
    has_spare = config.flags.race != "auto" and usable_cores() > len(jobs)
    helped = next((job for job in (jobs if has_spare else jobs[:1]) if needs_xtune(job.setting)), None)
    return [job if job is helped else replace(job, setting=without_xtune(job.setting)) for job in jobs]


def choose_racers(surrogate: Surrogate, leader: Choice, places: int, may_repeat: bool = True) -> list[Choice]:
    """The leader, and then the others. With `may_repeat`, a setting can race again on another seed."""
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
