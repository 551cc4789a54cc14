"""Says what each free slot does next: a run of the search, or of a match.

The search runs until a match needs the rest of the budget, or to the end if no proof is within reach. A match ends as
soon as it is decided, and time that is left goes back to the search.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from tuner._core.records import Job, Run
from tuner._core.space import Choice
from tuner._search.goal import Goal
from tuner._search.search import Search
from tuner._search.surrogate import Surrogate
from tuner._tuning.budget import Budget
from tuner._verification.verdict import GAIN_THAT_MATTERS
from tuner._verification.verifier import Verifier

# Below this, a cap is shorter than starting the solver takes.
_SHORTEST_GUESS = 0.02


class Schedule:
    """Does no I/O: it is given runs and the time since the tuning began."""

    def __init__(self, goal: Goal, slots: int, stored: Iterable[Run] = ()) -> None:
        self.goal = goal
        self.surrogate = Surrogate(goal.of_search, slots, filter(self._is_searched, stored))
        self.search, self.budget = Search(self.surrogate), Budget(goal, self.surrogate, slots)
        self.verifier = Verifier(goal, self.surrogate, self.budget.caps)
        self._is_searching = True

    @property
    def slots_in_pairs(self) -> list[str]:
        return list(self.verifier.queue.under_way) if self.verifier.queue else []

    def race_challengers(self) -> list[Choice]:
        """Empty once the history knows how the algorithms compare."""
        goal = self.goal
        if not goal.algorithms or goal.proven is not None or self.surrogate.limits.solved:
            return []
        inherited = [] if goal.inherited is None else [goal.space.closest(goal.inherited)]
        # An inherited setting stands in for the algorithm that it refines.
        plain = [each for each in goal.algorithms if not any(_includes(whole, each) for whole in inherited)]
        return [each for each in inherited + plain if any(each) and each not in self.surrogate.evidence.banned]

    def in_turn(self, slots: Mapping[str, str]) -> list[str]:
        """Those in a pair, then the quickest machine's: if it has no time for a run, no other has."""
        machines, in_pairs = set(slots.values()), self.slots_in_pairs
        unlike = sorted(machines) if len(machines) > 1 else []
        seconds = {machine: self.budget.run_seconds(self.goal.space.baseline, machine) for machine in unlike}
        return sorted(slots, key=lambda slot: (slot not in in_pairs, seconds.get(slots[slot], 0.0)))

    def next_job(self, slot: str, slots: Mapping[str, str], now: float) -> Job | None:
        """None if the slot has nothing to do until another run ends. `slots` gives each slot's machine."""
        self.budget.slots, self.budget.now, machine = len(slots), now, slots[slot]
        while self.verifier.queue or self._is_searching:
            if self.verifier.queue:
                has_room = self.budget.has_room_for_a_pair(self.verifier.queue.match, machine)
                if (job := self.verifier.next_job(slot, machine, has_room)) or self.verifier.queue.under_way:
                    return job
                self._end_match()
            else:
                job = self._search_job(machine, set(slots.values()))
                if job or self.search.pending:
                    return job
                self._begin_match(machine)
        return None

    def tell(self, run: Run) -> None:
        if self.verifier.queue:
            self.verifier.queue.tell(run)
        if run.bars_its_setting:
            self.surrogate.evidence.ban([run.job.setting])
            self.verifier.bar([run.job.setting])
        # A match's runs reach the model only after it, so that limits and scores stay as they were planned.
        if self._is_searched(run) and (run.job.phase != "verify" or run.number in self.surrogate.evidence.runs):
            self.search.tell(run)

    def lose(self, slot: str, job: Job | None) -> None:
        """A slot is gone, with the job it was doing."""
        if not self.search.forget(job) and self.verifier.queue:
            self.verifier.queue.lose(slot)

    def finish(self) -> None:
        """After Ctrl-C or the deadline."""
        if self.verifier.queue:
            self._end_match()
        elif self._is_searching:
            self.verifier.leave_unproved()

    def _is_searched(self, run: Run) -> bool:
        return run.job.problem not in self.goal.held_out and not run.job.is_extra

    def _search_job(self, machine: str, machines: Iterable[str]) -> Job | None:
        """None if the next match needs the time, or the deadline is too near. A slow run is capped before either."""
        goal, budget = self.goal, self.budget
        if goal.is_advice:
            return self._advice_job(machine)
        if math.isinf(goal.budget) or goal.compare_only or len(self.surrogate.evidence.by_choice) < 2:
            return self.search.ask(machine)
        match, reserve = self.verifier.next_match(), 0.0
        if match:
            # A match waits for the search's last run, so a machine that is too slow for it must make way too.
            pairs = self.verifier.pairs_needed(match)
            reserve = max(budget.reserve(match, pairs, each) for each in machines)
        spare = budget.left - reserve
        if spare <= budget.run_seconds(goal.space.setting(self.surrogate.incumbent()[0]), machine):
            return None
        job, cap = self.search.ask(machine), budget.cap_within(spare)
        return replace(job, cap=cap) if job and goal.target.timed and job.allowed_seconds > spare else job

    def _advice_job(self, machine: str) -> Job | None:
        """One run at a time. A guess is stopped once it can no longer gain, or all have taken a solve's time."""
        outcomes = [run.outcome for run in self.surrogate.evidence.runs.values() if run.outcome.status != "crashed"]
        if self.search.pending or not outcomes:
            return None if self.search.pending else self.search.ask(machine)
        baseline, *guesses = outcomes
        left = min(baseline.seconds - sum(each.seconds for each in guesses), self.goal.budget - self.budget.now)
        cap = min([left, *(each.seconds / GAIN_THAT_MATTERS for each in outcomes if each.status == "optimal")])
        job = self.search.ask(machine) if baseline.status == "optimal" and cap >= _SHORTEST_GUESS else None
        return job and replace(job, cap=cap)

    def _begin_match(self, machine: str) -> None:
        self._is_searching = False
        if (
            not self.goal.is_advice
            and (match := self.verifier.next_match())
            and self.budget.has_room_for_a_pair(match, machine)
        ):
            self.verifier.begin(match, self.budget.affordable_pairs(match, machine))
        else:
            self.verifier.leave_unproved()

    def _end_match(self) -> None:
        played = self.verifier.conclude()
        self.search.learn(filter(self._is_searched, played.runs))
        # Without a budget, a proof is the end.
        is_done = played.verdict == "unconfirmed" or (played.verdict == "improved" and math.isinf(self.goal.budget))
        self._is_searching = self.verifier.may_go_on and not is_done and not self.search.study.is_stopped


def _includes(whole: Choice, part: Choice) -> bool:
    return all(index in (0, own) for own, index in zip(whole, part, strict=True))
