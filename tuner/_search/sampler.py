"""The Optuna sampler: Thompson sampling while the search explores, then the knowledge gradient per second."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.trial import TrialState

from tuner._core.records import Job, Outcome, Run
from tuner._core.space import Choice, Choices, Space
from tuner._search.model import Belief, Model
from tuner._search.prior import Matrix
from tuner._search.ranking import Ranking
from tuner._search.second_chance import with_second_chance
from tuner._search.surrogate import Surrogate

# A space up to the first size is listed whole; up to the second, each of its settings is tried.
_SMALL_SPACE, _TINY_SPACE = 150, 32
_MOST_RUNS, _MOST_RUNS_IN_SMALL_SPACE = 30, 10
# The joint belief costs the square of its size, so a cheap optimism picks who is in it.
_SHORTLIST, _MOST_PENDING, _OPTIMISM = 80, 128, 0.6
# A setting could win if, two standard deviations better than expected, it led by 2%.
_DEVIATIONS, _LEAD = 2.0, 0.02
# Thompson draws among the candidates for the knowledge gradient, and the most moves in one draw.
_DRAWS, _MOST_MOVES = 16, 7
_OUTCOMES, _ODDS = np.polynomial.hermite_e.hermegauss(9)


def quiet_study(sampler: optuna.samplers.BaseSampler | None = None, **options: object) -> optuna.Study:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        return optuna.create_study(sampler=sampler, **options)  # type: ignore[arg-type]
    finally:
        optuna.logging.set_verbosity(verbosity)


def distributions(space: Space) -> dict[str, BaseDistribution]:
    return {dimension.name: CategoricalDistribution(dimension.values) for dimension in space.dimensions}


def as_params(space: Space, choice: Choice) -> dict[str, Any]:
    return {dimension.name: dimension.values[i] for dimension, i in zip(space.dimensions, choice, strict=True)}


def as_choice(space: Space, params: Mapping[str, Any]) -> Choice:
    return tuple(dimension.values.index(params[dimension.name]) for dimension in space.dimensions)


class ModelSampler(optuna.samplers.BaseSampler):
    """Works in any study that minimises log time. A pruned trial's last report counts as a lower bound.

    A trial with the user attribute "run" stands for a run that the surrogate already has.
    """

    def __init__(self, surrogate: Surrogate, random: np.random.Generator) -> None:
        self._surrogate, self._evidence, goal = surrogate, surrogate.evidence, surrogate.goal
        self._space, self._tactics, self._random = goal.space, goal.tactics, random
        self._everything = goal.space.everything(_SMALL_SPACE)
        self._distributions = distributions(goal.space)
        usual = _MOST_RUNS if self._everything is None else _MOST_RUNS_IN_SMALL_SPACE
        problems = len(goal.maximise)
        self.most_runs = max(usual, 3 * problems) if goal.permute is None else problems * (goal.permute + 1)
        # What the latest proposal was worth.
        self.outlook: Literal["exploring", "promising", "unpromising", "exhausted"] = "exploring"

    def infer_relative_search_space(self, study: Any, trial: Any) -> dict[str, BaseDistribution]:
        return self._distributions

    def sample_relative(self, study: Any, trial: Any, search_space: Any) -> dict[str, Any]:
        running = (each for each in study.get_trials(False, [TrialState.RUNNING]) if self._is_whole(each))
        pending = Counter(as_choice(self._space, each.params) for each in running)
        choice, self.outlook = self._space.origin, "exploring"
        if fitted := self._surrogate.fitted():
            choice = self._thompson_draw(*fitted, pending) or self._most_informative(*fitted, pending)
        return as_params(self._space, choice)

    def sample_independent(self, study: Any, trial: Any, param_name: str, param_distribution: Any) -> Any:
        raise ValueError(f"{param_name} is not in the method")

    def after_trial(self, study: Any, trial: Any, state: TrialState, values: Any) -> None:
        value = values[0] if values else trial.intermediate_values.get(trial.last_step)
        if value is not None and state != TrialState.FAIL and "run" not in trial.user_attrs and self._is_whole(trial):
            (problem, limit), seconds = next(iter(self._surrogate.limits.items())), math.exp(value)
            cap, choice = seconds if state == TrialState.PRUNED else None, as_choice(self._space, trial.params)
            job = Job(problem, self._space.setting(choice), 0, "search", limit, cap)
            self._surrogate.learn([Run(-1 - trial.number, 0, job, Outcome("capped" if cap else "optimal", seconds))])

    def _is_whole(self, trial: Any) -> bool:
        return bool(trial.params.keys() >= self._distributions.keys())

    def _thompson_draw(self, model: Model, ranking: Ranking, pending: Counter[Choice]) -> Choice | None:
        """Makes at once the moves that pay in one draw from the model; None if that is no new setting.

        One such run tells about several controls. The knowledge gradient looks only one run ahead,
        so under much noise it keeps close to the leader.
        """
        if self._everything is not None or not self._surrogate.is_exploring:
            return None
        drawn, tried = self._draws(model, ranking, 1)[0], {*self._evidence.by_choice, *pending}
        choice: Choice = tuple(with_second_chance(drawn, tried, self._surrogate.prior, ranking).tolist())
        return None if choice in self._evidence.banned or self._evidence.runs_of(choice) or pending[choice] else choice

    def _draws(self, model: Model, ranking: Ranking, count: int) -> Choices:
        centre, moves = np.array(ranking.pick), ranking.moves
        useful = moves.useful(centre, self._random)
        near = np.vstack([centre, moves.made(useful, centre)])
        belief = model.belief(near)
        variances, directions = np.linalg.eigh(belief.covariance)
        luck = self._random.standard_normal((count, len(near))) @ (directions * np.sqrt(np.maximum(variances, 0.0))).T
        found = []
        for drawn in belief.mean + ranking.price(near) + self._tactics.thompson_scale * luck:
            best = np.argsort(drawn[1:])[:_MOST_MOVES]
            found.append(
                moves.trimmed(moves.combined(useful[best[drawn[1 + best] < drawn[0]]], centre), ranking.utility)
            )
        return np.array(found)

    def _pool(self, model: Model, ranking: Ranking) -> Choices:
        """The best settings so far, the model's pick with its neighbours, and draws around it."""
        pick = np.array(ranking.pick)
        parts = (ranking.best_tried, pick, self._space.origin, ranking.moves.neighbours(pick, self._random))
        pool = np.vstack([*parts, self._draws(model, ranking, _DRAWS)])
        return np.array(list(dict.fromkeys(map(tuple, pool.tolist()))))

    def _most_informative(self, model: Model, ranking: Ranking, pending: Counter[Choice]) -> Choice:
        leader, evidence = np.array(ranking.leader), self._evidence
        pool = ranking.moves.allowed(self._pool(model, ranking) if self._everything is None else self._everything)
        listed = list(map(tuple, pool.tolist()))
        runs = np.array([len(evidence.by_choice.get(choice, ())) + pending[choice] for choice in listed])
        is_open = (runs < self.most_runs) & np.array([choice not in evidence.banned for choice in listed])
        if len(pool) > _SHORTLIST and self._everything is None:
            optimism = ranking.utility(pool) - _OPTIMISM * model.distances(pool, leader)
            kept = np.argsort(np.where(is_open, optimism, np.inf), kind="stable")[:_SHORTLIST]
            pool, runs, is_open = pool[kept], runs[kept], is_open[kept]
        choices = np.vstack([leader, pool])
        is_open = np.concatenate([[False], is_open])
        belief = _belief_once_pending_runs_end(model, choices, pending)
        utility = belief.mean + ranking.price(choices)
        could_win = utility - _DEVIATIONS * belief.spread_against(0) < utility[0] - _LEAD
        is_untried = np.concatenate([[False], runs == 0])
        is_promising = is_open & (could_win | (is_untried & (len(pool) <= _TINY_SPACE)))
        if self._everything is not None:
            is_leader = (choices == leader).all(axis=1)
            is_open = is_promising | (is_open & is_leader & is_promising.any())
        self.outlook = "promising" if is_promising.any() else "unpromising" if is_open.any() else "exhausted"
        worth = self._knowledge_gradient(belief, utility, model.scales.noise)
        return tuple(choices[np.argmax(np.where(is_open, worth, -np.inf))].tolist())

    def _knowledge_gradient(self, belief: Belief, utility: Matrix, noise: float) -> Matrix:
        """By how much one run of each setting is expected to improve the final pick, per second."""
        # How far one run of each setting (columns) would move the belief about each setting (rows).
        moves = belief.covariance / np.sqrt(np.diag(belief.covariance) + noise**2)
        moves = moves - moves[0]
        after = (utility[:, None, None] + moves[:, :, None] * _OUTCOMES).min(axis=0) @ _ODDS / _ODDS.sum()
        worth: Matrix = utility.min() - after
        if self._surrogate.goal.target.timed:
            worth = worth * np.exp(-np.minimum(belief.mean - belief.mean[0], np.log(self._tactics.cap)))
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
