"""The plain records that pass between the search, the workers and the history."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Literal, NamedTuple

Value = bool | int | float | str
# Sorted (control, value) pairs that differ from the solver's defaults. Fixed controls are kept apart.
Setting = tuple[tuple[str, Value], ...]
Phase = Literal["baseline", "search", "verify", "race"]
Status = Literal["optimal", "infeasible", "unbounded", "limit", "capped", "crashed", "wrong"]
# What a permutation does to the order of rows and columns. It always changes the solver's seed.
Shuffle = Literal["none", "swaps", "full"]
# What counts over problems and seeds: the geometric mean, or the slow tail.
Aggregate = Literal["mean", "worst"]
ProblemKind = Literal["lp", "qp", "mip", "nlp", "minlp"]
Measure = Literal["gap", "bound", "objective", "primal-integral", "primal-dual-integral", "validation"]

SOLVED = frozenset({"optimal", "infeasible", "unbounded"})
# The note of a run that could not tell the two apart.
INFEASIBLE_OR_UNBOUNDED = "infeasible or unbounded"
# The note of a solve that the user has stopped.
INTERRUPTED = "interrupted"
# The note of a solve that has stopped at a solution as good as the user asks for.
TARGET_REACHED = "objective target reached"
# How the note of a solve begins that has searched everything up to the user's cutoff.
CUTOFF_UNMET = "no solution beats the cutoff"
# How the note of a solve begins that the solver's default absolute gap may have ended far from the optimum.
TINY_OBJECTIVE = "the objective is so small"
# How the first of a model's ranges begins, if one of them is beyond what solvers are made for.
LIKELY_CAUSE = "The likely cause"
FAILED = frozenset({"crashed", "wrong"})
# A year: solvers and scores want a finite number.
NO_LIMIT = 3.2e7


def as_setting(values: Mapping[str, Value]) -> Setting:
    """The values as a `Setting`, which is sorted and hashable."""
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


class IntegralCap(NamedTuple):
    """Stops a run whose primal or primal-dual integral has grown beyond `most`."""

    measure: Measure
    best: Best
    maximise: bool
    most: float


@dataclass(frozen=True)
class Job:
    """A run to be done. `cap` is a time below `limit` at which the run counts as hopeless."""

    problem: str
    setting: Setting
    permutation: int
    phase: Phase
    limit: float
    cap: float | None = None
    integral_cap: IntegralCap | None = None
    # Unless a control says otherwise. With 0 the solver chooses, as it does for a user who says nothing.
    threads: int = 1

    @property
    def allowed_seconds(self) -> float:
        return self.limit if self.cap is None else min(self.cap, self.limit)


@dataclass(frozen=True)
class RunConfig:
    """What all runs of a tuning share."""

    solver: str
    fixed: Mapping[str, Value]
    relax: bool = False
    # Controls that are not passed to the solver: the tuner sets the logging and the time limit itself.
    withheld: frozenset[str] = frozenset()
    # Whether every run gives its solution, and the state of the solver's object too.
    keep_solution: bool = False
    keep_state: bool = False
    # Whether a run gives its solution if that is the best that its worker has had.
    keep_best: bool = False
    # Whether reading a problem also gives its remarks.
    examines: bool = False
    baseline: Setting = ()
    # The controls that are set before a problem is read.
    reading: Setting = ()
    shuffle: Shuffle = "swaps"
    # In the verification. A gain must hold on the order that the user runs.
    proof_shuffle: Shuffle = "none"

    def controls(self, setting: Setting) -> dict[str, Value]:
        return {name: value for name, value in {**self.fixed, **dict(setting)}.items() if name not in self.withheld}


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
    # Whether the solution holds at the default tolerances, and so can dispute other runs' claims.
    witness: bool = True
    # The objective of a solution, made from this run's, that has whole integers and leans on no tolerance.
    # Only that can prove another run wrong.
    proven: float | None = None
    # Whether its answer contradicts the baseline's, with no proof of which is right.
    disputed: bool = False
    note: str = ""
    memory: int = 0
    worker: str = ""
    # Runs with the same value here can be compared raw.
    machine: str = ""
    # From the solver's log: the share of the time that each part of the solve took, and how often it restarted.
    shares: Mapping[str, float] = field(default_factory=dict)
    restarts: int | None = None
    # The bound when the tree search began.
    root_bound: float | None = None
    # Further figures from the log, by name: "explored", the share of the tree, those that place the prior, and the
    # scalings that the log advises.
    readings: Mapping[str, float] = field(default_factory=dict)

    @property
    def has_solution(self) -> bool:
        """Whether it has ended with one that a user would get. A run that xtune has capped has not."""
        return self.objective is not None and self.status in ("optimal", "limit")

    @property
    def busy_cores(self) -> float:
        """On average. Infinite for a solve that was killed before it could say."""
        return self.cpu_seconds / self.seconds if self.cpu_seconds and self.seconds else math.inf

    @property
    def tree_share(self) -> float:
        return self.shares.get("tree", 0.0) + self.shares.get("strong branching", 0.0)


@dataclass(frozen=True)
class Run:
    """A job and its outcome, numbered within a folder's history. `tuning` is the number of its tuning or series."""

    number: int
    tuning: int
    job: Job
    outcome: Outcome

    @property
    def has_met_other_limit(self) -> bool:
        """Whether a limit other than the time has stopped it, such as one on nodes."""
        return self.outcome.status == "limit" and self.outcome.seconds < 0.9 * self.job.allowed_seconds

    @property
    def has_finished(self) -> bool:
        """Whether it has answered the user's question: it has solved, or has met a limit on solutions or nodes."""
        outcome = self.outcome
        if outcome.status != "limit":
            return outcome.status in SOLVED
        if outcome.note.startswith(CUTOFF_UNMET):
            return True
        return self.has_met_other_limit and outcome.objective is not None and outcome.note != INTERRUPTED

    @property
    def is_refuted(self) -> bool:
        return self.outcome.status == "wrong" or self.outcome.disputed

    @property
    def has_met_time_limit(self) -> bool:
        return self.outcome.status == "limit" and not self.has_met_other_limit

    @property
    def has_failed(self) -> bool:
        return self.outcome.status in FAILED


