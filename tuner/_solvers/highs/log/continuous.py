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
    presolve = min(float(presolved[-1]), seconds) if presolved else 0.0
    if "PDLP" in log.upper():
        return {"presolve": presolve, "PDLP": seconds - presolve}
    # Ordering and analysing the factor come before the first step, and are the interior point method's work.
    if not steps and re.search(r"^(Running HiPO|IPX model has)", log, re.MULTILINE):
        return {"presolve": presolve, "interior point": seconds - presolve}
    if not (steps or simplex):
        return {"presolve" if "Presolving model" in log else "simplex": seconds}
    if not steps:
        presolve = min(float(simplex[0]), seconds) if "Presolving model" in log else 0.0
        return {"presolve": presolve, "simplex": seconds - presolve}
    until = min(max(float(steps[-1]), presolve), seconds) if crossover else seconds
    return {"presolve": presolve, "interior point": until - presolve, "crossover": seconds - until}
