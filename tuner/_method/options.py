"""Controls given outside a method file: with --set, and in a solver's options file."""

import re
import shlex
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from tuner._core.controls import format_value
from tuner._core.errors import InputError, Message, Option
from tuner._core.records import Value
from tuner._input.text import read_text
from tuner._method import pypsa_eur, structured
from tuner._method.gurobi import refuse_gurobi
from tuner._method.syntax import Assignment, content_lines, parse_assignment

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
            assignments = _from_mapping(structured.load(text, origin), origin, notes)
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
        if pypsa_eur.is_solving_section(found):
            beside = pypsa_eur.defaults_beside(origin)
            defaults = beside and structured.load(read_text(beside), str(beside))
            return pypsa_eur.chosen_options(found, defaults, origin, notes)
        only = next(iter(found.values())) if len(found) == 1 else None
        inner = found.get("solving") or found.get("solver_options") or only
        if not isinstance(inner, Mapping):
            break
        found = inner
    return found
