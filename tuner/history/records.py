"""What the history keeps of a tuning, and of a series of races, beside their runs."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

from tuner.core.controls import Role, without_xtune
from tuner.core.decision import Decision
from tuner.core.records import NO_LIMIT, Aggregate, Facts, ProblemKind, Run, Setting, Shuffle, Value, as_setting

# Stands for a model object in a stored command.
OBJECT_PATH = "MODEL.mps"


@dataclass(frozen=True)
class StoredProblem:
    """Enough of a problem to recognise it again. The model itself is not stored."""

    key: str
    name: str
    path: str
    facts: Facts
    tool: str = ""
    library: str = ""


@dataclass(frozen=True)
class StoredControl:
    """Enough of a control to write results where its solver is not installed."""

    default: Value
    meaning: str
    quoted: bool
    role: Role = "tolerance"
    # Where the tuned script sets it, if it does.
    set_at: str = ""


@dataclass(kw_only=True)
class Entry:
    """What was asked, of a tuning or a series of races. The history stores the fields by name: add, never rename."""

    # Tunings and series are numbered together.
    number: int
    started: str
    command: list[str]
    xtune_version: str
    solver: str
    solver_title: str
    solver_version: str
    # Runs count for each other only if this hash of solver, version, fixed controls and --relax agrees.
    context: str
    problems: list[StoredProblem]
    method: str
    method_text: str
    fixed: dict[str, Value]
    baseline: Setting
    controls: dict[str, StoredControl]
    # The search space, each dimension as [control, values, ordered, bit, weight].
    dimensions: list[list[Any]]
    relax: bool
    threads: int | None
    seconds: float = 0.0
    # The hash of the MIP start or basis.
    start: str = ""

    @property
    def setup(self) -> tuple[object, ...]:
        """A control that is fixed at its default changes nothing."""
        fixed = {name: value for name, value in self.fixed.items() if value != self.controls[name].default}
        return self.solver, fixed, self.relax, self.baseline

    @property
    def solving(self) -> tuple[object, ...] | None:
        """What a wrong answer must share with a later tuning to bar its setting there."""
        harmless = ("time", "threads", "seed", "logging")
        fixed = {name: value for name, value in self.fixed.items() if self.controls[name].role not in harmless}
        return self.solver, self.solver_version, self.relax, fixed

    @property
    def own_options(self) -> dict[str, Value]:
        """What the user solves with, as far as it bears on the time, whether it is fixed or in the baseline."""
        options, controls = self.options(self.baseline), self.controls
        return {n: v for n, v in options.items() if v != controls[n].default and controls[n].role != "logging"}

    @property
    def maximise(self) -> dict[str, bool]:
        return {problem.key: problem.facts.maximise for problem in self.problems}

    @property
    def kinds(self) -> set[ProblemKind]:
        return {problem.facts.kind for problem in self.problems}

    def on_the_day_of(self, run: Run) -> "Entry":
        """What was asked of that run."""
        return self

    def changes(self, setting: Setting) -> dict[str, Value]:
        """From the baseline. A control that goes back to its default is a change too."""
        before, after = dict(self.baseline), dict(setting)
        names = sorted(name for name in before.keys() | after.keys() if before.get(name) != after.get(name))
        return {name: after[name] if name in after else self.controls[name].default for name in names}

    def options(self, setting: Setting) -> dict[str, Value]:
        """All that gives this setting, on a solver that has its defaults or on one that has the baseline."""
        return self.fixed | dict(setting) | self.changes(setting)


@dataclass(kw_only=True)
class Tuning(Entry):
    """One `xtune run`, `xtune compare` or `xtune benchmark`."""

    target: str
    aggregate: Aggregate = "mean"
    budget: float | None = None
    # The user's own time limit for a solve.
    deadline: float | None = None
    reuses: bool = False
    is_comparison: bool = False
    machines: list[str] = field(default_factory=list)
    jobs: int = 1
    # The baseline's threads in the proof. With 0 the solver chooses.
    proof_threads: int = 1
    limits: dict[str, float] = field(default_factory=dict)
    state: Literal["running", "finished", "interrupted", "failed"] = "running"
    notes: list[str] = field(default_factory=list)
    # Each change of the leader or its estimate: seconds, estimated log gain, setting.
    leaders: list[tuple[float, float, Setting]] = field(default_factory=list)
    search_seconds: float | None = None
    shuffle: Shuffle = "swaps"
    # The numbers of each round's runs, and how many decisions have looked at the first of those rounds.
    rounds: list[list[int]] = field(default_factory=list)
    looks: int = 1
    decision: Decision = field(default_factory=Decision)
    # Whether its answers were judged by today's rules, so that a wrong one still bars its setting.
    has_todays_checks: bool = True
    max_changes: int | None = None
    # The tuning whose setting was in use when this one began, and its options.
    previous: int = 0
    previous_options: dict[str, Value] = field(default_factory=dict)
    # The strategies that its method fixes, and not the user beside it.
    fixed_by_method: list[str] = field(default_factory=list)
    # What a permutation did in the verification.
    proof_shuffle: Shuffle = "none"
    # The study's trials. Each has its run, if it ended, and the sampler's proposal if that is not the run's setting.
    trials: list[tuple[int | None, tuple[int, ...] | None]] | None = None
    # For a benchmark, which is a comparison without a decision: its settings by name, and its seeds for each problem.
    settings: dict[str, Setting] = field(default_factory=dict)
    seeds: int = 0

    @property
    def is_benchmark(self) -> bool:
        return bool(self.settings)

    @property
    def stands_alone(self) -> bool:
        """Whether it is a comparison in a folder of its own, and so no part of a tuned folder's result."""
        return self.is_comparison and not self.reuses

    @property
    def question(self) -> tuple[object, ...]:
        """What a proof must share with a later tuning to stand in it."""
        return *self.setup, self.maximise, self.target, self.aggregate, self.start

    @property
    def solving(self) -> tuple[object, ...] | None:
        return super().solving if self.has_todays_checks else None


