"""The prior's guess for a model that has been solved once."""

import numpy as np

from tuner._core.space import Choice, Choices, Space
from tuner._search.moves import Moves
from tuner._search.prior import Matrix, MethodPrior

# Each standard deviation of a setting's effect counts this much against a safe guess.
# Set by benchmarks/measuring/advice.py. An unproven change must also promise more than a measured one.
CAUTION, _CHANGE_PRICE = 0.4, 0.015


def guess(space: Space, prior: MethodPrior, max_changes: int | None, caution: float) -> Choice:
    origin, moves = np.array(space.origin), Moves(space, prior.groups, max_changes)

    def cost(choices: Choices) -> Matrix:
        spread = prior.spread(choices, origin)
        total: Matrix = prior.mean(choices) + caution * spread + _CHANGE_PRICE * (choices > 0).sum(axis=1)
        return total

    # Risks add in squares, so a set of changes can be safe where none is alone. The way down starts from the boldest.
    starts = np.array([origin, moves.descended(origin, prior.mean)])
    ends = np.array([moves.descended(start, cost) for start in starts])
    return tuple(ends[np.argmin(cost(ends))].tolist())
