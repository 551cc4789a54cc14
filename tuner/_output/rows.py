"""Fits a result on one screen."""

import math
import textwrap
from collections.abc import Iterable, Sequence

from tuner._core.errors import Message, Option

WIDTH, MOST_ROWS = 100, 16


def wrapped(sentence: str, indent: str = "", most: int | None = None) -> list[str]:
    """Not for commands, which must stay on one line to be pasted."""
    # An option stays with its value.
    lines = textwrap.wrap(
        sentence.replace(" = ", "\xa0=\xa0"),
        WIDTH,
        initial_indent=indent,
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
        max_lines=most,
        placeholder=" ...",
    )
    return [line.replace("\xa0=\xa0", " = ") for line in lines]


def room_beside(lines: Iterable[str]) -> int:
    return MOST_ROWS - sum(max(1, math.ceil(len(line) / WIDTH)) for line in lines)


def packed(items: Sequence[str], room: int | None) -> list[str]:
    """Several items to a row. What is beyond `room` rows is counted in the last."""
    rows: list[list[str]] = []
    for item in items:
        if rows and len(f"  {', '.join(rows[-1])}, {item},") <= WIDTH:
            rows[-1].append(item)
        else:
            rows.append([item])
    lines = ["  " + ", ".join(row) for row in rows]
    if room is None or len(lines) <= max(room, 1):
        return lines
    kept = max(room - 1, 0)
    return [
        *lines[:kept],
        Message(f"  and {sum(map(len, rows[kept:]))} more, which ", Option("verbose", True), " lists"),
    ]
