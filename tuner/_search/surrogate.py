"""The runs so far and the model fitted to them: which setting leads, and how long a run will take."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tuner._core.records import Run
from tuner._core.space import Choice
from tuner._search.evidence import Evidence
from tuner._search.goal import Goal
from tuner._search.limits import first_limit, short_limit
from tuner._search.model import USUAL_NOISE, Model, Scales
from tuner._search.prior import Matrix, MethodPrior, Prior
from tuner._search.ranking import Ranking

# Noise and signal are fitted from this many runs on, and again whenever the runs have grown by this factor.
_FIRST_REFIT, _REFIT_GROWTH = 6, 1.12
# Without a model of time, a run is taken to last this multiple of the baseline's best.
_SLOWER_THAN_BASELINE = 1.5


class Surrogate:
    def __init__(self, goal: Goal, slots: int = 1, stored: Iterable[Run] = (), prior: Prior | None = None) -> None:
        self.goal, self.prior = goal, prior or MethodPrior(goal.space)
        self.limits = dict.fromkeys(goal.maximise, first_limit(goal, slots))
        self.evidence = Evidence(goal.space, goal.target, goal.maximise, self.limits)
        # The baseline's best time on each problem where it has run to its end; infinite if unsolved.
        self.baseline_seconds: dict[str, float] = {}
        self.is_exploring = True
        self._short_limit, self._solved = short_limit(goal, slots), set[str]()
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
        if self.goal.target.measure is not None:
            # Where nothing finishes within the generous limit, many short runs tell more than a few long ones.
            for problem in self.baseline_seconds.keys() - self._solved:
                self.limits[problem] = min(self.limits[problem], self._short_limit)

    def stop_exploring(self) -> None:
        if self.is_exploring:
            self.is_exploring, self._fitted = False, None

    def fitted(self) -> tuple[Model, Ranking] | None:
        """The model and its ranking, once some run has a score."""
        if self._fitted is None and (seen := self.evidence.observations()):
            runs, tactics = seen.counts.sum(), self.goal.tactics
            refit = runs >= max(_FIRST_REFIT, _REFIT_GROWTH * self._refitted_at)
            model = Model(self.prior, seen, len(self.limits), self._scales, refit)
            self._scales, self._refitted_at = model.scales, runs if refit else self._refitted_at
            tactics = replace(tactics, complexity_penalty=0.0) if self.is_exploring else tactics
            self._fitted = model, Ranking(self.goal.space, tactics, self.evidence, model)
        return self._fitted

    @property
    def noise(self) -> float:
        return self._scales.noise if self._fitted else USUAL_NOISE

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

    def _note_time(self, run: Run) -> None:
        problem, seconds = run.job.problem, run.outcome.seconds
        is_solved = run.outcome.status not in ("limit", "capped") and seconds <= self.limits[problem]
        if is_solved:
            self._solved.add(problem)
        if run.job.setting == self.goal.space.baseline and (
            is_solved or run.job.allowed_seconds >= self.limits[problem]
        ):
            known = self.baseline_seconds.get(problem, math.inf)
            self.baseline_seconds[problem] = min(known, seconds if is_solved else math.inf)
