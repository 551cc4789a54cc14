"""What `xtune advise` found, as data and as lines."""

from dataclasses import dataclass
from typing import Any

from tuner._core.controls import format_value
from tuner._core.records import Outcome, Value
from tuner._output.diagnosis import Diagnosis
from tuner._output.export import json_safe
from tuner._output.terminal import diagnosis_lines
from tuner._output.units import duration
from tuner._output.words import status_text

# A tuning needs about this many solves' time.
_SOLVES_FOR_A_TUNING = 25


@dataclass(frozen=True)
class Advised:
    solver: str
    outcome: Outcome
    diagnosis: Diagnosis
    # The changes, what each does, and all that is then set.
    best: dict[str, Value]
    reasons: dict[str, str]
    options: dict[str, Value]
    has_baseline: bool
    notes: list[str]
    # The modelling tool that the problem came from, if known.
    tool: str

    @property
    def headline(self) -> str:
        if self.outcome.status == "wrong":
            return f"Wrong answer from {self._baseline}: {self.outcome.note}."
        if self.outcome.status in ("infeasible", "unbounded"):
            return f"No optimum, and no option will give one: the model is {status_text(self.outcome)}."
        if not self.best:
            return f"No safe guess: keep {self._baseline}, or tune."
        return f"Unproven guess, from one solve of {duration(self.outcome.seconds)} and recorded runs on other models:"

    @property
    def _baseline(self) -> str:
        return "the baseline" if self.has_baseline else "the defaults"

    def as_data(self) -> dict[str, Any]:
        return {
            "headline": self.headline,
            "proven": False,
            "best": json_safe(self.best),
            "options": json_safe(self.options),
            "diagnosis": self.diagnosis.as_data(),
            "status": self.outcome.status,
            "seconds": self.outcome.seconds,
            "notes": self.notes,
        }

    def lines(self, in_python: bool = False) -> list[str]:
        lines = [self.headline]
        for name, value in self.best.items():
            lines += [f"  {name} = {format_value(value)}", *[f"      {self.reasons[name]}"] * bool(self.reasons[name])]
        lines += diagnosis_lines(self.diagnosis, self._baseline)
        if self.outcome.status in ("infeasible", "unbounded"):
            return lines
        more = "" if self.outcome.status == "optimal" else " or more"
        seconds = max(10.0, float(f"{_SOLVES_FOR_A_TUNING * self.outcome.seconds:.2g}"))
        how = f"xtune.tune(model, time={seconds:.0f})" if in_python else f"xtune run with --time {seconds:.0f}"
        return [*lines, f"To find and prove a gain: {how}{more}."]
