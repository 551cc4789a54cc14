"""What this machine is, and how much of it may be used. On Linux, a limit on any control group above ours holds too."""

import contextlib
import math
import os
import platform
import re
import subprocess
import time
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

import psutil

CONTROL_GROUPS, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# For version 2 and version 1: the limits, the present use, and the page cache within that, which can be dropped.
_MEMORY_FILES = {
    "": (("memory.max", "memory.high"), "memory.current", "(?:in)?active_file"),
    "memory": (("memory.limit_in_bytes",), "memory.usage_in_bytes", "total_(?:in)?active_file"),
}

_CORE_VARIABLES = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NSLOTS", "NCPUS", "PBS_NUM_PPN", "LSB_DJOB_NUMPROC")
_MEGABYTE = 2**20
# The system counts processor time in hundredths of a second.
_SECONDS_TO_SEE_THE_LOAD, _LOOKS_AT_THE_LOAD = 0.1, 3
_PROCESSORS = Path("/sys/devices/system/cpu")


def memory_of_control_groups() -> Iterator[int]:
    """The bytes that each limit on memory still leaves. The page cache counts as free."""
    for controller, (limits, use, page_cache) in _MEMORY_FILES.items():
        for group in _groups(controller):
            droppable = re.findall(rf"^{page_cache} (\d+)", _text(group / "memory.stat"), re.MULTILINE)
            used = sum(_numbers(group / use)) - sum(map(int, droppable))
            yield from (max(0, limit - max(0, used)) for name in limits for limit in _numbers(group / name))


def cores_of_control_groups() -> Iterator[int]:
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
    return {CONTROL_GROUPS / controller / group for group in groups}


def _text(path: Path) -> str:
    with contextlib.suppress(OSError):
        return path.read_text("utf-8", "replace")
    return ""


def _numbers(path: Path) -> list[int]:
    return [int(word) for word in _text(path).split() if word.isdecimal()]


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
    import joblib

    granted = _granted_cores()
    # A run on an efficiency core would be timed as a slow setting.
    if (fast_cores := _of_macos("hw.perflevel0.physicalcpu")).isdecimal():
        granted.append(int(fast_cores))
    return max(1, min([joblib.cpu_count(only_physical_cores=True), *granted, *_cores_in_mask(_PROCESSORS)]))


def own_threads() -> int:
    """For a solver that is to choose its threads: 0, unless it would take more than have been granted."""
    visible = min(_cores_in_mask(_PROCESSORS), default=os.cpu_count() or 1)
    return min((cores for cores in _granted_cores() if cores < visible), default=0)


def _granted_cores() -> list[int]:
    """By a batch scheduler or a container. Solvers know only the affinity mask."""
    return [*filter(None, map(_granted, _CORE_VARIABLES)), *cores_of_control_groups()]


def idle_cores(own_workers: Iterable[psutil.Process] = ()) -> int:
    """The usable cores that nothing is using at this moment. What the given processes use counts as idle."""
    workers, idle = list(own_workers), 0
    # Another program's short burst is not to cost a long solve its race.
    for _ in range(_LOOKS_AT_THE_LOAD):
        if (idle := max(idle, _idle_cores(workers))) == usable_cores():
            break
    return idle


def _idle_cores(workers: list[psutil.Process]) -> int:
    started = time.monotonic()
    before = _processor_seconds(workers)
    loads = psutil.cpu_percent(_SECONDS_TO_SEE_THE_LOAD, percpu=True)
    own = (_processor_seconds(workers) - before) / (time.monotonic() - started)
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(len(loads))
    busy = sum(load / 100 for number, load in enumerate(loads) if number in allowed) - max(0.0, own)
    # In a container with a quota, the load on the host's other cores takes nothing away.
    present = min(_cores_in_mask(_PROCESSORS), default=psutil.cpu_count(logical=False) or len(loads))
    return max(0, min(usable_cores(), present - round(busy)))


def _processor_seconds(processes: Iterable[psutil.Process]) -> float:
    seconds = 0.0
    for process in processes:
        with contextlib.suppress(psutil.Error):
            seconds += sum(process.cpu_times()[:2])
    return seconds


def _cores_in_mask(root: Path) -> Iterator[int]:
    """Under an affinity mask joblib counts logical processors, two of which may share a core."""
    with contextlib.suppress(OSError, AttributeError):
        files = (root / f"cpu{number}" / "topology" / "thread_siblings_list" for number in os.sched_getaffinity(0))
        yield len({file.read_text("utf-8", "replace") for file in files})


def usable_memory() -> int:
    """The free bytes, within what the container and the batch scheduler allow."""
    limits = [psutil.virtual_memory().available, *memory_of_control_groups()]
    # Slurm counts logical processors, and these are the job's on this node.
    cpus = _granted("SLURM_CPUS_ON_NODE") or _granted("SLURM_CPUS_PER_TASK") or 1
    granted = (_granted("SLURM_MEM_PER_NODE"), _granted("SLURM_MEM_PER_CPU") * cpus)
    return min([*limits, *(megabytes * _MEGABYTE for megabytes in granted if megabytes)])


def _granted(variable: str) -> int:
    """0 if it is not set."""
    return int(value) if (value := os.environ.get(variable, "")).isdecimal() else 0
