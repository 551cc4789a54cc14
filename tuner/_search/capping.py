"""Adaptive capping: when a run is so far behind the incumbent that it is stopped."""

import math
from dataclasses import replace

from tuner._core.records import Job
from tuner._search.surrogate import Surrogate

# Below this, stopping a run saves less than starting it costs.
_SHORTEST_CAP = 0.05


def capped(job: Job, surrogate: Surrogate, machine: str) -> Job:
    """The job, stopped once it has taken well over the incumbent's time (ParamILS; Hutter and others, 2009)."""
    fit, goal = surrogate.fit(), surrogate.goal
    if (
        fit is None
        or job.problem not in surrogate.limits.baseline_seconds
        or goal.compare_only
        or not goal.target.timed
    ):
        return job
    scores = fit.model.scores(fit.ranking.incumbent, surrogate.block(machine))
    cap = max(_SHORTEST_CAP, goal.tactics.cap * math.exp(scores[surrogate.evidence.problems.index(job.problem)]))
    return replace(job, cap=cap) if cap < job.limit else job
