"""The workers of a solve. They can stay warm for the next."""

import math
import time
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress

import psutil

from tuner._core.errors import InputError
from tuner._core.records import Facts
from tuner._runners import machine
from tuner._runners.lane import Lane

# Seeing the load takes time, which a loop of short races should not pay for each.
_SECONDS_BETWEEN_LOOKS = 3.0


class Crew:
    def __init__(self) -> None:
        self._lanes: list[Lane] = []
        self._idle_cores, self._looked_at = 0, -math.inf

    def lanes(self, count: int) -> list[Lane]:
        """Those that are ready come first."""
        self._lanes += [Lane(f"racer-{number + 1}") for number in range(len(self._lanes), count)]
        return sorted(self._lanes, key=lambda lane: not lane.is_ready)[:count]

    def idle_cores(self) -> int:
        """A worker that is starting anew will be one of the racers, so its core counts."""
        if time.monotonic() > self._looked_at + _SECONDS_BETWEEN_LOOKS:
            workers = []
            for pid in filter(None, (lane.process.pid or lane.process.started_pid for lane in self._lanes)):
                with suppress(psutil.Error):
                    workers.append(psutil.Process(pid))
            self._idle_cores, self._looked_at = machine.idle_cores(workers), time.monotonic()
        return self._idle_cores

    def replace_the_killed(self, solver: str) -> None:
        for lane in self._lanes:
            if not lane.is_ready:
                lane.warm_up(solver)

    def close(self) -> None:
        while self._lanes:
            self._lanes.pop().close()


def first_reading(readings: list[Future[Facts]], seconds: float) -> Future[Facts] | None:
    """One that has succeeded or found bad input; a failure only if all have failed. None after `seconds`."""
    wait([each for each in readings if not each.done()], seconds * (_settled(readings) is None), FIRST_COMPLETED)
    return _settled(readings)


def _settled(readings: list[Future[Facts]]) -> Future[Facts] | None:
    done = [each for each in readings if each.done()]
    telling = (each for each in done if isinstance(each.exception(), InputError | None))
    return next(telling, done[0] if len(done) == len(readings) else None)
