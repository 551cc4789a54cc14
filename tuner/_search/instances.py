"""Which problem and permutation a setting runs on."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from tuner._core.records import Job
from tuner._core.space import Choice
from tuner._search.surrogate import Surrogate

# The search draws its permutations below this number, the verification above.
FIRST_UNSEEN_PERMUTATION = 1_000_000


class Instances:
    """In both methods, `uses` are the setting's jobs so far."""

    def __init__(self, surrogate: Surrogate, random: np.random.Generator) -> None:
        self._surrogate, self._goal, self._random = surrogate, surrogate.goal, random

    def problem(self, choice: Choice, uses: Sequence[Job], pending: Iterable[Job], machine: str) -> str:
        problems, fit = self._surrogate.evidence.problems, self._surrogate.fit()
        if len(problems) == 1:
            return problems[0]
        used = Counter(job.problem for job in uses)
        counts = np.array([used[problem] for problem in problems])
        if fit is None or self._goal.compare_only:
            running = Counter(job.problem for job in pending)
            return min(problems, key=lambda problem: (used[problem], running[problem]))
        # Every problem counts alike in the score, so a cheap one tells as much; but none may be left out.
        worth = self._surrogate.expected_seconds(choice, machine) ** -0.5 / (1 + counts) ** 2
        worth = worth * self._random.uniform(0.5, 1, len(problems))
        if self._goal.permute is not None:
            worth[counts > self._goal.permute] = 0
        return problems[int(np.argmax(worth))]

    def permutation(self, problem: str, uses: Sequence[Job]) -> int:
        if self._goal.permute is None:
            return int(self._random.integers(1, FIRST_UNSEEN_PERMUTATION))
        used = {job.permutation for job in uses if job.problem == problem}
        return next((number for number in range(self._goal.permute + 1) if number not in used), 0)
