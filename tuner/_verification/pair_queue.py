"""Hands out the runs of one match: both of a pair to the same slot, the two settings taking turns to go first."""

from collections import deque
from collections.abc import Callable, Sequence

from tuner._core.records import Job, Match, Run


class PairQueue:
    """`make_pair` gives a new pair of jobs on a problem: the opponent's, then the finalist's."""

    def __init__(self, match: Match, problems: Sequence[str], make_pair: Callable[[str, str], list[Job]]) -> None:
        self.match, self.runs, self._make_pair = match, list[Run](), make_pair
        self._waiting = deque(problems[index % len(problems)] for index in range(match.most_pairs))
        # Slot: the jobs of its pair that have not ended.
        self.under_way: dict[str, list[Job]] = {}
        self._started = 0

    @property
    def has_more(self) -> bool:
        return bool(self._waiting)

    def second_job(self, slot: str) -> Job | None:
        return self.under_way[slot][0] if slot in self.under_way else None

    def first_job(self, slot: str, machine: str) -> Job:
        # The second run finds a warmer machine.
        self._started += 1
        self.under_way[slot] = self._make_pair(self._waiting.popleft(), machine)[:: -1 if self._started % 2 else 1]
        return self.under_way[slot][0]

    def tell(self, run: Run) -> None:
        """Takes a finished run, or an earlier one that has turned out wrong."""
        self.runs = [run if each.number == run.number else each for each in self.runs]
        for slot, jobs in list(self.under_way.items()):
            if jobs[0] == run.job:
                self.runs.append(run)
                del jobs[0]
                if not jobs:
                    del self.under_way[slot]

    def lose(self, slot: str) -> None:
        """The pair is done again as a whole, elsewhere."""
        if jobs := self.under_way.pop(slot, None):
            self._waiting.appendleft(jobs[0].problem)
