"""Orders settings by the model: the incumbent, the next one to try, and the prior's guess before any has run."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tuner.core.space import Choice, Choices, Space
from tuner.search.evidence import Evidence
from tuner.search.gaussian_process import Model
from tuner.search.moves import Moves
from tuner.search.prior import Matrix, MethodPrior

# What a change must be expected to gain, in log score, to stay in the search.
_CHANGE_PRICE = 0.01
# The most moves that one draw makes. In a large method, a run with more would say little about any.
_MOST_MOVES = 10


class Ranking:
    """Each change has a price. The best setting that has run is the incumbent."""

    def __init__(self, space: Space, evidence: Evidence, model: Model, moves: Moves) -> None:
        self._space, self._model = space, model
        self._banned, self.moves, self._suspects = set(evidence.banned), moves, evidence.suspects()
        tried = {space.origin, *map(tuple, model.seen.choices.tolist())}
        allowed = moves.allowed(np.array(sorted(tried - self._banned) or [space.origin]))
        allowed = allowed if len(allowed) else np.array([space.origin])
        self.best_tried = allowed[np.argsort(self.utility(allowed), kind="stable")]
        self.incumbent: Choice = tuple(self.best_tried[0].tolist())

    def price(self, choices: Choices) -> Matrix:
        price: Matrix = _CHANGE_PRICE * (choices > 0).sum(axis=1)
        return price

    def utility(self, choices: Choices) -> Matrix:
        """Lower is better."""
        utility = self._model.mean(choices) + self.price(choices)
        if self._banned:
            utility[[choice in self._banned for choice in map(tuple, choices.tolist())]] = np.inf
        # Among several suspects, further runs must tell which is at fault.
        if len(self._suspects) == 1:
            utility[self.is_suspect(choices)] = np.inf
        return utility

    def is_suspect(self, choices: Choices) -> NDArray[np.bool_]:
        found = np.zeros(len(choices), bool)
        for column, index in self._suspects:
            found |= choices[:, column] == index
        return found

    def gain(self, choice: Choice) -> float:
        """The estimated log gain over the baseline."""
        baseline, other = self._model.mean(np.array([self._space.origin, choice]))
        return float(baseline - other)

    @cached_property
    def predicted_best(self) -> Choice:
        """The best setting near the incumbent by the model, whether it has run or not."""
        return tuple(self.moves.descended(np.array(self.incumbent), self.utility, np.random.default_rng(0)).tolist())

    def draws(self, count: int, random: np.random.Generator) -> Choices:
        """Each makes at once the moves from the predicted best that pay in one draw from the model."""
        centre, moves = np.array(self.predicted_best), self.moves
        useful = moves.useful(centre, random)
        near, found = np.vstack([centre, moves.made(useful, centre)]), []
        for drawn in self._model.belief(near).draws(count, random) + self.price(near):
            best = np.argsort(drawn[1:])[:_MOST_MOVES]
            paying = best[drawn[1 + best] < drawn[0]]
            found.append(moves.trimmed(moves.combined(useful[paying], centre), self.utility))
        return np.array(found)


def guess(space: Space, prior: MethodPrior, max_changes: int | None, caution: float) -> Choice:
    """The prior's best setting. Each standard deviation of its effect counts `caution` against it."""
    origin, moves = np.array(space.origin), Moves(space, space.first_sizes, prior.groups, max_changes)

    def cost(choices: Choices) -> Matrix:
        spread = prior.spread(choices, origin)
        total: Matrix = prior.mean(choices) + caution * spread + _CHANGE_PRICE * (choices > 0).sum(axis=1)
        return total

    # Risks add in squares, so a set of changes can be safe where none is alone. The way down starts from the boldest.
    starts = np.array([origin, moves.descended(origin, prior.mean)])
    ends = np.array([moves.descended(start, cost) for start in starts])
    return tuple(ends[np.argmin(cost(ends))].tolist())
