"""Controls that are given outside a method file: with --set, or in an options file of the solver's, YAML or JSON."""

import re
import shlex
from collections.abc import Iterable, Mapping
from itertools import dropwhile
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from tuner.core.controls import format_value
from tuner.core.errors import InputError, Message, Option
from tuner.core.records import Value
from tuner.io.text import read_text
from tuner.methods.gurobi import refuse_gurobi
from tuner.methods.syntax import Assignment, content_lines, parse_assignment
from tuner.methods.tool_files import (
    calliope_options,
    chosen_options,
    defaults_beside,
    is_solving_section,
    without_genx_names,
)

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


SetFlag = str | Iterable[str] | Mapping[str, Value]
# AMPL's names have a colon too, but no space after it.
_STRUCTURED = re.compile(r"""[{\[]|---|%YAML|- |["']?[\w/.-]+["']? ?:(?: |$)""")
# SCIP's settings files have this one line with a colon.
_EMPHASIS = re.compile(r"^emphasis ?: ?(?=\S)")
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
        lines = [(_EMPHASIS.sub("emphasis = ", line), at) for line, at in content_lines(text, origin)]
        others = list(dropwhile(lambda each: each[0].startswith("emphasis = "), lines))
        if late := next((at for line, at in others if line.startswith("emphasis = ")), None):
            raise InputError(f"{late}: SCIP ignores an emphasis that is not at the top of the file. Move it there.")
        if others and _STRUCTURED.match(others[0][0]):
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
    options = without_genx_names(options, origin, notes)
    for name, value in options.items():
        if isinstance(value, Mapping | list | tuple):
            raise InputError(f"{origin}: {name} must have one value. Give only the solver's options, name to value.")
    given = {name: value for name, value in options.items() if value not in (None, "", "null", "~")}
    return [parse_assignment(f"{name}={format_value(value)}", origin) for name, value in given.items()]


def _unwrapped(found: Any, origin: str, notes: list[str]) -> Any:
    """The options inside a modelling tool's configuration, or under one heading."""
    if isinstance(found, Mapping) and (options := calliope_options(found, origin, notes)) is not None:
        return options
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
