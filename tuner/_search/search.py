"""Which setting runs next: the baseline, the start points, then the sampler's proposals."""

import math
import statistics
from collections.abc import Collection, Iterable

import numpy as np
from optuna.trial import Trial, TrialState

from tuner._core.records import SOLVED, Job, Run, Setting
from tuner._core.space import Choice
from tuner._search.capping import capped
from tuner._search.instances import Instances
from tuner._search.learned_prior import LearnedPrior
from tuner._search.moves import Moves
from tuner._search.sampler import ModelSampler, as_choice, as_params, distributions, quiet_study
from tuner._search.stopping import Stall, StoppingRule
from tuner._search.surrogate import Surrogate

# From here on a model counts as hard, and the method's start points for hard models come first.
_HARD_SECONDS = 20.0
# Four runs halve the error of the baseline's time.
_BASELINE_RUNS = 4
# The estimated log gain over a proven setting, or after a first match, that is worth a match.
_CLEAR_LEAD = 0.05
# A lead that one run's luck seldom explains.
_WIDE_LEAD = math.log(1.5)
_MOST_LONE_RUNS, _RUNS_FOR_A_FIGURE = 6, 10
_RUNS_OF_THE_PICK = 1
_BLIND_DRAWS, _BLIND_MOVES = 20, 6


