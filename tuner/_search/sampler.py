"""The Optuna sampler: of Thompson draws and the best setting's neighbours, the run that teaches most per second."""

from collections import Counter
from typing import Any, Literal

import numpy as np
import optuna
from optuna.distributions import BaseDistribution

from tuner._core.space import Choice, Choices
from tuner._search.candidates import MOST_MOVES, candidates
from tuner._search.model import Belief, Model
from tuner._search.prior import Matrix
from tuner._search.ranking import Ranking
from tuner._search.study import as_params, distributions
from tuner._search.surrogate import Surrogate

# A space up to the first size is listed whole; up to the second, each of its settings is tried.
_SMALL_SPACE, _TINY_SPACE = 150, 32
_MOST_RUNS, _MOST_RUNS_IN_SMALL_SPACE = 30, 10
# The joint belief costs the square of its size, so a cheap optimism picks who is in it.
_SHORTLIST, _MOST_PENDING, _OPTIMISM = 80, 128, 0.6
# A setting could win if, two standard deviations better than expected, it led by 2%.
_DEVIATIONS, _LEAD = 2.0, 0.02
_OUTCOMES, _ODDS = np.polynomial.hermite_e.hermegauss(9)
Outlook = Literal["promising", "unpromising", "exhausted"]


class ModelSampler(optuna.samplers.BaseSampler):
    """Proposes from the surrogate, which is told of each run when the study is."""

    def __init__(self, surrogate: Surrogate, random: np.random.Generator) -> None:
        self._surrogate, self._evidence, goal = surrogate, surrogate.evidence, surrogate.goal
        self._space, self._tactics, self._random = goal.space, goal.tactics, random
        self._everything = goal.space.everything(_SMALL_SPACE)
        usual = _MOST_RUNS if self._everything is None else _MOST_RUNS_IN_SMALL_SPACE
        problems = len(goal.maximise)
        self._most_runs = max(usual, 3 * problems) if goal.permute is None else problems * (goal.permute + 1)
        self._next = goal.space.origin

    def prepare(self, pending: Counter[Choice]) -> Outlook:
        """Settles the next trial's setting and says what it is worth, so that no trial is asked for in vain."""
        fit = self._surrogate.fit()
        self._next, outlook = self._most_informative(*fit, pending) if fit else (self._draw_from_prior(), "promising")
        return outlook

    def infer_relative_search_space(self, study: Any, trial: Any) -> dict[str, BaseDistribution]:
        return distributions(self._space)

    def sample_relative(self, study: Any, trial: Any, search_space: Any) -> dict[str, Any]:
        return as_params(self._space, self._next)

    def sample_independent(self, study: Any, trial: Any, param_name: str, param_distribution: Any) -> Any:
        raise ValueError(f"{param_name} is not in the method")

    def _draw_from_prior(self) -> Choice:
        """For the slots that are free before any run has ended."""
        moves, origin = self._surrogate.moves(), np.array(self._space.origin)
        some = moves.useful(origin, self._random)[: self._random.integers(1, MOST_MOVES + 1)]
        return tuple(moves.trimmed(moves.combined(some, origin), self._surrogate.prior.mean).tolist())

    def _most_informative(self, model: Model, ranking: Ranking, pending: Counter[Choice]) -> tuple[Choice, Outlook]:
        incumbent, evidence = np.array(ranking.incumbent), self._evidence
        pool = ranking.moves.allowed(
            candidates(model, ranking, self._tactics, self._random) if self._everything is None else self._everything
        )
        listed = list(map(tuple, pool.tolist()))
        runs = np.array([len(evidence.by_choice.get(choice, ())) + pending[choice] for choice in listed])
        is_open = (runs < self._most_runs) & np.array([choice not in evidence.banned for choice in listed])
        if len(pool) > _SHORTLIST and self._everything is None:
            optimism = ranking.utility(pool) - _OPTIMISM * model.distances(pool, incumbent)
            kept = np.argsort(np.where(is_open, optimism, np.inf), kind="stable")[:_SHORTLIST]
            pool, runs, is_open = pool[kept], runs[kept], is_open[kept]
        choices = np.vstack([incumbent, pool])
        is_open = np.concatenate([[False], is_open])
        belief = _belief_once_pending_runs_end(model, choices, pending)
        utility = belief.mean + ranking.price(choices)
        could_win = utility - _DEVIATIONS * belief.spread_against(0) < utility[0] - _LEAD
        is_untried = np.concatenate([[False], runs == 0])
        is_promising = is_open & (could_win | (is_untried & (len(pool) <= _TINY_SPACE)))
        if self._everything is not None:
            is_incumbent = (choices == incumbent).all(axis=1)
            is_open = is_promising | (is_open & is_incumbent & is_promising.any())
        worth = self._knowledge_gradient(belief, utility, model.scales.noise)
        best = tuple(choices[np.argmax(np.where(is_open, worth, -np.inf))].tolist())
        if is_promising.any():
            return best, "promising"
        return best, "unpromising" if is_open.any() else "exhausted"

    def _knowledge_gradient(self, belief: Belief, utility: Matrix, noise: float) -> Matrix:
        """By how much one run of each setting is expected to improve the final pick, per second."""
        # How far one run of each setting (columns) would move the belief about each setting (rows).
        moves = belief.covariance / np.sqrt(np.diag(belief.covariance) + noise**2)
        moves = moves - moves[0]
        after = (utility[:, None, None] + moves[:, :, None] * _OUTCOMES).min(axis=0) @ _ODDS / _ODDS.sum()
        worth: Matrix = utility.min() - after
        if self._surrogate.goal.target.timed:
            worth = worth * np.exp(-np.minimum(belief.mean - belief.mean[0], np.log(self._surrogate.cap)))
        # Once no single run could change the pick, optimism decides.
        return np.where(worth > 1e-5, worth, 0.0) - 1e-7 * (utility - _DEVIATIONS * belief.spread_against(0))


def _belief_once_pending_runs_end(model: Model, choices: Choices, pending: Counter[Choice]) -> Belief:
    running = [(choice, count) for choice, count in pending.items() if count][-_MOST_PENDING:]
    size = len(choices)
    belief = model.belief(np.vstack([choices, *(choice for choice, _ in running)]))
    covariance = belief.covariance
    if running:
        noise = np.diag([model.scales.noise**2 / count for _, count in running])
        link = covariance[size:, :size]
        covariance = covariance[:size, :size] - link.T @ np.linalg.solve(covariance[size:, size:] + noise, link)
    return Belief(belief.mean[:size], covariance)
