"""A proof solves on the threads that the user will have. This says how many of its rounds then fit on a machine."""

import math
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from tuner.core.records import Outcome, Setting

# A solve that uses this multiple of its cores' time still counts as fitting on them.
_SLACK = 1.1


@dataclass(frozen=True)
class ProofThreads:
    """The threads of a round's runs, and what is known of the cores that they take."""

    # For a job. With 0 the solver chooses.
    threads: int = 1
    # The cores that a run keeps busy, or None where only a round can tell.
    busy: int | None = 1
    # A machine's cores, if it has not one for each worker.
    cores: int | None = None
    # Whether the solver takes further threads only for a MIP's tree, and the change that it may be given to take none.
    has_serial_root: bool = False
    serial_tree: Setting = ()

    def rounds_at_once(self, workers: int, measured: float = math.inf) -> int:
        """On a machine with so many workers. `measured` is the most cores that a run has kept busy there."""
        cores = self.cores or workers
        return max(1, min(workers, int(cores / (self.busy or max(1.0, measured / _SLACK)))))

    def lanes(self, machines: Iterable[str], measured: float = math.inf) -> list[str]:
        """From each worker's machine, that of each round that can be played at the same time."""
        workers = Counter(machines)
        return [machine for machine in workers for _ in range(self.rounds_at_once(workers[machine], measured))]

    def waves(self, rounds: float, machines: Collection[str], measured: float) -> int:
        """How many rounds' time they take, given each worker's machine. The first may be played alone."""
        at_first, later = len(self.lanes(machines)), len(self.lanes(machines, measured))
        return 1 + math.ceil(max(0, rounds - at_first) / later)

    def expected_cores(self, on_one_thread: Iterable[Outcome], workers: int) -> float:
        """What a run will keep busy, by Amdahl's law with the tree as its parallel part."""
        if not self.has_serial_root:
            return math.inf
        tree = max((each.tree_share for each in on_one_thread if each.shares), default=1.0)
        return 1 / (1 - tree + tree / (self.cores or workers))
