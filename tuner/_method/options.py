"""Controls given outside a method file: with --set, and in a solver's options file."""

import re
import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path

from tuner._core.controls import format_value
from tuner._core.errors import InputError
from tuner._core.records import Value
from tuner._input.text import read_text
from tuner._method.syntax import Assignment, content_lines, parse_assignment

SetFlag = str | Iterable[str] | Mapping[str, Value]


def parse_set(given: SetFlag) -> list[Assignment]:
    """Takes 'a=1', an AMPL-style 'a=1 b=2' or 'a 1', a list of those, or a mapping."""
    if isinstance(given, Mapping):
        return [parse_assignment(f"{name}={format_value(value)}", "--set") for name, value in given.items()]
    assignments = []
    for text in [given] if isinstance(given, str) else given:
        lexer = shlex.shlex(re.sub(r"\s*=\s*", "=", text), posix=True)
        # Backslashes belong to Windows paths.
        lexer.whitespace_split, lexer.escape, lexer.commenters = True, "", ""
        try:
            words = list(lexer)
        except ValueError:
            raise InputError(f"--set: a quotation mark is not closed in: {text}") from None
        while words:
            word = words.pop(0)
            if "=" not in word and words and "=" not in words[0]:
                word = f"{word}={words.pop(0)}"
            assignments.append(parse_assignment(word, "--set"))
    return assignments


def read_options(path: Path) -> list[Assignment]:
    """As the solvers read such a file: a control given twice keeps its last value."""
    assignments = []
    for line, place in content_lines(read_text(path), str(path)):
        # HiGHS writes an empty value for an empty string.
        if not line.endswith("="):
            assignments.append(parse_assignment(line if "=" in line else line.replace(" ", "=", 1), place))
    return assignments[::-1]
