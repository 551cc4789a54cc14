"""What this machine is, and how much of it a tuning may use."""

import contextlib
import os
import platform
import re
import subprocess
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import joblib
import psutil

_CORE_VARIABLES = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NSLOTS", "NCPUS", "PBS_NUM_PPN", "LSB_DJOB_NUMPROC")
_MEGABYTE = 2**20
_PROCESSORS = Path("/sys/devices/system/cpu")


@cache
def machine_kind() -> str:
    """Equal on machines whose runs can stand in for each other."""
    # On Apple silicon, Python calls every processor "arm".
    processor = _of_macos("machdep.cpu.brand_string") or platform.processor()
    with contextlib.suppress(OSError):
        found = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text("utf-8", "replace"), re.MULTILINE)
        processor = found[1] if found else processor
    return " ".join(f"{processor} ({platform.system()} {platform.machine()})".split())


@cache
def _of_macos(name: str) -> str:
    """A value of sysctl; empty on other systems, and where macOS lacks it."""
    if platform.system() == "Darwin":
        with contextlib.suppress(OSError):
            return subprocess.run(["/usr/sbin/sysctl", "-n", name], capture_output=True).stdout.decode().strip()
    return ""


def usable_cores() -> int:
    """Physical cores, within what the container, the affinity mask and the batch scheduler allow."""
    granted = [int(os.environ[name]) for name in _CORE_VARIABLES if os.environ.get(name, "").isdecimal()]
    # A run on an efficiency core would be timed as a slow setting.
    if (fast_cores := _of_macos("hw.perflevel0.physicalcpu")).isdecimal():
        granted.append(int(fast_cores))
    return max(1, min([joblib.cpu_count(only_physical_cores=True), *granted, *_cores_in_mask(_PROCESSORS)]))


def _cores_in_mask(root: Path) -> Iterator[int]:
    """Under an affinity mask joblib counts logical processors, two of which may share a core."""
    with contextlib.suppress(OSError, AttributeError):
        files = (root / f"cpu{number}" / "topology" / "thread_siblings_list" for number in os.sched_getaffinity(0))
        yield len({file.read_text("utf-8", "replace") for file in files})


def usable_memory() -> int:
    limits = [psutil.virtual_memory().available, *_control_group_limits(Path("/sys/fs/cgroup"))]
    for name, count in (("SLURM_MEM_PER_NODE", 1), ("SLURM_MEM_PER_CPU", usable_cores())):
        if os.environ.get(name, "").isdecimal() and int(os.environ[name]):
            limits.append(int(os.environ[name]) * count * _MEGABYTE)
    return min(limits)


def _control_group_limits(root: Path) -> Iterator[int]:
    groups = [Path()]
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text("utf-8", "replace").splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers in ("", "memory"):
                groups += [Path(path.lstrip("/")), *Path(path.lstrip("/")).parents]
    for group in groups:
        for file in (root / group / "memory.max", root / "memory" / group / "memory.limit_in_bytes"):
            with contextlib.suppress(OSError, ValueError):
                yield int(file.read_text("utf-8", "replace"))
