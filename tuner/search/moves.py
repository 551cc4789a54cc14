"""The moves between settings, and a local search over them."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from tuner.core.space import Choice, Choices, Space
from tuner.search.prior import Matrix

Cost = Callable[[Choices], Matrix]
# In a move, this index leaves a dimension as it is.
_KEEP = -1
# Sized so that choosing a run takes a few milliseconds.
_MOST_NEIGHBOURS = 80


class Moves:
    """The moves between settings: one control, or a group of controls that act together.

    `sizes` says how many values of each dimension a move may set.
    """

    def __init__(self, space: Space, sizes: Choices, groups: Sequence[Choice], max_changes: int | None) -> None:
        self._space, self._max_changes = space, len(space.sizes) if max_changes is None else max_changes
        # A row for each move, with the index that it sets in each dimension.
        singles = np.full((sizes.sum(), len(sizes)), _KEEP)
        columns = np.repeat(np.arange(len(sizes)), sizes)
        singles[np.arange(len(columns)), columns] = np.concatenate([np.arange(size) for size in sizes])
        together = [np.where(np.array(group) > 0, value, _KEEP) for group in groups for value in (group, 0)]
        self._moves = np.vstack([singles, *together])

    def useful(self, origin: Choices, random: np.random.Generator | None = None) -> Choices:
        """The moves that change this setting; with `random`, at most a sample of them."""
        moves: Choices = self._moves[((self._moves != _KEEP) & (self._moves != origin)).any(axis=1)]
        return moves if random is None else moves[random.permutation(len(moves))[:_MOST_NEIGHBOURS]]

    def made(self, moves: Choices, origin: Choices) -> Choices:
        """A new change switches its condition on; an old one goes when its condition does."""
        choices = np.where(moves == _KEEP, origin, moves)
        fresh = self._space.enable(np.where(choices != origin, choices, 0))
        return self._space.canonical(np.where(fresh > 0, fresh, choices))

    def neighbours(self, origin: Choices, random: np.random.Generator | None = None) -> Choices:
        return self.made(self.useful(origin, random), origin)

    def combined(self, moves: Choices, origin: Choices) -> Choices:
        """All the moves at once. Where two set one control, the earlier wins."""
        merged = np.full(len(origin), _KEEP)
        for move in moves[::-1]:
            merged = np.where(move == _KEEP, merged, move)
        choice: Choices = self.made(merged[None], origin)[0]
        return choice

    def allowed(self, choices: Choices) -> Choices:
        kept: Choices = choices[(choices > 0).sum(axis=1) <= self._max_changes]
        return kept

    def descended(self, start: Choices, cost: Cost, random: np.random.Generator | None = None) -> Choices:
        """Local search: the best move, for as long as one lowers the cost."""
        current = self.trimmed(start, cost)
        while True:
            options = np.vstack([current, self.allowed(self.neighbours(current, random))])
            if (best := int(np.argmin(cost(options)))) == 0:
                return current
            current = options[best]

    def trimmed(self, choice: Choices, cost: Cost) -> Choices:
        """The setting within the allowed number of changes."""
        return next(each for each in self.ablation(choice, cost) if (each > 0).sum() <= self._max_changes)

    def each_undone(self, choice: Choices) -> Choices:
        """A row for each change of the setting, without that change."""
        return self._space.canonical(choice * (1 - np.eye(len(choice), dtype=np.intp)[choice > 0]))

    def ablation(self, choice: Choices, cost: Cost) -> Iterator[Choices]:
        """The way from a setting back to the baseline, always undoing the change that is missed least."""
        yield choice
        while choice.any():
            options = self.each_undone(choice)
            yield (choice := options[int(np.argmin(cost(options)))])
