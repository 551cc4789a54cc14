"""The options of the installed HiGHS."""

import inspect
import re
import tempfile
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from tuner.core.controls import Control, Kind, Role, role_of
from tuner.core.records import ProblemKind

_OPTION = re.compile(r"^# (.*)\n# \[type: (\w+),(.*)\]\n(\w+) =", re.MULTILINE)
_KINDS: dict[str, Kind] = {"bool": "bool", "integer": "int", "double": "float", "string": "str"}
_TYPE_NAMES = {"kBool": "bool", "kInt": "integer", "kDouble": "double", "kString": "string"}
_ROLES: dict[Role, str] = {
    "time": "time_limit",
    "threads": "threads",
    "seed": "random_seed",
    "logging": r"output_flag|log_.*|.*_file|write_.*|glpsol_.*|mip_improving_.*|.*_logging_.*|ranging|iis_.*"
    r"|(highs|mip)_.*_level|timeless_log|presolve_rule_logging",
    "limit": r".*_iteration_limit|mip_max_.*|objective_(bound|target)|solve_relaxation",
    "tolerance": r"(?!factor_|rebuild_|dual_s|start_|centring_).*_tolerance|.*_gap"
    r"|infinite_.*|.*_matrix_value|qp_regularization_value|user_.*_scale",
}
_AFFECTS: tuple[tuple[str, tuple[ProblemKind, ...]], ...] = (
    ("mip_", ("mip",)),
    ("qp_", ("qp",)),
    ("simplex_primal_edge_weight_strategy", ("lp", "qp")),
    ("simplex_|pdlp_|run_crossover", ("lp",)),
    ("solver", ("lp", "qp")),
)
_MEANINGS = {
    "presolve_rule_off": "Presolve rules to leave out, a bit for each",
    "presolve_substitution_maxfillin": "The most nonzeros that presolve may add to remove one column",
    "ipx_dualize_strategy": "Whether IPX solves the dual: -1 never, 1 always, 2 with two rows a column",
    "simplex_dualize_strategy": "Whether the simplex solves the dual: -1 never, 0 with ten rows a column, 1 always",
}
# The options of HiGHS 1.7 to 1.13 that are gone.
EARLIER_OPTIONS = {
    "user_cost_scale": "It is now called user_objective_scale.",
    "pdlp_d_gap_tol": "It is now called pdlp_optimality_tolerance.",
    "pdlp_e_restart_method": "It is now called pdlp_cupdlpc_restart_method.",
    "pdlp_scaling": "Its place has been taken by pdlp_scaling_mode, where 0 switches the scaling off.",
    "pdlp_native_termination": "It has been removed, so leave it out.",
}
# unlisted.txt has the advanced options of every release up to this one.
_LISTED_RELEASE = (1, 16, 1)
_READING = r"infinite_.*|.*_matrix_value|solve_relaxation"


def quiet_highs() -> Any:
    """A new object that prints nothing."""
    # highspy.Highs prints a banner before it can be silenced; its base class does not.
    highs = highspy._core._Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def reset_scheduler() -> None:
    """HiGHS keeps its threads after a solve, and refuses another number of them until this."""
    getattr(highspy.Highs, name_of_reset())(True)


def name_of_reset() -> str:
    """HiGHS 1.16 has renamed it."""
    return "resetThreadScheduler" if hasattr(highspy.Highs, "resetThreadScheduler") else "resetGlobalScheduler"


def catalogue() -> dict[str, Control]:
    """Every option of the installed HiGHS, by its name."""
    highs = quiet_highs()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "options.txt")
        highs.writeOptions(str(path))
        listed = {option[3]: _control(highs, *option) for option in _OPTION.findall(path.read_text(encoding="utf-8"))}
    # HiGHS has no way to list its advanced options, but says of any name whether it takes it.
    names = {*dir(highs.getOptions()), *Path(__file__).with_name("unlisted.txt").read_text(encoding="utf-8").split()}
    if (highs.versionMajor(), highs.versionMinor(), highs.versionPatch()) > _LISTED_RELEASE:
        names |= words_in_library()
    return listed | {name: found for name in sorted(names - listed.keys()) if (found := unlisted(name, highs))}


def words_in_library() -> set[str]:
    """All that may be an option's name. A linker keeps a string that ends another only once, so endings count too."""
    library = Path(inspect.getfile(inspect.getmodule(highspy.HighsOptions) or highspy)).read_bytes()
    words = (each.decode().split("_") for each in re.findall(rb"\0([a-z]+_\w+)(?=\0)", library))
    return {"_".join(parts[start:]) for parts in words for start in range(len(parts))}


def unlisted(name: str, highs: Any) -> Control | None:
    """The advanced option of this name, if HiGHS has one."""
    status, option_type = highs.getOptionType(name)
    if status != highspy.HighsStatus.kOk:
        return None
    return _control(highs, _MEANINGS.get(name, ""), _TYPE_NAMES[option_type.name], "", name)


def _control(highs: Any, meaning: str, type_name: str, details: str, name: str) -> Control:
    kind, role = _KINDS[type_name], role_of(name, _ROLES)
    ends = re.search(r"range: [\[{]([^,]+), ([^\]}]+)", details) if kind in ("int", "float") else None
    low, high = map(float, ends.groups()) if ends else (-np.inf, np.inf)
    choices = tuple(re.findall(r'"(\w+)"', meaning)) if kind == "str" else ()
    default = name == "output_flag" or highs.getOptionValue(name)[1]
    affects = next((kinds for pattern, kinds in _AFFECTS if re.match(pattern, name)), ())
    is_read = bool(re.fullmatch(_READING, name))
    return Control(name, kind, default, meaning.strip(" ,"), role, low, high, choices, affects, affects_reading=is_read)
