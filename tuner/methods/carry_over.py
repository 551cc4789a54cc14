"""Rewrites the Xpress names in a method, a --set or an options file for the chosen solver, and its own presets."""

from collections.abc import Iterable
from dataclasses import replace

from tuner.core.controls import format_value
from tuner.core.errors import InputError, Message, Option
from tuner.core.xpress_names import COUNTERPARTS, xpress_name
from tuner.methods.resolve import Checker
from tuner.methods.syntax import Assignment, Condition, MethodText, Range, Tunable


class CarryOver:
    """Remembers what it could not carry over, so that it can be listed once."""

    def __init__(self, checker: Checker) -> None:
        self._checker = checker
        self._counterparts = COUNTERPARTS.get(checker.solver.name, {})
        self._without_counterpart: dict[str, None] = {}
        self._carried: dict[str, None] = {}

    def notes(self) -> list[str]:
        title, notes = self._checker.solver.title, []
        if self._carried:
            notes.append(f"Xpress controls carried over to {title}: {', '.join(self._carried)}.")
        if self._without_counterpart:
            listed = ", ".join(self._without_counterpart)
            pointer = Message(" ", Option("solver", "xpress"), " uses them.") if self._counterparts else ""
            notes.append(Message(f"Left out, as {title} has no counterpart: {listed}.", pointer))
        return notes

    def method(self, text: MethodText) -> MethodText:
        tunable = tuple(new for line in text.tunable for new in self._tunable(line))
        points, hard_points = (
            tuple(filter(None, map(self.assignments, section)))
            for section in (text.start_points, text.hard_start_points)
        )
        return MethodText(self.assignments(text.fixed), tunable, points, hard_points)

    def assignments(self, assignments: Iterable[Assignment]) -> tuple[Assignment, ...]:
        return tuple(
            Assignment(name, value, item.place)
            for item in assignments
            for name, value in self._translate(item.name, item.value, item.place).items()
        )

    def _own_name(self, name: str) -> str | None:
        """The solver's name for this control, if it needs no translation of values."""
        original = xpress_name(name)
        if self._checker.knows(name) or original is None:
            return name
        return original if not self._counterparts and self._checker.knows(original) else None

    def _translate(self, name: str, value: str, place: str) -> dict[str, str]:
        try:
            preset = self._checker.solver.preset(name, value)
        except ValueError as error:
            raise InputError(place, f": {error}") from None
        if preset is not None:
            return {control: format_value(each) for control, each in preset.items()}
        original, own = xpress_name(name), self._own_name(name)
        counterpart = self._counterparts.get(original or "")
        if own and not (counterpart and self._is_xpress_value(own, value)):
            return {own: value}
        if counterpart is None:
            self._without_counterpart[str(original)] = None
            return {}
        try:
            carried = counterpart(float(value))
        except ValueError:
            raise InputError(place, f": {name} takes a number, not '{value[:40]}'.") from None
        if carried is None and own:
            return {own: value}
        if carried is None:
            self._without_counterpart[f"{original} = {value}"] = None
        elif carried:
            self._carried[f"{original} as {' and '.join(carried)}"] = None
        return carried or {}

    def _is_xpress_value(self, own: str, value: str) -> bool:
        """PRESOLVE = 0 names HiGHS's own control, but with a number that only Xpress takes."""
        try:
            self._checker.control(own, "").parse(value)
        except ValueError:
            return value.removeprefix("-").isdigit()
        return False

    def _tunable(self, line: Tunable) -> list[Tunable]:
        if line.condition:
            conditions = self._values(line.condition.name, line.condition.values, line.place)
            if not conditions:
                self._without_counterpart[f"{line.name} (its condition)"] = None
                return []
            line = replace(line, condition=Condition(*next(iter(conditions.items()))))
        if line.values:
            carried = self._values(line.name, line.values, line.place)
            return [replace(line, name=name, values=values) for name, values in carried.items()]
        if own := self._own_name(line.name):
            return [replace(line, name=own)]
        if line.range and xpress_name(line.name) in self._counterparts:
            return self._range(line, line.range)
        self._without_counterpart[str(xpress_name(line.name))] = None
        return []

    def _range(self, line: Tunable, span: Range) -> list[Tunable]:
        ends = (span.low, span.high)
        if all(end.removeprefix("-").isdigit() for end in ends) and 0 < int(span.high) - int(span.low) <= 16:
            values = tuple(map(str, range(int(span.low), int(span.high) + 1)))
            return self._tunable(replace(line, range=None, values=values))
        carried = self._values(line.name, ends, line.place)
        return [replace(line, name=name, range=Range(v[0], v[-1], span.log)) for name, v in carried.items()]

    def _values(self, name: str, values: Iterable[str], place: str) -> dict[str, tuple[str, ...]]:
        carried: dict[str, dict[str, None]] = {}
        for value in values:
            for new_name, new_value in self._translate(name, value, place).items():
                carried.setdefault(new_name, {})[new_value] = None
        return {new_name: tuple(new_values) for new_name, new_values in carried.items()}
