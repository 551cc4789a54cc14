"""The prior's guess for a model that has been solved once."""

import numpy as np

from tuner._core.knowledge import Knowledge, traits
from tuner._core.records import Outcome
from tuner._core.space import Choice, Choices, Space
from tuner._search.learned_prior import LearnedPrior
from tuner._search.moves import Moves, idle_dimensions, parts_seen
from tuner._search.prior import Matrix

# Each standard deviation of a setting's effect counts this much against it, so a safe guess beats a bold one.
# Set by benchmarks/measuring/advice.py. An unproven change must also promise more than a measured one.
CAUTION, _CHANGE_PRICE = 0.4, 0.015


def guess(
    space: Space, knowledge: Knowledge, outcome: Outcome, max_changes: int | None, caution: float = CAUTION
) -> Choice:
    """With any caution, the controls that are a gamble are left alone."""
    prior = LearnedPrior(space, knowledge, traits(outcome))
    origin = np.array(space.origin)

    def cost(choices: Choices) -> Matrix:
        spread = prior.spread(choices, origin)
        total: Matrix = prior.mean(choices) + caution * spread + _CHANGE_PRICE * (choices > 0).sum(axis=1)
        return total

    left_alone = idle_dimensions(space, knowledge, parts_seen([outcome]))
    if caution:
        left_alone += [column for column, each in enumerate(space.dimensions) if each.control in knowledge.gambles]
    moves = Moves(space, prior.groups, left_alone, max_changes)
    # Risks add in squares, so a set of changes can be safe where none is alone. The way down starts from the boldest.
    starts = np.array([origin, moves.descended(origin, prior.mean)])
    ends = np.array([moves.descended(start, cost) for start in starts])
    return tuple(ends[np.argmin(cost(ends))].tolist())
