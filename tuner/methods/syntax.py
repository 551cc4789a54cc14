"""The .xtm format, as text to lines and back. It knows no solver: names and values stay text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from tuner.core.controls import as_written
from tuner.core.errors import InputError, did_you_mean
from tuner.io.text import check_lines
from tuner.io.writing import check_destination, first_bytes, write_destination

MOST_VALUES = 1000

FIXED, TUNABLE, LATER = "FIXED-CONTROLS", "TUNABLE-CONTROLS", "LATER-CONTROLS"
START_POINTS, HARD_START_POINTS = "START-POINTS", "HARD-START-POINTS"
_SECTIONS = (FIXED, TUNABLE, LATER, START_POINTS, HARD_START_POINTS)
_NAME = re.compile(r"[A-Za-z_][\w:/.-]*", re.ASCII)
_QUOTED = r""""[^"]*"|'[^']*'"""
# The controls whose value is a path or a name. There a # begins a comment only after a space.
_HOLDS_TEXT = re.compile(r"\s*[\w:/.-]*(?:file|name|path|write)\s*=", re.IGNORECASE)


@dataclass(frozen=True)
class Assignment:
    """A line `CONTROL = VALUE`. `place` says where it stands, for errors."""

    name: str
    value: str
    # Where it was written, as errors name it.
    place: str = field(default="", compare=False)


@dataclass(frozen=True)
class Range:
    """The values `LOW .. HIGH` of a tunable control."""

    low: str
    high: str
    log: bool = False


@dataclass(frozen=True)
class Condition:
    """The `when` of a tunable control: another control, and the values under which this one has an effect."""

    name: str
    values: tuple[str, ...]


@dataclass(frozen=True)
class Tunable:
    """One line of TUNABLE-CONTROLS or LATER-CONTROLS. It has values, a range or bits."""

    name: str
    values: tuple[str, ...] = ()
    range: Range | None = None
    bits: tuple[int, ...] = ()
    condition: Condition | None = None
    weight: float | None = None
    is_later: bool = False
    place: str = field(default="", compare=False)


@dataclass(frozen=True)
class MethodText:
    """The sections of a method file."""

    fixed: tuple[Assignment, ...] = ()
    tunable: tuple[Tunable, ...] = ()
    start_points: tuple[tuple[Assignment, ...], ...] = ()
    hard_start_points: tuple[tuple[Assignment, ...], ...] = ()


def content_lines(text: str, origin: str) -> list[tuple[str, str]]:
    """Each line that is more than a comment, with its place."""
    lines = []
    for number, raw in enumerate(text.split("\n"), 1):
        is_text = bool(_HOLDS_TEXT.match(raw))
        comment = r"(?<!\S)#.*" if is_text else "#.*"
        line = re.sub(rf"({_QUOTED})|{comment}", lambda match: match[1] or "", raw).strip()
        if line:
            lines.append((line if is_text or '"' in line else " ".join(line.split()), f"{origin}, line {number}"))
    check_lines(len(lines), origin)
    return lines


def parse(text: str, origin: str) -> MethodText:
    """Reads the text of a method file. `origin` names the file in errors."""
    fixed, tunable, section = [], [], None
    points: dict[str, list[tuple[Assignment, ...]]] = {START_POINTS: [], HARD_START_POINTS: []}
    for line, place in content_lines(text, origin):
        if "=" not in line:
            section = _section(line, place)
        elif section is None:
            raise InputError(f"{place}: a control must come after {FIXED} or {TUNABLE}.")
        elif section == FIXED:
            fixed.append(parse_assignment(line, place))
        elif section in (TUNABLE, LATER):
            tunable.append(replace(_tunable(line, place), is_later=section == LATER))
        else:
            points[section].append(tuple(parse_assignment(part, place) for part in _items(line, place)))
    return MethodText(tuple(fixed), tuple(tunable), tuple(points[START_POINTS]), tuple(points[HARD_START_POINTS]))


def _section(line: str, place: str) -> str:
    if line.upper() in _SECTIONS:
        return line.upper()
    hint = did_you_mean(line[:40], _SECTIONS)
    raise InputError(f"{place}: '{line[:60]}' is neither a section nor CONTROL = VALUE.{hint}")


