"""Times a solve and keeps its trace of solutions and bounds."""

import threading
import time
from collections.abc import Callable

from tuner._core.answers import Vector
from tuner._core.events import Began, Ended, Standing, WorkerEvent
from tuner._core.records import Point

_SOLVER_INFINITY = 1e20
# Bounds move at nearly every node; spacing them by a share of the elapsed time keeps a trace short.
_BOUND_SPACING = 1.04
_TICK_SECONDS = 0.05


def finite(value: float | None, infinity: float = _SOLVER_INFINITY) -> float | None:
    return float(value) if value is not None and abs(value) < infinity else None


class Stopwatch:
    """A second thread tells the solve's standing, and calls each of `ticks`, while the solver runs."""

    def __init__(self, tell: Callable[[WorkerEvent], None] = lambda event: None) -> None:
        self._tell, self._told, self._has_ended = tell, Standing(), threading.Event()
        self.ticks: list[Callable[[], None]] = []
        self.trace: list[Point] = []
        self.standing = Standing()
        # The best solution with its objective, from a solver that may be slow to stop.
        self.incumbent: tuple[float, Vector] | None = None
        self.seconds = self.cpu_seconds = 0.0
        self.is_asked_to_stop = False

    def __enter__(self) -> "Stopwatch":
        self._ticker = threading.Thread(target=self._tick, daemon=True)
        self._start, self._cpu_start = time.perf_counter(), time.process_time()
        self._ticker.start()
        self._tell(Began(time.time()))
        # Again, without the time that starting the thread took.
        self._start, self._cpu_start = time.perf_counter(), time.process_time()
        return self

    def __exit__(self, *error: object) -> None:
        at_the_end = self._clocks()
        self._tell(Ended(time.time()))
        self._has_ended.set()
        self._ticker.join()
        self.seconds, self.cpu_seconds = at_the_end

    def _clocks(self) -> tuple[float, float]:
        return time.perf_counter() - self._start, time.process_time() - self._cpu_start

    def _tick(self) -> None:
        while not self._has_ended.wait(_TICK_SECONDS):
            self.seconds, self.cpu_seconds = self._clocks()
            for tick in self.ticks:
                tick()
            self._tell_standing()

    def _tell_standing(self) -> None:
        if self.standing != self._told:
            self._told = self.standing
            self._tell(self._told)

    def note_iterations(self, count: int) -> bool:
        """For a solve without a tree. Says whether it should stop."""
        self.standing = Standing(iterations=count)
        return self.is_asked_to_stop

    def note(self, objective: float | None, bound: float | None) -> bool:
        """Takes the solver's present state, and says whether the run has been asked to stop."""
        now = Point(time.perf_counter() - self._start, finite(objective), finite(bound))
        last = self.trace[-1] if self.trace else Point(0.0, None, None)
        is_due = last.bound is None or now.seconds > last.seconds * _BOUND_SPACING
        if now.objective != last.objective or (now.bound != last.bound and is_due):
            self.trace.append(now)
        self.standing = Standing(now.objective, now.bound)
        if now.objective != last.objective:
            self._tell_standing()
        return self.is_asked_to_stop

    def finished_trace(self, objective: float | None, bound: float | None) -> tuple[Point, ...]:
        points = [*self.trace, Point(self.seconds, objective, bound)]
        return tuple(point._replace(seconds=round(point.seconds, 6)) for point in points)
