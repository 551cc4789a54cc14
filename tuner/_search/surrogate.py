"""The runs so far and the model fitted to them: which setting leads, and how long a run will take."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tuner._core.knowledge import traits
from tuner._core.records import Run
from tuner._core.space import Choice
from tuner._search.evidence import Evidence
from tuner._search.goal import Goal
from tuner._search.guess import guess
from tuner._search.learned_prior import LearnedPrior
from tuner._search.limits import first_limit, is_nearly_solved, short_limit
from tuner._search.model import Model, Scales
from tuner._search.moves import Moves, idle_dimensions, parts_seen
from tuner._search.prior import USUAL_NOISE, Matrix, MethodPrior, Prior
from tuner._search.ranking import Ranking

# Noise and signal are fitted from this many runs on, and again whenever the runs have grown by this factor.
_FIRST_REFIT, _REFIT_GROWTH = 6, 1.12
# Without a model of time, a run is taken to last this multiple of the baseline's best.
_SLOWER_THAN_BASELINE = 1.5
# Where the baseline nearly finishes, one round of other runs gets its whole limit to finish in, of at most this many.
_MOST_CHANCES_TO_FINISH = 3
# Most of the search's runs go to learning effects, and the finalist's noise is its own, so they count for little.
# Set by benchmarks/measuring/calibration.py. No machine's timing is steadier than the least noise.
_LEAST_FREEDOM, _RUNS_A_DEGREE, _MOST_FREEDOM, _LEAST_NOISE = 3.0, 5.0, 8.0, 0.05


class Surrogate:
    def __init__(self, goal: Goal, slots: int = 1, stored: Iterable[Run] = (), prior: Prior | None = None) -> None:
        self.goal, self.prior, self._is_placed = goal, prior or MethodPrior(goal.space), prior is not None
        # What some run has had: "restarts", "tree". None until a log has been read.
        self._seen_parts: set[str] | None = None
        self.limits = dict.fromkeys(goal.maximise, first_limit(goal, slots))
        self.evidence = Evidence(goal.space, goal.target, goal.maximise, self.limits)
        # The baseline's best time on each problem where it has run to its end; infinite if unsolved.
        self.baseline_seconds: dict[str, float] = {}
        self.is_exploring = True
        # The shipped prior's best setting for this problem, once it is placed, and the one that `advise` would give.
        self.bold_guess = self.safe_guess = goal.space.origin
        self._first_limit, self._short_limit = first_limit(goal, slots), short_limit(goal, slots)
        self._chances = min(max(1, slots // len(goal.maximise)), _MOST_CHANCES_TO_FINISH)
        self._solved, self._nearly_solved, self._long_misses = set[str](), set[str](), Counter[str]()
        self._scales, self._refitted_at = Scales(), 0.0
        self._fitted: tuple[Model, Ranking] | None = None
        self.learn(stored)

    def learn(self, runs: Iterable[Run]) -> None:
        """Takes finished runs, or earlier ones that have turned out wrong."""
        self._fitted = None
        for run in runs:
            self.evidence.add(run)
            if run.outcome.status != "crashed":
                self._note_time(run)
            if (parts := parts_seen([run.outcome])) is not None:
                self._seen_parts = parts | (self._seen_parts or set())
        if self.goal.target.measure is not None:
            self.limits |= {problem: self._settled_limit(problem) for problem in self.baseline_seconds}

    @property
    def baseline_never_finishes(self) -> bool:
        """Whether time decides, though the baseline is not solved in its limit on any problem."""
        unsolved = [problem for problem, seconds in self.baseline_seconds.items() if math.isinf(seconds)]
        return self.goal.target.timed and len(unsolved) == len(self.limits) and bool(self._solved)

    @property
    def baseline_is_stuck(self) -> bool:
        """Whether it has ended only with no bound at all, as in a presolve that does not end."""
        runs = self.evidence.runs_of(self.goal.space.origin)
        is_stuck = all(run.outcome.status == "limit" and run.outcome.bound is None for run in runs)
        return bool(runs) and is_stuck and self.goal.target.measure is not None

    def pair_noise(self) -> tuple[float, float]:
        """The standard deviation of a pair's log gain as the search has measured it, and its degrees of freedom."""
        fitted = self.fitted()
        runs = float(fitted[0].seen.counts[~fitted[0].seen.censored].sum()) if fitted else 0.0
        freedom = min(_LEAST_FREEDOM + runs / _RUNS_A_DEGREE, _MOST_FREEDOM)
        return math.sqrt(2) * max(self.noise, _LEAST_NOISE), freedom

    def stop_exploring(self) -> None:
        self.is_exploring = False

    def fitted(self) -> tuple[Model, Ranking] | None:
        """The model and its ranking, once some run has a score."""
        if self._fitted is None and (seen := self.evidence.observations()):
            self._place_prior()
            runs = seen.counts.sum()
            refit = runs >= max(_FIRST_REFIT, _REFIT_GROWTH * self._refitted_at)
            model = Model(self.prior, seen, len(self.limits), self._scales, refit)
            self._scales, self._refitted_at = model.scales, runs if refit else self._refitted_at
            self._fitted = model, Ranking(self.goal.space, self.goal.tactics, self.evidence, model, self.moves())
        return self._fitted

    @property
    def noise(self) -> float:
        return self._scales.noise

    def expected_seconds(self, choice: Choice, machine: str, caution: float = 0.0) -> Matrix:
        """How long a run of the setting will take on each problem, plus `caution` times the doubt about that."""
        limits, fitted = np.array(list(self.limits.values())), self.fitted()
        if fitted and self.goal.target.timed:
            scores, variances = fitted[0].scores(choice, self.block(machine))
            doubt = np.sqrt(np.clip(variances, 0.0, USUAL_NOISE**2))
            seconds = np.exp(scores + self._scales.noise**2 / 2 + caution * doubt)
        else:
            seconds = np.array(
                [_SLOWER_THAN_BASELINE * self.baseline_seconds.get(problem, math.inf) for problem in self.limits]
            )
        expected: Matrix = np.minimum(limits, seconds)
        return expected

    def block(self, machine: str) -> int:
        return self.evidence.block_index((self.goal.tuning, machine))

    def moves(self) -> Moves:
        idle = idle_dimensions(self.goal.space, self.goal.knowledge, self._seen_parts)
        return Moves(self.goal.space, self.prior.groups, idle, self.goal.max_changes)

    def traits_of(self, choice: Choice) -> list[float] | None:
        found = [each for run in self.evidence.runs_of(choice) if (each := traits(run.outcome))]
        return np.mean(found, axis=0).tolist() if found else None

    def _place_prior(self) -> None:
        """The shipped prior is about the time to finish, so it waits for a run that does."""
        goal = self.goal
        if not self._is_placed and goal.knowledge and goal.target.timed and self._solved:
            self.prior = LearnedPrior(goal.space, goal.knowledge, self.traits_of(goal.space.origin), goal.precedents)
            for run in self.evidence.runs_of(goal.space.origin)[:1]:
                self.bold_guess = guess(goal.space, goal.knowledge, run.outcome, goal.max_changes, caution=0.0)
                self.safe_guess = guess(goal.space, goal.knowledge, run.outcome, goal.max_changes)
            self._is_placed, self._scales = True, replace(self._scales, noise=self.prior.noise)

    def _settled_limit(self, problem: str) -> float:
        """Where nothing finishes within the generous limit, many short runs tell more than a few long ones."""
        is_near = problem in self._nearly_solved or bool(self._solved)
        may_finish = problem in self._solved or (is_near and self._long_misses[problem] < self._chances)
        return self._first_limit if may_finish else min(self._first_limit, self._short_limit)

    def _note_time(self, run: Run) -> None:
        problem, seconds = run.job.problem, run.outcome.seconds
        is_solved = run.outcome.status not in ("limit", "capped") and seconds <= self._first_limit
        if is_solved:
            self._solved.add(problem)
        elif run.job.allowed_seconds >= self._first_limit:
            self._long_misses[problem] += run.job.setting != self.goal.space.baseline
            self._nearly_solved |= {problem} if is_nearly_solved(run.outcome) else set()
        if run.job.setting == self.goal.space.baseline and (
            is_solved or run.job.allowed_seconds >= self.limits[problem]
        ):
            known = self.baseline_seconds.get(problem, math.inf)
            self.baseline_seconds[problem] = min(known, seconds if is_solved else math.inf)
