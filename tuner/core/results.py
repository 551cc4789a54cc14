"""A solution as it goes back to the user."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tuner.core.controls import json_safe
from tuner.core.errors import TunerError
from tuner.core.ledger import FAILED_SOLVE, NOT_OPTIMAL
from tuner.core.records import Facts, Outcome, Value
from tuner.core.targets import gap

Vector = NDArray[np.float64]
Mask = NDArray[np.bool_]
# What a solver's object holds after a solve, as plain data. Only that solver's folder reads it.
State = Mapping[str, Any]


@dataclass(frozen=True)
class Values:
    """In the problem's order, under its own names."""

    column_names: Sequence[str]
    columns: Vector
    integer: Mask | None = None

    def tidied(self) -> list[float]:
        """Integer columns are whole, and no zero has a sign."""
        columns = self.columns if self.integer is None else np.where(self.integer, self.columns.round(), self.columns)
        return list((columns + 0.0).tolist())

    def by_name(self) -> dict[str, float]:
        return dict(zip(self.column_names, self.tidied(), strict=True))


@dataclass(frozen=True)
class RunOutput:
    """All that comes back from a job."""

    outcome: Outcome
    log: str = ""
    values: Values | None = None
    state: State | None = None


class RacerResult(NamedTuple):
    """What a racer ran, and how it ended."""

    controls: dict[str, Value]
    outcome: Outcome
    seed: int
    threads: int

    def as_data(self) -> dict[str, Any]:
        ended = {name: getattr(self.outcome, name) for name in ("status", "seconds", "objective", "bound")}
        # No racer starts from an earlier answer, but programs may read the field.
        return {
            "controls": json_safe(self.controls),
            **ended,
            "warm": False,
            "seed": self.seed,
            "threads": self.threads,
        }


@dataclass(frozen=True)
class SolveResult:
    """What came of one solve, alone or as a race."""

    outcome: Outcome
    values: Values | None
    controls: dict[str, Value]
    # The verdict of the tuning whose setting was used.
    verdict: str | None
    notes: list[str]
    racers: list[RacerResult]
    # None if it was stopped before the problem was read.
    facts: Facts | None = None
    state: State | None = None
    # What went wrong in writing the solution.
    failure: TunerError | None = None
    # Whether the setting is the leader of the folder's races, and no tuning's.
    is_from_races: bool = False

    @property
    def is_mip(self) -> bool:
        return self.facts is not None and self.facts.kind in ("mip", "minlp")

    @property
    def maximise(self) -> bool:
        return bool(self.facts and self.facts.maximise)

    @property
    def shortcomings(self) -> set[str]:
        """The cases of --fail-on that it meets."""
        if self.facts is not None and not self.facts.columns:
            return set(FAILED_SOLVE)
        if not self.outcome.has_solution:
            return set(FAILED_SOLVE)
        return {NOT_OPTIMAL} if self.outcome.status == "limit" else set()

    def as_data(self) -> dict[str, Any]:
        outcome = self.outcome
        return {name: getattr(outcome, name) for name in ("status", "objective", "bound", "seconds", "note")} | {
            "gap": gap(outcome.objective, outcome.bound),
            "controls": json_safe(self.controls),
            "verdict": self.verdict,
            "racers": [each.as_data() for each in self.racers],
        }
