"""Where modelling tools keep the solver's options in their own files: PyPSA-Eur, Calliope and GenX.

A PyPSA-Eur configuration overrides the config.default.yaml beside it.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from tuner.core.errors import InputError

# In Calliope 0.7 and 0.6. Its files may spell any part of such a path with dots.
_CALLIOPE = ("config.solve.solver", "run.solver")
_GENX = {
    "Feasib_Tol": "primal_feasibility_tolerance",
    "Optimal_Tol": "dual_feasibility_tolerance",
    "TimeLimit": "time_limit",
    "Pre_Solve": "presolve",
    "Method": "solver",
}
DEFAULTS_FILE = "config.default.yaml"
_LOOSE = {"primal_feasibility_tolerance": 1e-5, "dual_feasibility_tolerance": 1e-5, "parallel": "on"}
# For an override without that file. The number of threads is left out, since it differs between releases.
_USUAL_SETS: dict[str, dict[str, Any]] = {
    "highs-default": _LOOSE
    | {"solver": "ipm", "run_crossover": "off", "ipm_optimality_tolerance": 1e-4, "random_seed": 123}
    | {"small_matrix_value": 1e-6, "large_matrix_value": 1e9},
    "highs-simplex": _LOOSE | {"solver": "simplex", "random_seed": 123},
    "default": {},
}


def is_solving_section(found: Mapping[str, Any]) -> bool:
    """Whether the mapping is the `solving` section of a PyPSA-Eur configuration."""
    return isinstance(found.get("solver"), Mapping)


def defaults_beside(origin: str) -> Path | None:
    """The file of defaults that a PyPSA-Eur configuration overrides, if there is one."""
    path = Path(origin).with_name(DEFAULTS_FILE)
    return path if path.is_file() else None


def chosen_options(solving: Mapping[str, Any], defaults: Any, origin: str, notes: list[str]) -> Any:
    """`defaults` is the content of config.default.yaml, or None."""
    own, usual = _part(solving, "solver_options"), _part(_part(defaults, "solving"), "solver_options")
    name = solving["solver"].get("options")
    if name is None and not own:
        notes.append(f"{origin} names no set of solver options, so the baseline is the solver's defaults.")
        return {}
    if name is None and len(own) == 1:
        (name,) = own
    if isinstance(name, Mapping):
        return name
    if not isinstance(name, str):
        raise InputError(f"{origin}: solving.solver.options must name one set of solver_options.")
    if name in own or name in usual:
        return {**_part(usual, name), **_part(own, name)}
    if name not in _USUAL_SETS:
        raise InputError(f"{origin}: solver_options has no set called '{name}', nor has a {DEFAULTS_FILE} beside it.")
    if _USUAL_SETS[name]:
        notes.append(
            f"{origin} does not define {name}, so PyPSA-Eur's usual values are taken, on one thread. "
            f"Put your {DEFAULTS_FILE} beside it to use your own."
        )
    return _USUAL_SETS[name]


def _part(found: Any, key: str) -> Mapping[str, Any]:
    part = found.get(key) if isinstance(found, Mapping) else None
    return part if isinstance(part, Mapping) else {}


def calliope_options(found: Mapping[str, Any], origin: str, notes: list[str]) -> dict[str, Any] | None:
    """None unless it is a file of Calliope's that names a solver or its options."""
    leaves = dict(_leaves(found, ""))
    for solver in _CALLIOPE:
        if not any(path.startswith(solver) for path in leaves):
            continue
        start = f"{solver}_options."
        options = {path.removeprefix(start): value for path, value in leaves.items() if path.startswith(start)}
        if not options:
            notes.append(f"{origin} has no solver_options, so the baseline is the solver's defaults.")
        return options
    return None


def _leaves(found: Mapping[str, Any], above: str) -> Iterator[tuple[str, Any]]:
    for key, value in found.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{above}{key}.")
        else:
            yield f"{above}{key}", value


def without_genx_names(options: Mapping[str, Any], origin: str, notes: list[str]) -> Mapping[str, Any]:
    """GenX has the same names in its file for Gurobi, but there two of them take numbers. Those are left alone."""
    takes_numbers = {name for name in ("Method", "Pre_Solve") if str(options.get(name)).lstrip("-").isdigit()}
    renamed = options.keys() & _GENX.keys() - takes_numbers
    if not renamed - {"TimeLimit"}:
        return options
    notes.append(f"{origin} is read as GenX's. What it leaves out has HiGHS's default, which may not be GenX's.")
    return {_GENX[name] if name in renamed else name: value for name, value in options.items()}
