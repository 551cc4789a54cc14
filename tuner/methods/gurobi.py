"""Gurobi's parameters are refused, since other solvers would take some of them with another meaning."""

import re
from collections.abc import Sequence

from tuner.core.errors import InputError
from tuner.methods.syntax import Assignment
from tuner.solvers import get_solver

# A parameter, to HiGHS's option for any value, or to its assignment for each value.
_COUNTERPARTS: dict[str, str | dict[str, str]] = {
    "Method": {"-1": "solver = choose", "0": "solver = simplex, simplex_strategy = 4", "1": "solver = simplex"}
    | {"2": "solver = ipm", "6": "solver = pdlp"},
    "Crossover": {"0": "run_crossover = off", "-1": "run_crossover = on"},
    "Presolve": {"0": "presolve = off", "-1": "presolve = choose", "1": "presolve = on", "2": "presolve = on"},
    "Symmetry": {"0": "mip_detect_symmetry = false"},
    "OutputFlag": "output_flag",
    "LogToConsole": "log_to_console",
    "LogFile": "log_file",
    "BarConvTol": "ipm_optimality_tolerance",
    "BarIterLimit": "ipm_iteration_limit",
    "FeasibilityTol": "primal_feasibility_tolerance",
    "OptimalityTol": "dual_feasibility_tolerance",
    "IntFeasTol": "mip_feasibility_tolerance",
    "MIPGap": "mip_rel_gap",
    "MIPGapAbs": "mip_abs_gap",
    "Heuristics": "mip_heuristic_effort",
    "NodeLimit": "mip_max_nodes",
    "SolutionLimit": "mip_max_improving_sols",
    "Seed": "random_seed",
    "Threads": "threads",
    "TimeLimit": "time_limit",
}
# These mean the same under Xpress's spellings, so a file with nothing else is read.
_HARMLESS = ("MIPGap", "MIPGapAbs", "Threads", "TimeLimit", "OptimalityTol", "Seed", "Crossover", "BarIterLimit")
_ONLY_GUROBIS = re.compile(
    r"(?i:MIPFocus|NumericFocus|BarConvTol|BarHomogeneous|FeasibilityTol|ScaleFlag|AggFill|PreDual|PrePasses"
    r"|CutPasses|VarBranch|NoRelHeurTime|ImproveStart\w+|OutputFlag|LogToConsole|ObjScale|GURO_PAR_\w+)"
    r"|Method|NodeMethod|Cuts|Heuristics|IntFeasTol|NodeLimit|SolutionLimit"
)


def refuse_gurobi(assignments: Sequence[Assignment], origin: str) -> None:
    """Raises InputError for Gurobi's parameters, and names their counterparts."""
    is_named_so = origin.lower().endswith(".prm")
    if not any(
        _ONLY_GUROBIS.fullmatch(each.name) or (is_named_so and each.name in _COUNTERPARTS.keys() - _HARMLESS)
        for each in assignments
    ):
        return
    counterparts = {name.lower(): counterpart for name, counterpart in _COUNTERPARTS.items()}
    counterparts["pre_solve"] = counterparts["presolve"]
    found, lacking = [], []
    for each in assignments:
        known = counterparts.get(each.name.lower(), {})
        if line := f"{known} = {each.value}" if isinstance(known, str) else known.get(each.value):
            found.append(f"{each.name} {each.value} is {line}")
        elif each.name not in get_solver("highs").controls:
            lacking.append(each.name)
    raise InputError(
        f"{origin}: these are Gurobi's parameters, and xtune does not tune Gurobi."
        + (f" In HiGHS, {'; '.join(found)}." if found else "")
        + (f" xtune knows no counterpart of {', '.join(lacking)}." if lacking else "")
    )
