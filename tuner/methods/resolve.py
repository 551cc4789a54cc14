"""Checks a method's names and values against the solver, and turns it into fixed controls and a search space."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from graphlib import CycleError, TopologicalSorter

import numpy as np

from tuner.core.controls import Control, format_value
from tuner.core.errors import InputError, Message, Option, did_you_mean
from tuner.core.records import Value, as_setting
from tuner.core.space import Dimension, Space
from tuner.methods.syntax import MOST_VALUES, Assignment, MethodText, Range, Tunable
from tuner.solvers.base import Solver

# Run times are too noisy to tell closer values apart.
_RANGE_STEPS = 13
_NOT_TUNABLE = {
    "seed": "it is a seed, and the best seed is luck",
    "time": "it is a limit, and stopping sooner is not solving faster",
    "limit": "it is a limit, and stopping sooner is not solving faster",
    "logging": "it only affects logging or files",
    "threads": Message("runs share the machine's cores; fix it with ", Option("set"), " instead"),
}


class Checker:
    """Looks controls up in the installed solver's catalogue, whatever their letter case, and types their values."""

    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self._by_lower_name = {name.lower(): control for name, control in solver.controls.items()}

    def knows(self, name: str) -> bool:
        if name.lower() not in self._by_lower_name and (control := self.solver.discover(name)):
            self._by_lower_name[name.lower()] = self.solver.controls[name] = control
        return name.lower() in self._by_lower_name

    def control(self, name: str, place: str) -> Control:
        if not self.knows(name):
            solver = self.solver
            hint = did_you_mean(name[:80], (each for each in solver.controls if _is_slip(name[:80], each)))
            if name.lower() in solver.earlier_controls:
                hint = f" {solver.earlier_controls[name.lower()]}"
            raise InputError(
                place,
                f": {solver.title} {solver.version} has no control '{name[:80]}'."
                + (hint or " 'xtune controls' lists them."),
            )
        return self._by_lower_name[name.lower()]

    def value(self, control: Control, text: str, place: str) -> Value:
        try:
            value = control.parse(text)
        except ValueError as error:
            raise InputError(place, f": {error}") from None
        if reason := self.solver.refusal(control.name, value):
            raise InputError(place, f": {self.solver.title} refuses {control.name} = {format_value(value)}: {reason}.")
        return value

    def assignments(self, assignments: Iterable[Assignment]) -> dict[str, Value]:
        """Typed values by the solver's spelling. A control given twice keeps its first value."""
        values: dict[str, Value] = {}
        for assignment in assignments:
            control = self.control(assignment.name, assignment.place)
            values.setdefault(control.name, self.value(control, assignment.value, assignment.place))
        return values


def _is_slip(typed: str, name: str) -> bool:
    """Whether it is that name with a slip of the keys. One with another word in it may mean anything else."""
    first, second = (re.sub(r"[\W_]", "", each).lower() for each in (typed, name))
    shared = sum(block.size for block in SequenceMatcher(None, first, second).get_matching_blocks())
    return len(first) + len(second) - 2 * shared <= 2


@dataclass(frozen=True)
class Method:
    """A method for one solver: its fixed controls and its search space."""

    fixed: dict[str, Value]
    space: Space
    notes: list[str]
    # Tunable controls whose condition cannot hold with this baseline.
    unreachable: list[str]

    @property
    def notes_on_unreachable(self) -> list[str]:
        return [f"{control} is not tuned, since its condition never holds." for control in self.unreachable]


@dataclass
class _Candidates:
    """All the lines that name one control."""

    first_line: Tunable
    condition: tuple[str, frozenset[Value]] | None
    values: list[Value]
    bits: list[int] = field(default_factory=list)
    # The values or bits that TUNABLE-CONTROLS names. The others wait.
    first: set[Value] = field(default_factory=set)
    ordered: bool = False
    weight: float = 1.0


def resolve(text: MethodText, checker: Checker, baseline: Mapping[str, Value]) -> Method:
    """Checks a method's text, and builds its space around the baseline."""
    fixed, notes = checker.assignments(text.fixed), []
    defaults = {name: control.default for name, control in checker.solver.controls.items()}
    present = {**defaults, **baseline, **fixed}
    tunable: dict[str, _Candidates] = {}
    for line in text.tunable:
        _add_line(tunable, line, checker, present)
    points, hard_points = (
        [_start_point(point, tunable, fixed, checker) for point in section]
        for section in (text.start_points, text.hard_start_points)
    )
    for name in list(tunable):
        if name in fixed:
            notes.append(f"{name} is fixed, so it is not tuned.")
            del tunable[name]
        elif checker.solver.controls[name].role == "tolerance":
            notes.append(f"{name} is tunable, but it changes what counts as solved: a looser value wins by doing less.")
    changed = {name: value for name, value in baseline.items() if name not in fixed and value != defaults[name]}
    space = Space(_dimensions(tunable, present), defaults, as_setting(changed), points, hard_points)
    tuned = {dimension.control for dimension in space.dimensions}
    return Method(fixed, space, notes, [name for name, each in tunable.items() if each.condition and name not in tuned])


