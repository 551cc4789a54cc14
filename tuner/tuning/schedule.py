"""Says what each free worker does next: a run of the search, or of a match.

The search runs until a match needs the rest of the budget, or to the end if no proof is within reach. A match ends as
soon as it is decided, and time that is left goes back to the search.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

from tuner.core.controls import needs_xtune
from tuner.core.records import Job, Match, Run, Setting
from tuner.core.space import Choice
from tuner.search.goal import Goal
from tuner.search.search import Search
from tuner.search.surrogate import Surrogate
from tuner.tuning.proof import Verifier
from tuner.verification.sequential_test import FEWEST_PAIRS, GAIN_THAT_MATTERS

# A pair is decided once one run has taken this multiple of the other's time. Starting a run costs about the second.
DECISIVE_RATIO, _SHORTEST_CAP = 4.0, 1.0
# A pair that the deadline cuts says nothing, so its time is overestimated by this factor.
_MARGIN = 1.3
_PAIRS_THAT_TELL, _LUCK = 6, 2.0
_IN_TIME, _SHARE_FOR_A_FIGURE = 0.95, 0.2
# An LP algorithm has a handful of variants, and the best of them needs its pairs.
_RUNS_TO_REFINE = 12
# For advice, the baseline is stopped at this multiple of the winner's time.
_CLEAR_LEAD = 2.0

# Below this, a cap is shorter than starting the solver takes.
_SHORTEST_GUESS = 0.02


class Budget:
    """How long runs and pairs will take, and how much of the time the verification gets."""

    def __init__(self, goal: Goal, surrogate: Surrogate, workers: int) -> None:
        self._goal, self._surrogate = goal, surrogate
        # Those that can do pairs at the same time.
        self.workers = self._search_workers = workers
        self.now = 0.0
        # Seconds that a run takes beyond its solve.
        self._overhead = 0.0

    @property
    def left(self) -> float:
        return self._goal.deadline - self.now

    def note_overhead(self, seconds: float) -> None:
        """A moving average. The first runs also load the problem, which says nothing about later ones."""
        self._overhead += 0.2 * (min(seconds, 2 * self._overhead + 0.05) - self._overhead)

    def run_seconds(self, setting: Setting, machine: str) -> float:
        return (
            float(self._surrogate.expected_seconds(self._goal.space.closest(setting), machine).mean()) + self._overhead
        )

    def pair_seconds(self, match: Match, machine: str, opponents_luck: float = 1.0) -> float:
        ours, theirs = (self.run_seconds(each, machine) for each in (match.finalist, match.opponent))
        return ours + min(opponents_luck * theirs, self._opponents_cap(ours))

    def affordable_pairs(self, match: Match, machine: str) -> float:
        return self.workers * (self.left / self.pair_seconds(match, machine) + 0.5)

    def is_last_round(self, match: Match, machine: str) -> bool:
        return self.left < _MARGIN * (self.pair_seconds(match, machine) + self._on_the_slow(match, machine))

    def has_room_for_a_pair(self, match: Match, machine: str) -> bool:
        """An opponent that is stopped at twice the finalist's time still says enough."""
        ours, theirs = (self.run_seconds(each, machine) for each in (match.finalist, match.opponent))
        return ours + min(theirs, 2 * ours) <= self.left

    def reserve(self, match: Match, pairs: int, machine: str) -> float:
        """The time to keep for a proof that will probably need so many pairs. Zero if that is out of reach."""
        pair_seconds, constants = self.pair_seconds(match, machine), self._goal.hyperparameters
        is_slow = self.workers < self._search_workers
        share = (constants.slow_proof_share if is_slow else constants.proof_share) * self._goal.budget
        slow = self._on_the_slow(match, machine) * match.has_unseen_test
        wanted, fewest = (slow + pair_seconds * math.ceil(each / self.workers) for each in (pairs, FEWEST_PAIRS))
        # On other threads or problems than the search's, pairs are worth their time even if they prove nothing.
        tells_more = (is_slow or match.has_unseen_test) and _PAIRS_THAT_TELL / FEWEST_PAIRS * fewest <= share
        is_worth_it = _MARGIN * wanted <= 2 * share or tells_more
        if not is_worth_it or fewest > self.left:
            return 0.0
        # Far behind the leader, the baseline's later runs are capped, so its time may rest on one lucky run.
        unlucky = slow + self.pair_seconds(match, machine, _LUCK) * math.ceil(FEWEST_PAIRS / self.workers)
        return max(min(_MARGIN * max(wanted, unlucky), share), _MARGIN * fewest)

    def cap_within(self, seconds: float) -> float:
        """So that a run which is stopped is also heard of in that time."""
        return max(_IN_TIME * seconds - self._overhead, seconds / 2)

    def caps(self, match: Match, problem: str, machine: str) -> tuple[float, float]:
        """For the opponent's run of a pair, and for the finalist's."""
        theirs, ours = (self._seconds_on(problem, each, machine) for each in (match.opponent, match.finalist))
        decided = max(_SHORTEST_CAP, DECISIVE_RATIO * max(ours, theirs))
        cap = min(decided, self._opponents_cap(ours))
        # A stopped opponent still says "at least", so it makes way for the finalist's run before the deadline.
        in_time = self.left / _MARGIN - ours - self._overhead
        return (in_time if 2 * ours < in_time < cap else cap), decided

    def patience_after_race(self, winner_seconds: float) -> float:
        """How long the baseline goes on: until the pair is decided, and for a real figure with what refining leaves."""
        if self._goal.is_advice:
            return _CLEAR_LEAD * winner_seconds
        spare = min(self.left - _RUNS_TO_REFINE * winner_seconds, self._goal.budget / 2)
        return max(DECISIVE_RATIO * winner_seconds, spare if math.isfinite(spare) else 0.0)

    def _on_the_slow(self, match: Match, machine: str) -> float:
        """The time for a pair on each of a set's slow problems."""
        sides = match.finalist, match.opponent
        seconds = [sum(self._seconds_on(problem, each, machine) for each in sides) for problem in match.slow]
        return max([sum(seconds) / self.workers, *seconds])

    def _opponents_cap(self, finalist_seconds: float) -> float:
        """Beyond a decided pair, it may use its part of a share of the budget to make the gain a real figure."""
        share = _SHARE_FOR_A_FIGURE * self._goal.budget / math.ceil(FEWEST_PAIRS / self.workers)
        return max(_SHORTEST_CAP, DECISIVE_RATIO * finalist_seconds, share - _MARGIN * finalist_seconds)

    def _seconds_on(self, problem: str, setting: Setting, machine: str) -> float:
        """On a problem that the search has not run, the time on its slowest."""
        seconds = self._surrogate.expected_seconds(self._goal.space.closest(setting), machine)
        return float(dict(zip(self._surrogate.limits.seconds, seconds, strict=True)).get(problem, seconds.max()))


