"""What all runs together say about each control and each setting, and the same runs as an Optuna study.

These are estimates, unlike the verified gain.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from tuner.core.controls import format_value, needs_xtune
from tuner.core.decision import Speedup, around
from tuner.core.errors import InputError
from tuner.core.records import Setting, Value
from tuner.core.space import Choice, Dimension, Space
from tuner.core.targets import baseline_scores
from tuner.history.records import Tuning
from tuner.history.result import TuningResult
from tuner.methods.priors import load_prior_data
from tuner.search.goal import Goal
from tuner.search.moves import Moves
from tuner.search.surrogate import Surrogate

if TYPE_CHECKING:
    import optuna


# A share of the gain is known if its standard deviation is at most this.
_DOUBT_OF_A_SHARE = 0.15


@dataclass(frozen=True)
class Effect:
    """A value's gain over the baseline's value, with the other controls as recommended."""

    label: str
    gain: float
    low: float
    high: float
    is_recommended: bool


@dataclass(frozen=True)
class Step:
    """A row of the frontier."""

    best: dict[str, Value]
    gain: float
    verified: bool


def _surrogate(result: TuningResult, space: Space) -> Surrogate:
    """The search's model, with all the runs. It keeps no state but those."""
    tuning = result.tuning
    prior_data = load_prior_data(tuning.solver, tuning.solver_version, {each.facts.kind for each in tuning.problems})
    goal = Goal(space, result.target, tuning.maximise, solve_time=max(tuning.limits.values()), prior_data=prior_data)
    surrogate = Surrogate(goal, stored=result.runs)
    surrogate.limits.seconds.update(tuning.limits)
    return surrogate


@lru_cache(2)
def effects_of(result: TuningResult) -> "Effects":
    """The terminal, the summary and the report share one fit of a result, and one of its `with_xtune`."""
    return Effects(result)


def stored_space(tuning: Tuning) -> Space:
    """The search space of a stored tuning."""
    dimensions = [
        Dimension(name, tuple(values), weight, ordered, bit) for name, values, ordered, bit, weight in tuning.dimensions
    ]
    return Space(dimensions, {name: control.default for name, control in tuning.controls.items()}, tuning.baseline)


