"""The runs of advice: the baseline, and then what the prior guesses, in the time of one more solve."""

from tuner.core.records import Job, Run, Setting
from tuner.core.space import Choice
from tuner.core.targets import GAIN_THAT_MATTERS
from tuner.search.limits import SHORTEST_RUN
from tuner.search.ranking import guess
from tuner.search.surrogate import Surrogate
from tuner.tuning.dispatcher import Dispatcher
from tuner.verification.t_test import is_safe_to_use

# In the first guess, each standard deviation of a setting's effect counts this much against it. The second is bold.
# Set by benchmarks/measuring/advice.py.
CAUTION = 0.4


class Guesses:
    """One run at a time, on the model as it is. A guess is stopped once it can no longer gain."""

    def __init__(self, surrogate: Surrogate, dispatcher: Dispatcher) -> None:
        self._surrogate, self._dispatcher, self._is_running = surrogate, dispatcher, False

    def next_job(self, worker: str) -> Job | None:
        job = None if self._is_running else self._next_job()
        self._is_running = self._is_running or job is not None
        return job

    def tell(self, run: Run) -> None:
        self._is_running = False
        self._surrogate.learn([run])

    def lose(self, job: Job) -> None:
        self._is_running = False

    def _next_job(self) -> Job | None:
        surrogate, space = self._surrogate, self._surrogate.goal.space
        ((problem, limit),) = surrogate.limits.seconds.items()
        baseline = next(iter(surrogate.evidence.runs_of(space.origin)), None)
        if baseline is None:
            return Job(problem, space.baseline, 0, "baseline", limit)
        if baseline.outcome.status != "optimal":
            return None
        untried = [each for each in _guesses(surrogate) if not surrogate.evidence.runs_of(each)]
        cap = self._seconds_for_a_guess(baseline)
        if not untried or cap < SHORTEST_RUN:
            return None
        return Job(problem, space.setting(untried[0]), 0, "search", limit, cap)

    def _seconds_for_a_guess(self, baseline: Run) -> float:
        runs = self._surrogate.evidence.runs.values()
        spent = sum(run.outcome.seconds for run in runs if run is not baseline)
        best = min(run.outcome.seconds for run in runs if run.outcome.status == "optimal")
        in_budget = self._surrogate.goal.budget - self._dispatcher.runner.now()
        return min(baseline.outcome.seconds - spent, best / GAIN_THAT_MATTERS, in_budget)


def _guesses(surrogate: Surrogate) -> list[Choice]:
    goal = surrogate.goal
    if goal.algorithms:
        return list(goal.algorithms)
    if goal.prior_data is None:
        return []
    found = (guess(goal.space, surrogate.prior, goal.max_changes, caution) for caution in (CAUTION, 0.0))
    return [choice for choice in found if any(choice)]


def safe_guess(surrogate: Surrogate) -> Setting | None:
    """The best guess that has solved the problem, if it is expected to lose little."""
    space, evidence = surrogate.goal.space, surrogate.evidence
    for choice in surrogate.best_tried():
        if any(choice) and any(run.outcome.status == "optimal" for run in evidence.runs_of(choice)):
            is_safe = is_safe_to_use(*surrogate.lead(choice, space.origin))
            return space.setting(choice) if is_safe else None
    return None
