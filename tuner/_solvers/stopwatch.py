"""Times a solve and keeps its trace of solutions and bounds."""

import time
from collections.abc import Callable

from tuner._core.measures import measure_at
from tuner._core.records import Point, ProgressCap

_SOLVER_INFINITY = 1e20
# Bounds move at nearly every node; spacing them by a share of the elapsed time keeps a trace short.
_BOUND_SPACING = 1.04
# By this share a bound can slip back through rounding.
_SLIP = 1e-6


def finite(value: float | None, infinity: float = _SOLVER_INFINITY) -> float | None:
    return float(value) if value is not None and abs(value) < infinity else None


Listener = Callable[[float], None]


def _ignore(number: float) -> None:
    pass


class Stopwatch:
    def __init__(
        self, progress_cap: ProgressCap | None = None, on_time: Listener = _ignore, on_solution: Listener = _ignore
    ) -> None:
        """`on_time` gets the time.time() at which the solve begins and ends, `on_solution` each new objective."""
        self._on_time, self._on_solution = on_time, on_solution
        self.trace: list[Point] = []
        self.seconds = self.cpu_seconds = 0.0
        self.fell_behind = False
        self._progress_cap, self.has_progress_cap = progress_cap, progress_cap is not None
        self._checkpoints = list(progress_cap.checkpoints) if progress_cap else []

    def __enter__(self) -> "Stopwatch":
        self._on_time(time.time())
        self._cpu_start = time.process_time()
        self._start = time.perf_counter()
        return self

    def __exit__(self, *error: object) -> None:
        self.seconds = time.perf_counter() - self._start
        self.cpu_seconds = time.process_time() - self._cpu_start
        self._on_time(time.time())

    def note(self, objective: float | None, bound: float | None) -> bool:
        """Takes the solver's present state, and says whether the run should stop as hopeless."""
        now = Point(time.perf_counter() - self._start, finite(objective), finite(bound))
        last = self.trace[-1] if self.trace else Point(0.0, None, None)
        is_due = last.bound is None or now.seconds > last.seconds * _BOUND_SPACING
        if now.objective != last.objective or (now.bound != last.bound and is_due):
            self.trace.append(now)
        if now.objective is not None and now.objective != last.objective:
            self._on_solution(now.objective)
        while self._progress_cap and self._checkpoints and now.seconds >= self._checkpoints[0][0]:
            seconds, worst = self._checkpoints.pop(0)
            progress_cap, trace = self._progress_cap, [*self.trace, now]
            seen = measure_at(progress_cap.measure, trace, seconds, progress_cap.best, progress_cap.maximise)
            by_now = measure_at(progress_cap.measure, trace, now.seconds, progress_cap.best, progress_cap.maximise)
            self.fell_behind |= min(seen, by_now) > worst
        return self.fell_behind

    def finished_trace(self, objective: float | None, bound: float | None, maximise: bool) -> tuple[Point, ...]:
        """A true bound only tightens. One that is later loosened was that of a restricted problem, as HiGHS solves
        to complete a partial start, and is dropped.
        """
        points, sign = [Point(round(self.seconds, 6), objective, bound)], -1 if maximise else 1
        for point in reversed(self.trace):
            if (
                point.bound is not None
                and bound is not None
                and sign * (point.bound - bound) <= _SLIP * (1 + abs(bound))
            ):
                bound = point.bound
                points.append(point._replace(seconds=round(point.seconds, 6)))
            else:
                points.append(Point(round(point.seconds, 6), point.objective, None))
        return tuple(reversed(points))
