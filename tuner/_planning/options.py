"""Decides what a solve runs with. Today's options hold, and a folder adds only what cannot alter the question."""

from collections.abc import Mapping
from typing import NamedTuple

from tuner._core.controls import Control, setting_text
from tuner._core.records import Value

ALTER_THE_QUESTION = ("tolerance", "limit", "time")


class Options(NamedTuple):
    """Today's, a folder's, or those that come of the two."""

    # No racer changes these.
    fixed: dict[str, Value]
    baseline: dict[str, Value]
    # What a tuning or a series recommends, and its verdict.
    changes: dict[str, Value] = {}  # noqa: RUF012
    verdict: str | None = None
    is_from_races: bool = False
    # What a tuning recommends that has timed solves from their starts.
    for_hot_solves: "Options | None" = None

    def when(self, is_hot: bool) -> "Options":
        """What was learned on solves from scratch may throw a hot basis away."""
        return self.for_hot_solves or Options({}, {}) if is_hot else self

    @property
    def together(self) -> dict[str, Value]:
        return self.baseline | self.changes | self.fixed


def merged(
    today: Options, stored: Options, controls: Mapping[str, Control], is_complete: bool = False
) -> tuple[Options, list[str]]:
    """Also gives notes. With `is_complete`, today's come from a solver's object, where a default is a choice too."""
    given = today.together

    def alters(name: str) -> bool:
        return controls[name].role in ALTER_THE_QUESTION

    def where_silent(options: Mapping[str, Value]) -> dict[str, Value]:
        return {
            name: value
            for name, value in options.items()
            if name not in given and not (is_complete and controls[name].role != "strategy")
        }

    def was_tuned_from(name: str) -> bool:
        return name not in given or given[name] == stored.baseline.get(name, controls[name].default)

    fixed, baseline = where_silent(stored.fixed), where_silent(stored.baseline)
    changes = {
        name: value
        for name, value in stored.changes.items()
        if name not in today.fixed and not alters(name) and was_tuned_from(name)
    }
    options = stored._replace(fixed=fixed | today.fixed, baseline=baseline | today.baseline, changes=changes)
    used = {name: control.default for name, control in controls.items()} | options.together
    taken = {name: value for name, value in (baseline | fixed).items() if alters(name) or name in fixed}
    left = {name: value for name, value in stored.together.items() if used[name] != value}
    left = {name: value for name, value in left.items() if controls[name].role != "logging"}
    notes = []
    if taken:
        notes.append(f"From the stored tuning, since today's options do not say: {setting_text(taken)}.")
    if left:
        notes.append(f"Today's options hold, so this is not taken from the stored tuning: {setting_text(left)}.")
    return options, notes
