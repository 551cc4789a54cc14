"""What all runs together say about each control and each setting. Estimates, unlike the verified gain."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tuner._core.controls import format_value
from tuner._core.records import Setting
from tuner._core.space import Dimension, Space
from tuner._history.findings import Findings
from tuner._history.tuning import Tuning
from tuner._search.evidence import Evidence
from tuner._search.model import Model, Scales
from tuner._search.prior import MethodPrior

_REFITS = 3


@dataclass(frozen=True)
class Effect:
    """A value's gain over the baseline's value, with the other controls as recommended."""

    label: str
    gain: float
    low: float
    high: float
    is_recommended: bool


def stored_space(tuning: Tuning) -> Space:
    dimensions = [Dimension(name, tuple(values), 1.0, ordered, bit) for name, values, ordered, bit in tuning.dimensions]
    return Space(dimensions, {name: control.default for name, control in tuning.controls.items()}, tuning.baseline)


class Effects:
    def __init__(self, findings: Findings) -> None:
        tuning, self._model = findings.tuning, None
        self._space, self._recommended = stored_space(tuning), findings.recommended
        if not tuning.dimensions:
            return
        evidence = Evidence(self._space, findings.target, tuning.maximise, tuning.limits)
        for run in findings.runs:
            evidence.add(run)
        self._tried = {(column, index) for choice in evidence.by_choice for column, index in enumerate(choice) if index}
        if seen := evidence.observations():
            prior, scales = MethodPrior(self._space), Scales()
            for _ in range(_REFITS):
                self._model = Model(prior, seen, len(tuning.problems), scales, refit=True)
                scales = self._model.scales

    def gains(self, settings: Iterable[Setting]) -> dict[Setting, float]:
        """Each setting's estimated gain over the baseline, if the method allows the setting."""
        known = {setting: choice for setting in settings if (choice := self._space.choice(setting)) is not None}
        if self._model is None:
            return {}
        means = self._model.mean(np.array([self._space.origin, *known.values()]))
        return dict(zip(known, np.exp(means[0] - means[1:]).tolist(), strict=True))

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
