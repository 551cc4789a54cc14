"""Chooses among settings: the moves between them, the incumbent, and the prior's guess before any has run."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tuner.core.space import Choice, Choices, Space
from tuner.search.evidence import Evidence
from tuner.search.gaussian_process import Model
from tuner.search.goal import Hyperparameters
from tuner.search.prior import Matrix, MethodPrior

Cost = Callable[[Choices], Matrix]
_KEEP = -1
# Sized so that choosing a run takes a few milliseconds.
_MOST_NEIGHBOURS, _MOST_STEPS = 80, 16

# How many of the best tried settings are kept, and the most moves that a draw makes.
_KEPT, _MOST_MOVES = 20, 10
# Each standard deviation of a setting's effect counts this much against a safe guess.
# Set by benchmarks/measuring/advice.py. An unproven change must also promise more than a measured one.
CAUTION, _CHANGE_PRICE = 0.4, 0.015


class Moves:
    """The moves between settings: one control, or a group of controls that act together."""

    def __init__(self, space: Space, groups: Sequence[Choice], max_changes: int | None) -> None:
        self._space, self._max_changes = space, len(space.sizes) if max_changes is None else max_changes
        # A row for each move, with the index that it sets in each dimension.
        singles = np.full((space.sizes.sum(), len(space.sizes)), _KEEP)
        columns = np.repeat(np.arange(len(space.sizes)), space.sizes)
        singles[np.arange(len(columns)), columns] = np.concatenate([np.arange(size) for size in space.sizes])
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
        for _ in range(_MOST_STEPS):
            options = np.vstack([current, self.allowed(self.neighbours(current, random))])
            if (best := int(np.argmin(cost(options)))) == 0:
                break
            current = options[best]
        return current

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


class Ranking:
    """Orders settings by the model, with a price on each change. The first that has run is the incumbent."""

    def __init__(
        self, space: Space, hyperparameters: Hyperparameters, evidence: Evidence, model: Model, moves: Moves
    ) -> None:
        self._space, self._hyperparameters, self._model = space, hyperparameters, model
        self._ruled_out = evidence.ruled_out
        self.moves, self._suspects = moves, evidence.suspects()
        tried = {space.origin, *map(tuple, model.seen.choices.tolist())}
        allowed = moves.allowed(np.array(sorted(tried - self._ruled_out) or [space.origin]))
        allowed = allowed if len(allowed) else np.array([space.origin])
        self.best_tried = allowed[np.argsort(self.utility(allowed), kind="stable")[:_KEPT]]
        self.incumbent: Choice = tuple(self.best_tried[0].tolist())

    def price(self, choices: Choices) -> Matrix:
        price: Matrix = self._hyperparameters.change_price * (choices > 0).sum(axis=1)
        return price

    def utility(self, choices: Choices) -> Matrix:
        """Lower is better."""
        is_out = [choice in self._ruled_out for choice in map(tuple, choices.tolist())] if self._ruled_out else False
        # Among several suspects, further runs must tell which is at fault.
        is_suspect = self.is_suspect(choices) & (len(self._suspects) == 1)
        return np.where(is_suspect | is_out, np.inf, self._model.mean(choices) + self.price(choices))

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

    @cached_property
    def finalists(self) -> list[Choice]:
        """The best tried settings, and those that their ablation leads to. The one to recommend is first.

        A setting that needs xtune is among them only if it is well ahead of all that the solver takes alone.
        """
        of_xtune, tried = self._space.of_xtune, self.best_tried
        starts = np.unique([tried[0], tried[0] * ~of_xtune, *tried[~tried[:, of_xtune].any(axis=1)][:1]], axis=0)
        choices = np.array([*(each for start in starts for each in self.moves.ablation(start, self.utility)), *tried])
        choices = choices[np.isfinite(self.utility(choices))]
        is_helped = choices[:, of_xtune].any(axis=1)
        alone, helped = self._shortest_first(choices[~is_helped]), self._shortest_first(choices[is_helped])
        least = max(map(self.gain, alone[:1]), default=0.0) + self._hyperparameters.final_price
        return [each for each in helped if self.gain(each) > least and self._gains_by_xtune(each)] + alone

    def _gains_by_xtune(self, choice: Choice) -> bool:
        """By more than luck. Else a control that does nothing would take the proof's time from best.opt."""
        belief = self._model.belief(np.array([choice, np.array(choice) * ~self._space.of_xtune]))
        return bool(belief.mean[1] - belief.mean[0] > belief.spread_against(0)[1])

    def _shortest_first(self, choices: Choices) -> list[Choice]:
        """Each change must earn its price. But small gains add up, so a setting that gives up too much comes last."""
        means, constants = self._model.mean(choices), self._hyperparameters
        costs = means + constants.final_price * (choices > 0).sum(axis=1)
        gains = self._model.mean(np.array([self._space.origin])) - means
        most = gains.max(initial=-np.inf)
        # The best estimate is flattered by its luck, which would keep passengers beside a few large gains.
        least = most - max(constants.price_of_brevity, constants.share_for_brevity * most)
        order = np.lexsort([costs, gains < least])
        return list(dict.fromkeys(map(tuple, choices[order].tolist())))

    def shortened(self, choice: Choice, random: np.random.Generator) -> Choice:
        """Without the changes that do not earn their place in one draw from the model. A run then tells."""
        whole = np.array(choice)
        drawn = self._model.belief(np.vstack([whole, self.moves.each_undone(whole)])).draws(1, random)[0]
        whole[np.flatnonzero(whole)[drawn[1:] - drawn[0] < self._hyperparameters.final_price]] = 0
        return tuple(self._space.canonical(whole[None])[0].tolist())

    def draws(self, count: int, random: np.random.Generator) -> Choices:
        """Each makes at once the moves from the predicted best that pay in one draw from the model."""
        centre, moves = np.array(self.predicted_best), self.moves
        useful = moves.useful(centre, random)
        near, found = np.vstack([centre, moves.made(useful, centre)]), []
        for drawn in self._model.belief(near).draws(count, random) + self.price(near):
            best = np.argsort(drawn[1:])[:_MOST_MOVES]
            found.append(moves.trimmed(moves.combined(useful[best[drawn[1 + best] < drawn[0]]], centre), self.utility))
        return np.array(found)


def guess(space: Space, prior: MethodPrior, max_changes: int | None, caution: float) -> Choice:
    """The prior's best setting. Each standard deviation of its effect counts `caution` against it."""
    origin, moves = np.array(space.origin), Moves(space, prior.groups, max_changes)

    def cost(choices: Choices) -> Matrix:
        spread = prior.spread(choices, origin)
        total: Matrix = prior.mean(choices) + caution * spread + _CHANGE_PRICE * (choices > 0).sum(axis=1)
        return total

    # Risks add in squares, so a set of changes can be safe where none is alone. The way down starts from the boldest.
    starts = np.array([origin, moves.descended(origin, prior.mean)])
    ends = np.array([moves.descended(start, cost) for start in starts])
    return tuple(ends[np.argmin(cost(ends))].tolist())
