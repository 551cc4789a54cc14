"""The runs so far, and the model that is fitted to them."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tuner.core.decision import Estimate
from tuner.core.records import Run
from tuner.core.space import Choice
from tuner.core.targets import Score
from tuner.methods.priors import mean_traits
from tuner.search.evidence import Evidence, Observations
from tuner.search.gaussian_process import Model
from tuner.search.goal import Goal
from tuner.search.limits import Limits
from tuner.search.moves import Moves
from tuner.search.prior import LearnedPrior, Matrix, MethodPrior
from tuner.search.ranking import Ranking

# In a space up to this size, every setting is tried.
_SMALL_SPACE = 32
# The logs of so many of the baseline's runs place the prior.
_PLACING_RUNS = 6
# A method's later controls open once the search has had so many runs for each of its first changes.
_RUNS_FOR_A_CHANGE = 2.0
# A fit may lag behind by this share of the runs, if they took under so many seconds. Else quick runs wait for fits.
_LAG_SHARE, _LAG_SECONDS = 0.02, 1.0
# Beyond so many runs, a fit's time grows with their number, and so do those seconds.
_RUNS_OF_A_QUICK_FIT = 500


class Fit(NamedTuple):
    """The model of the runs so far, and the ranking that follows from it."""

    model: Model
    ranking: Ranking


class Surrogate:
    """What the search knows. It fits its model again only when that is asked for after a new run."""

    def __init__(self, goal: Goal, workers: int = 1, stored: Iterable[Run] = ()) -> None:
        self.goal, self.limits = goal, Limits(goal, workers)
        self.evidence = Evidence(goal.space, goal.target, goal.maximise, self.limits.seconds, goal.weights)
        # How many values of each dimension the search may try by now.
        self.open_sizes = goal.space.first_sizes
        listed = goal.space.everything(_SMALL_SPACE)
        self.everything: list[Choice] | None = None
        if listed is not None:
            self.open_sizes = goal.space.sizes
            allowed = Moves(goal.space, self.open_sizes, (), goal.max_changes).allowed(listed)
            self.everything = list(map(tuple, allowed.tolist()))
        self._priors: dict[int | None, tuple[MethodPrior, Moves]] = {}
        self._fit: Fit | None = None
        self._unfitted: list[Run] = []
        self._workers = workers
        self.evidence.ban(goal.barred)
        self.learn(stored)

    def learn(self, runs: Iterable[Run]) -> None:
        """Takes finished runs, or earlier ones that have turned out wrong."""
        for run in runs:
            self._unfitted.append(run)
            is_known = run.number in self.evidence.runs
            self.evidence.add(run)
            if is_known:
                self.limits.start_from(self.evidence.runs.values())
            else:
                self.limits.note(run)
        if not self._may_lag():
            self._fit, self._unfitted = None, []
        first_changes = (self.goal.space.first_sizes - 1).sum()
        if len(self.evidence.runs) >= _RUNS_FOR_A_CHANGE * first_changes * math.sqrt(len(self.goal.maximise)):
            self.open_later_controls()

    def open_later_controls(self) -> None:
        if (self.open_sizes < self.goal.space.sizes).any():
            self.open_sizes, self._priors, self._fit = self.goal.space.sizes, {}, None

    @property
    def prior(self) -> MethodPrior:
        return self._placed()[0]

    @property
    def moves(self) -> Moves:
        return self._placed()[1]

    @property
    def noise(self) -> float:
        return fit.model.noise if (fit := self.fit()) else self.prior.noise

    def fit(self) -> Fit | None:
        """None until some run has a score."""
        if self._fit is None and (seen := self.evidence.observations()):
            self._fit = self._fitted(seen)
        return self._fit

    def fit_with(self, told: Sequence[tuple[Choice, Score]]) -> Fit:
        """With scores that no run stands behind. Where there are none at all, it is the prior."""
        if not told and (fit := self.fit()):
            return fit
        seen = self.evidence.observations(told or [(self.goal.space.origin, Score(0.0, False))])
        assert seen is not None
        return self._fitted(seen)

    def incumbent(self) -> tuple[Choice, float]:
        """The best setting so far, and its estimated log gain over the baseline."""
        if (fit := self.fit()) is None:
            return self.goal.space.origin, 0.0
        return fit.ranking.incumbent, fit.ranking.gain(fit.ranking.incumbent)

    def failure_of_the_baseline(self) -> Run | None:
        """Its first run that has ended in an error, or with an answer that fails the checks."""
        return next((run for run in self.evidence.runs_of(self.goal.space.origin) if run.has_failed), None)

    def has_run_on_the_slowest(self, choice: Choice) -> bool:
        """Only then may a setting be recommended on the search's word. A run that was capped does not count."""
        runs = (run for run in self.evidence.runs_of(choice) if run.job.problem == self.limits.slowest_first[0])
        return any(run.outcome.status != "capped" and not run.has_failed for run in runs)

    def estimate(self, choice: Choice) -> Estimate:
        """The search picks what has looked best. In the replay, the truth is a standard deviation below its figure."""
        lead, doubt = self.lead(choice, self.goal.space.origin)
        return Estimate(lead - doubt, doubt)

    def best_tried(self) -> list[Choice]:
        return list(map(tuple, fit.ranking.best_tried.tolist())) if (fit := self.fit()) else []

    def lead(self, choice: Choice, other: Choice) -> tuple[float, float]:
        """One setting's estimated log gain over another, and the standard deviation of that."""
        if (fit := self.fit()) is None:
            return 0.0, math.inf
        belief = fit.model.belief(np.array([other, choice]))
        return float(belief.mean[0] - belief.mean[1]), float(belief.spread_against(0)[1])

    def expected_seconds(self, choice: Choice, machine: str) -> Matrix:
        """How long a run of the setting will take on each problem."""
        limits, fit = self.limits, self.fit()
        if fit and self.goal.target.timed:
            seconds = np.exp(fit.model.scores(choice, self.block(machine)) + fit.model.noise**2 / 2)
        else:
            seconds = np.array([self._seconds_without_a_model(problem) for problem in limits.seconds])
        longest = [min(limit, limits.seconds_to_own_limit.get(each, limit)) for each, limit in limits.seconds.items()]
        expected: Matrix = np.minimum(longest, seconds)
        return expected

    def block(self, machine: str) -> int:
        return self.evidence.block_index((self.goal.tuning, machine, 1))

    def _may_lag(self) -> bool:
        if any(run.has_failed or run.is_refuted for run in self._unfitted):
            return False
        runs, seconds = len(self.evidence.runs), sum(run.outcome.seconds for run in self._unfitted)
        most_seconds = _LAG_SECONDS * self._workers * max(1, runs / _RUNS_OF_A_QUICK_FIT)
        return len(self._unfitted) < _LAG_SHARE * runs and seconds < most_seconds

    def _seconds_without_a_model(self, problem: str) -> float:
        """The baseline's. Where that fails, the longest run of any setting says more."""
        runs = [run for run in self.evidence.runs.values() if run.job.problem == problem]
        if any(run.has_failed and run.job.setting == self.goal.space.baseline for run in runs):
            return max(run.outcome.seconds for run in runs)
        return self.limits.baseline_seconds.get(problem, math.inf)

    def _fitted(self, seen: Observations) -> Fit:
        model = Model(self.prior, seen, len(self.goal.maximise))
        return Fit(model, Ranking(self.goal.space, self.evidence, model, self.moves))

    def _placed(self) -> tuple[MethodPrior, Moves]:
        """What is known beforehand is about the time to finish, so it does not apply where no run does."""
        goal, runs = self.goal, self.evidence.runs_of(self.goal.space.origin)[:_PLACING_RUNS]
        prior_data = goal.prior_data if goal.target.timed and not self.limits.is_hard else None
        key = len(runs) if prior_data else None
        if key not in self._priors:
            outcomes = [run.outcome for run in runs if run.outcome.status != "capped"]
            prior = (
                LearnedPrior(goal.space, prior_data, mean_traits(outcomes)) if prior_data else MethodPrior(goal.space)
            )
            self._priors[key] = prior, Moves(goal.space, self.open_sizes, prior.groups, goal.max_changes)
        return self._priors[key]
