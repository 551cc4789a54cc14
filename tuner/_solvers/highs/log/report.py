"""The solving report at the end of a MIP's log. A killed solve has none."""

import re
from typing import NamedTuple


class Totals(NamedTuple):
    presolve: float | None
    sub_mips: float | None
    # Of the LP iterations in the tree, and of all. The latter is None without a report.
    strong_branching_share: float
    strong_branching_of_all: float | None


def seconds(report: str) -> float | None:
    found = re.search(r"^ +Timing +([\d.]+)", report, re.MULTILINE)
    return float(found[1]) if found else None


def totals(log: str) -> Totals:
    report = log.partition("\nSolving report\n")[2]

    def numbers(pattern: str) -> list[float]:
        return [float(found) for found in re.findall(pattern, report)]

    presolve = numbers(r"\(Presolve\)\n +MIP +time \[calls\] = ([\d.]+)") or numbers(r"([\d.]+) \([Pp]resolve\)")
    sub_mips = numbers(r"subMIP time \[calls\] = ([\d.]+)")
    branching, others = sum(numbers(r"(\d+) \(strong br")), sum(numbers(r"(\d+) \((?:separation|heuristics)"))
    iterations = sum(numbers(r"LP iterations +(\d+)"))
    share = min(1.0, branching / (iterations - others)) if iterations > others else 0.0
    of_all = branching / max(iterations, 1) if report else None
    return Totals(presolve[0] if presolve else None, sum(sub_mips) if sub_mips else None, share, of_all)
