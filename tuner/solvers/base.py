"""What every solver provides, and what they share for it: a stopwatch, the profile of a log, and caught output."""

import ctypes
import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from tuner.core.controls import Control
from tuner.core.model import MatrixModel
from tuner.core.records import (
    Began,
    Counts,
    Ended,
    Facts,
    IntegralCap,
    Outcome,
    Point,
    ProblemKind,
    ScanResult,
    Setting,
    Shuffle,
    Standing,
    Start,
    Status,
    Value,
    WorkerEvent,
)
from tuner.core.results import Mask, SolveResult, State, Vector
from tuner.core.targets import measure_at

MOST_WARNINGS = 5

_SOLVER_INFINITY = 1e20
# Bounds move at nearly every node; spacing them by a share of the elapsed time keeps a trace short.
_BOUND_SPACING = 1.04
_TICK_SECONDS = 0.05
# The names of the columns, and of the rows.
NamesOf = tuple[Sequence[str], Sequence[str]]


def flush_output() -> None:
    """Solvers print through C's buffers as well as Python's."""
    sys.stdout.flush()
    ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)


@contextmanager
def printed_output() -> Iterator[list[str]]:
    """Catches all that the process prints. The list is filled on leaving."""
    lines: list[str] = []
    flush_output()
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    with tempfile.TemporaryFile() as file:
        try:
            for descriptor in saved:
                os.dup2(file.fileno(), descriptor)
            yield lines
        finally:
            flush_output()
            for descriptor, copy in saved.items():
                os.dup2(copy, descriptor)
                os.close(copy)
            file.seek(0)
            lines += file.read().decode(errors="replace").splitlines()


def finite(value: float | None, infinity: float = _SOLVER_INFINITY) -> float | None:
    """The value, or None for what a solver means as infinite."""
    return float(value) if value is not None and abs(value) < infinity else None


class Stopwatch:
    """A second thread tells the solve's standing, and calls each of `ticks`, while the solver runs."""

    def __init__(
        self, tell: Callable[[WorkerEvent], None] = lambda event: None, cap: IntegralCap | None = None
    ) -> None:
        self._tell, self._told, self._has_ended = tell, Standing(), threading.Event()
        self.ticks: list[Callable[[], None]] = []
        self.trace: list[Point] = []
        self.standing = Standing()
        # The best solution with its objective, from a solver that may be slow to stop.
        self.incumbent: tuple[float, Vector] | None = None
        self.seconds = self.cpu_seconds = 0.0
        self.is_asked_to_stop = self.fell_behind = False
        self._cap = cap

    def __enter__(self) -> "Stopwatch":
        self._ticker = threading.Thread(target=self._tick, daemon=True)
        self._start, self._cpu_start = time.perf_counter(), time.process_time()
        self._ticker.start()
        self._tell(Began(time.time()))
        # Again, without the time that starting the thread took.
        self._start, self._cpu_start = time.perf_counter(), time.process_time()
        return self

    def __exit__(self, *error: object) -> None:
        at_the_end = self._clocks()
        self._tell(Ended(time.time()))
        self._has_ended.set()
        self._ticker.join()
        self.seconds, self.cpu_seconds = at_the_end

    def _clocks(self) -> tuple[float, float]:
        return time.perf_counter() - self._start, time.process_time() - self._cpu_start

    def _tick(self) -> None:
        while not self._has_ended.wait(_TICK_SECONDS):
            self.seconds, self.cpu_seconds = self._clocks()
            for tick in self.ticks:
                tick()
            self._tell_standing()

    def _tell_standing(self) -> None:
        if self.standing != self._told:
            self._told = self.standing
            self._tell(self._told)

    def keep(self, objective: float, solution: Vector, maximise: bool) -> None:
        """Takes a solution as the incumbent, unless that is better."""
        sign = -1 if maximise else 1
        if self.incumbent is None or sign * objective <= sign * self.incumbent[0]:
            self.incumbent = objective, solution

    def note_iterations(self, count: int) -> bool:
        """For a solve without a tree. Says whether it should stop."""
        self.standing = Standing(iterations=count)
        return self.is_asked_to_stop

    def note(self, objective: float | None, bound: float | None) -> bool:
        """Takes the solver's present state, and says whether the run should stop: as asked, or as hopeless."""
        now = Point(time.perf_counter() - self._start, finite(objective), finite(bound))
        last = self.trace[-1] if self.trace else Point(0.0, None, None)
        is_due = last.bound is None or now.seconds > last.seconds * _BOUND_SPACING
        if now.objective != last.objective or (now.bound != last.bound and is_due):
            self.trace.append(now)
        self.standing = Standing(now.objective, now.bound)
        if now.objective != last.objective:
            self._tell_standing()
        if cap := self._cap:
            self.fell_behind = measure_at(cap.measure, self.trace, now.seconds, cap.best, cap.maximise) > cap.most
        return self.fell_behind or self.is_asked_to_stop

    def finished_trace(self, objective: float | None, bound: float | None) -> tuple[Point, ...]:
        points = [*self.trace, Point(self.seconds, objective, bound)]
        return tuple(point._replace(seconds=round(point.seconds, 6)) for point in points)


