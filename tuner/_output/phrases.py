"""Numbers, settings and statuses as parts of a sentence."""

from tuner._core.measures import gap
from tuner._core.records import Outcome


def memory_text(size: float) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def status_text(outcome: Outcome) -> str:
    return f"{outcome.status} ({outcome.note})" if outcome.note else outcome.status


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{rest:02d}" if minutes >= 60 else f"{minutes}:{rest:02d}"


def figure(number: float) -> str:
    """An objective or a bound."""
    return f"{number + 0.0:,.7g}" if abs(number) < 1e7 else f"{number:,.0f}" if abs(number) < 1e15 else f"{number:.8g}"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%" if share >= 1e-6 else "0%"


def standing(objective: float | None, bound: float | None) -> str:
    parts = ["no solution" if objective is None else f"solution {figure(objective)}"]
    if bound is not None:
        parts += [f"bound {figure(bound)}", *([] if objective is None else [f"gap {percent(gap(objective, bound))}"])]
    return ", ".join(parts)
