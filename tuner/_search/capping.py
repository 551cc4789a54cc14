"""Adaptive capping: when a run is so far behind the leader that it is stopped."""

import math
from dataclasses import replace

from tuner._core.measures import measure_at
from tuner._core.records import FAILED, Job, Pace
from tuner._core.space import Choice
from tuner._search.surrogate import Surrogate

# Below this, stopping a run saves less than starting it costs.
_SHORTEST_CAP = 0.05
# Doubt about the leader's time widens the cap, by at most this much in log time.
_MOST_DOUBT = 0.5
# An unfinished run is looked at after these shares of its limit, beside the leader's last few runs.
_CHECKPOINTS, _LEADER_RUNS = (0.3, 0.45, 0.65), 5
# Far behind: this much worse than the leader was after half the time, and by more than the usual gap tolerance.
_FAR_BEHIND, _GAP_TOLERANCE = 1.25, 1e-4


def capped(job: Job, choice: Choice, surrogate: Surrogate, machine: str) -> Job:
    fitted, goal = surrogate.fitted(), surrogate.goal
    if fitted is None or job.problem not in surrogate.baseline_seconds or goal.compare_only:
        return job
    leader, cap = fitted[1].leader, math.inf
    if goal.target.timed:
        scores, variances = fitted[0].scores(leader, surrogate.block(machine))
        index = surrogate.evidence.problems.index(job.problem)
        multiple = goal.tactics.cap if any(leader) else goal.tactics.first_cap
        cap = max(_SHORTEST_CAP, multiple * math.exp(scores[index] + min(variances[index], _MOST_DOUBT)))
    if cap < job.limit:
        return replace(job, cap=cap)
    return job if choice == leader else replace(job, pace=_pace(surrogate, leader, job.problem))


def _pace(surrogate: Surrogate, leader: Choice, problem: str) -> Pace | None:
    """Checkpoints at which a run is hopeless if it is far behind all the leader's runs."""
    scorer, limit, target = surrogate.evidence.scorer, surrogate.limits[problem], surrogate.goal.target
    runs = [
        run
        for run in surrogate.evidence.runs_of(leader)
        if run.job.problem == problem and run.outcome.status not in {*FAILED, "capped"} and scorer.score(run)
    ][-_LEADER_RUNS:]
    if target.measure in (None, "validation") or not runs:
        return None
    best, maximise = scorer.best[problem], surrogate.goal.maximise[problem]
    if target.is_integral:
        worst = surrogate.goal.tactics.cap * max(map(scorer.measured, runs)) + _SHORTEST_CAP
        return Pace(target.measure, best, maximise, tuple((limit / 1.5**k, worst) for k in range(12, 0, -1)))
    checkpoints = []
    for seconds in (share * limit for share in _CHECKPOINTS):
        earlier = max(measure_at(target.measure, run.outcome.trace, seconds / 2, best, maximise) for run in runs)
        checkpoints.append((seconds, _FAR_BEHIND * earlier + _GAP_TOLERANCE))
    return Pace(target.measure, best, maximise, tuple(checkpoints))
