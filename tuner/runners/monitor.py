"""Watches a worker during a solve: what it says, whether it hangs, and how much memory it takes.

It talks through files, which outlast a worker that is killed.
"""

import contextlib
import json
import math
import os
import pickle
import sys
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple, get_args

import psutil

from tuner.core.records import Began, Ended, Standing, WorkerEvent

_EVENTS = {kind.__name__: kind for kind in get_args(WorkerEvent)}

# Without any use of the processor for so long, a worker waits for something that will not come.
_FROZEN_SECONDS = 5.0


class WorkerState(NamedTuple):
    """The latest event of each type."""

    began: Began | None = None
    standing: Standing = Standing()
    ended: Ended | None = None

    @property
    def under_way(self) -> Began | None:
        """The start of a solve that has not ended. Reading the model and checking the answer are no part of it."""
        return None if self.ended else self.began


class Channel:
    """The files through which a worker and its parent talk during a solve."""

    def __init__(self, folder: str) -> None:
        self._events, self._stop, self._rescued = (Path(folder, name) for name in ("events", "stop", "rescued"))
        self._heard, self._place, self._lock = WorkerState(), 0, threading.Lock()

    def clear(self) -> None:
        with self._lock, contextlib.suppress(OSError):
            self._heard, self._place = WorkerState(), 0
            self._events.write_bytes(b"")
            self._rescued.unlink(missing_ok=True)

    def tell(self, event: WorkerEvent) -> None:
        # A full disk must not end a solve.
        with contextlib.suppress(OSError), self._events.open("a", encoding="ascii") as file:
            file.write(json.dumps([type(event).__name__, *event]) + "\n")

    def heard(self) -> WorkerState:
        with self._lock:
            with contextlib.suppress(OSError, ValueError), self._events.open("rb") as file:
                file.seek(self._place)
                lines, end, _ = file.read().rpartition(b"\n")
                self._place += len(lines + end)
                for kind, *fields in map(json.loads, lines.splitlines()):
                    self._heard = self._heard._replace(**{kind.lower(): _EVENTS[kind](*fields)})
            return self._heard

    def ask_to_stop(self, is_asked: bool = True) -> None:
        with contextlib.suppress(OSError):
            self._stop.touch() if is_asked else self._stop.unlink(missing_ok=True)

    def is_asked_to_stop(self) -> bool:
        return os.path.exists(self._stop)  # noqa: PTH110

    def rescue(self, answer: object) -> None:
        """Leaves an answer behind, for a solver that does not stop when it is asked to."""
        partial = self._rescued.with_suffix(".partial")
        partial.write_bytes(pickle.dumps(answer))
        partial.replace(self._rescued)

    def has_rescued(self) -> bool:
        return self._rescued.exists()

    def rescued(self) -> Any:
        return pickle.loads(self._rescued.read_bytes())


class Watchdog:
    """A solve gets `seconds` by the clock, as its limit does. Reading and checking get `work` of processor time."""

    def __init__(self, work: float, seconds: float = math.inf) -> None:
        self._work, self._seconds = work, seconds
        self._used: float | None = None
        self._worked, self._looked_at, self._still_for = 0.0, time.monotonic(), 0.0

    def is_overdue(self, pid: int | None, heard: WorkerState) -> bool:
        """`pid` is None while the worker starts, which takes as long as it takes."""
        # If this process was suspended too, that time says nothing.
        passed, self._looked_at = min(1.0, time.monotonic() - self._looked_at), time.monotonic()
        if pid is None:
            return False
        before, is_waiting = self._used, False
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(pid)
            self._used = sum(process.cpu_times()[:2])
            # Only Linux tells a process that waits for a processor or the disk from one that sleeps.
            is_waiting = psutil.LINUX and process.status() in (psutil.STATUS_RUNNING, psutil.STATUS_DISK_SLEEP)
        if began := heard.under_way:
            return time.time() - began.at > self._seconds
        step = 0.0 if before is None or self._used is None else self._used - before
        self._worked += step
        self._still_for = 0.0 if step or is_waiting else self._still_for + passed
        return self._worked > self._work or self._still_for > _FROZEN_SECONDS


def peak_memory(pid: int) -> int:
    """In bytes; 0 if the process is gone. Of another process, macOS tells only the present size."""
    with contextlib.suppress(OSError, IndexError, psutil.Error):
        if sys.platform == "linux":
            # getrusage would report the parent's peak, which a new process inherits.
            status = Path(f"/proc/{pid}/status").read_text(encoding="ascii", errors="ignore")
            return int(status.partition("VmHWM:")[2].split()[0]) * 1024
        if sys.platform == "darwin" and pid == os.getpid():
            import resource

            # In bytes there, not in kilobytes.
            return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        memory = psutil.Process(pid).memory_info()
        return int(getattr(memory, "peak_wset", memory.rss))
    return 0


def forget_peak_memory() -> int:
    """So that a run is not charged with an earlier one's peak. Only Linux can; elsewhere this gives that peak."""
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_bytes(b"5")
        return 0
    return peak_memory(os.getpid())


def peak_since(earlier_peak: int) -> int:
    """If an earlier run's peak hides this one's, the present size. The parent's samples then improve on it."""
    peak = peak_memory(os.getpid())
    return peak if peak > earlier_peak else _size(os.getpid())


def _size(pid: int) -> int:
    try:
        return int(psutil.Process(pid).memory_info().rss)
    except psutil.Error:
        return 0


class MemoryWatch:
    """The workers that are solving. The baseline's run is never dropped, since the user would run it too."""

    def __init__(self) -> None:
        self._may_be_dropped: dict[int, bool] = {}
        self._peaks: dict[int, int] = {}
        self._lock = threading.Lock()

    def must_drop(self, pid: int, may_be_dropped: bool, room: int) -> bool:
        """Whether the workers need more than `room` bytes, and this one is the largest that may go."""
        with self._lock:
            self._may_be_dropped[pid] = may_be_dropped
            sizes = {each: _size(each) for each in self._may_be_dropped}
            self._peaks[pid] = max(self._peaks.get(pid, 0), sizes[pid])
            largest = max((each for each in sizes if self._may_be_dropped[each]), key=sizes.__getitem__, default=None)
        return pid == largest and sum(sizes.values()) > room

    def release(self, pid: int) -> int:
        """Gives the largest size that was seen."""
        with self._lock:
            self._may_be_dropped.pop(pid, None)
            return self._peaks.pop(pid, 0)
