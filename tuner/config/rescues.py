"""The settings that are tried, in turn, after a solve has failed."""

from collections.abc import Collection, Mapping

from tuner.core.records import Outcome, ProblemKind, Value
from tuner.solvers.base import Solver


def rescues(
    solver: Solver, kind: ProblemKind, controls: Mapping[str, Value], fixed: Collection[str], failed: Outcome
) -> list[dict[str, Value]]:
    """The changes to `controls`, the likeliest to help first. None touches a control that the user has fixed."""
    found: list[dict[str, Value]] = []
    for setting in solver.rescues(kind, controls, failed):
        if any(name not in solver.controls or solver.refusal(name, value) for name, value in setting):
            continue
        changes = {name: value for name, value in setting if value != controls.get(name, solver.controls[name].default)}
        if changes and changes.keys().isdisjoint(fixed) and changes not in found:
            found.append(changes)
    return found
