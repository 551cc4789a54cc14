"""What Linux's control groups leave to this process. A limit on any group above it holds too."""

import contextlib
import math
import re
from collections.abc import Iterator
from pathlib import Path

ROOT, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# For version 2 and version 1: the limits, the present use, and the page cache within that, which can be dropped.
_MEMORY_FILES = {
    "": (("memory.max", "memory.high"), "memory.current", "(?:in)?active_file"),
    "memory": (("memory.limit_in_bytes",), "memory.usage_in_bytes", "total_(?:in)?active_file"),
}


def free_memory() -> Iterator[int]:
    for controller, (limits, use, cache) in _MEMORY_FILES.items():
        for group in _groups(controller):
            droppable = re.findall(rf"^{cache} (\d+)", _text(group / "memory.stat"), re.MULTILINE)
            used = sum(_numbers(group / use)) - sum(map(int, droppable))
            yield from (max(0, limit - max(0, used)) for name in limits for limit in _numbers(group / name))


def cores() -> Iterator[int]:
    """Without a quota, version 2 says "max" and version 1 says -1."""
    quotas = [_numbers(group / "cpu.max") for group in _groups("")]
    quotas += [_numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us") for group in _groups("cpu")]
    return (math.ceil(each[0] / each[1]) for each in quotas if len(each) == 2)


def _groups(controller: str) -> set[Path]:
    """A container may see its own group as the root."""
    groups = {Path()}
    for line in _text(MEMBERSHIP).splitlines():
        _, controllers, path = line.split(":", 2)
        if controller in controllers.split(","):
            groups |= {Path(path.lstrip("/")), *Path(path.lstrip("/")).parents}
    return {ROOT / controller / group for group in groups}


def _text(path: Path) -> str:
    with contextlib.suppress(OSError):
        return path.read_text("utf-8", "replace")
    return ""


def _numbers(path: Path) -> list[int]:
    return [int(word) for word in _text(path).split() if word.isdecimal()]
