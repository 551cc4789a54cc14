"""What a worker tells of a solve while it runs."""

from typing import NamedTuple


class Began(NamedTuple):
    # As time.time() gives it.
    at: float


class Standing(NamedTuple):
    """Nothing has checked the solution yet. Each is None until the solver has one."""

    objective: float | None = None
    bound: float | None = None
    iterations: int | None = None


class Ended(NamedTuple):
    at: float


WorkerEvent = Began | Standing | Ended
