"""Plans a tuning's matches, hands out their pairs, and says when one is decided."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from tuner.core.controls import needs_xtune
from tuner.core.records import Job, Match, Run, Setting
from tuner.core.space import Choice
from tuner.core.targets import Scorer
from tuner.search.goal import Goal
from tuner.search.search import FIRST_UNSEEN_PERMUTATION
from tuner.search.surrogate import Surrogate
from tuner.verification.planned_match import FIRST_RISK, MOST_FREEDOM, planned_match
from tuner.verification.sequential_test import (
    FEWEST_PAIRS,
    GAIN_THAT_MATTERS,
    MOST_PAIRS,
    is_hopeless,
    is_settled,
    pairs_to_prove,
)
from tuner.verification.verdict import MatchResult

_MOST_MATCHES = 3
# LP algorithms differ by about this much in log time.
ALGORITHM_SPREAD = 1.0
Caps = Callable[[Match, str, str], tuple[float, float]]


class PairQueue:
    """`problems` has one for each pair. `make_pair` gives the jobs on it: the opponent's, then the finalist's."""

    def __init__(self, match: Match, problems: Sequence[str], make_pair: Callable[[str, str], list[Job]]) -> None:
        self.match, self.runs, self._make_pair = match, list[Run](), make_pair
        self._waiting = deque(problems)
        # By worker: the jobs of its pair that have not ended.
        self.under_way: dict[str, list[Job]] = {}
        self._started = 0

    @property
    def has_more(self) -> bool:
        return bool(self._waiting)

    def second_job(self, worker: str) -> Job | None:
        return self.under_way[worker][0] if worker in self.under_way else None

    def first_job(self, worker: str, machine: str) -> Job:
        # The second run finds a warmer machine.
        self._started += 1
        self.under_way[worker] = self._make_pair(self._waiting.popleft(), machine)[:: -1 if self._started % 2 else 1]
        return self.under_way[worker][0]

    def tell(self, run: Run) -> None:
        """Takes a finished run, or an earlier one that has turned out wrong."""
        self.runs = [run if each.number == run.number else each for each in self.runs]
        for worker, jobs in list(self.under_way.items()):
            if jobs[0] == run.job:
                self.runs.append(run)
                del jobs[0]
                if not jobs:
                    del self.under_way[worker]

    def lose(self, worker: str) -> None:
        """The pair is done again as a whole, elsewhere."""
        if jobs := self.under_way.pop(worker, None):
            self._waiting.appendleft(jobs[0].problem)


class Verifier:
    """`caps` gives, for a match, a problem and a machine, when the opponent's and the finalist's runs are stopped."""

    def __init__(self, goal: Goal, surrogate: Surrogate, caps: Caps) -> None:
        self._goal, self._surrogate, self._caps = goal, surrogate, caps
        self._problems = list(goal.held_out or goal.maximise)
        self._used_permutations = set(goal.used_permutations)
        self._random = np.random.default_rng([goal.seed, goal.tuning, 1])
        self.matches: list[Match] = []
        # The pairs of the match that is under way.
        self.queue: PairQueue | None = None
        self._standing = None if goal.standing in goal.barred else goal.standing
        opponent = next(each for each in (goal.proven, self._standing, goal.space.baseline) if each is not None)
        # What the next finalist has to beat, by whether it needs xtune. So best.opt's gain is that file's own.
        self._opponents = {False: opponent, True: goal.proven_with_xtune or goal.space.baseline}

    @property
    def opponent(self) -> Setting:
        return self._opponents[False]

    @property
    def limits(self) -> dict[str, float]:
        searched = self._surrogate.limits.seconds
        return searched | dict.fromkeys(self._goal.held_out, max(searched.values()))

    @property
    def may_go_on(self) -> bool:
        return not self.matches if self._goal.compare_only else len(self._matches_of(False)) < _MOST_MATCHES

    @property
    def is_standing_due(self) -> bool:
        """Whether the setting that is in use has yet to meet the baseline."""
        return self.opponent == self._standing and not self.matches

    def next_matches(self, may_be_untried: bool = True) -> list[Match]:
        """Those to play if the search ended now: at most one with xtune's controls, and then one without."""
        space, matches = self._goal.space, []
        if self.is_standing_due:
            match = planned_match(self._surrogate, space.closest(self.opponent), space.origin)
            matches = [replace(match, finalist=self.opponent, expected=None)]
        elif self.may_go_on:
            for with_xtune in (True, False):
                if (finalist := self._finalist(with_xtune, may_be_untried)) is not None:
                    opponent = self._opponents[with_xtune]
                    match = planned_match(self._surrogate, finalist, space.closest(opponent))
                    matches.append(replace(match, opponent=opponent))
        shrunk, is_unseen = 2 ** len(self.matches), bool(self._goal.held_out)
        return [replace(match, risk=match.risk / shrunk, has_unseen_test=is_unseen) for match in matches]

    def pairs_needed(self, match: Match) -> int:
        """In a set, each problem has its say."""
        lead, doubt = self._surrogate.lead(*map(self._goal.space.closest, (match.finalist, match.opponent)))
        # A proof is worth trying on a hope that would be too bold for a claim.
        hoped_for = 0.0 if match.expected is None else lead - doubt / 2
        return max(min(pairs_to_prove(hoped_for, match), MOST_PAIRS), len(self._problems))

    def begin(self, match: Match, affordable_pairs: float) -> None:
        # The fewer looks are planned, the less each must show.
        most = min(affordable_pairs, max(min(3 * self.pairs_needed(match), MOST_PAIRS), 2 * len(self._problems)))
        if self._asks_of_each_problem:
            most = min(affordable_pairs, MOST_PAIRS * len(self._problems))
        self.matches.append(replace(match, most_pairs=max(FEWEST_PAIRS, int(most))))
        self.queue = PairQueue(self.matches[-1], self._in_order(self.matches[-1]), self._new_pair)

    def leave_unproved(self, unlike: Match | None = None) -> None:
        """A match without pairs lets the verdict weigh what the search has found. `unlike` has just been played."""
        for match in self.next_matches(may_be_untried=False):
            is_due = unlike is None or needs_xtune(unlike.finalist) != needs_xtune(match.finalist)
            is_ahead = match.expected is None or match.expected >= math.log(GAIN_THAT_MATTERS)
            if is_due and (is_ahead or self._is_barred(match.opponent)):
                self.matches.append(match)

    def judge_race(self, baseline: Run, winner: Run, challengers: int) -> None:
        """A race is a fair pair. Its winner was the best of several, who share the risk."""
        spread, risk = math.sqrt(2) * self._surrogate.prior.noise, FIRST_RISK / challengers
        sides, race = (winner.job.setting, baseline.job.setting), (baseline.number, winner.number)
        match = Match(*sides, spread, MOST_FREEDOM, 1, risk, expected=0.0, doubt=ALGORITHM_SPREAD, race=race)
        self.matches.append(match)
        scorer = Scorer(self._goal.target, self._goal.maximise, self.limits, [baseline, winner])
        if MatchResult(
            self._goal.tuning, match, [baseline, winner], scorer
        ).verdict == "improved" and not self._is_barred(match.finalist):
            self._opponents[needs_xtune(match.finalist)] = match.finalist

    def next_job(self, worker: str, machine: str, has_room: bool) -> Job | None:
        assert self.queue is not None
        if worker in self.queue.under_way:
            return self.queue.second_job(worker)
        is_due = has_room and self.queue.has_more and not self._is_decided()
        return self.queue.first_job(worker, machine) if is_due else None

    def conclude(self) -> MatchResult:
        played, self.queue = self._played(), None
        finalist, with_xtune = played.match.finalist, needs_xtune(played.match.finalist)
        if played.verdict == "improved" and not self._is_barred(finalist):
            self._opponents[with_xtune] = finalist
        elif finalist == self._opponents[with_xtune] and played.is_lost:
            self._opponents[with_xtune] = self._goal.space.baseline
        return played

    def bar(self, setting: Setting) -> None:
        if self._opponents[needs_xtune(setting)] == setting:
            self._opponents[needs_xtune(setting)] = self._goal.space.baseline

    def _matches_of(self, with_xtune: bool) -> list[Match]:
        return [match for match in self.matches if needs_xtune(match.finalist) == with_xtune]

    def _finalist(self, with_xtune: bool, may_be_untried: bool) -> Choice | None:
        space, surrogate, fit = self._goal.space, self._surrogate, self._surrogate.fit()
        if self._goal.compare_only:
            return None if with_xtune else space.start_points[0]
        if fit is None or len(self._matches_of(with_xtune)) >= _MOST_MATCHES:
            return None
        ranking, opponent = fit.ranking, space.closest(self._opponents[with_xtune])
        # Against a wrong baseline, any right setting is a finalist.
        least = -math.inf if opponent in surrogate.evidence.banned else math.log(GAIN_THAT_MATTERS)
        played = {
            space.baseline,
            *self._opponents.values(),
            *(match.finalist for match in self.matches if not match.race),
        }
        # The best setting without its passengers may never have run. The match is then its test.
        for choice in (each for each in ranking.finalists if needs_xtune(space.setting(each)) == with_xtune):
            is_open = space.setting(choice) not in played and not ranking.is_suspect(np.array([choice]))[0]
            has_run = surrogate.evidence.runs_of(choice) and not surrogate.slow_without_run(choice)
            is_open = is_open and (may_be_untried or bool(has_run))
            if is_open and ranking.gain(choice) - ranking.gain(opponent) > least:
                return choice
        return None

    def _played(self) -> MatchResult:
        assert self.queue is not None
        goal, runs = self._goal, self.queue.runs
        searched = (run for run in self._surrogate.evidence.runs.values() if run.tuning == goal.tuning)
        scorer = Scorer(goal.target, goal.maximise, self.limits, [*searched, *runs])
        return MatchResult(goal.tuning, self.queue.match, runs, scorer)

    def _is_barred(self, setting: Setting) -> bool:
        return self._goal.space.choice(setting) in self._surrogate.evidence.banned

    def _is_decided(self) -> bool:
        played = self._played()
        if self._is_barred(played.match.finalist):
            return True
        has_all = len(played.pairs) >= min(len(self._problems), played.match.most_pairs)
        if self._asks_of_each_problem:
            return has_all and all(map(is_settled, (played.gain(), *map(played.gain_on, self._problems))))
        if not has_all or played.verdict == "improved":
            return has_all
        if (gain := played.gain()) and (self._goal.compare_only or played.match.finalist == self._standing):
            # Whoever uses these options wants to know whether they do harm.
            is_unclear = gain.high is None or gain.estimate * GAIN_THAT_MATTERS**2 < 1 <= gain.high
            return not is_unclear and is_hopeless(*played.sample())
        return is_hopeless(*played.sample())

    @property
    def _asks_of_each_problem(self) -> bool:
        return self._goal.compare_only and math.isfinite(self._goal.budget)

    def _in_order(self, match: Match) -> list[str]:
        """The problem of each pair. The slow ones go first, since the deadline may cut the match."""
        others = [self._problems[index] for index in self._random.permutation(len(self._problems))]
        first = later = list(dict.fromkeys([*match.slow, *others]))
        if match.aggregate == "worst" and not self._asks_of_each_problem:
            # After one round, the quick half would add nothing to the tail.
            later = self._surrogate.limits.slowest_first[: math.ceil(len(first) / 2)] or first
        count = math.ceil(match.most_pairs * len(first) / len(others))
        return list(itertools.islice(itertools.chain(first, itertools.cycle(later)), count))

    def _new_pair(self, problem: str, machine: str) -> list[Job]:
        match, job = self.matches[-1], Job(problem, (), self._unseen_permutation(), "verify", self.limits[problem])
        # In the tail, it matters whether a solve would have met the user's deadline.
        is_capped = self._goal.target.timed and (match.aggregate == "mean" or match.cuts_runs)
        caps = self._caps(match, problem, machine) if is_capped else (math.inf, math.inf)
        job, sides = (
            replace(job, threads=self._goal.proof_threads),
            zip((match.opponent, match.finalist), caps, strict=True),
        )
        return [replace(job, setting=setting, cap=cap if cap < job.limit else None) for setting, cap in sides]

    def _unseen_permutation(self) -> int:
        while (number := int(self._random.integers(FIRST_UNSEEN_PERMUTATION, 2**30))) in self._used_permutations:
            pass
        self._used_permutations.add(number)
        return number
