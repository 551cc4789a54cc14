"""Divides the budget between search and verification, and says what each free slot does next.

The search runs until a match needs the rest. A match ends as soon as it is decided, and time that is left goes
back to the search. Last, the winner is timed once as the user will run it.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tuner._core.records import Job, Match, Outcome, Run, Setting, as_setting
from tuner._core.space import Choice
from tuner._core.targets import Scorer
from tuner._search.goal import Goal
from tuner._search.instances import FIRST_UNSEEN_PERMUTATION
from tuner._search.search import Search
from tuner._search.surrogate import Surrogate
from tuner._tuning.costs import Costs
from tuner._verification.pairs import pair_up
from tuner._verification.turns import Turns
from tuner._verification.verdict import (
    FEWEST_PAIRS,
    MOST_PAIRS,
    Verdict,
    is_hopeless,
    judge,
    pairs_to_prove,
    ratio,
)

# The risk of a false proof in a tuning's first match, set below 1 in 40 for heavy tails. It then halves.
_FIRST_RISK, _MOST_MATCHES = 0.016, 3
# The search's estimate is optimistic, so a match is sized for this share of it, and for no less than 10%.
_TRUSTED_SHARE, _SMALLEST_GAIN_WORTH_PROVING = 0.85, 0.1
# Going back to the search pays if it has time for this many runs before the next match.
_RUNS_WORTH_RESUMING = 4
# A second pair that the deadline cuts leaves no verdict at all, so the fewest pairs get this much more than expected.
_ROOM = 1.2
_PAIRS_OF_A_LIKELY_PROOF, _SMALL_SHARE = 3, 0.08
_LARGE_TREE_SHARE, _LARGE_TREE_NODES = 0.4, 200


def _has_large_tree(outcome: Outcome) -> bool:
    share = sum(outcome.shares.get(part, 0.0) for part in ("tree", "strong branching"))
    return share >= _LARGE_TREE_SHARE and (outcome.nodes or 0) >= _LARGE_TREE_NODES


class Schedule:
    """Does no I/O: it is given runs and the time since the tuning began."""

    def __init__(
        self, goal: Goal, slots: int, stored: Iterable[Run] = (), used_permutations: Iterable[int] = ()
    ) -> None:
        self.goal = goal
        self.surrogate = Surrogate(goal.of_search, slots, (run for run in stored if self._is_searched(run)))
        self.search = Search(self.surrogate)
        self.matches: list[Match] = []
        self.turns: Turns | None = None
        self.costs = Costs(self.surrogate, slots)
        self._champion = goal.space.baseline if goal.proven is None else goal.proven
        # The finalist that is still to be timed as the user will run it.
        self._to_try: Setting | None = None
        self._in_parallel: Job | None = None
        self._is_searching = True
        self._used_permutations = set(used_permutations)
        self._random = np.random.default_rng([goal.seed, goal.tuning, 1])
        self._now = 0.0

    @property
    def limits(self) -> dict[str, float]:
        return self.surrogate.limits | dict.fromkeys(self.goal.held_out, max(self.surrogate.limits.values()))

    @property
    def slots_in_pairs(self) -> list[str]:
        return list(self.turns.under_way) if self.turns else []

    def next_job(self, slot: str, machine: str, slots: int, now: float) -> Job | None:
        """None if the slot has nothing to do until another run ends."""
        self.costs.slots, self._now = slots, now
        while True:
            if self.turns:
                if (job := self._turn(self.turns, slot, machine)) or self.turns.under_way:
                    return job
                self._conclude(self.turns, machine)
            elif self._is_searching:
                if (job := self._search_job(machine)) or self.search.pending:
                    return job
                self._begin_match(machine)
            elif self._to_try is not None:
                match = replace(
                    self.matches[-1], finalist=self._to_try, opponent=self.goal.space.baseline, most_pairs=1
                )
                self.turns, self._to_try = self._turns(match, as_used=True), None
            else:
                job, self._in_parallel = self._in_parallel, None
                return job

    def tell(self, run: Run) -> None:
        if self.turns:
            self.turns.tell(run)
        # A match's runs reach the model only after it, so that limits and scores stay as they were planned.
        if run.bars_its_setting and not self._is_searched(run):
            self.surrogate.evidence.ban([run.job.setting])
        elif self._is_searched(run) and (run.job.phase != "verify" or run.bars_its_setting):
            self.search.tell(run)
        if run.bars_its_setting and run.job.setting == self._champion:
            self._champion = self.goal.space.baseline

    def lose(self, slot: str, job: Job | None) -> None:
        """A slot is gone, with the job it was doing."""
        if job in self.search.pending:
            self.search.forget(job)
        elif self.turns:
            self.turns.lose(slot)

    def _is_searched(self, run: Run) -> bool:
        return run.job.problem not in self.goal.held_out and not run.job.is_as_used

    @property
    def _left(self) -> float:
        return self.goal.deadline - self._now

    def _search_job(self, machine: str) -> Job | None:
        goal, search, surrogate = self.goal, self.search, self.surrogate
        if math.isinf(goal.budget) or self._now >= goal.tactics.exploring_share * goal.budget:
            surrogate.stop_exploring()
        if surrogate.fitted() is None or math.isinf(goal.budget) or goal.compare_only:
            return search.ask(machine, closing=False) or search.ask(machine, closing=True)
        if self._now >= goal.budget / 2:
            # The pairs are planned on the baseline's time, which one lucky early run would understate.
            search.baseline_allowance = goal.budget * self.costs.slots / 25
        leader = search.leader()[0]
        run_seconds = self.costs.run(leader, machine)
        finalist = self._finalist()
        left = self._left - self._reserve(leader if finalist is None else finalist, machine)
        if left < 0.6 * run_seconds:
            # Without a finalist there is no other use for the time. A very short tuning still tries one rival.
            has_rival = len(surrogate.evidence.by_choice) > 1 or any(j.phase == "search" for j in search.pending)
            goes_on = not has_rival or (finalist is None and self._left > run_seconds)
            return search.ask(machine, closing=False) if goes_on else None
        closing_runs = 1 + max(2, len(surrogate.limits)) / self.costs.slots
        is_closing = left < min(closing_runs * run_seconds * 1.3, goal.budget / 5)
        if is_closing:
            surrogate.stop_exploring()
        return search.ask(machine, is_closing)

    def _finalist(self) -> Choice | None:
        if len(self.matches) >= _MOST_MATCHES:
            return None
        return self.search.finalist(self._champion, [match.finalist for match in self.matches])

    def _planned(self, finalist: Choice) -> tuple[Match, int]:
        """The match, and the pairs that it will probably need."""
        spread, freedom = self.surrogate.pair_noise()
        risk, setting = _FIRST_RISK / 2 ** len(self.matches), self.goal.space.setting(finalist)
        match = Match(setting, self._champion, spread, freedom, MOST_PAIRS, risk)
        fitted = self.surrogate.fitted()
        lead = fitted[1].gain(finalist) - fitted[1].gain(self.costs.choice(self._champion)) if fitted else 0.0
        needed = pairs_to_prove(max(_TRUSTED_SHARE * lead, _SMALLEST_GAIN_WORTH_PROVING), match)
        return match, max(min(needed, MOST_PAIRS), len(self._problems))

    @property
    def _problems(self) -> list[str]:
        return list(self.goal.held_out or self.goal.maximise)

    def _reserve(self, finalist: Choice, machine: str) -> float:
        """The time for a match and for the pair as the user will run it."""
        pair_seconds, budget = self.costs.pair(finalist, self._champion, machine), self.goal.budget
        needed = self._planned(finalist)[1]
        wanted, fewest = (pair_seconds * math.ceil(pairs / self.costs.slots) for pairs in (needed, FEWEST_PAIRS))
        # The last pair is worth its time only after a proof, so it is sure of room only where one is likely.
        last_pair = pair_seconds * (needed <= _PAIRS_OF_A_LIKELY_PROOF)
        at_least = min(max(_ROOM * fewest, min(fewest + last_pair, budget / 4)), budget / 2)
        # Where it costs little, or would lose a likely proof, there is room for the estimates to be wrong.
        share = self.goal.tactics.verification_share if last_pair else _SMALL_SHARE
        at_least = max(at_least, min(2 * (wanted + pair_seconds) + 0.3, share * budget))
        is_tried_in_parallel = any(_has_large_tree(run.outcome) for run in self.surrogate.evidence.runs_of(finalist))
        extra = self.costs.run(finalist, machine) * bool(self.goal.in_parallel and is_tried_in_parallel)
        return max(min(wanted + pair_seconds, self.goal.tactics.verification_share * budget), at_least) + extra

    def _begin_match(self, machine: str) -> None:
        self.surrogate.stop_exploring()
        self._is_searching, finalist = False, self._finalist()
        if finalist is None:
            return
        match, needed = self._planned(finalist)
        # The fewer looks are planned, the less each must show.
        fitting = self.costs.slots * (self._left / self.costs.pair(finalist, self._champion, machine) + 0.5)
        most = min(fitting, max(min(3 * needed, MOST_PAIRS), 12, 2 * len(self._problems)))
        self.matches.append(replace(match, most_pairs=max(FEWEST_PAIRS, int(most))))
        self.turns = self._turns(self.matches[-1], as_used=False)

    def _turns(self, match: Match, as_used: bool) -> Turns:
        def make_pair(problem: str, machine: str) -> list[Job]:
            job = Job(problem, (), 0 if as_used else self._unseen_permutation(), "verify", self.limits[problem])
            settings = match.opponent, match.finalist
            caps = self.costs.caps(match, problem, machine, math.inf if as_used else self._left)
            is_capped = [self.goal.target.timed and cap < job.limit for cap in caps]
            return [replace(job, setting=settings[i], cap=caps[i] if is_capped[i] else None) for i in (0, 1)]

        return Turns(match, [self._problems[i] for i in self._random.permutation(len(self._problems))], make_pair)

    def _turn(self, turns: Turns, slot: str, machine: str) -> Job | None:
        if slot in turns.under_way:
            return turns.second_job(slot)
        return turns.first_job(slot, machine) if turns.has_more and not self._standing(turns)[1] else None

    def _standing(self, turns: Turns) -> tuple[Verdict, bool]:
        """The verdict so far, and whether it is final."""
        match, evidence = turns.match, self.surrogate.evidence
        if self.goal.space.choice(match.finalist) in evidence.banned:
            return "no-gain", True
        scorer = Scorer(self.goal.target, self.goal.maximise, self.limits, [*evidence.runs.values(), *turns.runs])
        gains = [pair.gain for pair in pair_up(turns.runs, match.opponent, match.finalist, scorer)]
        verdict = judge(ratio(gains, match))
        # In a set, each problem has its say.
        has_all = len(gains) >= min(len(self._problems), match.most_pairs)
        return verdict, has_all and (verdict == "improved" or is_hopeless(gains, match))

    def _conclude(self, turns: Turns, machine: str) -> None:
        self.turns = None
        if turns.match is not self.matches[-1]:
            self._in_parallel = self._parallel_job(turns)
            return
        verdict, finalist = self._standing(turns)[0], turns.match.finalist
        self.surrogate.learn(run for run in turns.runs if self._is_searched(run) and not run.bars_its_setting)
        if verdict == "improved" or (verdict == "unconfirmed" and self._champion == self.goal.space.baseline):
            self._to_try = finalist
        if verdict == "improved":
            self._champion = finalist
        choice = self.costs.choice(finalist)
        pair_seconds = self.costs.pair(choice, self._champion, machine)
        needed = pair_seconds * math.ceil(FEWEST_PAIRS / self.costs.slots)
        if self._to_try is not None:
            resumed = _RUNS_WORTH_RESUMING * self.costs.run(choice, machine)
            needed += _SMALL_SHARE * self.goal.budget + pair_seconds + resumed
        may_go_on = not self.goal.compare_only and len(self.matches) < _MOST_MATCHES
        has_cause = verdict == "no-gain" or (verdict == "improved" and math.isfinite(self._left))
        self._is_searching = may_go_on and has_cause and (self._left > needed or self._to_try is None)

    def _parallel_job(self, turns: Turns) -> Job | None:
        """The finalist once more on all cores, if its tree is large enough to share out."""
        for run in turns.runs:
            if run.job.setting == turns.match.finalist and self.goal.in_parallel and _has_large_tree(run.outcome):
                return replace(run.job, setting=as_setting(dict(run.job.setting + self.goal.in_parallel)))
        return None

    def _unseen_permutation(self) -> int:
        while (number := int(self._random.integers(FIRST_UNSEEN_PERMUTATION, 2**30))) in self._used_permutations:
            pass
        self._used_permutations.add(number)
        return number