@dataclass(frozen=True)
class Start:
    """A MIP start or a basis, by the places of columns and rows in the file."""

    values: tuple[tuple[int, float], ...] = ()
    # For each column and each row: L or U at a bound, B basic, Z free and at zero.
    column_states: str = ""
    row_states: str = ""


@dataclass(frozen=True)
class Facts:
    """What a solver found when it read a problem."""

    kind: ProblemKind
    maximise: bool
    rows: int
    columns: int
    nonzeros: int
    warnings: tuple[str, ...] = ()
    # What in the model itself makes it slow or fragile.
    remarks: tuple[str, ...] = ()
    # The ranges of its costs, bounds and coefficients, and which of them a solver is likeliest to fail on.
    ranges: tuple[str, ...] = ()


class Counts(NamedTuple):
    """What a model has at least. The special constraints are sets and indicators."""

    rows: int = 0
    columns: int = 0
    integer_columns: int = 0
    special_constraints: int = 0


class ScanResult(NamedTuple):
    """What a scan has found of a file that a solver may read itself, to hold the solver's reading against."""

    maximise: bool
    binaries: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Problem:
    """A model file, read. `key` is the hash of its content, `name` is unique in a tuning."""

    key: str
    name: str
    path: str
    # With "arrays", `text` is a pickled MatrixModel.
    format: Literal["mps", "lp", "cip", "arrays"]
    text: bytes = field(repr=False)
    notes: tuple[str, ...] = ()
    # The file's own names. `text` has labels in their place.
    columns: Sequence[str] = field(default=(), repr=False)
    rows: Sequence[str] = field(default=(), repr=False)
    # Something in the file that only the solver `reader` knows. `text` is then the file as it is.
    extension: str = ""
    reader: str = ""
    # None where `text` is the file as it is. For an unread problem, what its tool says that it has.
    counts: Counts | None = None
    # Whether it is minimised only because its file does not say.
    lacks_sense: bool = False
    # The export format of the modelling tool that it came from, if known.
    tool: str = ""
    # For the tool "script": the modelling tool that the script has solved it with.
    library: str = ""
    start: Start | None = field(default=None, repr=False)
    # A large problem is unread: in place of text and names it has a folder with a copy of its file.
    working_copy: PathLike[str] | None = None
    copy_size: int = 0

    @property
    def copy_path(self) -> Path | None:
        return Path(self.working_copy, f"model.{self.format}") if self.working_copy else None

    @property
    def size(self) -> int:
        return self.copy_size or len(self.text)

    def with_own_names(self, words: str) -> str:
        def name(label: re.Match[str]) -> str:
            names, index = self.columns if label[1] == "c" else self.rows, int(label[2])
            return names[index] if index < len(names) else label[0]

        return re.sub(r"\bx([cr])(\d+)\b", name, words)


def column_label(index: int) -> str:
    """What a column is called in the text that a solver reads, whatever its own name is."""
    return f"xc{index}"


def row_label(index: int) -> str:
    """What a row is called in the text that a solver reads."""
    return f"xr{index}"


class Began(NamedTuple):
    """A worker's solver has started."""

    # As time.time() gives it.
    at: float


class Standing(NamedTuple):
    """Nothing has checked the solution yet. Each is None until the solver has one."""

    objective: float | None = None
    bound: float | None = None
    iterations: int | None = None


class Ended(NamedTuple):
    """A worker's solver has returned, and the checks follow."""

    at: float


WorkerEvent = Began | Standing | Ended