@dataclass(frozen=True)
class StoredRace:
    """The history stores these fields by name."""

    started: str
    problem: str
    seconds: float
    # The winner's changes from the baseline; None if no racer finished.
    winner: dict[str, Value] | None
    # The place of the winner among the racers, from 0.
    place: int
    # Once the race is old, only those that bar their settings.
    runs: list[int]
    objective: float | None = None
    bound: float | None = None
    threads: list[int] = field(default_factory=list)
    # The fields of the heading that are the day's own.
    terms: dict[str, Any] = field(default_factory=dict)


DAILY_TERMS = ("solver_version", "context", "fixed", "baseline", "start")


@dataclass(kw_only=True)
class Series(Entry):
    """Races of one solver in a row, whatever each day's options. The heading is the latest day's, but `problems` has
    all that still have runs.
    """

    races: list[StoredRace] = field(default_factory=list)
    # None while the baseline leads.
    leader: Setting | None = None
    # The tuning whose proof stands through these races, and whether its setting is still the leader.
    proof: int = 0
    proof_leads: bool = False

    @property
    def leading_changes(self) -> dict[str, Value]:
        return {} if self.leader is None else self.changes(self.leader)

    def on_the_day_of(self, run: Run) -> Entry:
        terms = next((race.terms for race in reversed(self.races) if run.number in race.runs), {})
        day = replace(self, **terms)
        day.baseline = as_setting(dict(day.baseline))
        return day

    def as_tuning(self) -> Tuning:
        """The result files have the same fields for a series as for a tuning."""
        limits = dict.fromkeys(self.maximise, NO_LIMIT)
        tuning = Tuning(**entry_of(self), target="time", limits=limits, state="finished", trials=[])
        if self.leader is None:
            return tuning
        # Races prove nothing. The solver alone gets what it can take of their leader.
        alone = without_xtune(self.leader)
        if alone != self.baseline:
            tuning.decision = Decision("unconfirmed", alone)
        if alone != self.leader:
            tuning.decision = replace(tuning.decision, with_xtune=Decision("unconfirmed", self.leader))
        return tuning


def entry_of(record: Entry, **changes: Any) -> dict[str, Any]:
    """The fields that tunings and series share, as keywords for making either."""
    return {each.name: getattr(record, each.name) for each in fields(Entry)} | changes
