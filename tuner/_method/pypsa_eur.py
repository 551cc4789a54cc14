"""Finds the solver's options in a PyPSA-Eur configuration, which overrides the config.default.yaml beside it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tuner._core.errors import InputError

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
    return isinstance(found.get("solver"), Mapping)


def defaults_beside(origin: str) -> Path | None:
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
