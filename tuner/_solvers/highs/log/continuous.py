"""The log of an LP or a QP."""

import re

_SIMPLEX_LINE = r"^ +\d+ +\S+ (?:Ph1|Pr|Du): .* ([\d.]+)s$"
_INTERIOR_LINE = r"^ +\d+\*? +(?:\S+e[-+]\d+ +){5}([\d.]+)s?$"


def parts(log: str, seconds: float) -> dict[str, float]:
    """Each line has the time since the solve began."""
    if log.lstrip().startswith("QP") or "\nQP " in log:
        return {"interior point" if "Running HiPO" in log else "active set": seconds}
    interior, _, crossover = log.partition("Running crossover")
    simplex, steps = (re.findall(*each, re.MULTILINE) for each in ((_SIMPLEX_LINE, log), (_INTERIOR_LINE, interior)))
    presolved = re.findall(r"nonzeros +([\d.]+)s$", log, re.MULTILINE)
    if "PDLP" in log.upper():
        presolve = min(float(presolved[-1]), seconds) if presolved else 0.0
        return {"presolve": presolve, "PDLP": seconds - presolve}
    if not (steps or simplex):
        return {"presolve": seconds}
    presolve = min(float((steps or simplex)[0]) if not steps or not presolved else float(presolved[-1]), seconds)
    if not steps:
        return {"presolve": presolve, "simplex": seconds - presolve}
    until = min(max(float(steps[-1]), presolve), seconds) if crossover else seconds
    return {"presolve": presolve, "interior point": until - presolve, "crossover": seconds - until}
