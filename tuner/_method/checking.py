"""Checks names and values against the installed solver's own catalogue."""

from collections.abc import Iterable

from tuner._core.controls import Control, format_value
from tuner._core.errors import InputError, did_you_mean
from tuner._core.records import Value
from tuner._method.syntax import Assignment
from tuner._solvers.base import Solver


class Checker:
    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self._by_lower_name = {name.lower(): control for name, control in solver.controls.items()}

    def knows(self, name: str) -> bool:
        if name.lower() not in self._by_lower_name and (control := self.solver.discover(name)):
            self._by_lower_name[name.lower()] = self.solver.controls[name] = control
        return name.lower() in self._by_lower_name

    def control(self, name: str, place: str) -> Control:
        if not self.knows(name):
            solver, hint = self.solver, did_you_mean(name[:80], self.solver.controls)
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
