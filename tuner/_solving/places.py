"""How many racers a solve gets."""

from collections.abc import Callable
from typing import NamedTuple

from tuner._core.errors import Message, Option
from tuner._planning.plan import threads_of
from tuner._planning.task import Task
from tuner._runners.machine import usable_cores, usable_memory

# For --race auto: a first guess at a racer's memory, and the number beyond which more racers add little.
_BYTES_PER_RACER, _BYTES_PER_BYTE_OF_MODEL, _MOST_RACERS = 1e8, 15, 16
FIXED_SEED = Message(
    "There is no race, since a fixed seed asks for the same answer each time. ",
    Option("race", 2),
    " races with that seed.",
)


class Places(NamedTuple):
    racers: int
    # The first racer gets the cores that are left over, as it would have alone.
    first_threads: int
    # For --race auto, a note on why there is only one.
    why_alone: str = ""


def places_for(task: Task, size: int, idle_cores: Callable[[], int]) -> Places:
    """`size` is the model's, in bytes."""
    cores, request, given = usable_cores(), task.request, task.baseline | task.fixed
    if request.race != "auto":
        return Places(int(request.race or 1), cores if int(request.race or 1) == 1 else 1)
    if not request.job_count and any(task.solver.controls[name].role == "seed" for name in given):
        return Places(1, cores, FIXED_SEED)
    threads = threads_of(task.solver, given) or cores
    room = int(usable_memory() // (_BYTES_PER_RACER + _BYTES_PER_BYTE_OF_MODEL * size))
    if not request.job_count and min(cores // threads, room) < 2:
        return Places(1, cores, "There is no race: this machine has the cores or the memory for only one solve.")
    wanted = request.job_count or idle_cores() // threads
    if not request.job_count and wanted < 2:
        return Places(1, cores, "There is no race while other work keeps the cores busy.")
    count = max(1, min(wanted, room, _MOST_RACERS))
    return Places(count, 1 + wanted - count)
