"""Chooses the runs of the search: the baseline, the start points, then the sampler's proposals."""

import math
import statistics
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import optuna

from tuner._measures import measure_at
from tuner._records import FAILED, Job, Pace, Run
from tuner._search.evidence import Evidence
from tuner._search.features import Features, Matrix
from tuner._search.goal import Goal
from tuner._search.model import USUAL_NOISE, Model, Scales
from tuner._search.own_order import OwnOrder
from tuner._search.ranking import Ranking
from tuner._search.sampler import ModelSampler, as_choice, as_params, distributions
from tuner._search.space import Choice

# The search draws its permutations below this number, the verification above.
FIRST_UNSEEN_PERMUTATION = 1_000_000
# From here on a model counts as hard, and the method's start points for hard models come first.
_HARD_SECONDS = 20.0
_SHORTEST_CAP = 0.05
_BASELINE_RUNS = 4
_MOST_RUNS, _MOST_RUNS_IN_SMALL_SPACE = 30, 10


def quiet_study(sampler: optuna.samplers.BaseSampler | None = None, **options: object) -> optuna.Study:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        return optuna.create_study(sampler=sampler, **options)  # type: ignore[arg-type]
    finally:
        optuna.logging.set_verbosity(verbosity)


class Search:
    def __init__(self, goal: Goal, slots: int, stored: Iterable[Run]) -> None:
        self._goal, self._space, self._tactics = goal, goal.space, replace(goal.tactics, toll=0.0)
        self._is_exploring = True
        self._short_limit = goal.short_limit(slots)
        self.limits = dict.fromkeys(goal.maximise, goal.first_limit(slots))
        self.evidence = Evidence(goal.space, goal.target, goal.maximise, self.limits)
        self.pending: dict[Job, optuna.Trial] = {}
        self.new_runs = 0
        # Solving time that may go to repeats of the baseline.
        self.baseline_allowance = 0.0
        self._solved: set[str] = set()
        self._baseline_seconds: dict[str, float] = {}
        self._scales, self._refitted_at = Scales(), 0.0
        self._fitted: tuple[Model, Ranking] | None = None
        self._features = Features(goal.space, goal.tactics)
        self._stall = Stall(goal)
        for run in stored:
            self._learn(run)
        self._settle_limits()
        self._random = np.random.default_rng([goal.seed, goal.tuning])
        self._sampler = ModelSampler(goal.space, goal.tactics, self._random, goal.target.timed)
        self._study = quiet_study(self._sampler)
        self._distributions = distributions(goal.space)

    def ask(self, machine: str, closing: bool) -> Job | None:
        """The next run, or None if none is worth doing now. When `closing`, testing the pick comes first."""
        choice, on_own_order = self._baseline_if_due(), False
        if choice is None and not self._goal.compare_only and closing:
            choice = self._untried_on_own_order()
            on_own_order = choice is not None
            choice = choice or self._unconfirmed_pick()
        if choice is None:
            choice = self._next_start_point()
        if choice is None and not self._goal.compare_only and self.fitted() is None:
            choice = self._blind_choice()
        if choice is not None:
            self._study.enqueue_trial(as_params(self._space, choice))
        elif self._goal.compare_only or not self._has_proposal():
            return None
        trial = self._study.ask(self._distributions)
        job = self._job(as_choice(self._space, trial.params), machine)
        job = replace(job, permutation=0) if on_own_order else job
        self.pending[job] = trial
        return job

    def tell(self, run: Run) -> None:
        """Takes a finished run, or an earlier one that has turned out wrong."""
        self._learn(run)
        self._settle_limits()
        if trial := self.pending.pop(run.job, None):
            self.new_runs += 1
            if score := self.evidence.scorer.score(run):
                self._study.tell(trial, score.value)
            else:
                self._study.tell(trial, state=optuna.trial.TrialState.FAIL)

    def forget(self, job: Job) -> None:
        """Drops a job that never ran, holding nothing against its setting."""
        self._study.tell(self.pending.pop(job), state=optuna.trial.TrialState.FAIL)

    def stop_exploring(self) -> None:
        if self._is_exploring:
            self._is_exploring, self._tactics, self._fitted = False, self._goal.tactics, None

    def fitted(self) -> tuple[Model, Ranking] | None:
        """The model and its ranking, once some run has a score."""
        if self._fitted is None and (seen := self.evidence.observations()):
            runs = seen.counts.sum()
            refit = runs >= max(6, 1.12 * self._refitted_at)
            model = Model(self._features, self._tactics, seen, len(self.limits), self._scales, refit)
            self._scales, self._refitted_at = model.scales, runs if refit else self._refitted_at
            self._fitted = model, Ranking(self._space, self._tactics, self.evidence, model)
        return self._fitted

    def leader(self) -> tuple[Choice, float]:
        """The best setting so far, and its estimated log gain over the baseline."""
        fitted = self.fitted()
        leader = self._space.start_points[0] if self._goal.compare_only else self._space.origin
        if fitted is None:
            return leader, 0.0
        leader = leader if self._goal.compare_only else fitted[1].leader
        return leader, fitted[1].gain(leader)

    def finalist(self) -> Choice | None:
        """The setting to verify; None if nothing looks better than the baseline."""
        leader, fitted = self.leader()[0], self.fitted()
        if fitted and not self._goal.compare_only and self.evidence.runs_of(simple := fitted[1].simplified_leader()):
            own_order = self._own_order(simple)
            leader = own_order.choice if own_order else simple
        if leader != self._space.origin or fitted is None:
            return None if leader == self._space.origin else leader
        rivals = [tuple(choice) for choice in fitted[1].best_tried.tolist() if any(choice)]
        return rivals[0] if rivals and fitted[1].gain(rivals[0]) > 0 else None

    @property
    def noise(self) -> float:
        return self._scales.noise if self._fitted else USUAL_NOISE

    def expected_seconds(self, choice: Choice, machine: str, caution: float = 0.0) -> Matrix:
        """How long a run of the setting will take on each problem, plus `caution` times the doubt about that."""
        limits, fitted = np.array(list(self.limits.values())), self.fitted()
        if fitted and self._goal.target.timed:
            scores, variances = fitted[0].scores(choice, self._venue(machine))
            doubt = np.sqrt(np.clip(variances, 0.0, USUAL_NOISE**2))
            seconds = np.exp(scores + self._scales.noise**2 / 2 + caution * doubt)
        else:
            seconds = np.array([1.5 * self._baseline_seconds.get(problem, math.inf) for problem in self.limits])
        expected: Matrix = np.minimum(limits, seconds)
        return expected

    def _venue(self, machine: str) -> int:
        return self.evidence.venue_index((self._goal.tuning, machine))

    def _learn(self, run: Run) -> None:
        self.evidence.add(run)
        self._fitted = None
        if run.outcome.status == "crashed":
            return
        problem, seconds = run.job.problem, run.outcome.seconds
        is_solved = run.outcome.status not in ("limit", "capped") and seconds <= self.limits[problem]
        if is_solved:
            self._solved.add(problem)
        if run.job.setting == self._space.baseline and (is_solved or run.job.allowed_seconds >= self.limits[problem]):
            known = self._baseline_seconds.get(problem, math.inf)
            self._baseline_seconds[problem] = min(known, seconds if is_solved else math.inf)

    def _settle_limits(self) -> None:
        """Where nothing finishes within the generous limit, many short runs tell more than a few long ones."""
        if self._goal.target.measure is not None:
            for problem in self._baseline_seconds.keys() - self._solved:
                self.limits[problem] = min(self.limits[problem], self._short_limit)

    def _start_points(self) -> tuple[Choice, ...]:
        seconds, space = list(self._baseline_seconds.values()), self._space
        is_hard = bool(seconds) and statistics.median(seconds) > _HARD_SECONDS
        return (is_hard and space.hard_start_points) or space.start_points or space.hard_start_points

    def _uses(self, choice: Choice) -> list[Job]:
        """The setting's jobs that have given, or will give, something to learn from."""
        setting = self._space.setting(choice)
        done = (run.job for run in self.evidence.runs_of(choice) if run.outcome.status != "crashed")
        return [*done, *(job for job in self.pending if job.setting == setting)]

    def _problems_without_baseline(self) -> list[str]:
        running = {job.problem for job in self.pending if job.setting == self._space.baseline}
        return [problem for problem in self.limits if problem not in self._baseline_seconds and problem not in running]

    def _baseline_if_due(self) -> Choice | None:
        # Until a result is in, other runs would have no cap; a second baseline run is the safer use of a slot.
        is_blind = not self._baseline_seconds and len(self.pending) < min(2 * len(self.limits), self._most_runs())
        is_due = self._problems_without_baseline() or is_blind or self._can_afford_baseline()
        return self._space.origin if is_due else None

    def _can_afford_baseline(self) -> bool:
        runs, seconds = len(self._uses(self._space.origin)), max(self._baseline_seconds.values(), default=math.inf)
        return runs < min(_BASELINE_RUNS, self._most_runs()) and (runs + 1) * seconds <= self.baseline_allowance

    def _next_start_point(self) -> Choice | None:
        wanted = len(self.limits) if self._goal.compare_only else 1
        for choice in self._start_points():
            crashes = sum(run.outcome.status == "crashed" for run in self.evidence.runs_of(choice))
            if len(self._uses(choice)) + crashes < wanted:
                return choice
        return None

    def _blind_choice(self) -> Choice | None:
        """With more slots than start points and no result yet: a few random changes."""
        sizes = self._space.sizes
        for _ in range(20):
            changes = (self._random.random((1, len(sizes))) < 2.5 / len(sizes)) * self._random.integers(1, sizes)
            choice: Choice = tuple(self._space.enable(changes)[0].tolist())
            if choice not in self.evidence.banned and not self._uses(choice):
                return choice
        return None

    def _own_order(self, pick: Choice) -> OwnOrder | None:
        fitted = self.fitted()
        return OwnOrder(pick, self.evidence, *fitted) if fitted and any(pick) and len(self.limits) == 1 else None

    def _untried_on_own_order(self) -> Choice | None:
        fitted = self.fitted()
        own_order = fitted and self._own_order(fitted[1].simplified_leader())
        for choice in own_order.contenders if own_order else ():
            has_crashed = any(run.outcome.status == "crashed" for run in self.evidence.runs_of(choice))
            if not has_crashed and all(job.permutation for job in self._uses(choice)):
                return choice
        return None

    def _unconfirmed_pick(self) -> Choice | None:
        fitted = self.fitted()
        if fitted is None:
            return None
        pick = fitted[1].simplified_leader()
        is_unconfirmed = len(self._uses(pick)) < min(max(2, len(self.limits)), self._most_runs())
        return pick if is_unconfirmed and pick not in self.evidence.banned else None

    def _most_runs(self) -> int:
        usual = _MOST_RUNS_IN_SMALL_SPACE if self._sampler.is_small_space else _MOST_RUNS
        if self._goal.permute is None:
            return max(usual, 3 * len(self.limits))
        return len(self.limits) * (self._goal.permute + 1)

    def _has_proposal(self) -> bool:
        fitted = self.fitted()
        if fitted is None:
            return False
        pending = Counter(as_choice(self._space, trial.params) for trial in self.pending.values())
        if self._is_exploring and self._sampler.consider_leap(*fitted, self.evidence, pending):
            return True
        has_open = self._sampler.consider(*fitted, self.evidence, pending, self._most_runs())
        return has_open and not self._stall.is_over(self.new_runs, self.leader()[1], self._sampler.has_promising)

    def _job(self, choice: Choice, machine: str) -> Job:
        setting, uses = self._space.setting(choice), self._uses(choice)
        missing = self._problems_without_baseline() if choice == self._space.origin else []
        problem = missing[0] if missing else self._most_telling_problem(choice, uses, machine)
        permutation = self._permutation({job.permutation for job in uses if job.problem == problem})
        limit = self.limits[problem]
        if choice == self._space.origin:
            return Job(problem, setting, permutation, "baseline", limit)
        fitted = self.fitted()
        if fitted is None or problem not in self._baseline_seconds or self._goal.compare_only:
            return Job(problem, setting, permutation, "search", limit)
        leader, cap = fitted[1].leader, math.inf
        if self._goal.target.timed:
            scores, variances = fitted[0].scores(leader, self._venue(machine))
            index = self.evidence.problems.index(problem)
            cap = max(_SHORTEST_CAP, self._tactics.cap * math.exp(scores[index] + min(variances[index], 0.5)))
        if cap < limit:
            return Job(problem, setting, permutation, "search", limit, cap)
        return Job(problem, setting, permutation, "search", limit, pace=self._pace(leader, choice, problem))

    def _most_telling_problem(self, choice: Choice, uses: list[Job], machine: str) -> str:
        problems, fitted = self.evidence.problems, self.fitted()
        if len(problems) == 1:
            return problems[0]
        used = Counter(job.problem for job in uses)
        counts = np.array([used[problem] for problem in problems])
        if fitted is None or self._goal.compare_only:
            running = Counter(job.problem for job in self.pending)
            return min(problems, key=lambda problem: (used[problem], running[problem]))
        # Every problem counts alike in the score, so a cheap one tells as much; but none may be left out.
        worth = self.expected_seconds(choice, machine) ** -0.5 / (1 + counts) ** 2
        worth = worth * self._random.uniform(0.5, 1, len(problems))
        if self._goal.permute is not None:
            worth[counts > self._goal.permute] = 0
        return problems[int(np.argmax(worth))]

    def _permutation(self, used: set[int]) -> int:
        if self._goal.permute is None:
            return int(self._random.integers(1, FIRST_UNSEEN_PERMUTATION))
        return next((number for number in range(self._goal.permute + 1) if number not in used), 0)

    def _pace(self, leader: Choice, choice: Choice, problem: str) -> Pace | None:
        """Checkpoints at which a run is hopeless if it is far behind all the leader's runs."""
        scorer, limit, target = self.evidence.scorer, self.limits[problem], self._goal.target
        runs = [
            run
            for run in self.evidence.runs_of(leader)
            if run.job.problem == problem and run.outcome.status not in {*FAILED, "capped"} and scorer.score(run)
        ][-5:]
        if target.measure in (None, "validation") or choice == leader or not runs:
            return None
        best, maximise = scorer.best[problem], self._goal.maximise[problem]
        if target.is_integral:
            worst = self._tactics.cap * max(map(scorer.measured, runs)) + _SHORTEST_CAP
            return Pace(target.measure, best, maximise, tuple((limit / 1.5**k, worst) for k in range(12, 0, -1)))
        checkpoints = []
        for seconds in (0.3 * limit, 0.45 * limit, 0.65 * limit):
            # Far behind: clearly worse than the leader was after half the time.
            earlier = max(measure_at(target.measure, run.outcome.trace, seconds / 2, best, maximise) for run in runs)
            checkpoints.append((seconds, 1.25 * earlier + 1e-4))
        return Pace(target.measure, best, maximise, tuple(checkpoints))


class Stall:
    """Ends a search that has no budget, once its estimated gain has stopped growing."""

    def __init__(self, goal: Goal) -> None:
        values = min(200, int(goal.space.sizes.sum()))
        self._patience = max(40, 1.5 * values) * math.sqrt(len(goal.maximise))
        self._applies = math.isinf(goal.budget)
        self._best_gain, self._reached_at = 0.0, 0

    def is_over(self, runs: int, gain: float, has_promising: bool) -> bool:
        if gain > self._best_gain + 0.05:
            self._best_gain, self._reached_at = gain, runs
        return self._applies and (not has_promising or runs - self._reached_at > self._patience)