class Profile(NamedTuple):
    """Where a solve's time went, as its log tells it."""

    # Part of the solve, to its seconds.
    parts: Mapping[str, float]
    restarts: int | None = None
    root_bound: float | None = None
    readings: Mapping[str, float] = {}

    @property
    def shares(self) -> dict[str, float]:
        kept = {part: seconds for part, seconds in self.parts.items() if seconds > 0}
        return {part: seconds / sum(kept.values()) for part, seconds in kept.items()}

    def added_to(self, outcome: Outcome) -> Outcome:
        return replace(
            outcome, shares=self.shares, restarts=self.restarts, root_bound=self.root_bound, readings=self.readings
        )


def read_profile(solver: str, log: str, seconds: float) -> Profile:
    """A solver's folder may have a `log` module for this. A log that is not understood gives no parts."""
    log = log.replace("\r\n", "\n")
    try:
        profile: Profile = import_module(f"tuner.solvers.{solver}.log").profile(log, seconds)
    except (ModuleNotFoundError, ValueError, LookupError, ArithmeticError):
        return Profile({})
    return profile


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
class Claim:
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
class CheckContext:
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

    def solve(self, attempt: Attempt, watch: Stopwatch) -> Claim:
        """Solves from scratch, logging to standard output. Only the solve itself runs inside `watch`."""

    def check(
        self, solution: Vector, objective: float, controls: Mapping[str, Value], terms: CheckContext
    ) -> Check: ...


class Solver(Protocol):
    """A solver: its catalogue of controls, and how it reads a problem. What has a body here is optional."""

    name: str
    title: str
    version: str
    controls: dict[str, Control]
    # Whether it can return local optima, which the slp methods and targets are about.
    has_local_solver: bool = False
    # Whether it takes several threads unless it is told not to.
    is_parallel: bool = True
    # For a solver that has no use for further threads at a MIP's root: the change that keeps its tree on one, too.
    serial_tree: Setting = ()
    # The controls that give threads to one algorithm, and leave the others to the solver.
    partial_thread_controls: tuple[str, ...] = ()
    # The control that says how nearly whole an integer column must be.
    integrality_control: str
    # Its names for the time limit, the relative gap, the absolute gap and the node limit.
    stopping_controls: tuple[str, str, str, str]
    # The controls that name a file to start from, and whether that can be a basis.
    start_controls: tuple[str, ...] = ()
    takes_basis: bool = False
    # The controls that hold a value of one model's objective, and the one that relaxes a MIP.
    cutoff_controls: tuple[str, ...] = ()
    relaxation_control: str = ""
    # Whether `load_directly` is worth a scan of the file.
    reads_directly: bool = False
    without_presolve: Setting = ()
    # The controls that solve the model in other units. Answers are still checked in its own.
    scaling_controls: tuple[str, ...] = ()
    # For each control that earlier releases had: what has become of it.
    earlier_controls: Mapping[str, str] = {}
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

    def rescues(self, kind: ProblemKind, controls: Mapping[str, Value], failed: Outcome) -> list[Setting]:
        """The changes to `controls` that may give an answer where those have failed, the likeliest first."""
        return [self.without_presolve]

    def write_files(
        self, instance: Any, names: NamesOf, answer: SolveResult, options: Mapping[str, Value]
    ) -> list[str]:
        """Writes what these options ask for, as the solver's own solve would have. Gives those that it cannot serve."""
        return list(options)

    def make_ready(self, controls: Mapping[str, object]) -> None:
        """Clears what earlier solves in this process have left that would make one with these controls fail."""

    def other_algorithms(self, controls: Mapping[str, Value]) -> Sequence[Value]:
        """For an LP: the other values of `algorithm_control` that are worth a race, the likeliest winner first."""
        return ()

    def gives_basis(self, controls: Mapping[str, Value]) -> bool:
        """Whether an LP's answer under these controls is a vertex, with its basis."""
        return True

    def keeping_basis(self, controls: Mapping[str, Value]) -> Setting:
        """What another algorithm needs beside these controls, to give a basis if they do."""
        return ()

    def preset(self, name: str, value: str) -> dict[str, Value] | None:
        """The controls that a line stands for, such as SCIP's emphasis. None for any other line."""
        return None

    def discover(self, name: str) -> Control | None:
        """A control that the solver takes although it does not list it."""
        return None

    def load(self, path: Path, relax: bool, controls: Mapping[str, Value]) -> Instance:
        """Reads an .mps or .lp file, under the controls that affect reading.

        Raises InputError if the solver cannot take the whole model.
        """

    def load_directly(
        self, path: Path, relax: bool, controls: Mapping[str, Value], scanned: ScanResult, at_least: Counts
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
