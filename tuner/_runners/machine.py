"""What this machine is, and how much of it a tuning may use."""

import contextlib
import os
import platform
import re
import subprocess
import time
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

import psutil

from tuner._runners import control_groups

_CORE_VARIABLES = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NSLOTS", "NCPUS", "PBS_NUM_PPN", "LSB_DJOB_NUMPROC")
_MEGABYTE = 2**20
# The system counts processor time in hundredths of a second.
_SECONDS_TO_SEE_THE_LOAD, _LOOKS_AT_THE_LOAD = 0.1, 3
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
    import joblib

    granted = [*filter(None, map(_granted, _CORE_VARIABLES)), *control_groups.cores()]
    # A run on an efficiency core would be timed as a slow setting.
    if (fast_cores := _of_macos("hw.perflevel0.physicalcpu")).isdecimal():
        granted.append(int(fast_cores))
    return max(1, min([joblib.cpu_count(only_physical_cores=True), *granted, *_cores_in_mask(_PROCESSORS)]))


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
    limits = [psutil.virtual_memory().available, *control_groups.free_memory()]
    # Slurm counts logical processors, and these are the job's on this node.
    cpus = _granted("SLURM_CPUS_ON_NODE") or _granted("SLURM_CPUS_PER_TASK") or 1
    granted = (_granted("SLURM_MEM_PER_NODE"), _granted("SLURM_MEM_PER_CPU") * cpus)
    return min([*limits, *(megabytes * _MEGABYTE for megabytes in granted if megabytes)])


def _granted(variable: str) -> int:
    """0 if it is not set."""
    return int(value) if (value := os.environ.get(variable, "")).isdecimal() else 0
