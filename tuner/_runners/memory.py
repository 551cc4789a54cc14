"""Measures workers' memory, and picks the run that must go when together they outgrow the machine."""

import contextlib
import sys
import threading
from pathlib import Path

import psutil


def peak_memory(pid: int) -> int:
    """In bytes; 0 if the process is gone. On macOS, the present size."""
    with contextlib.suppress(OSError, IndexError, psutil.Error):
        if sys.platform == "linux":
            # getrusage would report the parent's peak, which a new process inherits.
            status = Path(f"/proc/{pid}/status").read_text(encoding="ascii", errors="ignore")
            return int(status.partition("VmHWM:")[2].split()[0]) * 1024
        memory = psutil.Process(pid).memory_info()
        return int(getattr(memory, "peak_wset", memory.rss))
    return 0


def forget_peak_memory() -> None:
    """So that a run is not charged with an earlier one's peak. Only Linux can."""
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_bytes(b"5")


def _size(pid: int) -> int:
    try:
        return int(psutil.Process(pid).memory_info().rss)
    except psutil.Error:
        return 0


class MemoryWatch:
    """The workers that are solving. The baseline's run is never dropped, since the user would run it too."""

    def __init__(self) -> None:
        self._may_be_dropped: dict[int, bool] = {}
        self._lock = threading.Lock()

    def must_drop(self, pid: int, may_be_dropped: bool, room: int) -> bool:
        """Whether the workers need more than `room` bytes, and this one is the largest that may go."""
        with self._lock:
            self._may_be_dropped[pid] = may_be_dropped
            sizes = {each: _size(each) for each in self._may_be_dropped}
            largest = max((each for each in sizes if self._may_be_dropped[each]), key=sizes.__getitem__, default=None)
        return pid == largest and sum(sizes.values()) > room

    def release(self, pid: int) -> None:
        with self._lock:
            self._may_be_dropped.pop(pid, None)