class Search:
    def __init__(self, surrogate: Surrogate, stopping: StoppingRule | None = None) -> None:
        self._surrogate, self._evidence, goal = surrogate, surrogate.evidence, surrogate.goal
        self._goal, self._space, self._stopping = goal, goal.space, stopping or Stall(goal)
        self._problems, self._baseline_seconds = list(goal.maximise), surrogate.baseline_seconds
        self.pending: dict[Job, Trial] = {}
        # Solving time that may go to repeats of the baseline.
        self.baseline_allowance = 0.0
        self._random, self._new_runs = np.random.default_rng([goal.seed, goal.tuning]), 0
        self._instances = Instances(surrogate, self._random)
        self._sampler = ModelSampler(surrogate, self._random)
        self._study, self._distributions = quiet_study(self._sampler), distributions(goal.space)

    def ask(self, machine: str, closing: bool) -> Job | None:
        """The next run, or None if none is worth doing now. When `closing`, testing the pick comes first."""
        choice = self._baseline_if_due()
        if choice is None and not self._goal.compare_only:
            choice = self._lone_change() or (self._unconfirmed_pick() if closing else None)
        if choice is None:
            choice = self._next_start_point()
        if choice is None and not self._goal.compare_only and self._surrogate.fitted() is None:
            choice = self._blind_choice()
        if choice is not None:
            self._study.enqueue_trial(as_params(self._space, choice))
        elif self._goal.compare_only or self._surrogate.fitted() is None:
            return None
        trial = self._study.ask(self._distributions)
        if choice is None and self._is_over():
            self._study.tell(trial, state=TrialState.FAIL)
            return None
        job = self._job(as_choice(self._space, trial.params), machine)
        self.pending[job] = trial
        return job

    def tell(self, run: Run) -> None:
        """Takes a finished run, or an earlier one that has turned out wrong."""
        self._surrogate.learn([run])
        if trial := self.pending.pop(run.job, None):
            self._new_runs += 1
            trial.set_user_attr("run", run.number)
            score = self._evidence.scorer.score(run)
            self._study.tell(trial, score.value if score else None, None if score else TrialState.FAIL)

    def forget(self, job: Job) -> None:
        """Drops a job that never ran, holding nothing against its setting."""
        self._study.tell(self.pending.pop(job), state=TrialState.FAIL)

    def leader(self) -> tuple[Choice, float]:
        """The best setting so far, and its estimated log gain over the baseline."""
        fitted = self._surrogate.fitted()
        leader = self._space.start_points[0] if self._goal.compare_only else self._space.origin
        if fitted is None:
            return leader, 0.0
        leader = leader if self._goal.compare_only else fitted[1].leader
        return leader, fitted[1].gain(leader)

    def established_gain(self) -> float | None:
        """The leader's estimated gain as a factor, once it is more than noise."""
        (leader, gain), fitted = self.leader(), self._surrogate.fitted()
        if fitted is None or len(self._evidence.runs) < _RUNS_FOR_A_FIGURE or len(self._evidence.runs_of(leader)) < 2:
            return None
        doubt = fitted[0].belief(np.array([self._space.origin, leader])).spread_against(0)[1]
        return math.exp(gain) if gain > 2 * doubt else None

    def finalist(self, opponent: Setting, verified: Collection[Setting]) -> Choice | None:
        """The setting to verify next; None if no new one looks better than the opponent."""
        fitted, space = self._surrogate.fitted(), self._space
        if self._goal.compare_only or fitted is None:
            return self.leader()[0] if self._goal.compare_only and not verified else None
        ranking, to_beat = fitted[1], space.nearest(dict(opponent))
        # Against a wrong baseline any right setting is a finalist, and after a first match only a clear lead.
        least = -math.inf if to_beat in self._evidence.banned else _CLEAR_LEAD * bool(verified or any(to_beat))
        for choice in (ranking.pick, *map(tuple, ranking.best_tried.tolist())):
            is_new = any(choice) and not ranking.is_suspect(np.array([choice]))[0]
            is_new = is_new and space.setting(choice) not in (opponent, *verified)
            if is_new and self._evidence.runs_of(choice) and ranking.gain(choice) - ranking.gain(to_beat) > least:
                return choice
        return None

    def _uses(self, choice: Choice) -> list[Job]:
        """The setting's jobs that have given, or will give, something to learn from."""
        setting = self._space.setting(choice)
        done = (run.job for run in self._evidence.runs_of(choice) if run.outcome.status != "crashed")
        return [*done, *(job for job in self.pending if job.setting == setting)]

    def _problems_without_baseline(self) -> list[str]:
        running = {job.problem for job in self.pending if job.setting == self._space.baseline}
        return [problem for problem in self._problems if problem not in {*self._baseline_seconds, *running}]

    def _baseline_if_due(self) -> Choice | None:
        runs, most = len(self._uses(self._space.origin)), self._sampler.most_runs
        # Until a result is in, other runs would have no cap; a second baseline run is the safer use of a slot.
        is_blind = not self._baseline_seconds and len(self.pending) < min(2 * len(self._problems), most)
        seconds = (runs + 1) * max(self._baseline_seconds.values(), default=math.inf)
        is_affordable = runs < min(_BASELINE_RUNS, most) and seconds <= self.baseline_allowance
        return self._space.origin if self._problems_without_baseline() or is_blind or is_affordable else None

    def _start_points(self) -> list[Choice]:
        # Fitting places the prior.
        self._surrogate.fitted()
        seconds, space, proven = list(self._baseline_seconds.values()), self._space, self._goal.proven
        points = [space.nearest(dict(each)) for each in (proven, self._goal.inherited) if each is not None]
        if self._surrogate.baseline_is_stuck and not self._goal.compare_only:
            # Usually one step of the solver is at fault, so the weightiest controls are tried alone.
            weightiest = np.argsort([-dimension.weight for dimension in space.dimensions], kind="stable")
            points += map(tuple, space.enable(np.eye(len(space.sizes), dtype=np.intp)[weightiest[:2]]).tolist())
        points += self._probes()
        bold = self._surrogate.prior.start_points(bool(seconds) and statistics.median(seconds) > _HARD_SECONDS)
        points += self._allowed(bold) or [self._surrogate.bold_guess]
        # Bold settings fail together, so where they bring little the next run is unlike them.
        if self.leader()[1] < _WIDE_LEAD:
            points.append(self._surrogate.safe_guess)
        return self._allowed(points)

    def _allowed(self, choices: Iterable[Choice]) -> list[Choice]:
        return [choice for choice in choices if 0 < np.count_nonzero(choice) <= (self._goal.max_changes or math.inf)]

    def _probes(self) -> list[Choice]:
        """The leader with each untried change that acts on what takes most of its time, or of the baseline's."""
        leader, surrogate = self.leader()[0], self._surrogate
        found = [traits for choice in (self._space.origin, leader) if (traits := surrogate.traits_of(choice))]
        if self._goal.compare_only or not found:
            return []
        running = (self._space.nearest(dict(job.setting)) for job in self.pending)
        tried, probes = np.array([*self._evidence.by_choice, *running]), []
        for change in np.array([change for traits in found for change in surrogate.prior.probes(traits)]):
            if not ((tried == change) | (change == 0)).all(axis=1).any():
                options = self._space.enable(np.array([np.where(change > 0, change, leader), change]))
                probes += surrogate.moves().allowed(options)[:1].tolist()
        return list(map(tuple, probes))

    def _next_start_point(self) -> Choice | None:
        wanted = len(self._problems) if self._goal.compare_only else 1
        for choice in self._start_points():
            crashes = sum(run.outcome.status == "crashed" for run in self._evidence.runs_of(choice))
            if len(self._uses(choice)) + crashes < wanted:
                return choice
        return None

    def _blind_choice(self) -> Choice | None:
        """With more slots than start points and no result yet: draws from the prior."""
        goal, origin = self._goal, np.array(self._space.origin)
        prior = LearnedPrior(goal.space, goal.knowledge, None) if goal.knowledge else self._surrogate.prior
        moves = Moves(goal.space, prior.groups, (), goal.max_changes)
        for _ in range(_BLIND_DRAWS):
            useful = moves.useful(origin, self._random)
            points = prior.additive(prior.points(near := moves.made(useful, origin)))
            drawn = prior.mean(near) + points @ self._random.standard_normal(points.shape[1])
            best = np.argsort(drawn)[: self._random.integers(1, _BLIND_MOVES + 1)]
            choice: Choice = tuple(moves.trimmed(moves.combined(useful[best], origin), prior.mean).tolist())
            if choice not in self._evidence.banned and not self._uses(choice):
                return choice
        return None

    def _lone_change(self) -> Choice | None:
        """Where only some settings finish, a change that they all have is tried alone."""
        if not self._surrogate.baseline_never_finishes:
            return None
        tried = np.array(list(self._evidence.by_choice))
        finishes = np.array([self._finishes(tuple(choice)) for choice in tried.tolist()])
        if ((tried[finishes] > 0).sum(axis=1) == 1).any():
            return None
        first = tried[finishes][0] if finishes.any() else tried[0] * 0
        shared = [column for column in np.flatnonzero(first) if (tried[finishes, column] == first[column]).all()]
        for column in sorted(shared, key=lambda column: (tried[~finishes, column] == first[column]).sum()):
            alone = self._space.enable(np.where(np.arange(len(first)) == column, first, 0)[None])[0]
            if not self._uses(choice := tuple(alone.tolist())):
                return choice if self._lone_runs_left() else None
        return None

    def _lone_runs_left(self) -> bool:
        return sum(sum(map(bool, choice)) == 1 for choice in self._evidence.by_choice) < _MOST_LONE_RUNS

    def _finishes(self, choice: Choice) -> bool:
        return any(run.outcome.status in SOLVED for run in self._evidence.runs_of(choice))

    def _unconfirmed_pick(self) -> Choice | None:
        fitted = self._surrogate.fitted()
        if fitted is None:
            return None
        pick = fitted[1].pick
        is_unconfirmed = len(self._uses(pick)) < min(
            max(_RUNS_OF_THE_PICK, len(self._problems)), self._sampler.most_runs
        )
        return pick if is_unconfirmed and pick not in self._evidence.banned else None

    def _is_over(self) -> bool:
        outlook = self._sampler.outlook
        if outlook in ("exploring", "exhausted"):
            return outlook == "exhausted"
        return self._stopping.is_over(self._new_runs, self.leader()[1], outlook == "promising")

    def _job(self, choice: Choice, machine: str) -> Job:
        uses, is_baseline = self._uses(choice), choice == self._space.origin
        missing = self._problems_without_baseline() if is_baseline else []
        problem = missing[0] if missing else self._instances.problem(choice, uses, self.pending, machine)
        permutation, limit = self._instances.permutation(problem, uses), self._surrogate.limits[problem]
        job = Job(problem, self._space.setting(choice), permutation, "baseline" if is_baseline else "search", limit)
        return job if is_baseline else capped(job, choice, self._surrogate, machine)
