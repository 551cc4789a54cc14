"""Chooses racers for the best expected minimum of their times.

That favours a setting that may be much faster over one that is surely a little faster, so the challengers are also
those whose race teaches most.
"""

from collections.abc import Sequence

import numpy as np

from tuner._core.space import Choice
from tuner._search.candidates import candidates, deviations
from tuner._search.surrogate import Surrogate

_DRAWS = 400


def complement(surrogate: Surrogate, entered: Sequence[Choice], count: int) -> list[Choice]:
    """Up to `count` more racers, taken one by one."""
    goal, fit = surrogate.goal, surrogate.fit()
    if fit is None:
        return []
    random = np.random.default_rng([goal.seed, len(surrogate.evidence.runs)])
    found = [*map(tuple, candidates(*fit, goal.tactics, random).tolist()), *goal.space.start_points]
    pool = np.array(list(dict.fromkeys([*entered, *found])))
    is_open = np.isfinite(fit.ranking.utility(pool)) & ((pool > 0).sum(axis=1) <= (goal.max_changes or np.inf))
    is_open[: len(set(entered))] = False
    belief = fit.model.belief(pool)
    luck = fit.model.scales.noise * random.standard_normal((_DRAWS, len(pool)))
    times = belief.mean + fit.ranking.price(pool) + deviations(belief, _DRAWS, random) + luck
    best, chosen = times[:, : len(set(entered))].min(axis=1, keepdims=True), list[Choice]()
    while len(chosen) < count and is_open.any():
        index = int(np.argmin(np.where(is_open, np.minimum(times, best).mean(axis=0), np.inf)))
        chosen.append(tuple(pool[index].tolist()))
        best, is_open[index] = np.minimum(best, times[:, [index]]), False
    return chosen
