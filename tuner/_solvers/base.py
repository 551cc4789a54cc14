"""What every solver provides."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from tuner._core.answers import Mask, Solved, State, Vector
from tuner._core.controls import Control
from tuner._core.matrix_model import MatrixModel
from tuner._core.records import Counts, Facts, Ordinary, Setting, Shuffle, Start, Status, Value
from tuner._solvers.stopwatch import Stopwatch

# The names of the columns, and of the rows.
NamesOf = tuple[Sequence[str], Sequence[str]]


@dataclass(frozen=True)
class Attempt:
    """One solve, as a solver is asked for it."""

    controls: Mapping[str, Value]
    seconds: float
    permutation: int = 0
    shuffle: Shuffle = "swaps"
    start: Start | None = None
    # Any solution will do: the objective is left out.
    is_feasibility_only: bool = False
    # Only for the file's own order.
    wants_state: bool = False
    threads: int = 1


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
    # With "unbounded": the solver has found a ray, but no solution to follow it from.
    may_be_infeasible: bool = False
    # If it was asked for, and the solver gives it.
    state: State | None = None

    @property
    def slack(self) -> float:
        """How far from the optimum the gap in force lets it be."""
        return max(self.absolute_gap, self.relative_gap * max(abs(self.objective or 0.0), abs(self.bound or 0.0)))


@dataclass(frozen=True)
class Saved:
    """A solver's own model object, written to a file."""

    path: Path
    # What the object itself says that it has.
    counts: Counts
    # What MPS cannot hold, so that the file is in the solver's own format.
    extension: str = ""
    notes: tuple[str, ...] = ()
    # If the file has made-up names: the own name for the number in each.
    names: Sequence[str] = ()


@dataclass(frozen=True)
class Terms:
    """What a check needs to know beside the run's own controls."""

    # The controls that the user solves with today.
    baseline: Mapping[str, Value] = field(default_factory=dict)
    # How far from the optimum the run may end, and the time that a check may spend on an LP.
    slack: float = 0.0
    seconds: float = 10.0
    # Whether `Check.proven` is worth an LP, where the solution holds anyway.
    wants_proof: bool = True


@dataclass(frozen=True)
class Check:
    """What a solution looks like on the original problem. `fault` is empty if it holds."""

    fault: str = ""
    violation: float = 0.0
    holds_at_default_tolerances: bool = True
    # The objective of a solution, made from this one, that has whole integers and leans on no tolerance.
    proven: float | None = None
    # Whether the fault is a gain from an integer column that is only nearly whole.
    leans_on_integrality: bool = False


class Instance(Protocol):
    """A problem that a solver has read."""

    facts: Facts

    def examined(self) -> Facts:
        """The facts, with those that take time to find and that a plain solve does not need."""

    def column_names(self) -> Sequence[str]: ...

    def row_names(self) -> Sequence[str]:
        """Only a solver that writes files needs them."""
        return ()

    def integer_columns(self) -> Mask: ...

    def solve(self, attempt: Attempt, watch: Stopwatch) -> Answer:
        """Solves from scratch, logging to standard output. Only the solve itself runs inside `watch`."""

    def check(self, solution: Vector, objective: float, controls: Mapping[str, Value], terms: Terms) -> Check: ...


class Solver(Protocol):
    name: str
    title: str
    version: str
    controls: dict[str, Control]
    # Whether it can return local optima, which the slp methods and targets are about.
    has_local_solver: bool = False
    # The control that says how nearly whole an integer column must be.
    integrality_control: str
    # Its names for the time limit, the relative gap, the absolute gap and the node limit.
    stopping_controls: tuple[str, str, str, str]
    # The controls that name a file to start from, and whether that can be a basis.
    start_controls: tuple[str, ...] = ()
    takes_basis: bool = False
    # Whether `load_directly` is worth a scan of the file.
    reads_directly: bool = False
    without_presolve: Setting = ()
    # The control that chooses an LP's algorithm. At its default, a solve goes on from a basis.
    algorithm_control: str = ""
    # The controls that name a log file, that print the log, and that switch off all output.
    log_controls: tuple[str, str, str] = ("", "", "")
    # The controls that only say how much the log tells, and a pattern for the start of its report of the result.
    log_details: tuple[str, ...] = ()
    final_report: str = "(?!)"

    def refusal(self, control: str, value: Value) -> str:
        """Why the installed solver rejects a value of the right type and range; empty if it takes it."""
        return ""

    def remedy(self, log: str) -> str:
        """For the log of a failed solve: words to append on what the user can do, if anything."""
        return ""

    def write_files(self, instance: Any, names: NamesOf, answer: Solved, options: Mapping[str, Value]) -> list[str]:
        """Writes what these options ask for, as the solver's own solve would have. Gives those that it cannot serve."""
        return list(options)

    def make_ready(self, controls: Mapping[str, object]) -> None:
        """Clears what earlier solves in this process have left that would make one with these controls fail."""

    def other_algorithms(self, controls: Mapping[str, Value]) -> Sequence[Value]:
        """For an LP: the other values of `algorithm_control` that are worth a race, the likeliest winner first."""
        return ()

    def keeping_basis(self, controls: Mapping[str, Value]) -> Setting:
        """What another algorithm needs beside these controls, to give a basis if they do."""
        return ()

    def discover(self, name: str) -> Control | None:
        """A control that the solver takes although it does not list it."""
        return None

    def load(self, path: Path, relax: bool, controls: Mapping[str, Value]) -> Instance:
        """Reads an .mps or .lp file, under the controls that affect reading.

        Raises InputError if the solver cannot take the whole model.
        """

    def load_directly(
        self, path: Path, relax: bool, controls: Mapping[str, Value], scanned: Ordinary, at_least: Counts
    ) -> Instance | None:
        """Reads an ordinary file as the user's tool wrote it. None if there is any doubt about the reading."""
        return None

    def load_arrays(self, model: MatrixModel, relax: bool, controls: Mapping[str, Value]) -> Instance | None:
        """None if the solver needs a file."""
        return None

    def save(self, model: Any, path: Path) -> Saved:
        """Writes the solver's own model object as MPS, or else beside `path`. Raises InputError if no file holds it."""
        raise NotImplementedError

    def options_of(self, model: Any) -> dict[str, Value]:
        """The controls of that object that differ from the defaults."""
        raise NotImplementedError

    def apply(self, model: Any, controls: Mapping[str, Value]) -> None:
        """Sets controls on the solver's own model object."""
