"""The settings near the best ones, among which the sampler chooses."""

import numpy as np

from tuner._core.space import Choices, Space
from tuner._search.ranking import Ranking

# Sized so that choosing a run takes a few milliseconds.
_MOST_NEIGHBOURS, _MUTANTS, _PARENTS, _USEFUL, _ADDITIONS = 80, 100, 4, 8, 12
# The chance that a mutant gets a first, a second and a third move.
_MOVE_CHANCES = (1.0, 0.8, 0.4)


class Moves:
    def __init__(self, space: Space, random: np.random.Generator) -> None:
        self._space, self._random = space, random
        # Each possible move, as the dimension and the value that it sets.
        self.columns = np.repeat(np.arange(len(space.sizes)), space.sizes)
        self.values = np.concatenate([np.arange(size) for size in space.sizes])

    def pool(self, ranking: Ranking) -> Choices:
        """The best settings so far, all neighbours of the leader, and random moves from the best few."""
        space, random, best = self._space, self._random, ranking.best_tried
        columns, values = self.columns, self.values
        moves, neighbours = self.neighbours(best[0])
        mutants = best[random.integers(min(_PARENTS, len(best)), size=_MUTANTS)]
        # Half of the moves are among the leader's most useful ones, so that good changes get combined.
        useful = moves[np.argsort(ranking.utility(neighbours))]
        useful, additions = useful[:_USEFUL], useful[values[useful] > 0][:_ADDITIONS]
        for share in _MOVE_CHANCES:
            rows = np.flatnonzero(random.random(_MUTANTS) < share)
            move = random.integers(len(columns), size=len(rows))
            if len(useful):
                move = np.where(random.random(len(rows)) < 0.5, random.choice(useful, len(rows)), move)
            mutants[rows, columns[move]] = values[move]
        # One change in, one out: the way on for a leader that has as many changes as are worth having.
        held = np.flatnonzero(best[0])[:_USEFUL]
        swaps = np.tile(best[0], (len(held) * len(additions), 1))
        swaps[np.arange(len(swaps)), np.repeat(held, len(additions))] = 0
        swaps[np.arange(len(swaps)), np.tile(columns[additions], len(held))] = np.tile(values[additions], len(held))
        moved = self.valid(np.vstack([neighbours, swaps, mutants]), best[0])
        pool = np.vstack([best, space.origin, moved])
        return np.array(list(dict.fromkeys(map(tuple, pool.tolist()))))

    def neighbours(self, leader: Choices) -> tuple[Choices, Choices]:
        """Single moves from the leader, and the settings that they give."""
        moves = self._random.permutation(np.flatnonzero(self.values != leader[self.columns]))[:_MOST_NEIGHBOURS]
        neighbours = np.tile(leader, (len(moves), 1))
        neighbours[np.arange(len(moves)), self.columns[moves]] = self.values[moves]
        return moves, self.valid(neighbours, leader)

    def valid(self, choices: Choices, leader: Choices) -> Choices:
        """A new change switches its condition on; an old one goes when its condition does."""
        fresh = self._space.enable(np.where(choices != leader, choices, 0))
        return self._space.canonical(np.where(fresh > 0, fresh, choices))
