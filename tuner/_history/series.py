"""What the history keeps of the races under one name."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

from tuner._core.records import NO_LIMIT, Run, Setting, Value, as_setting
from tuner._history.tuning import Heading, Tuning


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
    # Whether the winner began from the last answer; None if no racer did, as in every new race.
    warm_won: bool | None = None
    # The fields of the heading that are the day's own.
    terms: dict[str, Any] = field(default_factory=dict)


DAILY_TERMS = ("solver_version", "context", "fixed", "baseline", "start")


@dataclass(kw_only=True)
class Series(Heading):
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

    def on_the_day_of(self, run: Run) -> Heading:
        terms = next((race.terms for race in reversed(self.races) if run.number in race.runs), {})
        day = replace(self, **terms)
        day.baseline = as_setting(dict(day.baseline))
        return day

    def as_tuning(self) -> Tuning:
        """The result files have the same fields for a series as for a tuning."""
        limits = dict.fromkeys(self.maximise, NO_LIMIT)
        return Tuning(**heading_of(self), target="time", limits=limits, state="finished", matches=[], trials=[])


def heading_of(record: Heading, **changes: Any) -> dict[str, Any]:
    return {each.name: getattr(record, each.name) for each in fields(Heading)} | changes
