"""The Optuna sampler: leaps while the search explores, then the runs that improve the final pick most per second."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.samplers import BaseSampler

from tuner._search.evidence import Evidence
from tuner._search.model import Belief, Model
from tuner._search.ranking import Ranking
from tuner._search.space import Choice, Choices, Space
from tuner._search.tactics import Tactics

_SMALL_SPACE = 150
_SHORTLIST = 80
_MOST_NEIGHBOURS = 80
_MUTANTS = 100
_MOST_PENDING = 128
_OPTIMISM = 0.6
_OUTCOMES, _ODDS = np.polynomial.hermite_e.hermegauss(9)


def distributions(space: Space) -> dict[str, BaseDistribution]:
    return {dimension.name: CategoricalDistribution(dimension.values) for dimension in space.dimensions}


def as_params(space: Space, choice: Choice) -> dict[str, Any]:
    return {dimension.name: dimension.values[i] for dimension, i in zip(space.dimensions, choice, strict=True)}


def as_choice(space: Space, params: Mapping[str, Any]) -> Choice:
    return tuple(dimension.values.index(params[dimension.name]) for dimension in space.dimensions)


class ModelSampler(BaseSampler):
    """Call `consider_leap` or `consider` before each `study.ask`; they say whether there is a run to propose."""

    def __init__(self, space: Space, tactics: Tactics, random: np.random.Generator, timed: bool) -> None:
        self._space, self._tactics, self._random, self._timed = space, tactics, random, timed
        self._everything = space.everything(_SMALL_SPACE)
        self._distributions = distributions(space)
        self.is_small_space = self._everything is not None
        self.has_promising = True
        self._leap: Choice | None = None
        # Each possible move, as the dimension and the value that it sets.
        self._columns = np.repeat(np.arange(len(space.sizes)), space.sizes)
        self._values = np.concatenate([np.arange(size) for size in space.sizes])

    def consider_leap(self, model: Model, ranking: Ranking, evidence: Evidence, pending: Counter[Choice]) -> bool:
        """Makes at once the moves that pay in one draw from the model (Thompson sampling).

        One such run tells about several controls. The knowledge gradient looks only one run ahead,
        so under much noise it keeps close to the leader.
        """
        if self.is_small_space:
            return False
        leader = ranking.best_tried[0]
        moves, neighbours = self._neighbours(leader)
        near = np.vstack([leader, neighbours])
        belief = model.belief(near)
        variances, directions = np.linalg.eigh(belief.covariance)
        luck = directions @ (np.sqrt(np.maximum(variances, 0.0)) * self._random.standard_normal(len(near)))
        drawn = belief.mean + ranking.price(near) + self._tactics.daring * luck
        best = np.argsort(drawn[1:])[: self._tactics.leap_moves]
        leap = leader.copy()
        # The best move comes last, so it wins among the values of one control.
        for move in moves[best[drawn[1 + best] < drawn[0]]][::-1]:
            leap[self._columns[move]] = self._values[move]
        choice: Choice = tuple(self._valid(leap[None], leader)[0].tolist())
        is_new = choice not in evidence.banned and not evidence.runs_of(choice) and not pending[choice]
        self._leap = choice if is_new else None
        return is_new

    def consider(
        self, model: Model, ranking: Ranking, evidence: Evidence, pending: Counter[Choice], most_runs: int
    ) -> bool:
        leader, self._leap = np.array(ranking.leader), None
        pool = self._pool(ranking)
        listed = list(map(tuple, pool.tolist()))
        runs = np.array([len(evidence.by_choice.get(choice, ())) + pending[choice] for choice in listed])
        is_open = (runs < most_runs) & np.array([choice not in evidence.banned for choice in listed])
        if len(pool) > _SHORTLIST and not self.is_small_space:
            # The joint belief costs the square of its size, so a cheap optimism picks who is in it.
            optimism = ranking.utility(pool) - _OPTIMISM * model.distances(pool, leader)
            kept = np.argsort(np.where(is_open, optimism, np.inf), kind="stable")[:_SHORTLIST]
            pool, runs, is_open = pool[kept], runs[kept], is_open[kept]
        self._choices = np.vstack([leader, pool])
        self._is_open = np.concatenate([[False], is_open])
        self._belief = self._belief_once_pending_runs_end(model, pending)
        self._utility = self._belief.mean + ranking.price(self._choices)
        self._noise = model.scales.noise
        could_win = self._utility - 2.0 * self._belief.spread_against(0) < self._utility[0] - 0.02
        is_untried = np.concatenate([[False], runs == 0])
        is_promising = self._is_open & (could_win | (is_untried & (len(pool) <= 32)))
        self.has_promising = bool(is_promising.any())
        if self.is_small_space:
            is_leader = (self._choices == leader).all(axis=1)
            self._is_open = is_promising | (self._is_open & is_leader & self.has_promising)
        return bool(self._is_open.any())

    def infer_relative_search_space(self, study: Any, trial: Any) -> dict[str, BaseDistribution]:
        return self._distributions

    def sample_relative(self, study: Any, trial: Any, search_space: Any) -> dict[str, Any]:
        return as_params(self._space, self._leap or tuple(self._choices[self._most_informative()].tolist()))

    def sample_independent(self, study: Any, trial: Any, param_name: str, param_distribution: Any) -> Any:
        raise RuntimeError(f"{param_name} is not in the method")

    def _most_informative(self) -> int:
        covariance, utility = self._belief.covariance, self._utility
        spread = self._belief.spread_against(0)
        # How far one run of each setting (columns) would move the belief about each setting (rows).
        moves = covariance / np.sqrt(np.diag(covariance) + self._noise**2)
        moves = moves - moves[0]
        after = (utility[:, None, None] + moves[:, :, None] * _OUTCOMES).min(axis=0) @ _ODDS / _ODDS.sum()
        worth = utility.min() - after
        if self._timed:
            seconds = np.minimum(self._belief.mean - self._belief.mean[0], np.log(self._tactics.cap))
            worth = worth * np.exp(-self._tactics.thrift * seconds)
        # Once no single run could change the pick, optimism decides.
        worth = np.where(worth > 1e-5, worth, 0.0) - 1e-7 * (utility - 2 * spread)
        return int(np.argmax(np.where(self._is_open, worth, -np.inf)))

    def _belief_once_pending_runs_end(self, model: Model, pending: Counter[Choice]) -> Belief:
        running = [(choice, count) for choice, count in pending.items() if count][-_MOST_PENDING:]
        size = len(self._choices)
        belief = model.belief(np.vstack([self._choices, *(choice for choice, _ in running)]))
        covariance = belief.covariance
        if running:
            noise = np.diag([model.scales.noise**2 / count for _, count in running])
            link = covariance[size:, :size]
            covariance = covariance[:size, :size] - link.T @ np.linalg.solve(covariance[size:, size:] + noise, link)
        return Belief(belief.mean[:size], covariance)

    def _pool(self, ranking: Ranking) -> Choices:
        """The best settings so far, all neighbours of the leader, and random moves from the best few."""
        if self._everything is not None:
            return self._everything
        space, random, best = self._space, self._random, ranking.best_tried
        columns, values = self._columns, self._values
        moves, neighbours = self._neighbours(best[0])
        mutants = best[random.integers(min(4, len(best)), size=_MUTANTS)]
        # Half of the moves are among the leader's most useful ones, so that good changes get combined.
        useful = moves[np.argsort(ranking.utility(neighbours))]
        useful, additions = useful[:8], useful[values[useful] > 0][:12]
        for share in (1.0, 0.8, 0.4):
            rows = np.flatnonzero(random.random(_MUTANTS) < share)
            move = random.integers(len(columns), size=len(rows))
            if len(useful):
                move = np.where(random.random(len(rows)) < 0.5, random.choice(useful, len(rows)), move)
            mutants[rows, columns[move]] = values[move]
        # One change in, one out: the way on for a leader that has as many changes as are worth having.
        held = np.flatnonzero(best[0])[:8]
        swaps = np.tile(best[0], (len(held) * len(additions), 1))
        swaps[np.arange(len(swaps)), np.repeat(held, len(additions))] = 0
        swaps[np.arange(len(swaps)), np.tile(columns[additions], len(held))] = np.tile(values[additions], len(held))
        moved = self._valid(np.vstack([neighbours, swaps, mutants]), best[0])
        pool = np.vstack([best, space.origin, moved])
        return np.array(list(dict.fromkeys(map(tuple, pool.tolist()))))

    def _neighbours(self, leader: Choices) -> tuple[Choices, Choices]:
        """Single moves from the leader, and the settings that they give."""
        moves = self._random.permutation(np.flatnonzero(self._values != leader[self._columns]))[:_MOST_NEIGHBOURS]
        neighbours = np.tile(leader, (len(moves), 1))
        neighbours[np.arange(len(moves)), self._columns[moves]] = self._values[moves]
        return moves, self._valid(neighbours, leader)

    def _valid(self, choices: Choices, leader: Choices) -> Choices:
        """A new change switches its condition on; an old one goes when its condition does."""
        fresh = self._space.enable(np.where(choices != leader, choices, 0))
        return self._space.canonical(np.where(fresh > 0, fresh, choices))
