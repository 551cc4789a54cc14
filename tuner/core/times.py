"""Reads a length of time as users give it."""

import numbers
import re

from tuner.core.errors import InputError, Option

_UNITS = {"d": 86400, "h": 3600, "m": 60, "min": 60, "s": 1, "": 1}


def seconds(given: str | float | None, flag: Option) -> float | None:
    """Reads 3600, 90m, 2h or 1h30m. None for nothing, or for 0."""
    if isinstance(given, numbers.Real) and not isinstance(given, bool) and float(given) >= 0:
        return float(given) or None
    if given is None:
        return None
    text = str(given).lower().replace(" ", "")
    part = r"((?:\d+\.?\d*|\.\d+)(?:e\+?\d+)?)"
    if len(text) > 30 or not re.fullmatch(rf"({part}(d|h|min|m|s))*{part}(d|h|min|m|s|)", text, re.ASCII):
        raise InputError(flag, f" takes seconds or a time such as 90m or 2h, not '{given}'.")
    return sum(float(number) * _UNITS[unit] for number, unit in re.findall(rf"{part}([a-z]*)", text)) or None
