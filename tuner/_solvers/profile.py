"""Where a solve's time went, as its log tells it."""

from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from typing import NamedTuple

from tuner._core.records import Outcome


class Profile(NamedTuple):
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
        profile: Profile = import_module(f"tuner._solvers.{solver}.log").profile(log, seconds)
    except (ModuleNotFoundError, ValueError, LookupError, ArithmeticError):
        return Profile({})
    return profile
