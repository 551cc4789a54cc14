"""The spellings of Xpress's controls, and which of them other solvers have under another name."""

import csv
from collections.abc import Callable
from functools import cache
from pathlib import Path

# An Xpress value, as a number, to the other solver's controls and values. None: that value has no counterpart.
Counterpart = Callable[[float], dict[str, str] | None]

_MANY = 2**31 - 1
_CHOOSE, _BARRIER = {"solver": "choose"}, {"solver": "ipm", "mip_lp_solver": "ipm"}
_DUAL, _PRIMAL = ({"solver": "simplex", "simplex_strategy": number} for number in "14")


@cache
def spellings() -> dict[str, str]:
    """Each spelling in lower case, to the control's own name."""
    names = {}
    with Path(__file__).with_suffix(".csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            control = row["control"]
            for spelling in (control, f"XPRS_{control}", *row["other_spellings"].split()):
                names[spelling.lower()] = control
    return names


def xpress_name(spelling: str) -> str | None:
    return spellings().get(spelling.lower())


def _same(control: str, unlimited_from: float | None = None) -> Counterpart:
    """Carries the number over. Values that mean 'no limit' or 'automatic' set nothing."""

    def carry(value: float) -> dict[str, str]:
        is_unset = unlimited_from is not None and not 0 < value < unlimited_from
        return {} if is_unset else {control: repr(value)}

    return carry


def _table(control: str, values: dict[int, str]) -> Counterpart:
    return lambda value: {control: values[int(value)]} if value in values else None


def _settings(values: dict[int, dict[str, str]]) -> Counterpart:
    return lambda value: values[int(value)] if value in values else None


COUNTERPARTS: dict[str, dict[str, Counterpart]] = {
    "highs": {
        "PRESOLVE": _table("presolve", {0: "off", 1: "on"}),
        "SYMMETRY": _table("mip_detect_symmetry", {0: "false", 1: "true", 2: "true"}),
        "MIPRESTART": _table("mip_allow_restart", {0: "false", -1: "true", 1: "true", 2: "true"}),
        "FEASIBILITYJUMP": _table("mip_heuristic_run_feasibility_jump", {n: str(n != 0).lower() for n in range(-1, 4)}),
        "CUTDEPTH": _table("mip_allow_cut_separation_at_nodes", {0: "false", -1: "true"}),
        "DEFAULTALG": _settings({1: _CHOOSE, 2: _DUAL, 3: _PRIMAL, 4: _BARRIER}),
        "LPFLAGS": _settings({0: _CHOOSE, 1: _DUAL, 2: _PRIMAL, 4: _BARRIER}),
        "DUALGRADIENT": _table("simplex_dual_edge_weight_strategy", {-1: "-1", 0: "1", 1: "2", 2: "2", 3: "1"}),
        "PRICINGALG": _table("simplex_primal_edge_weight_strategy", {0: "-1", 1: "1", 2: "2", 3: "2"}),
        "CROSSOVER": _table("run_crossover", {0: "off", -1: "on", 1: "on", 2: "on"}),
        "BARORDER": _table("hipo_ordering", {0: "choose", 1: "amd", 3: "metis"}),
        "SCALING": _table("simplex_scale_strategy", {0: "0", 163: "2"}),
        "MIPRELSTOP": _same("mip_rel_gap"),
        "MIPABSSTOP": _same("mip_abs_gap"),
        "FEASTOL": _same("primal_feasibility_tolerance"),
        "OPTIMALITYTOL": _same("dual_feasibility_tolerance"),
        "MIPTOL": _same("mip_feasibility_tolerance"),
        "TIMELIMIT": _same("time_limit", 1e20),
        "MAXTIME": lambda value: _same("time_limit", 1e20)(abs(value)),
        "MAXNODE": _same("mip_max_nodes"),
        "MAXMIPSOL": _same("mip_max_improving_sols", _MANY),
        "LPITERLIMIT": _same("simplex_iteration_limit"),
        "BARITERLIMIT": _same("ipm_iteration_limit"),
        "THREADS": lambda value: {"threads": repr(max(value, 0.0))},
        "RANDOMSEED": _same("random_seed"),
    },
    "scip": {
        "PRESOLVE": _table("presolving/maxrounds", {0: "0", 1: "-1"}),
        "SYMMETRY": _table("misc/usesymmetry", {0: "0", 1: "7", 2: "7"}),
        "MIPRESTART": _table("presolving/maxrestarts", {0: "0", -1: "-1", 1: "-1", 2: "-1"}),
        "FEASIBILITYPUMP": _table("heuristics/feaspump/freq", {0: "-1", -1: "20", 1: "0"}),
        "CUTDEPTH": _table("separating/maxrounds", {0: "0", -1: "-1"}),
        "CONFLICTCUTS": _table("conflict/enable", {0: "false", -1: "true"}),
        "DEFAULTALG": _table("lp/initalgorithm", {1: "s", 2: "d", 3: "p"}),
        "DUALGRADIENT": _table("lp/pricing", {-1: "l", 0: "d", 1: "s", 2: "s", 3: "d"}),
        "SCALING": _table("lp/scaling", {0: "0", 163: "1"}),
        "MIPRELSTOP": _same("limits/gap"),
        "MIPABSSTOP": _same("limits/absgap"),
        "FEASTOL": _same("numerics/feastol"),
        "OPTIMALITYTOL": _same("numerics/dualfeastol"),
        "TIMELIMIT": _same("limits/time", 1e20),
        "MAXTIME": lambda value: _same("limits/time", 1e20)(abs(value)),
        "MAXNODE": _same("limits/totalnodes"),
        "MAXMIPSOL": _same("limits/bestsol", _MANY),
        "THREADS": _same("lp/threads", _MANY),
        "RANDOMSEED": _same("randomization/randomseedshift"),
    },
}
