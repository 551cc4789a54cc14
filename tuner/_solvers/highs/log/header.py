"""What a MIP's log says before its table: the model's size around presolve, and its symmetry."""

import re
from typing import NamedTuple


class Header(NamedTuple):
    # After presolve.
    rows: int
    # The share of the rows and columns that presolve removed.
    removed: float


def header(log: str) -> Header | None:
    given = re.search(r"^MIP .*has (\d+) rows?; (\d+) col", log, re.MULTILINE)
    left = re.search(r"Solving MIP model with:\n +(\d+) rows?\n +(\d+) col", log)
    if given is None or left is None:
        return None
    return Header(int(left[1]), 1 - sum(map(int, left.groups())) / max(1, sum(map(int, given.groups()))))


def has_symmetry(log: str) -> bool:
    return bool(re.search(r"^Found \d+ (generator|full orbitope)", log, re.MULTILINE))