def parse_assignment(text: str, place: str) -> Assignment:
    """Reads one `CONTROL = VALUE`."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not _NAME.fullmatch(name):
        raise InputError(place, f": expected CONTROL = VALUE, not '{text.strip()[:60]}'.")
    if not value:
        raise InputError(place, f": {name} has no value.")
    return Assignment(name, value, place)


def _items(text: str, place: str) -> tuple[str, ...]:
    items = tuple(item.strip() for item in text.strip().removesuffix(",").split(","))
    if not all(items):
        raise InputError(f"{place}: a value is missing from the list.")
    if len(items) > MOST_VALUES:
        raise InputError(f"{place}: more than the limit of {MOST_VALUES} values.")
    return items


def _tunable(line: str, place: str) -> Tunable:
    assignment = parse_assignment(line, place)
    name, rest = assignment.name, " ".join(assignment.value.split())
    weight = condition = None
    if match := re.search(r" weight (\S+)$", rest, re.IGNORECASE):
        rest, weight = rest[: match.start()], _weight(match[1], place)
    if match := re.search(r" when\b(.*)", rest, re.IGNORECASE):
        parent = parse_assignment(match[1], place)
        rest, condition = rest[: match.start()], Condition(parent.name, _items(parent.value, place))
    if "=" in rest:
        raise InputError(f"{place}: one control a line; a condition starts with 'when'.")
    if match := re.fullmatch(r"bits (.*)", rest, re.IGNORECASE):
        bits = _items(match[1], place)
        if not all(re.fullmatch(r"[0-2]?[0-9]|30", bit) for bit in bits):
            raise InputError(f"{place}: bits are numbered 0 to 30.")
        return Tunable(name, bits=tuple(map(int, bits)), condition=condition, weight=weight, place=place)
    if ".." in rest:
        match = re.fullmatch(r"([^\s,]+?) ?\.\. ?([^\s,]+)( log)?", rest, re.IGNORECASE)
        if not match:
            raise InputError(f"{place}: a range is written LOW .. HIGH, or LOW .. HIGH log.")
        span = Range(match[1], match[2], bool(match[3]))
        return Tunable(name, range=span, condition=condition, weight=weight, place=place)
    return Tunable(name, _items(rest, place), condition=condition, weight=weight, place=place)


def _weight(text: str, place: str) -> float:
    if not re.fullmatch(r"\d*\.?\d+", text, re.ASCII) or not 0.01 <= float(text) <= 100:
        raise InputError(f"{place}: a weight is a number from 0.01 to 100, not '{text[:20]}'.")
    return float(text)


def render(method: MethodText) -> str:
    """The method as a file's text, which `parse` reads again."""
    lines = [FIXED, *(f"  {item.name} = {as_written(item.value)}" for item in method.fixed)]
    lines += [TUNABLE, *(f"  {render_tunable(item)}" for item in method.tunable if not item.is_later)]
    if later := [f"  {render_tunable(item)}" for item in method.tunable if item.is_later]:
        lines += [LATER, *later]
    for section, points in ((START_POINTS, method.start_points), (HARD_START_POINTS, method.hard_start_points)):
        if points:
            lines += [section, *("  " + ", ".join(f"{a.name} = {a.value}" for a in point) for point in points)]
    return "\n".join(lines) + "\n"


def render_tunable(item: Tunable) -> str:
    """One line of the tunable controls."""
    if item.range:
        text = f"{item.range.low} .. {item.range.high}" + (" log" if item.range.log else "")
    else:
        text = "bits " + ", ".join(map(str, item.bits)) if item.bits else ", ".join(item.values)
    if item.condition:
        text += f"  when {item.condition.name} = {', '.join(item.condition.values)}"
    return f"{item.name} = {text}" + ("" if item.weight is None else f"  weight {item.weight}")


def write_method(path: Path, text: str, inputs: Sequence[Path]) -> None:
    """The path can come from an options file that someone else wrote, so only a method of xtune's is replaced."""
    check_destination(path, "TUNERMETHODWRITE", inputs, is_replaced=True)
    if (present := first_bytes(path, 2**20).decode(errors="replace")) and not _is_rendered(present):
        raise InputError(f"TUNERMETHODWRITE: {path} exists, and xtune did not write it. Name another file.")
    write_destination(path, text.encode(errors="replace"))


def _is_rendered(text: str) -> bool:
    try:
        return render(parse(text, "")) == text
    except InputError:
        return False
