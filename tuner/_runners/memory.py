"""Measures workers' memory, and picks the run that must go when together they outgrow the machine."""

import contextlib
import os
import sys
import threading
from pathlib import Path

import psutil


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