class Schedule:
    """Does no I/O: it is given runs and the time since the tuning began."""

    def __init__(self, goal: Goal, workers: int, stored: Iterable[Run] = ()) -> None:
        self.goal = goal
        self.surrogate = Surrogate(goal.of_search, workers, filter(self._is_searched, stored))
        self.search, self.budget = Search(self.surrogate), Budget(goal, self.surrogate, workers)
        self.verifier = Verifier(goal, self.surrogate, self.budget.caps)
        self._is_searching = True

    @property
    def workers_in_pairs(self) -> list[str]:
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

    def in_turn(self, workers: Mapping[str, str]) -> list[str]:
        """Those in a pair, then the quickest machine's: if it has no time for a run, no other has."""
        machines, in_pairs = set(workers.values()), self.workers_in_pairs
        unlike = sorted(machines) if len(machines) > 1 else []
        seconds = {machine: self.budget.run_seconds(self.goal.space.baseline, machine) for machine in unlike}
        usable = self._for_pairs(workers) if self.verifier.queue or self.goal.compare_only else workers
        return sorted(usable, key=lambda worker: (worker not in in_pairs, seconds.get(workers[worker], 0.0)))

    def next_job(self, worker: str, workers: Mapping[str, str], now: float) -> Job | None:
        """None if the worker has nothing to do until another run ends. `workers` gives each worker's machine."""
        self.budget.workers, self.budget.now, machine = len(self._for_pairs(workers)), now, workers[worker]
        while self.verifier.queue or self._is_searching:
            if self.verifier.queue:
                if worker not in self._for_pairs(workers, worker):
                    return None
                has_room = self.budget.has_room_for_a_pair(self.verifier.queue.match, machine)
                if (job := self.verifier.next_job(worker, machine, has_room)) or self.verifier.queue.under_way:
                    return job
                self._end_match()
            else:
                job = self._search_job(machine, set(workers.values()))
                if job or self.search.pending:
                    return job
                self._begin_match(machine)
        return None

    def tell(self, run: Run) -> None:
        if self.verifier.queue:
            self.verifier.queue.tell(run)
        if run.bars_its_setting:
            self.surrogate.evidence.ban([run.job.setting])
            self.verifier.bar(run.job.setting)
        # A match's runs reach the model only after it, so that limits and scores stay as they were planned.
        if self._is_searched(run) and (run.job.phase != "verify" or run.number in self.surrogate.evidence.runs):
            self.search.tell(run)

    def lose(self, worker: str, job: Job | None) -> None:
        """A worker is gone, with the job it was doing."""
        if not self.search.forget(job) and self.verifier.queue:
            self.verifier.queue.lose(worker)

    def finish(self) -> None:
        """After Ctrl-C or the deadline."""
        if self.verifier.queue:
            self._end_match(is_last=True)
        elif self._is_searching:
            self.verifier.leave_unproved()

    def _for_pairs(self, workers: Mapping[str, str], *preferred: str) -> list[str]:
        """On each machine, as many workers as have cores for the proof's threads. Those in a pair keep their places."""
        by_machine = defaultdict(list)
        for worker in dict.fromkeys([*self.workers_in_pairs, *preferred, *workers]):
            if worker in workers:
                by_machine[workers[worker]].append(worker)
        return [worker for own in by_machine.values() for worker in own[: self.goal.pairs_at_once]]

    def _is_searched(self, run: Run) -> bool:
        return run.job.problem not in self.goal.held_out and not run.job.is_extra

    def _search_job(self, machine: str, machines: set[str]) -> Job | None:
        """None if the next match needs the time, or the deadline is too near. A slow run is capped before either."""
        goal, budget = self.goal, self.budget
        if goal.is_advice:
            return self._advice_job(machine)
        if self.verifier.is_standing_due and len(self.surrogate.limits.baseline_seconds) == len(
            self.surrogate.goal.maximise
        ):
            return None
        if (
            self.verifier.is_standing_due
            or math.isinf(goal.budget)
            or goal.compare_only
            or len(self.surrogate.evidence.by_choice) < 2
        ):
            return self.search.ask(machine)
        matches = self.verifier.next_matches()
        # A match waits for the search's last run, so a machine that is too slow for it must make way too.
        reserves = [
            max(budget.reserve(match, self.verifier.pairs_needed(match), each) for each in machines)
            for match in matches
        ]
        reserve = max([0.0, *reserves, min(sum(reserves), goal.hyperparameters.slow_proof_share * goal.budget)])
        spare = budget.left - reserve
        if spare <= budget.run_seconds(goal.space.setting(self.surrogate.incumbent()[0]), machine):
            return None
        is_late = bool(matches and not reserve and budget.is_last_round(matches[0], machine))
        job, cap = self.search.ask(machine, is_late), budget.cap_within(spare)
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
        matches = [] if self.goal.is_advice else self.verifier.next_matches()
        if match := next((each for each in matches if self.budget.has_room_for_a_pair(each, machine)), None):
            share = self.goal.hyperparameters.proof_share if self.verifier.is_standing_due else 1.0
            self.verifier.begin(match, share * self.budget.affordable_pairs(match, machine))
        else:
            self.verifier.leave_unproved()

    def _end_match(self, is_last: bool = False) -> None:
        played = self.verifier.conclude()
        if played.ends_a_proof:
            # What the proof has refuted must not go on setting the search's caps.
            self.surrogate.evidence.rule_out(played.match.finalist)
        self.search.learn(filter(self._is_searched, played.runs))
        # Without a budget, a proof is the end.
        is_done = played.verdict == "unconfirmed" or (played.verdict == "improved" and math.isinf(self.goal.budget))
        # The best setting for the solver alone is then still to be judged.
        is_done = is_done and played.match.finalist != self.goal.standing and not needs_xtune(played.match.finalist)
        is_last = is_last or is_done or self.search.study.is_stopped
        self._is_searching = self.verifier.may_go_on and not is_last
        if not self._is_searching:
            self.verifier.leave_unproved(unlike=played.match)


def _includes(whole: Choice, part: Choice) -> bool:
    return all(index in (0, own) for own, index in zip(whole, part, strict=True))
