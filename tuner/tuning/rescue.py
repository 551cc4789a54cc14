"""An answer comes before speed. Where the baseline has failed, other settings get its problem and seed in turn."""

from collections.abc import Sequence
from dataclasses import replace

from tuner.core.records import Job, Run, Setting
from tuner.search.goal import Goal
from tuner.search.search import Search
from tuner.tuning.dispatcher import Dispatcher
from tuner.verification.table import Column, Table

# In a tuning, a setting must answer on so many seeds. The baseline may fail on only some, so one could be luck.
_SEEDS = 3


def with_rescue(table: Table, search: Search, failed: Run, dispatcher: Dispatcher) -> Table:
    """With the first setting that answers where the baseline fails again, and their runs as a round.

    A race, or an earlier tuning, may have left such a round already.
    """
    if any(each[table.baseline].has_failed for each in table.rounds):
        return table
    # A crash may have been the machine's fault.
    trials = _Trials(failed, [table.baseline], 1)
    dispatcher.work_off(trials)
    if trials.answer is None:
        trials = _Trials(failed, _untried(table.goal, failed, dispatcher), _SEEDS, trials.runs)
        dispatcher.work_off(trials)
    search.learn(trials.runs)
    if trials.answer is None or trials.answer.job.setting == table.baseline:
        return table
    return _with_round(table, failed, trials.answer)


def first_to_answer(table: Table, failed: Run, dispatcher: Dispatcher) -> Table:
    """The same for advice, which has only the user's own seed. An LP's race may have found the setting already."""
    answer = next((run for run in dispatcher.runs.values() if _is_answer(run)), None)
    if answer is None:
        dispatcher.deadline = table.goal.budget
        trials = _Trials(failed, _untried(table.goal, failed, dispatcher), 1)
        dispatcher.work_off(trials)
        answer = trials.answer
    return table if answer is None else _with_round(table, failed, answer)


def _untried(goal: Goal, failed: Run, dispatcher: Dispatcher) -> list[Setting]:
    have_failed = {run.job.setting for run in dispatcher.runs.values() if run.has_failed or run.is_refuted}
    return [each for each in goal.rescues(failed) if each not in have_failed]


def _with_round(table: Table, failed: Run, answer: Run) -> Table:
    rounds = [*table.rounds, {table.baseline: failed, answer.job.setting: answer}]
    return replace(table, rounds=rounds).with_columns([Column(answer.job.setting)])


def _is_answer(run: Run) -> bool:
    """On such a model, "infeasible" is often false, and no check can tell. So only a solution counts."""
    return run.outcome.has_solution and not run.is_refuted


class _Trials:
    """One run at a time. A setting is dropped at its first run without an answer."""

    def __init__(self, failed: Run, settings: Sequence[Setting], seeds: int, earlier: Sequence[Run] = ()) -> None:
        self._job, self._waiting, self._seeds = replace(failed.job, cap=None, integral_cap=None), list(settings), seeds
        self.runs = list(earlier)
        # Of the setting that is being tried.
        self._answers: list[Run] = []
        self._running: Job | None = None

    @property
    def answer(self) -> Run | None:
        """On the seed of the failure."""
        return self._answers[0] if self._answers else None

    def next_job(self, worker: str) -> Job | None:
        if self._running or not self._waiting or len(self._answers) == self._seeds:
            return None
        setting, seed = self._waiting[0], self._job.permutation + len(self._answers)
        phase = self._job.phase if setting == self._job.setting else "search"
        self._running = replace(self._job, setting=setting, permutation=seed, phase=phase)
        return self._running

    def tell(self, run: Run) -> None:
        if run.job == self._running:
            self._running = None
            self._answers.append(run)
        self.runs.append(run)
        if self._waiting and run.job.setting == self._waiting[0] and not _is_answer(run):
            del self._waiting[0]
            self._answers = []

    def lose(self, job: Job) -> None:
        self._running = None