class Effects:
    """The search's model, fitted again to a stored tuning's runs."""

    def __init__(self, result: TuningResult) -> None:
        tuning, self._model = result.tuning, None
        self._result = result
        self._space, self._recommended = stored_space(tuning), result.recommended
        if not tuning.dimensions:
            return
        self._surrogate = surrogate = _surrogate(result, self._space)
        evidence = surrogate.evidence
        self._sound = [
            choice
            for choice in evidence.by_choice
            if choice not in evidence.banned and needs_xtune(self._space.setting(choice)) == result.is_with_xtune
        ]
        self._tried = {(column, index) for choice in evidence.by_choice for column, index in enumerate(choice) if index}
        if fit := surrogate.fit():
            self._model = fit.model

    def frontier(self) -> list["Step"]:
        """For each number of changes up to the recommended setting's, the best setting by the model."""
        result, model = self._result, self._model
        if not result.best:
            return []
        verified = result.speedup or result.gain
        whole = self.gains([self._recommended]).get(self._recommended, 1.0)
        last = Step(result.best, verified.estimate if verified else whole, result.verdict == "improved")
        if model is None or (choice := self._space.choice(self._recommended)) is None or whole <= 1:
            return [last]
        steps: dict[int, Step] = {}
        by_length = defaultdict(list)
        for tried in self._sound:
            by_length[len(tried) - tried.count(0)].append(tried)
        for each in Moves(self._space, self._space.sizes, (), None).ablation(np.array(choice), model.mean):
            rivals = np.array([each, *by_length[int(np.count_nonzero(each))]])
            setting = self._space.setting(tuple(rivals[np.argmin(model.mean(rivals))].tolist()))
            gain = self.gains([setting])[setting]
            # The model's gains are scaled so that its figure for the whole setting is the measured one.
            share = min(1.0, math.log(gain) / math.log(whole))
            changes = result.tuning.changes(setting)
            steps[len(changes)] = Step(changes, last.gain**share, False)
        return [*(steps[count] for count in sorted(steps) if 0 < count < len(last.best)), last]

    def supported_frontier(self) -> list["Step"]:
        """The rows that rest on this model's runs, not on the prior alone."""
        result, frontier = self._result, self.frontier()
        if len(self.shares_of_gain()) == len(result.best):
            return frontier
        tried = [result.tuning.changes(run.job.setting) for run in result.runs]
        return [step for step in frontier[:-1] if step.best in tried] + frontier[-1:]

    def shares_of_gain(self) -> dict[str, float]:
        """A change's part in the gain: the mean of what it brings alone and what it brings last. It is given only
        for changes that the runs have told from all the others.
        """
        best, baseline, recommended = self._result.best, dict(self._space.baseline), dict(self._recommended)
        if len(best) < 2 or self._model is None:
            return {}

        def with_only(changed: Collection[str]) -> Choice:
            mixed = {name: (recommended if name in changed else baseline).get(name) for name in recommended | baseline}
            return self._space.nearest({name: value for name, value in mixed.items() if value is not None})

        parts, doubts, signs = {}, {}, np.array([1, -1, 1, -1]) / 2
        for name in best:
            belief = self._model.belief(
                np.array([with_only(each) for each in ([], [name], best.keys() - {name}, best)])
            )
            parts[name] = max(0.0, float(signs @ belief.mean))
            doubts[name] = math.sqrt(max(0.0, signs @ belief.covariance @ signs))
        whole = sum(parts.values())
        known = (name for name in self._told_apart() if doubts[name] < _DOUBT_OF_A_SHARE * whole)
        return {name: parts[name] / whole for name in known}

    def _told_apart(self) -> list[str]:
        """The recommended changes whose runs are not just those of another."""
        result = self._result
        tried = [result.tuning.changes(run.job.setting) for run in result.runs if result.scorer.score(run)]
        uses = {name: [each.get(name) == value for each in tried] for name, value in result.best.items()}
        return [name for name, used in uses.items() if list(uses.values()).count(used) == 1]

    def gains(self, settings: Iterable[Setting]) -> dict[Setting, float]:
        """Each setting's estimated gain over the baseline, if the method allows the setting."""
        known = {setting: choice for setting in settings if (choice := self._space.choice(setting)) is not None}
        if self._model is None:
            return {}
        means = self._model.mean(np.array([self._space.origin, *known.values()]))
        return dict(zip(known, np.exp(means[0] - means[1:]).tolist(), strict=True))

    def estimate(self, setting: Setting) -> Speedup | None:
        """What the search expects of the setting against the baseline, if the method allows the setting."""
        if self._model is None or (choice := self._space.choice(setting)) is None:
            return None
        gain, doubt = self._surrogate.estimate(choice)
        return around(gain, 2 * doubt, 0)

    def of_values(self) -> list[Effect]:
        """One for each value that was tried, the greatest gain first."""
        if self._model is None:
            return []
        recommended, effects = self._space.choice(self._recommended) or self._space.origin, []
        for column, index in sorted(self._tried):
            choices = np.array([recommended, recommended])
            choices[:, column] = 0, index
            belief = self._model.belief(choices)
            gain, margin = belief.mean[0] - belief.mean[1], 1.96 * belief.spread_against(0)[1]
            dimension = self._space.dimensions[column]
            label = f"{dimension.name} = {format_value(dimension.values[index])}"
            estimate, low, high = np.exp([gain, gain - margin, gain + margin]).tolist()
            effects.append(Effect(label, estimate, low, high, recommended[column] == index))
        return sorted(effects, key=lambda effect: -effect.gain)


def as_study(result: TuningResult, storage: str | None) -> "optuna.Study":
    """The trials that the search's study had, under the same numbers, and then the runs that it never saw."""
    import optuna

    from tuner.search.sampler import attributes, ended_trial, quiet_study

    tuning, space = result.tuning, stored_space(result.tuning)
    names = {problem.key: problem.name for problem in tuning.problems}
    name = f"{result.folder.name if result.folder else tuning.problems[0].name} {tuning.started}"
    if storage and name in optuna.get_all_study_names(storage):
        raise InputError(f"{storage} already holds the study '{name}'. Open it with optuna.load_study.")
    study, runs = quiet_study(storage=storage, study_name=name), {run.number: run for run in result.runs}
    trials = list(tuning.trials or ()) if tuning.dimensions else []
    # The deadline or Ctrl-C stopped these before they said anything.
    while trials and trials[-1][0] is None:
        trials.pop()
    levels = baseline_scores(result.runs, tuning.baseline, result.scorer)
    told = {number for number, _ in trials}
    for number, proposed in trials + [(number, None) for number in runs if number not in told]:
        run = None if number is None else runs.get(number)
        if run is None:
            study.add_trial(ended_trial(space, proposed or space.origin, None, {}))
        elif (choice := proposed or space.choice(run.job.setting)) is not None:
            details = attributes(run) | {"problem": names[run.job.problem]}
            score = result.scorer.score(run)
            study.add_trial(
                ended_trial(space, choice, score and score.relative_to(levels.get(run.job.problem, 0)), details)
            )
    return study
