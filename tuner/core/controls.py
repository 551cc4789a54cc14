"""A solver's controls: their types, ranges and roles, and values as text."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from tuner.core.errors import did_you_mean
from tuner.core.records import ProblemKind, Setting, Value, as_setting

Kind = Literal["bool", "int", "float", "str"]
# Only "strategy" and "tolerance" can be tuned. "logging" also covers every file a solver reads or writes.
Role = Literal["strategy", "tolerance", "time", "limit", "threads", "seed", "logging"]

_TRUTH = {"true": True, "on": True, "1": True, "t": True, "false": False, "off": False, "0": False, "f": False}
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf(inity)?)", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Control:
    """One of a solver's options: its type, its range, and its role, which says whether it may be tuned."""

    name: str
    kind: Kind
    default: Value
    meaning: str = ""
    role: Role = "strategy"
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    # The kinds of problem it can affect; empty for all.
    affects: tuple[ProblemKind, ...] = ()
    # Whether the solver's options file wants the value in quotes.
    quoted: bool = False
    # Whether it changes what the solver makes of a file, and so is set before reading.
    affects_reading: bool = False

    def parse(self, text: str) -> Value:
        """The typed value. Raises ValueError with a sentence for the user."""
        text = unquoted(text)
        if not text.isprintable():
            raise ValueError(f"{self.name} cannot hold a line break or another control character: {text[:60]!r}.")
        if self.quoted and '"' in text:
            raise ValueError(f"{self.name} cannot hold a quotation mark, since the solver's options file cannot.")
        if self.kind == "bool":
            if text.lower() not in _TRUTH:
                raise ValueError(f"{self.name} takes true or false, not '{text}'.")
            return _TRUTH[text.lower()]
        if self.kind == "str":
            return self._choice(text)
        number = self._number(text)
        if not self.low <= number <= self.high:
            raise ValueError(f"{self.name} takes {self.range_text}, not {text}.")
        return number

    def _choice(self, text: str) -> str:
        if not self.choices or text in self.choices:
            return text
        if text.lower() in self.choices:
            return text.lower()
        # YAML tools turn an unquoted on or off into true or false.
        if (switch := {"true": "on", "false": "off"}.get(text.lower(), "")) in self.choices:
            return switch
        hint = did_you_mean(text, self.choices)
        raise ValueError(f"{self.name} takes {self.range_text}, not '{text}'.{hint}")

    def _number(self, text: str) -> int | float:
        if self.kind == "int" and re.fullmatch(r"0x[0-9a-f]{1,16}|0b[01]{1,64}", text, re.IGNORECASE):
            return int(text, 0)
        if not _NUMBER.fullmatch(text):
            hint = " Write decimals with a point." if re.fullmatch(r"-?\d+,\d+", text) else ""
            raise ValueError(f"{self.name} takes a number, not '{text}'.{hint}")
        number = float(text)
        if self.kind == "float":
            return number
        if not number.is_integer():
            raise ValueError(f"{self.name} takes a whole number, not {text}.")
        # Beyond 2**53, going through a float would change the number.
        return int(text) if text.lstrip("+-").isdigit() else int(number)

    @property
    def range_text(self) -> str:
        if self.kind == "bool":
            return "true, false"
        if self.kind == "str":
            return ", ".join(self.choices) or "any text"
        low, high = (int(end) if self.kind == "int" and math.isfinite(end) else end for end in (self.low, self.high))
        return f"{format_value(low)} .. {format_value(high)}"


def is_xtunes(control: str) -> bool:
    """Whether xtune carries it out, so that the solver alone does not know it."""
    return control.startswith("xtune_")


def needs_xtune(setting: Setting | Mapping[str, Value] | None) -> bool:
    """Whether it has such a control."""
    return any(map(is_xtunes, dict(setting or ())))


def plain(options: Mapping[str, Value]) -> dict[str, Value]:
    """Those that the solver itself takes."""
    return {name: value for name, value in options.items() if not is_xtunes(name)}


def without_xtune(setting: Setting) -> Setting:
    """What the solver itself takes of a setting."""
    return as_setting(plain(dict(setting)))


def of_xtune(options: Mapping[str, Value]) -> dict[str, Value]:
    """Those that xtune carries out."""
    return {name: value for name, value in options.items() if is_xtunes(name)}


def format_value(value: Value) -> str:
    """A value as options files write it, such as `true` or `0.01`."""
    if isinstance(value, bool):
        return "true" if value else "false"
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def json_safe(values: dict[str, Value]) -> dict[str, Value]:
    """JSON has no infinity; solvers take 1e308 for it."""
    return {
        name: math.copysign(1e308, v) if isinstance(v, float) and math.isinf(v) else v for name, v in values.items()
    }


def unquoted(text: str) -> str:
    """The text without the quotation marks around it."""
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" else text


def as_written(value: Value) -> str:
    """For a line of an options file or a method: in quotes, if it would otherwise be cut or tidied."""
    text = format_value(value)
    if not re.search(r"#|  |^\s|\s$|^$", text) or unquoted(text) != text:
        return text
    return f"'{text}'" if '"' in text else f'"{text}"'


def role_of(name: str, patterns: Mapping[Role, str]) -> Role:
    """The first role whose pattern matches the whole name."""
    return next((role for role, pattern in patterns.items() if re.fullmatch(pattern, name)), "strategy")


def setting_text(changes: Mapping[str, Value], most: int | None = None) -> str:
    """As in "presolve = off, threads = 1". Beyond `most` changes, the rest are counted."""
    named = [f"{name} = {format_value(value)}" for name, value in changes.items()][:most]
    if len(named) < len(changes):
        return f"{', '.join(named)} and {len(changes) - len(named)} more"
    return ", ".join(named) or "the baseline"
