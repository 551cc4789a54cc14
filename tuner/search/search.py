"""Says which run comes next: its setting, its problem and permutation, and its cap. Each is a trial of one study."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np
import optuna
from optuna.trial import Trial, TrialState

from tuner.core.records import IntegralCap, Job, Run
from tuner.core.space import Choice, Choices
from tuner.core.targets import Score, baseline_scores
from tuner.search.finalists import candidates, shortened
from tuner.search.limits import SHORTEST_RUN
from tuner.search.sampler import (
    ModelSampler,
    SearchStudy,
    Stall,
    as_choice,
    as_params,
    attributes,
    contenders,
    distributions,
    ended_trial,
    is_open,
    state_of,
)
from tuner.search.surrogate import Surrogate

# The search draws its permutations below this number, and the rounds above it.
FIRST_UNSEEN_PERMUTATION = 1_000_000
# Adaptive capping: a run is hopeless at this multiple of the incumbent's time, or at the second of its integral.
_CAP, _CAP_OF_AN_INTEGRAL = 1.2, 2.0
# A sampler that proposes only barred, spent or crashing settings so many times in a row has nothing else to offer.
_MOST_PROPOSALS = 20
# The baseline's runs grow as the root of all runs, like the control's in Dunnett's design.
_RUNS_FOR_A_BASELINE = 2.5
# Optuna takes a millisecond to add a trial, so the study gets only the latest stored runs. The model has them all.
_MOST_STORED_TRIALS = 2000


def start_points(surrogate: Surrogate) -> list[Choice]:
    """The settings that are tried before any sampler is asked."""
    goal, space = surrogate.goal, surrogate.goal.space
    points = [space.closest(each) for each in goal.first_settings]
    if _baseline_is_stuck(surrogate):
        # Usually one step of the solver is at fault, so the two weightiest controls are tried alone.
        weightiest = np.argsort([-dimension.weight for dimension in space.dimensions], kind="stable")
        points += map(tuple, space.enable(np.eye(len(space.sizes), dtype=np.intp)[weightiest[:2]]).tolist())
    if surrogate.limits.is_hard:
        points += space.hard_start_points or space.start_points
    else:
        points += space.start_points or space.hard_start_points
    return [choice for choice in points if 0 < np.count_nonzero(choice) <= (goal.max_changes or math.inf)]


def _baseline_is_stuck(surrogate: Surrogate) -> bool:
    """Whether it has ended only with no bound at all, as in a presolve that does not end."""
    runs = surrogate.evidence.runs_of(surrogate.goal.space.origin)
    is_stuck = all(run.outcome.status == "limit" and run.outcome.bound is None for run in runs)
    return bool(runs) and is_stuck and surrogate.goal.target.measure is not None


def capped(job: Job, surrogate: Surrogate, machine: str) -> Job:
    """The job, stopped once it is well behind the incumbent (ParamILS; Hutter and others, 2009)."""
    fit, goal, scorer = surrogate.fit(), surrogate.goal, surrogate.evidence.scorer
    if fit is None or job.problem not in surrogate.limits.baseline_seconds:
        return job
    scores = fit.model.scores(fit.ranking.incumbent, surrogate.block(machine))
    expected = math.exp(scores[surrogate.evidence.problems.index(job.problem)])
    if goal.target.is_integral and goal.target.measure:
        most = _CAP_OF_AN_INTEGRAL * expected + SHORTEST_RUN
        cap_of_integral = IntegralCap(goal.target.measure, scorer.best[job.problem], goal.maximise[job.problem], most)
        return replace(job, integral_cap=cap_of_integral)
    # What a run has found by the user's own limit is part of its result, so it gets the time to reach that.
    cap = max(SHORTEST_RUN, _CAP * expected, surrogate.limits.seconds_to_own_limit.get(job.problem, 0.0))
    return replace(job, cap=cap) if goal.target.timed and cap < job.limit else job


class Search:
    """Ask it for the next job, and tell it each run that ends."""

    def __init__(self, surrogate: Surrogate) -> None:
        self.surrogate, self._evidence, goal = surrogate, surrogate.evidence, surrogate.goal
        self._goal, self._space, self._stall = goal, goal.space, Stall(goal)
        self._random = random = np.random.default_rng([goal.seed, goal.tuning])
        self.study = SearchStudy(goal.space, _sampler(surrogate, random))
        self.pending: list[tuple[Job, Trial]] = []
        # By trial: what the sampler proposed, where that is not the run's setting.
        self._proposals: dict[int, Choice] = {}
        self._new_runs = 0
        # The share of its time that has passed. Without a budget, it is always halfway.
        self.progress = 1 / 2
        self._add_trials(list(self._evidence.runs.values())[-_MOST_STORED_TRIALS:])

    @property
    def trials(self) -> list[tuple[int | None, Choice | None]]:
        """For each trial: its run, and its choice if that is not the run's setting."""
        return [
            (run, self._proposals.get(trial.number) if run is not None else as_choice(self._space, trial.params))
            for trial in self.study.get_trials(deepcopy=False)
            for run in [trial.user_attrs.get("run")]
        ]

    def ask(self, machine: str) -> Job | None:
        """The next run: the baseline, a start point, or the sampler's challenger. None if none is worth doing now."""
        if self.study.is_stopped:
            return None
        due = self._baseline_if_due() or self._next_start_point() or self._ablation_if_due()
        if not self._has_enqueued_trial():
            if due is not None:
                self.study.enqueue_trial(as_params(self._space, due))
            elif self._is_over():
                return None
        if job := self._next_trial(due, machine):
            return job
        # The first controls have nothing left to offer.
        self.surrogate.open_later_controls()
        return self._next_trial(due, machine)

    def ask_again(self, choice: Choice, machine: str) -> Job | None:
        """Another run of this setting, first on the slowest problem. If that is not to be had, what `ask` gives."""
        if self.study.is_stopped or self._has_enqueued_trial() or self._baseline_if_due():
            return self.ask(machine)
        if not is_open(self.surrogate, choice, self._under_way()):
            return self.ask(machine)
        slowest = self.surrogate.limits.slowest_first[0]
        is_new = all(job.problem != slowest for job in self._uses(choice))
        job = self._job_on(slowest, choice) if is_new else self._job(choice, machine)
        return self._as_trial(job, choice)

    def ask_for(self, choice: Choice, threads: int) -> Job:
        """A trial of this setting on the first problem as the user solves it, with no cap."""
        job = self._job_on(self._evidence.problems[0], choice)
        return self._as_trial(replace(job, permutation=0, threads=threads), choice)

    def tell(self, run: Run) -> None:
        """Takes a finished run, or an earlier one that has turned out wrong."""
        is_new = run.number not in self._evidence.runs
        self.surrogate.learn([run])
        if not is_new or (trial := self._take_pending(run.job)) is None:
            return
        self._new_runs += 1
        for name, value in attributes(run).items():
            trial.set_user_attr(name, value)
        (score,) = self._scores([run])
        if score and score.censored:
            trial.report(score.value, 0)
        ended = self.study.tell(trial, score.value if score and not score.censored else None, state_of(score))
        for callback in self._goal.callbacks:
            callback(self.study, ended)

    def learn(self, runs: Iterable[Run]) -> None:
        """Takes runs that the search did not ask for."""
        new = [run for run in runs if run.number not in self._evidence.runs]
        self.surrogate.learn(new)
        self._add_trials(new)

    def forget(self, job: Job) -> None:
        """Drops a job that never ran, holding nothing against its setting."""
        if trial := self._take_pending(job):
            self.study.tell(trial, state=TrialState.FAIL)

    def _next_trial(self, due: Choice | None, machine: str) -> Job | None:
        for _ in range(_MOST_PROPOSALS):
            sizes = self._space.sizes if self._has_enqueued_trial() else self.surrogate.open_sizes
            pending, trial = self._under_way(), self.study.ask(distributions(self._space))
            proposed = as_choice(self._space, trial.params)
            if (choice := self._within_method(proposed, sizes)) != proposed:
                self._proposals[trial.number] = proposed
            if choice == due or is_open(self.surrogate, choice, pending):
                self.pending.append((self._job(choice, machine), trial))
                return self.pending[-1][0]
            self.study.tell(trial, state=TrialState.FAIL)
        return None

    def _under_way(self) -> Counter[Choice]:
        return Counter(self._space.closest(job.setting) for job, _ in self.pending)

    def _has_enqueued_trial(self) -> bool:
        # With a tuple, Optuna skips the trials that it has looked at before.
        return bool(self.study.get_trials(deepcopy=False, states=(TrialState.WAITING,)))

    def _as_trial(self, job: Job, choice: Choice) -> Job:
        self.study.enqueue_trial(as_params(self._space, choice))
        self.pending.append((job, self.study.ask(distributions(self._space))))
        return job

    def _scores(self, runs: Iterable[Run]) -> list[Score | None]:
        scorer, found = self._evidence.scorer, list[Score | None]()
        levels = baseline_scores(self._evidence.runs_of(self._space.origin), self._space.baseline, scorer)
        for run in runs:
            score = scorer.score(run)
            found.append(score.relative_to(levels.get(run.job.problem, 0.0)) if score else None)
        return found

    def _add_trials(self, runs: Collection[Run]) -> None:
        for run, score in zip(runs, self._scores(runs), strict=True):
            if (choice := self._space.choice(run.job.setting)) is not None:
                self.study.add_trial(ended_trial(self._space, choice, score, attributes(run)))

    def _take_pending(self, job: Job) -> Trial | None:
        """A job's cap may have been lowered since."""
        jobs, wanted = [replace(each, cap=None) for each, _ in self.pending], replace(job, cap=None)
        return self.pending.pop(jobs.index(wanted))[1] if wanted in jobs else None

    def _within_method(self, proposed: Choice, sizes: Choices) -> Choice:
        """Other samplers know neither the method's conditions, nor which controls wait, nor --max-changes."""
        choice = self._space.canonical(np.where(proposed < sizes, [proposed], 0))[0]
        return tuple(self.surrogate.moves.trimmed(choice, self.surrogate.prior.mean).tolist())

    def _is_over(self) -> bool:
        if self.surrogate.failure_of_the_baseline() and self._always_fails():
            return True
        is_own_sampler = isinstance(self.study.sampler, ModelSampler)
        if is_own_sampler and contenders(self.surrogate, self._under_way()) == []:
            return True
        return self._stall.is_over(self._new_runs, self.surrogate.incumbent()[1])

    def _always_fails(self) -> bool:
        """Whether a problem has had many runs with the method's settings, and every one has crashed."""
        runs = [run for choice in self._evidence.by_choice for run in self._evidence.runs_of(choice)]
        crashes = Counter(run.job.problem for run in runs if run.outcome.status == "crashed")
        answered = {run.job.problem for run in runs if run.outcome.status != "crashed"}
        return any(count >= _MOST_PROPOSALS for problem, count in crashes.items() if problem not in answered)

    def _ablation_if_due(self) -> Choice | None:
        """Once the finalist leads by more than luck, it gets a run of its own, and then its ablation gets some.

        Their share grows with the progress, since an early leader is likely to be replaced.
        """
        best = next(iter(candidates(self.surrogate)), self._space.origin)
        if self.surrogate.estimate(best).gain < 0:
            return None
        if self._uses(best):
            if self._random.random() > self.progress:
                return None
            whole, best = best, shortened(best, self.surrogate, self._random)
            # Where every change seems to earn its place, more runs show whether that was luck. A long search has more.
            most_runs = max(2, len(self._evidence.runs) // int((self.surrogate.open_sizes > 1).sum()))
            if best == whole and len(self._uses(whole)) >= most_runs:
                return None
        if best == self._space.origin:
            return None
        return best if is_open(self.surrogate, best, self._under_way()) else None

    def _uses(self, choice: Choice) -> list[Job]:
        """The setting's jobs that have given, or will give, something to learn from."""
        setting = self._space.setting(choice)
        done = (run.job for run in self._evidence.runs_of(choice) if run.outcome.status != "crashed")
        return [*done, *(job for job, _ in self.pending if job.setting == setting)]

    def _problems_without_baseline(self) -> list[str]:
        begun = {job.problem for job, _ in self.pending if job.setting == self._space.baseline}
        return [each for each in self._goal.maximise if each not in {*self.surrogate.limits.baseline_seconds, *begun}]

    def _baseline_if_due(self) -> Choice | None:
        """Every lead is measured from it, so it runs again while a setting leads. One slow run would inflate them."""
        origin = self._space.origin
        if self._problems_without_baseline():
            return origin
        if _RUNS_FOR_A_BASELINE * len(self._uses(origin)) ** 2 >= len(self._evidence.runs):
            return None
        if self.surrogate.incumbent()[0] == origin:
            return None
        return origin if is_open(self.surrogate, origin, self._under_way()) else None

    def _next_start_point(self) -> Choice | None:
        for choice in start_points(self.surrogate):
            is_tried = self._uses(choice) or self._evidence.runs_of(choice)
            if not is_tried and choice not in self._evidence.banned:
                return choice
        return None

    def _job(self, choice: Choice, machine: str) -> Job:
        if choice == self._space.origin and (missing := self._problems_without_baseline()):
            # The first run is the user's own solve, so that its failure cannot go unseen.
            return replace(self._job_on(missing[0], choice), permutation=0)
        return capped(self._job_on(self._next_problem(choice, machine), choice), self.surrogate, machine)

    def _job_on(self, problem: str, choice: Choice) -> Job:
        permutation, limit = self._permutation(problem, self._uses(choice)), self.surrogate.limits.seconds[problem]
        return Job(problem, self._space.setting(choice), permutation, "search" if any(choice) else "baseline", limit)

    def _next_problem(self, choice: Choice, machine: str) -> str:
        problems = self._evidence.problems
        if len(problems) == 1:
            return problems[0]
        if self._goal.aggregate == "worst" and not self._uses(choice):
            # The slow tail is what counts, so a setting must not be dropped for what it does on a quick problem.
            return self.surrogate.limits.slowest_first[0]
        jobs = [*(job for job, _ in self.pending), *(run.job for run in self._evidence.runs.values())]
        own, of_all = (_counts(each, problems) for each in (self._uses(choice), jobs))
        # A cheap problem tells as much as a slow one, so the runs go by the root of the cost (Neyman's allocation).
        cost = np.sqrt(self.surrogate.expected_seconds(choice, machine)) * (1 + own) ** 2 * (1 + of_all)
        if self._goal.permute is not None:
            cost[own > self._goal.permute] = np.inf
        return problems[int(np.argmin(cost))]

    def _permutation(self, problem: str, uses: Sequence[Job]) -> int:
        if self._goal.permute is None:
            return int(self._random.integers(1, FIRST_UNSEEN_PERMUTATION))
        used = {job.permutation for job in uses if job.problem == problem}
        return next((number for number in range(self._goal.permute + 1) if number not in used), 0)


def _counts(jobs: Iterable[Job], problems: Sequence[str]) -> np.ndarray:
    counts = Counter(job.problem for job in jobs)
    return np.array([counts[problem] for problem in problems])


def _sampler(surrogate: Surrogate, random: np.random.Generator) -> optuna.samplers.BaseSampler:
    given = surrogate.goal.sampler
    if isinstance(given, optuna.samplers.BaseSampler):
        return given
    if given == "model":
        return ModelSampler(surrogate, random)
    named = {"tpe": optuna.samplers.TPESampler, "random": optuna.samplers.RandomSampler}
    sampler: optuna.samplers.BaseSampler = named[given](seed=int(random.integers(2**32)))
    return sampler
