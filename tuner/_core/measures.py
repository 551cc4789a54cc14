"""Measures of a run's progress, read from its trace. Lower is better in all of them."""

from collections.abc import Sequence

from tuner._core.records import Best, Measure, Point

_TINY = 1e-9


def gap(objective: float | None, bound: float | None) -> float:
    """The relative gap, in [0, 1]; 1 while the solution or the bound is missing."""
    if objective is None or bound is None:
        return 1.0
    distance = abs(objective - bound)
    return 0.0 if distance < _TINY else min(1.0, distance / max(abs(objective), abs(bound)))


def shortfall(value: float | None, reference: float | None, higher_is_better: bool) -> float:
    """How far `value` is behind `reference`, in [0, 1]. Unlike a gap, it still ranks across zero."""
    if value is None or reference is None:
        return 1.0
    behind = max(0.0, reference - value if higher_is_better else value - reference)
    return behind / (behind + (abs(reference) if abs(reference) > _TINY else 1.0))


def state_at(trace: Sequence[Point], seconds: float) -> Point:
    return next((point for point in reversed(trace) if point.seconds <= seconds), Point(0.0, None, None))


def measure_at(measure: Measure, trace: Sequence[Point], seconds: float, best: Best, maximise: bool) -> float:
    """The measure after `seconds`. A trace that ends sooner is taken to stay where it ended."""
    if measure in ("primal-integral", "primal-dual-integral"):
        area, since, height = 0.0, 0.0, 1.0
        for point in trace:
            if point.seconds > seconds:
                break
            area += height * (point.seconds - since)
            since = point.seconds
            height = gap(point.objective, best.objective if measure == "primal-integral" else point.bound)
        return area + height * (seconds - since)
    _, objective, bound = state_at(trace, seconds)
    if measure == "objective":
        return shortfall(objective, best.objective, maximise)
    if measure == "bound":
        return shortfall(bound, best.bound if best.objective is None else best.objective, not maximise)
    return gap(objective, bound)
