"""What a log says of a solve. Whatever it does not say is None."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from tuner.core.records import Outcome, Point, ProblemKind, Status
from tuner.solvers.base import Profile, finite

NUMBER = r"[-+]?(?:inf|[\d.]+(?:e[-+]?\d+)?)"


class Step(NamedTuple):
    """One line of progress. In an LP, the objective is that of an iterate, which need not be feasible."""

    seconds: float | None
    objective: float | None
    bound: float | None = None
    nodes: int | None = None
    iterations: int | None = None


@dataclass(frozen=True)
class LoggedSolve:
    """`status` is None for a solve that was cut off. Its other figures are then those of its last line of progress."""

    solver: str
    solver_version: str | None
    kind: ProblemKind | None
    status: Status | None
    # In the solver's own words.
    note: str | None
    last: Step
    rows: int | None = None
    columns: int | None = None
    progress: Sequence[Step] = ()
    # For an LP: the value of the solver's option that chooses the algorithm which has run.
    algorithm: str = ""
    warnings: Sequence[str] = ()
    # As the log spells their values.
    options: Mapping[str, str] = field(default_factory=dict)
    profile: Profile = field(default_factory=lambda: Profile({}))

    def as_outcome(self) -> Outcome:
        """For the diagnosis and the prior, which know xtune's own runs."""
        steps = [*self.progress, self.last] if self.kind == "mip" else []
        trace = tuple(Point(each.seconds, each.objective, each.bound) for each in steps if each.seconds is not None)
        seconds, objective, bound, nodes, iterations = self.last
        outcome = Outcome(self.status or "limit", seconds or 0.0, 0.0, objective, bound, nodes, iterations, trace)
        return self.profile.added_to(outcome)


def number(text: str | None) -> float | None:
    """None for anything but a finite number."""
    try:
        value = float(text or "")
    except ValueError:
        return None
    return None if math.isnan(value) else finite(value)


def count(text: str | None) -> int | None:
    """Logs shorten large counts, as in 12k."""
    found = re.fullmatch(r"(\d+)([kmM]?)", (text or "").strip())
    return int(found[1]) * {"": 1, "k": 10**3, "m": 10**6, "M": 10**6}[found[2]] if found else None


def last_match(pattern: str, log: str) -> str | None:
    """The group of the pattern in the last line that begins with it."""
    found = re.findall(rf"^[ \t]*{pattern}", log, re.MULTILINE)
    return found[-1].strip() if found else None


def parts(log: str, heading: str, body: str) -> Iterator[str]:
    """The text of each solve. Once a line has begun with `body`, the next that has a `heading` begins another."""
    is_heading, is_body = re.compile(heading).search, re.compile(rf"\s*(?:{body})").match
    lines, has_body = list[str](), False
    for line in log.splitlines(keepends=True):
        if has_body and is_heading(line):
            yield "".join(lines)
            lines, has_body = [], False
        lines.append(line)
        has_body = has_body or bool(is_body(line))
    if has_body:
        yield "".join(lines)
