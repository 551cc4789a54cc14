"""What a folder's races and tunings teach the next race."""

import math
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import replace

from tuner._core.errors import TunerError
from tuner._core.records import NO_LIMIT, Job, Outcome, Run, Setting
from tuner._core.space import Choice
from tuner._core.targets import TARGETS
from tuner._history.series import Series
from tuner._history.store import FILE_NAME, History
from tuner._planning.plan import Plan
from tuner._planning.task import Task
from tuner._search.goal import Goal
from tuner._search.surrogate import Surrogate
from tuner._verification.decision import is_safe_without_pairs

# A race counts half after so many later ones, and a tuning ages as one race does.
_HALF_LIFE = 15
# So many of the latest races or tunings are learned from, with at most so many runs of each.
_REMEMBERED, _MOST_RUNS = 40, 60
# Tomorrow's model is not today's.
_DOUBT_ABOUT_TOMORROW = 0.1
# A model is taken to be slow until it has shown otherwise, since only then is there much time to save.
_SECONDS_ON_THE_FIRST_DAY = 60.0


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
            is_safe = is_safe_without_pairs(lead, math.hypot(doubt, _DOUBT_ABOUT_TOMORROW))
            return space.setting(choice) if is_safe or not any(choice) else so_far
    return so_far


def _last_winner(surrogate: Surrogate) -> Choice | None:
    evidence, space = surrogate.evidence, surrogate.goal.space
    solved = [run for run in evidence.runs.values() if run.job.problem == "0" and run.outcome.status == "optimal"]
    choices = (space.closest(run.job.setting) for run in sorted(solved, key=lambda run: run.outcome.seconds))
    return next((each for each in choices if each not in evidence.banned), None)


def model_for(task: Task, plan: Plan) -> Surrogate:
    """A history that cannot be read costs the learning, never the answer."""
    request, folder = task.request, task.request.folder(task.default_name)
    is_reused = request.name is not None and (request.history_mode == "reuse" or request.tuner_mode == 1)
    if is_reused and (folder / FILE_NAME).is_file():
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
            own = [run for run in history.runs.values() if run.tuning == number and not run.job.is_extra]
            days += [[run for run in own if run.job.problem == key][-_MOST_RUNS:] for key in then.maximise]
    faults = [run.job.setting for run in history.runs.values() if run.bars_its_setting and run.tuning in alike]
    return surrogate_after(days, plan.goal, faults)


def surrogate_after(days: Sequence[Sequence[Run]], goal: Goal, faults: Iterable[Setting] = ()) -> Surrogate:
    space, weights = goal.space, {}
    # One run on a problem of its own says nothing about any setting, but places the prior by the length of a solve.
    seconds = max((run.outcome.seconds for day in days[-1:] for run in day), default=_SECONDS_ON_THE_FIRST_DAY)
    runs = [Run(-1, 0, Job("today", space.baseline, 0, "race", NO_LIMIT), Outcome("optimal", seconds))]
    for age, day in enumerate(reversed(days[-_REMEMBERED:])):
        for run in (run for run in day if not run.outcome.warm):
            # What all racers of a day had beside today's baseline is part of that day's level.
            setting = space.setting(space.closest(run.job.setting))
            runs.append(replace(run, job=Job(str(age), setting, 0, "race", NO_LIMIT, run.outcome.seconds)))
            weights[run.number] = 0.5 ** (age / _HALF_LIFE)
    barred = frozenset(space.setting(space.closest(each)) for each in faults)
    problems = dict.fromkeys((run.job.problem for run in runs), False)
    goal = replace(goal, target=TARGETS["time"], maximise=problems, solve_time=NO_LIMIT, weights=weights, barred=barred)
    return Surrogate(goal, 1, runs)
