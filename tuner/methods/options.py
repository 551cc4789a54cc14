"""Controls that are given outside a method file: with --set, or in an options file of the solver's, YAML or JSON.

A PyPSA-Eur configuration overrides the config.default.yaml beside it. Gurobi's parameters are refused, since other
solvers would take some of them with another meaning.
"""

import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from tuner.core.controls import format_value
from tuner.core.errors import InputError, Message, Option
from tuner.core.records import Value
from tuner.io.text import read_text
from tuner.methods.syntax import Assignment, content_lines, parse_assignment

# Aliases can make a few hundred bytes stand for billions of values.
_MOST_VALUES = 200_000
# Each entry needs one of a few marks, and parsing takes a second for about this many.
_MOST_MARKS = 20_000


def _load_structured(text: str, origin: str) -> Any:
    if len(re.findall(r"[,:\[{?]|-\s", text)) > _MOST_MARKS:
        raise InputError(f"{origin}: more than the limit of {_MOST_MARKS:,} entries for YAML or JSON.")
    try:
        # JSON may hold tabs.
        return _Builder(origin).build(yaml.compose(text.expandtabs(2), yaml.BaseLoader))
    except RecursionError:
        raise InputError(f"{origin}: not valid YAML or JSON: it is nested too deeply, or holds itself.") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{origin}, line {mark.line + 1}" if mark else origin
        raise InputError(f"{place}: not valid YAML or JSON: {getattr(error, 'problem', None) or error}.") from None


class _Builder:
    def __init__(self, origin: str) -> None:
        self._origin, self._values = origin, 0

    def build(self, node: yaml.Node | None) -> Any:
        self._values += 1
        if self._values > _MOST_VALUES:
            raise InputError(f"{self._origin}: its aliases stand for more than {_MOST_VALUES:,} values.")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item) for item in node.value]
        return None if node is None else re.sub(r"^([-+]?)\.(?:inf|Inf|INF)$", r"\1inf", node.value)

    def _mapping(self, node: yaml.MappingNode) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own = {}
        for key, value in node.value:
            place, built = f"{self._origin}, line {key.start_mark.line + 1}", self.build(value)
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{place}: a key must be a name.")
            if key.value != "<<":
                own[key.value] = built
                continue
            for source in built if isinstance(built, list) else [built]:
                if not isinstance(source, dict):
                    raise InputError(f"{place}: << takes a mapping or a list of them.")
                merged = source | merged
        return merged | own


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
    found, lacking = [], []
    for each in assignments:
        known = counterparts.get(each.name.lower(), {})
        if line := f"{known} = {each.value}" if isinstance(known, str) else known.get(each.value):
            found.append(f"{each.name} {each.value} is {line}")
        else:
            lacking.append(each.name)
    raise InputError(
        f"{origin}: these are Gurobi's parameters, and xtune does not tune Gurobi."
        + (f" In HiGHS, {'; '.join(found)}." if found else "")
        + (f" HiGHS has no counterpart of {', '.join(lacking)}." if lacking else "")
    )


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


SetFlag = str | Iterable[str] | Mapping[str, Value]
# AMPL's names have a colon too, but no space after it.
_STRUCTURED = re.compile(r"""[{\[]|---|%YAML|- |["']?[\w/.-]+["']? ?:(?: |$)""")
_DEEPEST_NESTING, _SET = 4, Message(Option("set"))


def parse_set(given: SetFlag) -> list[Assignment]:
    """Takes 'a=1', an AMPL-style 'a=1 b=2' or 'a 1', a list of those, or a mapping."""
    if isinstance(given, Mapping):
        return [parse_assignment(f"{name}={format_value(value)}", _SET) for name, value in given.items()]
    assignments = []
    for text in [given] if isinstance(given, str) else given:
        lexer = shlex.shlex(re.sub(r"\s*=\s*", "=", text), posix=True)
        # Backslashes belong to Windows paths.
        lexer.whitespace_split, lexer.escape, lexer.commenters = True, "", ""
        try:
            words = list(lexer)
        except ValueError:
            raise InputError(_SET, f": a quotation mark is not closed in: {text}") from None
        while words:
            word = words.pop(0)
            if "=" not in word and words and "=" not in words[0]:
                word = f"{word}={words.pop(0)}"
            assignments.append(parse_assignment(word, _SET))
    return assignments


def read_options(source: str | PathLike[str] | Mapping[str, Any], notes: list[str]) -> list[Assignment]:
    """A solver's options file, YAML, JSON or a mapping. A control given twice keeps its last value."""
    if isinstance(source, Mapping):
        assignments, origin = _from_mapping(source, "baseline", notes), "baseline"
    else:
        text, origin = read_text(Path(source)), str(source)
        lines = content_lines(text, origin)
        if lines and _STRUCTURED.match(lines[0][0]):
            assignments = _from_mapping(_load_structured(text, origin), origin, notes)
        else:
            # HiGHS writes an empty value for an empty string.
            lines = [(line if "=" in line else line.replace(" ", "=", 1), at) for line, at in lines if line[-1] != "="]
            assignments = [parse_assignment(*line) for line in lines]
    refuse_gurobi(assignments, origin)
    return assignments[::-1]


def _from_mapping(found: Any, origin: str, notes: list[str]) -> list[Assignment]:
    options = _unwrapped(found, origin, notes)
    if not isinstance(options, Mapping):
        raise InputError(f"{origin}: options in YAML or JSON are a mapping from control to value.")
    for name, value in options.items():
        if isinstance(value, Mapping | list | tuple):
            raise InputError(f"{origin}: {name} must have one value. Give only the solver's options, name to value.")
    given = {name: value for name, value in options.items() if value not in (None, "", "null", "~")}
    return [parse_assignment(f"{name}={format_value(value)}", origin) for name, value in given.items()]


def _unwrapped(found: Any, origin: str, notes: list[str]) -> Any:
    """The options inside a PyPSA-Eur configuration, or under one heading."""
    for _ in range(_DEEPEST_NESTING):
        if not isinstance(found, Mapping):
            break
        if is_solving_section(found):
            beside = defaults_beside(origin)
            defaults = beside and _load_structured(read_text(beside), str(beside))
            return chosen_options(found, defaults, origin, notes)
        only = next(iter(found.values())) if len(found) == 1 else None
        inner = found.get("solving") or found.get("solver_options") or only
        if not isinstance(inner, Mapping):
            break
        found = inner
    return found
