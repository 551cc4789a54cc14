"""Retries the controls that the model has given up on.

A change can be slow in one company and the best in another. The model takes effects to add up, mostly, so after one
slow run it would never look again.
"""

import math
from collections.abc import Collection

import numpy as np

from tuner._core.space import Choice, Choices
from tuner._search.prior import Prior
from tuner._search.ranking import Ranking

# A control is owed the prior's doubt about it, times the root of the settings tried, less this, in tries. So the
# share of these runs falls as the search goes on, and a short search has next to none.
_GRACE = 0.5


def with_second_chance(choice: Choices, tried: Collection[Choice], prior: Prior, ranking: Ranking) -> Choices:
    """The setting with the most hopeful change of a control that is owed a try, or as it is if none is."""
    moves, origin = ranking.moves, np.zeros_like(choice)
    useful = moves.useful(origin)
    alone = moves.made(useful, origin)
    tries = np.count_nonzero(np.array([*tried, origin]), axis=0)[alone.argmax(axis=1)]
    is_owed = tries + 1 <= prior.spread(alone, origin) * math.sqrt(len(tried)) - _GRACE
    owed = useful[is_owed & (np.count_nonzero(alone, axis=1) == 1)]
    options = moves.allowed(moves.made(owed, choice)) if len(owed) else owed
    if not len(options):
        return choice
    utility = ranking.utility(options)
    return options[np.argmin(utility)] if np.isfinite(utility.min()) else choice
