"""Divides the budget between search and verification, and says what each free slot does next."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from tuner._core.records import Job, Run, Setting
from tuner._core.space import Choice
from tuner._search.goal import Goal
from tuner._search.instances import FIRST_UNSEEN_PERMUTATION
from tuner._search.search import Search
from tuner._search.surrogate import Surrogate

_FEWEST_PAIRS, _MOST_PAIRS = 3, 40
# Fewer pairs than this rarely confirm even a large gain.
_ENOUGH_PAIRS = 6
_SMALLEST_GAIN_WORTH_PROVING = 0.1
# Either run of a pair stops at this multiple of the slower one's expected time.
_PAIR_CAP = 6.0


@dataclass(frozen=True)
class Verification:
    """Fixed before its first run."""

    finalist: Setting
    pairs: int


@dataclass(frozen=True)
class _Pair:
    problem: str
    on_own_order: bool


class Schedule:
    """Does no I/O: it is given runs and the time since the tuning began."""

    def __init__(
        self, goal: Goal, slots: int, stored: Iterable[Run] = (), used_permutations: Iterable[int] = ()
    ) -> None:
        self.goal, self.surrogate = goal, Surrogate(goal, slots, stored)
        self.search = Search(self.surrogate)
        self.verification: Verification | None = None
        self.is_searching = True
        self._finalist: Choice = goal.space.origin
        self._used_permutations = set(used_permutations)
        self._random = np.random.default_rng([goal.seed, goal.tuning, 1])
        self._waiting: deque[_Pair] = deque()
        # Slot: the pair it is doing, and the job of it that is still to start.
        self._in_turn: dict[str, tuple[_Pair, list[Job]]] = {}
        self._pairs_started = 0
        # Seconds that a run takes beyond its solve.
        self.overhead = 0.0

    def next_job(self, slot: str, machine: str, slots: int, now: float) -> Job | None:
        """None if the slot has nothing to do until another run ends."""
        if self.is_searching:
            if math.isinf(self.goal.budget) or now >= self.goal.tactics.exploring_share * self.goal.budget:
                self.surrogate.stop_exploring()
            if job := self._search_job(machine, slots, now):
                return job
            if self.search.pending:
                return None
            self.is_searching = False
            self._plan_verification(machine, slots, now)
        return self._verification_job(slot, machine)

    def tell(self, run: Run) -> None:
        if self.is_searching or run.job.phase != "verify" or run.bars_its_setting:
            self.search.tell(run)

    def lose(self, slot: str, job: Job | None) -> None:
        """A slot is gone, with the job it was doing. A pair is done again as a whole, elsewhere."""
        if job in self.search.pending:
            self.search.forget(job)
        elif slot in self._in_turn:
            pair, unstarted = self._in_turn.pop(slot)
            if job or unstarted:
                self._waiting.appendleft(pair)

    @property
    def slots_in_pairs(self) -> list[str]:
        return list(self._in_turn)

    def _search_job(self, machine: str, slots: int, now: float) -> Job | None:
        if self.surrogate.fitted() is None or math.isinf(self.goal.budget) or self.goal.compare_only:
            return self.search.ask(machine, closing=False) or self.search.ask(machine, closing=True)
        if now >= self.goal.budget / 2:
            # The pairs are planned on the baseline's time, which one lucky early run would understate.
            self.search.baseline_allowance = self.goal.budget * slots / 25
        leader, gain = self.search.leader()
        run_seconds = float(self.surrogate.expected_seconds(leader, machine).mean()) + self.overhead
        left = self.goal.deadline - now - self._reserve(leader, gain, machine, slots)
        if left < run_seconds:
            # A tuning too short for all of it still tries something beside the baseline.
            has_rival = len(self.surrogate.evidence.by_choice) > 1 or any(
                j.phase == "search" for j in self.search.pending
            )
            return None if has_rival else self.search.ask(machine, closing=False)
        closing_runs = 2 + max(4, len(self.goal.maximise)) / slots
        is_closing = left < min(closing_runs * run_seconds * 1.3, self.goal.budget / 5)
        if is_closing:
            self.surrogate.stop_exploring()
        return self.search.ask(machine, is_closing)

    def _pair_seconds(self, choice: Choice, machine: str) -> float:
        # An error in the estimate hits every pair alike, so it does not average out.
        both = (self.surrogate.expected_seconds(c, machine, caution=1.0) for c in (choice, self.goal.space.origin))
        return sum(float(seconds.mean()) for seconds in both) + 2 * self.overhead

    def _pairs_to_prove(self, gain: float) -> int:
        # The search's estimate is optimistic, so the test is sized for less.
        effect = max(0.75 * abs(gain), _SMALLEST_GAIN_WORTH_PROVING)
        needed = math.ceil(2 * (3.0 * self.surrogate.noise / effect) ** 2) + 2
        return max(min(max(needed, _ENOUGH_PAIRS), _MOST_PAIRS), len(self.goal.maximise))

    def _seconds_for(self, pairs: int, pair_seconds: float, slots: int) -> float:
        """The time for the pairs and those on the files' own order."""
        rounds = math.ceil((pairs + min(len(self.goal.maximise), math.ceil(pairs / 3))) / slots)
        at_the_limit = 2 * (1.03 * max(self.surrogate.limits.values()) + self.overhead)
        return min(pair_seconds * (rounds + min(self.surrogate.noise, 0.5) * math.sqrt(rounds)), at_the_limit * rounds)

    def _reserve(self, leader: Choice, gain: float, machine: str, slots: int) -> float:
        pair_seconds, budget = self._pair_seconds(leader, machine), self.goal.budget
        # Whatever fits in a sixth of the budget narrows the interval at little cost.
        generous = min(self._seconds_for(_MOST_PAIRS, pair_seconds, slots), budget / 6)
        wanted = max(self._seconds_for(self._pairs_to_prove(gain), pair_seconds, slots), generous)
        fewest = self._seconds_for(_FEWEST_PAIRS, pair_seconds, slots)
        return max(min(wanted, self.goal.tactics.verification_share * budget), min(fewest, budget / 2))

    def _plan_verification(self, machine: str, slots: int, now: float) -> None:
        self.surrogate.stop_exploring()
        finalist = self.search.finalist()
        if finalist is None:
            return
        problems, pair_seconds = list(self.goal.maximise), self._pair_seconds(finalist, machine)
        left = self.goal.deadline - now
        pairs = max(_MOST_PAIRS, 2 * len(problems))
        if math.isinf(left) or (now < self.goal.budget / 2 and not self.goal.compare_only):
            pairs = max(self._pairs_to_prove(self.search.leader()[1]), 2 * _ENOUGH_PAIRS)
        while pairs > _FEWEST_PAIRS and self._seconds_for(pairs, pair_seconds, slots) > left:
            pairs -= 1
        if pairs > 2 * len(problems):
            pairs -= pairs % len(problems)
        order = [problems[index] for index in self._random.permutation(len(problems))]
        self._finalist, self.verification = finalist, Verification(self.goal.space.setting(finalist), pairs)
        self._waiting.extend(_Pair(order[index % len(order)], False) for index in range(pairs))
        # Delays cut the last pair. With enough unseen ones, losing one of them costs less than the own order.
        add = self._waiting.extendleft if pairs >= _ENOUGH_PAIRS * len(problems) else self._waiting.extend
        add(_Pair(problem, True) for problem in order)

    def _verification_job(self, slot: str, machine: str) -> Job | None:
        if self.verification is None or self._finalist in self.surrogate.evidence.banned:
            return None
        if slot in self._in_turn and self._in_turn[slot][1]:
            return self._in_turn[slot][1].pop()
        self._in_turn.pop(slot, None)
        if not self._waiting:
            return None
        pair = self._waiting.popleft()
        permutation = 0 if pair.on_own_order else self._unseen_permutation()
        limit, index = self.surrogate.limits[pair.problem], list(self.goal.maximise).index(pair.problem)
        slower = max(
            self.surrogate.expected_seconds(c, machine)[index] for c in (self._finalist, self.goal.space.origin)
        )
        cap = max(1.0, _PAIR_CAP * float(slower))
        is_capped = self.goal.target.timed and cap < limit
        settings = [self.goal.space.baseline, self.verification.finalist]
        # They take turns at going first, since the second finds a warmer machine.
        self._pairs_started += 1
        job = Job(pair.problem, (), permutation, "verify", limit, cap if is_capped else None)
        jobs = [replace(job, setting=setting) for setting in settings[:: 1 if self._pairs_started % 2 else -1]]
        self._in_turn[slot] = pair, jobs
        return jobs.pop()

    def _unseen_permutation(self) -> int:
        while (number := int(self._random.integers(FIRST_UNSEEN_PERMUTATION, 2**30))) in self._used_permutations:
            pass
        self._used_permutations.add(number)
        return number
