"""Plays rounds until the table is settled or the time is up."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from tuner.core.records import Job, Setting
from tuner.search.limits import SHORTEST_RUN
from tuner.search.search import FIRST_UNSEEN_PERMUTATION
from tuner.tuning.dispatcher import Dispatcher
from tuner.tuning.round_player import RoundPlayer, RoundUnderWay
from tuner.verification.table import Round, Table
from tuner.verification.verdict import MOST_ROUNDS, is_hopeless, is_settled

# A run has lost its round once it has taken this multiple of the others' time.
DECISIVE_RATIO = 4.0


def play_rounds(table: Table, dispatcher: Dispatcher, until: float) -> Table:
    """The table with more rounds. They end by the dispatcher's deadline, or by `until` if that is sooner."""
    return _Rounds(table.updated(dispatcher.runs), dispatcher, until).play()


class _Rounds(RoundPlayer):
    """The rounds of a proof. Each has a new seed, and a run that has clearly lost is stopped."""

    def __init__(self, table: Table, dispatcher: Dispatcher, until: float) -> None:
        super().__init__(table, dispatcher)
        self._until = until
        self._most = math.inf if math.isfinite(self._seconds_left) else max(MOST_ROUNDS, table.fewest_rounds)
        self._used_seeds = {run.job.permutation for run in dispatcher.runs.values()}
        # A comparison has no runs yet, so it does not repeat the seeds of the tuning whose options it judges.
        self._random = np.random.default_rng([table.goal.seed, table.goal.tuning, len(dispatcher.runs)])
        self._seconds_in_all = self._seconds_left
        self._review()

    @property
    def _seconds_left(self) -> float:
        return min(self._until - self._dispatcher.runner.now(), self._dispatcher.seconds_left)

    @property
    def _fair_share(self) -> float:
        """The time that a round may take if the fewest rounds are to fit."""
        at_once = sum(map(self._rounds_at_once, set(self._dispatcher.machines)))
        return self._seconds_in_all / math.ceil(self.table.fewest_rounds / max(1, at_once))

    def _review(self) -> None:
        columns = self.table.columns
        self._challengers = [column.setting for column in columns if not is_hopeless(self.table, column)]
        self._is_settled = all(is_settled(self.table, column) for column in columns)

    def _new_round(self, machine: str) -> RoundUnderWay | None:
        if self._is_settled or self._started >= self._most:
            return None
        problem, settings = self._next_problem(), [*self._challengers, self.table.baseline]
        if self._expected_seconds(problem, machine) > self._seconds_left:
            return None
        return RoundUnderWay(problem, self._next_seed(problem), machine, settings)

    def _next_problem(self) -> str:
        """The first of those on which the newest column has had the fewest rounds."""
        newest = self._challengers[-1]
        played = Counter(each[newest].job.problem for each in self.table.rounds if newest in each)
        played.update(each.problem for each in self._under_way.values())
        return min(self.table.limits, key=lambda problem: played[problem])

    def _next_seed(self, problem: str) -> int:
        if self._needs_own_seed(problem):
            return 0
        while (seed := int(self._random.integers(FIRST_UNSEEN_PERMUTATION, 2**30))) in self._used_seeds:
            pass
        self._used_seeds.add(seed)
        return seed

    def _needs_own_seed(self, problem: str) -> bool:
        """Once the baseline has failed, one round shows whether the user's own solve does too."""
        baseline = self.table.baseline
        runs = (run for run in self._dispatcher.runs.values() if run.job.problem == problem)
        if not any(run.job.setting == baseline and run.has_failed for run in runs):
            return False
        jobs = [each[baseline].job for each in self._rounds_on(problem)]
        seeds = [job.permutation for job in jobs if job.threads == self._dispatcher.proof.threads]
        seeds += [each.seed for each in self._under_way.values() if each.problem == problem]
        return 0 not in seeds

    def _next_run(self, own: RoundUnderWay) -> Job:
        job = super()._next_run(own)
        setting, limit = job.setting, job.limit
        if not self.table.goal.target.timed:
            return job
        earlier = self._rounds_on(own.problem)
        latest = {**(earlier[-1] if earlier else {}), **own.runs}
        # What a run has found by the user's own limit, such as one on nodes, is part of its result.
        if any(run.has_met_other_limit for run in latest.values()):
            return job
        cap = max(min(self._cap(setting, latest), self._seconds_for_the_next_run(own, latest)), SHORTEST_RUN)
        return replace(job, cap=cap) if cap < limit else job

    def _cap(self, setting: Setting, latest: Round) -> float:
        """A run gets what the others leave of a round's fair share, and more until it has clearly lost to them."""
        goal = self.table.goal
        # Whether a solve meets the user's own deadline is part of the result.
        if goal.solve_time is not None and (setting != self.table.baseline or goal.aggregate == "worst"):
            return math.inf
        solved = [run.outcome.seconds for each, run in latest.items() if each != setting and run.has_finished]
        slowest = max(solved, default=math.inf)
        if math.isinf(self._fair_share):
            # Without a budget there is time to measure a large gain, but a crawling baseline must still end.
            return DECISIVE_RATIO**2 * slowest
        return max(self._fair_share - sum(solved), DECISIVE_RATIO * slowest)

    def _seconds_for_the_next_run(self, own: RoundUnderWay, latest: Round) -> float:
        """It leaves time for the others, since a round that the deadline cuts says nothing, unlike a capped run."""
        left, rest = self._seconds_left - SHORTEST_RUN, own.waiting[1:]
        for_the_rest = left * len(rest) / len(own.waiting)
        if all(each in latest for each in rest):
            for_the_rest = min(for_the_rest, 2 * sum(latest[each].outcome.seconds for each in rest))
        return left - for_the_rest - self._dispatcher.overhead * len(own.waiting)

    def _expected_seconds(self, problem: str, machine: str) -> float:
        """By the rounds that this machine has played on the problem. Without any, it is worth a try."""
        played = [each for each in self._rounds_on(problem) if each[self.table.baseline].outcome.machine == machine]
        runs = [(run, self._cap(setting, each)) for each in played for setting, run in each.items()]
        seconds = sum(min(run.outcome.seconds, cap) + self._dispatcher.overhead for run, cap in runs)
        return seconds / len(played) if played else 0.0

    def _rounds_on(self, problem: str) -> list[Round]:
        return [each for each in self.table.rounds if each[self.table.baseline].job.problem == problem]
