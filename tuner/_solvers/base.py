"""What every solver provides."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from tuner._core.controls import Control
from tuner._core.records import Facts, Status, Value
from tuner._solvers.stopwatch import Stopwatch

Vector = NDArray[np.float64]


@dataclass(frozen=True)
class Answer:
    """What the solver claims. `solution` is in the order of the original problem's columns."""

    status: Status
    solution: Vector | None = None
    objective: float | None = None
    bound: float | None = None
    nodes: int | None = None
    iterations: int | None = None
    relative_gap: float = 0.0
    absolute_gap: float = 0.0
    local: bool = False
    note: str = ""


@dataclass(frozen=True)
class Check:
    """What a solution looks like on the original problem. `fault` is empty if it holds."""

    fault: str = ""
    violation: float = 0.0
    holds_at_default_tolerances: bool = True


class Instance(Protocol):
    """A problem that a solver has read."""

    facts: Facts

    def column_names(self) -> list[str]: ...

    def solve(self, controls: Mapping[str, Value], permutation: int, seconds: float, watch: Stopwatch) -> Answer:
        """Solves from scratch, logging to standard output. Only the solve itself runs inside `watch`."""

    def check(self, solution: Vector, objective: float, controls: Mapping[str, Value]) -> Check: ...


class Solver(Protocol):
    name: str
    title: str
    version: str
    controls: dict[str, Control]
    # Whether it can return local optima, which the slp methods and targets are about.
    has_local_solver: bool = False

    def refusal(self, control: str, value: Value) -> str:
        """Why the installed solver rejects a value of the right type and range; empty if it takes it."""
        return ""

    def load(self, path: Path, relax: bool) -> Instance:
        """Reads an .mps or .lp file. Raises InputError if the solver cannot take the whole model."""

    def save(self, model: Any, path: Path) -> dict[str, Value] | None:
        """Writes the solver's own model object as MPS and gives its changed controls; None for other objects."""
        return None

    def apply(self, model: Any, controls: Mapping[str, Value]) -> None:
        """Sets controls on the solver's own model object."""
