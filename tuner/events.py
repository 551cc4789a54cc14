"""What a tuning or a solve tells while it runs. The loops only emit these; `report.terminal.Reporter` words them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from tuner.core.records import Measure, Problem, Run, Setting, Standing, Value

if TYPE_CHECKING:
    from tuner.history.records import Tuning
    from tuner.history.result import TuningResult


@dataclass(frozen=True)
class Note:
    """Something that the user should know, even under --quiet. An aside never goes to standard output."""

    message: str
    is_aside: bool = False


@dataclass(frozen=True)
class Reading:
    """A worker is still reading a large problem."""

    problem: Problem
    seconds: float


@dataclass(frozen=True)
class WorkerStarting:
    """A tuning that will be stored waits for its first worker, so whatever its report needs may load now."""


@dataclass(frozen=True)
class TuningStarted:
    """It reuses so many stored runs. It may have a setting in use to beat, or an earlier finalist to settle first."""

    tuning: "Tuning"
    reused: int
    in_use: Setting | None = None
    unsettled: Setting | None = None


@dataclass(frozen=True)
class RunEnded:
    """`foretells` says that its time is what the budget can be judged by."""

    tuning: "Tuning"
    run: Run
    foretells: bool


@dataclass(frozen=True)
class LimitChanged:
    """The time limit of a problem's runs has moved, and with it what they are ranked by."""

    problem: str
    before: float
    after: float
    measure: Measure | None


@dataclass(frozen=True)
class LongRun:
    """How a solve stands that has been running for a while."""

    seconds: float
    standing: Standing
    maximise: bool


@dataclass(frozen=True)
class Progress:
    """How a tuning stands."""

    seconds: float
    budget: float
    runs: int
    # The leader's changes from the baseline.
    leader: Mapping[str, Value]
    # The round that is under way; None during the search.
    round: int | None = None
    # The search's estimate of the leader's gain, once that is more than one run's luck.
    gain: float | None = None
    # The expected time of a solve with the baseline, where time decides.
    baseline_seconds: float | None = None
    long_run: LongRun | None = None
    # All the rounds of a benchmark, which has no leader.
    rounds: int | None = None


@dataclass(frozen=True)
class RaceProgress:
    """How the racers of a solve stand."""

    standings: Sequence[Standing]
    maximise: bool
    seconds: float


@dataclass(frozen=True)
class Paused:
    """No more progress follows for now."""


@dataclass(frozen=True)
class Stored:
    """The history has changed. Its folder is still locked, so the result files can be written."""

    result: "TuningResult"
    only_races_are_new: bool = False


@dataclass(frozen=True)
class TuningEnded:
    """It comes before an interrupt is raised, so the user still sees the result."""

    result: "TuningResult"


Event = (
    Note
    | Reading
    | WorkerStarting
    | TuningStarted
    | RunEnded
    | LimitChanged
    | Progress
    | RaceProgress
    | Paused
    | Stored
    | TuningEnded
)
Listener = Callable[[Event], None]