def _add_line(tunable: dict[str, _Candidates], line: Tunable, checker: Checker, present: Mapping[str, Value]) -> None:
    control = checker.control(line.name, line.place)
    if control.role in _NOT_TUNABLE:
        raise InputError(f"{line.place}: {control.name} cannot be tunable: ", _NOT_TUNABLE[control.role], ".")
    condition = None
    if line.condition:
        parent = checker.control(line.condition.name, line.place)
        condition = (parent.name, frozenset(checker.value(parent, text, line.place) for text in line.condition.values))
    entry = tunable.setdefault(control.name, _Candidates(line, condition, [present[control.name]]))
    if entry.condition != condition:
        raise InputError(f"{line.place}: {control.name} has another condition at {entry.first_line.place}.")
    if line.bits and control.kind != "int":
        raise InputError(f"{line.place}: {control.name} is not an integer, so it has no bits.")
    if bool(line.bits) != bool(entry.first_line.bits):
        raise InputError(f"{line.place}: {control.name} can have bits or values, not both.")
    for bit in line.bits:
        checker.value(control, str(int(present[control.name]) ^ (1 << bit)), line.place)
    values = [checker.value(control, text, line.place) for text in line.values]
    if line.range:
        values += _steps(line.range, control, checker, line.place)
        entry.ordered = True
    if not line.is_later:
        entry.first.update(values, line.bits)
    entry.values = list(dict.fromkeys(entry.values + values))
    if len(entry.values) > MOST_VALUES + 1:
        raise InputError(f"{line.place}: {control.name} has more than the limit of {MOST_VALUES} values.")
    entry.bits += line.bits
    entry.weight = line.weight or entry.weight


def _steps(span: Range, control: Control, checker: Checker, place: str) -> list[Value]:
    if control.kind not in ("int", "float"):
        raise InputError(f"{place}: {control.name} takes {control.range_text}, so it cannot have a range.")
    ends = [checker.value(control, text, place) for text in (span.low, span.high)]
    low, high = map(float, ends)
    if not (low < high and math.isfinite(high - low)):
        raise InputError(f"{place}: a range goes from a lower to a higher finite number.")
    if span.log and low <= 0:
        raise InputError(f"{place}: a log range must start above 0.")
    inner = (np.geomspace if span.log else np.linspace)(low, high, _RANGE_STEPS)[1:-1]
    # Round numbers read better in best.opt.
    rounded = [float(f"{x:.2g}") if span.log else round(float(x), 2 - int(math.log10(high - low))) for x in inner]
    steps = [round(x) if control.kind == "int" else x for x in rounded if low < x < high]
    return [*ends, *(step for step in steps if not checker.solver.refusal(control.name, step))]


def _start_point(
    point: Sequence[Assignment], tunable: dict[str, _Candidates], fixed: Mapping[str, Value], checker: Checker
) -> dict[str, Value]:
    values = checker.assignments(point)
    for name, value in values.items():
        if name not in tunable and name not in fixed:
            raise InputError(f"{point[0].place}: a start point sets {name}, which is not tunable.")
        if name in tunable and value not in tunable[name].values:
            tunable[name].values.append(value)
            tunable[name].first.add(value)
    return values


def _dimensions(tunable: dict[str, _Candidates], present: Mapping[str, Value]) -> list[Dimension]:
    parents = {name: [entry.condition[0]] if entry.condition else [] for name, entry in tunable.items()}
    try:
        order = [name for name in TopologicalSorter(parents).static_order() if name in tunable]
    except CycleError as error:
        cycle = error.args[1]
        place = tunable[cycle[0]].first_line.place
        raise InputError(f"{place}: the conditions go in a circle: {' -> '.join(cycle)}.") from None
    dimensions: list[Dimension] = []
    for name in order:
        entry = tunable[name]
        later = [value for value in entry.values[1:] if value not in entry.first]
        values = (*(value for value in entry.values if value not in later), *later)
        dimension = Dimension(name, values, entry.weight, entry.ordered, later=len(later))
        if entry.condition:
            parent_name, wanted = entry.condition
            position = next((i for i, other in enumerate(dimensions) if other.name == parent_name), None)
            reachable = (present[parent_name],) if position is None else dimensions[position].values
            allowed = frozenset(index for index, value in enumerate(reachable) if value in wanted)
            if not allowed:
                continue
            dimension = replace(dimension, parent=None if position is None else (position, allowed))
        for bit in dict.fromkeys(entry.bits):
            is_set = int(present[name]) >> bit & 1
            dimensions.append(
                replace(dimension, values=(is_set, 1 - is_set), bit=bit, later=int(bit not in entry.first))
            )
        if not entry.bits and len(entry.values) > 1:
            dimensions.append(dimension)
    return dimensions
