"""Numbers, settings and statuses as parts of a sentence."""

from collections.abc import Mapping

from tuner._core.controls import format_value
from tuner._core.records import Outcome, Value


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def memory_text(size: float) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def setting_text(changes: Mapping[str, Value], most: int | None = None) -> str:
    named = [f"{name} = {format_value(value)}" for name, value in changes.items()][:most]
    if len(named) < len(changes):
        return f"{', '.join(named)} and {len(changes) - len(named)} more"
    return ", ".join(named) or "the baseline"


def status_text(outcome: Outcome) -> str:
    return f"{outcome.status} ({outcome.note})" if outcome.note else outcome.status
