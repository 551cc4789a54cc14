"""The plain records that pass between search, runner and history."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Value = bool | int | float | str
# Sorted (control, value) pairs that differ from the solver's defaults. Fixed controls are kept apart.
Setting = tuple[tuple[str, Value], ...]
Phase = Literal["baseline", "search", "verify"]
Status = Literal["optimal", "infeasible", "unbounded", "limit", "capped", "crashed", "wrong"]
ProblemKind = Literal["lp", "qp", "mip", "nlp", "minlp"]
Measure = Literal["gap", "bound", "objective", "primal-integral", "primal-dual-integral", "validation"]

SOLVED = frozenset({"optimal", "infeasible", "unbounded"})
FAILED = frozenset({"crashed", "wrong"})


def as_setting(values: Mapping[str, Value]) -> Setting:
    return tuple(sorted(values.items()))


class Point(NamedTuple):
    """The best solution and bound at one moment of a run. None while there is none."""

    seconds: float
    objective: float | None
    bound: float | None


class Best(NamedTuple):
    """The best checked solution and the best bound known for a problem."""

    objective: float | None = None
    bound: float | None = None


@dataclass(frozen=True)
class Pace:
    """Stops a run whose measure, at one of the checkpoints (seconds, value), is above the value."""

    measure: Measure
    best: Best
    maximise: bool
    checkpoints: tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Job:
    """A run to be done. `cap` is a time below `limit` at which the run counts as hopeless."""

    problem: str
    setting: Setting
    permutation: int
    phase: Phase
    limit: float
    cap: float | None = None
    pace: Pace | None = None

    @property
    def allowed_seconds(self) -> float:
        return self.limit if self.cap is None else min(self.cap, self.limit)


@dataclass(frozen=True)
class Outcome:
    """What came of a job. The history stores these fields by name: add to them, never rename."""

    status: Status
    seconds: float
    cpu_seconds: float = 0.0
    objective: float | None = None
    bound: float | None = None
    nodes: int | None = None
    iterations: int | None = None
    trace: tuple[Point, ...] = ()
    # How far from the optimum the gap in force lets this run's claims be.
    slack: float = 0.0
    # A local solver's "optimal" and "infeasible" claim nothing about other runs.
    local: bool = False
    # The largest violation in the solution.
    validation: float | None = None
    # Whether the solution holds at the default tolerances, and so can refute other runs' claims.
    witness: bool = True
    note: str = ""
    memory: int = 0
    worker: str = ""
    # Runs with the same value here can be compared raw.
    machine: str = ""


@dataclass(frozen=True)
class Run:
    number: int
    tuning: int
    job: Job
    outcome: Outcome


@dataclass(frozen=True)
class Facts:
    """What a solver found when it read a problem."""

    kind: ProblemKind
    maximise: bool
    rows: int
    columns: int
    nonzeros: int
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Problem:
    """A model file as clean UTF-8 text. `key` is the hash of that text, `name` is unique in a tuning."""

    key: str
    name: str
    path: str
    format: Literal["mps", "lp"]
    text: bytes = field(repr=False)
    notes: tuple[str, ...] = ()
