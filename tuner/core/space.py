"""The settings that a method allows, as vectors of value indices. The zero vector is the baseline."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tuner.core.controls import is_xtunes
from tuner.core.records import Setting, Value, as_setting

Choice = tuple[int, ...]
Choices = NDArray[np.intp]


@dataclass(frozen=True)
class Dimension:
    """One tunable control, or one bit of it. `values[0]` is the baseline's."""

    control: str
    values: tuple[Value, ...]
    weight: float = 1.0
    # Whether close values should behave alike, as those of a range do.
    ordered: bool = False
    bit: int | None = None
    # An earlier dimension, and the indices of its values under which this one has an effect.
    parent: tuple[int, frozenset[int]] | None = None
    # So many of the last values wait until the search has had enough runs.
    later: int = 0

    @property
    def name(self) -> str:
        return self.control if self.bit is None else f"{self.control}[{self.bit}]"


class Space:
    """The search space: a dimension for each tunable control, and the conversion between settings and vectors."""

    def __init__(
        self,
        dimensions: Sequence[Dimension],
        defaults: Mapping[str, Value],
        baseline: Setting = (),
        start_points: Sequence[Mapping[str, Value]] = (),
        hard_start_points: Sequence[Mapping[str, Value]] = (),
    ) -> None:
        self.dimensions = tuple(dimensions)
        self.baseline = baseline
        self.origin: Choice = (0,) * len(dimensions)
        self.sizes = np.array([len(dimension.values) for dimension in dimensions])
        self.first_sizes = np.array([len(dimension.values) - dimension.later for dimension in dimensions])
        # Which dimensions xtune carries out, not the solver.
        self.of_xtune = np.array([is_xtunes(dimension.control) for dimension in dimensions], bool)
        self._defaults = defaults
        self.start_points = self._points(start_points)
        self.hard_start_points = self._points(hard_start_points)

    def setting(self, choice: Choice) -> Setting:
        values = dict(self.baseline)
        for dimension, index in zip(self.dimensions, choice, strict=True):
            name = dimension.control
            if index and dimension.bit is not None:
                values[name] = int(values.get(name, self._defaults[name])) ^ (1 << dimension.bit)
            elif index:
                values[name] = dimension.values[index]
        return as_setting({name: value for name, value in values.items() if value != self._defaults.get(name)})

    def choice(self, setting: Setting) -> Choice | None:
        """The setting's vector, or None if the method does not allow it."""
        choice = self.nearest(dict(setting))
        return choice if self.setting(choice) == setting else None

    def closest(self, setting: Setting) -> Choice:
        return self.choice(setting) or self.nearest(dict(setting))

    def canonical(self, choices: Choices) -> Choices:
        """Resets, in place, each control whose condition does not hold."""
        for column, dimension in enumerate(self.dimensions):
            if dimension.parent:
                parent, allowed = dimension.parent
                choices[~np.isin(choices[:, parent], list(allowed)), column] = 0
        return choices

    def enable(self, choices: Choices) -> Choices:
        """Switches on, in place, the conditions that changed controls need."""
        for column, dimension in reversed(list(enumerate(self.dimensions))):
            if dimension.parent:
                parent, allowed = dimension.parent
                unmet = (choices[:, column] != 0) & ~np.isin(choices[:, parent], list(allowed))
                choices[unmet, parent] = min(allowed)
        return self.canonical(choices)

    def everything(self, at_most: int) -> Choices | None:
        """Every allowed vector, or None if there are more than `at_most`."""
        choices = np.zeros((1, len(self.dimensions)), np.intp)
        for column, size in enumerate(self.sizes):
            grown = np.repeat(choices, size, axis=0)
            grown[:, column] = np.tile(np.arange(size), len(choices))
            choices = np.unique(self.canonical(grown), axis=0)
            if len(choices) > at_most:
                return None
        return choices

    def nearest(self, values: Mapping[str, Value]) -> Choice:
        indices = []
        for dimension in self.dimensions:
            value = values.get(dimension.control, self._defaults[dimension.control])
            if dimension.bit is not None:
                value = int(value) >> dimension.bit & 1
            indices.append(dimension.values.index(value) if value in dimension.values else 0)
        for column, dimension in enumerate(self.dimensions):
            if dimension.parent and indices[dimension.parent[0]] not in dimension.parent[1]:
                indices[column] = 0
        return tuple(indices)

    def _points(self, points: Sequence[Mapping[str, Value]]) -> tuple[Choice, ...]:
        choices = dict.fromkeys(self.nearest({**dict(self.baseline), **point}) for point in points)
        return tuple(choice for choice in choices if choice != self.origin)
