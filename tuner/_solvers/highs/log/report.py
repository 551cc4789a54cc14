"""The solving report at the end of a MIP's log. A killed solve has none."""

import re
from typing import NamedTuple


class Totals(NamedTuple):
    presolve: float | None
    sub_mips: float | None
    # Of the LP iterations in the tree.
    strong_branching_share: float


def totals(log: str) -> Totals:
    report = log.partition("\nSolving report\n")[2]

    def numbers(pattern: str) -> list[float]:
        return [float(found) for found in re.findall(pattern, report)]

    presolve = numbers(r"\(Presolve\)\n +MIP +time \[calls\] = ([\d.]+)") or numbers(r"([\d.]+) \([Pp]resolve\)")
    sub_mips = numbers(r"subMIP time \[calls\] = ([\d.]+)")
    branching, others = sum(numbers(r"(\d+) \(strong br")), sum(numbers(r"(\d+) \((?:separation|heuristics)"))
    in_tree = sum(numbers(r"LP iterations +(\d+)")) - others
    share = min(1.0, branching / in_tree) if in_tree > 0 else 0.0
    return Totals(presolve[0] if presolve else None, sum(sub_mips) if sub_mips else None, share)
