"""Says which run comes next: its setting, its problem and permutation, and its cap. Each is a trial of one study."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np
import optuna
from optuna.trial import Trial, TrialState

from tuner.core.records import IntegralCap, Job, Run
from tuner.core.space import Choice
from tuner.core.targets import Score, baseline_scores
from tuner.search.ranking import CAUTION, guess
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
    running,
    state_of,
)
from tuner.search.surrogate import Surrogate

# The search draws its permutations below this number, the verification above.
FIRST_UNSEEN_PERMUTATION = 1_000_000

# Below this, stopping a run saves less than starting it costs.
_SHORTEST_CAP = 0.05
# Under an integral target, a run is hopeless at this multiple of the incumbent's integral.
_CAP_OF_AN_INTEGRAL = 2.0
# A sampler that proposes only barred or spent settings so many times in a row has nothing else to offer.
_MOST_PROPOSALS = 20
# The baseline's runs grow as the root of all runs, like the control's in Dunnett's design.
_RUNS_FOR_A_BASELINE = 2.5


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
        # A cheap problem tells as much as a slow one, so the runs go by the root of the cost (Neyman's allocation).
        spent = Counter(job.problem for job in (*pending, *(run.job for run in self._surrogate.evidence.runs.values())))
        worth = np.sqrt(fit.model.shares / self._surrogate.expected_seconds(choice, machine))
        worth /= (1 + counts) ** 2 * np.array([1 + spent[problem] for problem in problems])
        worth = worth * self._random.uniform(0.5, 1, len(problems))
        if self._goal.permute is not None:
            worth[counts > self._goal.permute] = 0
        return problems[int(np.argmax(worth))]

    def permutation(self, problem: str, uses: Sequence[Job]) -> int:
        if self._goal.permute is None:
            return int(self._random.integers(1, FIRST_UNSEEN_PERMUTATION))
        used = {job.permutation for job in uses if job.problem == problem}
        return next((number for number in range(self._goal.permute + 1) if number not in used), 0)


def start_points(surrogate: Surrogate) -> list[Choice]:
    """The settings that are tried before any sampler is asked."""
    goal, space = surrogate.goal, surrogate.goal.space
    if goal.is_advice:
        cautions = (CAUTION, 0.0) if goal.prior_data and not goal.algorithms else ()
        guesses = (guess(space, surrogate.prior, goal.max_changes, each) for each in cautions)
        return [choice for choice in (*goal.algorithms, *guesses) if any(choice)]
    points = [space.closest(each) for each in (goal.proven, goal.proven_with_xtune, goal.inherited) if each is not None]
    if _baseline_is_stuck(surrogate) and not goal.compare_only:
        # Usually one step of the solver is at fault, so the two weightiest controls are tried alone.
        weightiest = np.argsort([-dimension.weight for dimension in space.dimensions], kind="stable")
        points += map(tuple, space.enable(np.eye(len(space.sizes), dtype=np.intp)[weightiest[:2]]).tolist())
    points += (surrogate.limits.is_hard and space.hard_start_points) or space.start_points or space.hard_start_points
    return [choice for choice in points if 0 < np.count_nonzero(choice) <= (goal.max_changes or math.inf)]


def _baseline_is_stuck(surrogate: Surrogate) -> bool:
    """Whether it has ended only with no bound at all, as in a presolve that does not end."""
    runs = surrogate.evidence.runs_of(surrogate.goal.space.origin)
    is_stuck = all(run.outcome.status == "limit" and run.outcome.bound is None for run in runs)
    return bool(runs) and is_stuck and surrogate.goal.target.measure is not None


def capped(job: Job, surrogate: Surrogate, machine: str) -> Job:
    """The job, stopped once it is well behind the incumbent (ParamILS; Hutter and others, 2009)."""
    fit, goal, scorer = surrogate.fit(), surrogate.goal, surrogate.evidence.scorer
    if fit is None or job.problem not in surrogate.limits.baseline_seconds or goal.compare_only:
        return job
    scores = fit.model.scores(fit.ranking.incumbent, surrogate.block(machine))
    expected = math.exp(scores[surrogate.evidence.problems.index(job.problem)])
    if goal.target.is_integral and goal.target.measure:
        most = _CAP_OF_AN_INTEGRAL * expected + _SHORTEST_CAP
        cap_of_integral = IntegralCap(goal.target.measure, scorer.best[job.problem], goal.maximise[job.problem], most)
        return replace(job, integral_cap=cap_of_integral)
    cap = max(_SHORTEST_CAP, goal.hyperparameters.cap * expected)
    return replace(job, cap=cap) if goal.target.timed and cap < job.limit else job


class Search:
    """Ask it for the next job, and tell it each run that ends."""

    def __init__(self, surrogate: Surrogate) -> None:
        self._surrogate, self._evidence, goal = surrogate, surrogate.evidence, surrogate.goal
        self._goal, self._space, self._stall = goal, goal.space, Stall(goal)
        self._random = random = np.random.default_rng([goal.seed, goal.tuning])
        self._instances = Instances(surrogate, random)
        self.study = SearchStudy(goal.space, _sampler(surrogate, random))
        self.pending: list[tuple[Job, Trial]] = []
        # By trial: what the sampler proposed, where that is not the run's setting.
        self._proposals: dict[int, Choice] = {}
        self._new_runs = 0
        self._add_trials(self._evidence.runs.values())

    @property
    def trials(self) -> list[tuple[int | None, Choice | None]]:
        """For each trial: its run, and its choice if that is not the run's setting."""
        return [
            (run, self._proposals.get(trial.number) if run is not None else as_choice(self._space, trial.params))
            for trial in self.study.get_trials(deepcopy=False)
            for run in [trial.user_attrs.get("run")]
        ]

    def ask(self, machine: str, is_late: bool = False) -> Job | None:
        """The next run: the baseline, a start point, or the sampler's challenger. None if none is worth doing now.

        A late run goes to the finalist instead. No proof will follow, so its estimate needs that run.
        """
        if self.study.is_stopped:
            return None
        due = (
            self._baseline_if_due() or (None if is_late else self._next_start_point()) or self._finalist_if_due(is_late)
        )
        if not self.study.get_trials(deepcopy=False, states=[TrialState.WAITING]):
            if due is not None:
                self.study.enqueue_trial(as_params(self._space, due))
            elif self._goal.compare_only or self._goal.is_advice or self._is_over():
                return None
        for _ in range(_MOST_PROPOSALS):
            pending, trial = running(self._space, self.study), self.study.ask(distributions(self._space))
            proposed = as_choice(self._space, trial.params)
            if (choice := self._within_method(proposed)) != proposed:
                self._proposals[trial.number] = proposed
            if choice == due or is_open(self._surrogate, choice, pending):
                self.pending.append((self._job(choice, machine, is_late), trial))
                return self.pending[-1][0]
            self.study.tell(trial, state=TrialState.FAIL)
        return None

    def ask_for(self, choice: Choice) -> Job:
        """A trial of this setting on the first problem as the user solves it, with no cap."""
        self.study.enqueue_trial(as_params(self._space, choice))
        problem, limit = next(iter(self._surrogate.limits.seconds.items()))
        job = Job(problem, self._space.setting(choice), 0, "search" if any(choice) else "baseline", limit)
        job = replace(job, threads=self._goal.proof_threads)
        self.pending.append((job, self.study.ask(distributions(self._space))))
        return job

    def tell(self, run: Run) -> None:
        """Takes a finished run, or an earlier one that has turned out wrong."""
        is_new = run.number not in self._evidence.runs
        self._surrogate.learn([run])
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
        self._surrogate.learn(new)
        self._add_trials(new)

    def forget(self, job: Job | None) -> bool:
        """Drops a job that never ran, holding nothing against its setting. Says whether it was the search's."""
        if trial := self._take_pending(job):
            self.study.tell(trial, state=TrialState.FAIL)
        return trial is not None

    def _scores(self, runs: Iterable[Run]) -> list[Score | None]:
        scorer = self._evidence.scorer
        levels = baseline_scores(self._evidence.runs_of(self._space.origin), self._space.baseline, scorer)
        return [(own := scorer.score(run)) and own.relative_to(levels.get(run.job.problem, 0.0)) for run in runs]

    def _add_trials(self, runs: Collection[Run]) -> None:
        for run, score in zip(runs, self._scores(runs), strict=True):
            if (choice := self._space.choice(run.job.setting)) is not None:
                self.study.add_trial(ended_trial(self._space, choice, score, attributes(run)))

    def _take_pending(self, job: Job | None) -> Trial | None:
        """A race sets a job's cap only when it ends."""
        jobs, wanted = [replace(each, cap=None) for each, _ in self.pending], job and replace(job, cap=None)
        return self.pending.pop(jobs.index(wanted))[1] if wanted in jobs else None

    def _within_method(self, proposed: Choice) -> Choice:
        """Other samplers know neither the method's conditions nor --max-changes."""
        choice = self._space.canonical(np.array([proposed]))[0]
        return tuple(self._surrogate.moves.trimmed(choice, self._surrogate.prior.mean).tolist())

    def _is_over(self) -> bool:
        if (
            isinstance(self.study.sampler, ModelSampler)
            and contenders(self._surrogate, running(self._space, self.study)) == []
        ):
            return True
        return self._stall.is_over(self._new_runs, self._surrogate.incumbent()[1])

    def _finalist_if_due(self, is_late: bool) -> Choice | None:
        """Once it leads by more than luck, it gets a run of its own, and some runs go to its ablation."""
        if (fit := self._surrogate.fit()) is None or self._goal.compare_only or self._goal.is_advice:
            return None
        best = next(iter(fit.ranking.finalists), self._space.origin)
        lead, doubt = self._surrogate.lead(best, self._space.origin)
        if not is_late and lead < doubt:
            return None
        if not is_late and self._uses(best):
            if self._random.random() > self._goal.hyperparameters.ablation_share:
                return None
            shorter = fit.ranking.shortened(best, self._random)
            if shorter in (best, self._space.origin):
                return None
            best = shorter
        return best if is_open(self._surrogate, best, running(self._space, self.study)) else None

    def _uses(self, choice: Choice) -> list[Job]:
        """The setting's jobs that have given, or will give, something to learn from."""
        setting = self._space.setting(choice)
        done = (run.job for run in self._evidence.runs_of(choice) if run.outcome.status != "crashed")
        return [*done, *(job for job, _ in self.pending if job.setting == setting)]

    def _problems_without_baseline(self) -> list[str]:
        begun = {job.problem for job, _ in self.pending if job.setting == self._space.baseline}
        return [each for each in self._goal.maximise if each not in {*self._surrogate.limits.baseline_seconds, *begun}]

    def _baseline_if_due(self) -> Choice | None:
        """Every lead is measured from it, so it runs again while a setting leads. One slow run would inflate them."""
        origin, surrogate, goal = self._space.origin, self._surrogate, self._goal
        is_due = _RUNS_FOR_A_BASELINE * len(self._uses(origin)) ** 2 < len(self._evidence.runs)
        is_due = is_due and not (goal.compare_only or goal.is_advice) and any(surrogate.incumbent()[0])
        is_due = is_due and is_open(surrogate, origin, running(self._space, self.study))
        return origin if is_due or self._problems_without_baseline() else None

    def _next_start_point(self) -> Choice | None:
        wanted = len(self._goal.maximise) if self._goal.compare_only else 1
        for choice in start_points(self._surrogate):
            crashes = sum(run.outcome.status == "crashed" for run in self._evidence.runs_of(choice))
            if len(self._uses(choice)) + crashes < wanted and choice not in self._evidence.ruled_out:
                return choice
        return None

    def _job(self, choice: Choice, machine: str, is_late: bool) -> Job:
        uses, is_baseline = self._uses(choice), choice == self._space.origin
        missing = self._problems_without_baseline() if is_baseline else []
        pending = [job for job, _ in self.pending]
        slow = [each for each in self._surrogate.limits.slow if is_late and all(job.problem != each for job in uses)]
        problem = next(iter(missing + slow), None) or self._instances.problem(choice, uses, pending, machine)
        permutation, limit = self._instances.permutation(problem, uses), self._surrogate.limits.seconds[problem]
        job = Job(problem, self._space.setting(choice), permutation, "baseline" if is_baseline else "search", limit)
        job = replace(job, threads=self._goal.search_threads)
        return job if missing else capped(job, self._surrogate, machine)


def _sampler(surrogate: Surrogate, random: np.random.Generator) -> optuna.samplers.BaseSampler:
    given = surrogate.goal.sampler
    if isinstance(given, optuna.samplers.BaseSampler):
        return given
    if given == "model":
        return ModelSampler(surrogate, random)
    named = {"tpe": optuna.samplers.TPESampler, "random": optuna.samplers.RandomSampler}
    sampler: optuna.samplers.BaseSampler = named[given](seed=int(random.integers(2**32)))
    return sampler
