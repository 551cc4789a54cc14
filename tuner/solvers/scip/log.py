"""Reads the statistics that follow SCIP's log, with a function for each of their tables."""

import re

from tuner.solvers.base import Profile, finite

_SUB_MIPS = re.compile(
    r"alns|crossover|dins|gins|localbranching|lpface|mutation|proximity|rens|rins|scheduler|trustregion|zeroobj"
)


def profile(log: str, seconds: float) -> Profile:
    """Splits a solve's seconds into its parts, by the statistics that follow SCIP's log."""
    presolve, root_lp = _entry(log, "presolving"), _entry(log, "First LP Time", 0.0)
    heuristics = _table(log, "Primal Heuristics")
    sub_mips = sum(taken for name, taken in heuristics.items() if _SUB_MIPS.fullmatch(name))
    parts = {"presolve": presolve, "root LP": root_lp, "cuts": sum(_table(log, "Separators").values())}
    parts |= {"sub-MIPs": sub_mips, "heuristics": sum(heuristics.values()) - sub_mips}
    parts["strong branching"] = sum(_table(log, "Branching Rules").values())
    runs, rest = int(_entry(log, "number of runs", 1.0)), max(0.0, seconds - sum(parts.values()))
    # What is left is mostly LPs: at the nodes, or without a tree those of the rounds of cuts.
    if _entry(log, "nodes (total)", 0.0) > runs:
        bound = re.search(r"^  Final Dual Bound *: +([-+]\d\S*)", log, re.MULTILINE)
        return Profile(parts | {"tree": rest}, runs - 1, finite(float(bound[1])) if bound else None)
    return Profile(parts | {"cuts": parts["cuts"] + rest}, max(runs - 1, 0))


def _entry(log: str, name: str, missing: float | None = None) -> float:
    found = re.search(rf"^  {re.escape(name)} *: +([\d.]+)", log, re.MULTILINE)
    if found is None and missing is None:
        raise ValueError(f"no {name} in the statistics")
    return float(found[1]) if found else missing or 0.0


def _table(log: str, heading: str) -> dict[str, float]:
    """Each row's name, with the seconds in its first column."""
    rows = re.search(rf"^{heading} *:.*\n((?:  .*\n)*)", log, re.MULTILINE)
    found = re.findall(r"^  (\w[\w ]*?) *: +([\d.]+)", rows[1] if rows else "", re.MULTILINE)
    # Strong branching is counted with the rule that does it.
    return {name: float(seconds) for name, seconds in found if name != "strong branching"}
