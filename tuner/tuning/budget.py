"""Divides the budget. The search runs until the proof needs the rest, or to the end if no proof is within reach."""

import math
from dataclasses import replace

import numpy as np

from tuner.core.controls import needs_xtune
from tuner.core.records import Job, Run, as_setting
from tuner.search.limits import SHORTEST_RUN
from tuner.search.prior import Matrix
from tuner.search.search import Search
from tuner.search.surrogate import Surrogate
from tuner.tuning.dispatcher import Dispatcher
from tuner.tuning.finalists import with_best
from tuner.tuning.rounds import DECISIVE_RATIO
from tuner.verification.t_test import Sample
from tuner.verification.table import FEWEST_ROUNDS, Column, Table
from tuner.verification.verdict import PRECISION

# The most of the budget that is kept for a proof's fewest rounds, and for further ones that narrow its interval.
PROOF_SHARE, _SHARE_FOR_PRECISION = 0.4, 0.2
# A tree matters if its workers make a solve keep so many cores busy.
_CORES_THAT_MATTER = 1.25
# Fewer rounds would choose between a finalist with and without those workers by luck.
_ROUNDS_TO_CHOOSE = FEWEST_ROUNDS // 2


class TimedSearch:
    """The search as a source of jobs. A run that would take the proof's time is capped before that."""

    def __init__(self, search: Search, table: Table, dispatcher: Dispatcher) -> None:
        self._search, self._surrogate, self._table, self._dispatcher = search, search.surrogate, table, dispatcher
        # The table as it would be if the search ended now.
        self._outlook: Table | None = None
        dispatcher.recorder.follow_search(search)

    def next_job(self, worker: str) -> Job | None:
        dispatcher, goal = self._dispatcher, self._surrogate.goal
        machine = dispatcher.runner.workers()[worker]
        if math.isinf(goal.budget) or len(self._surrogate.evidence.by_choice) < 2:
            return self._search.ask(machine)
        self._search.progress = dispatcher.runner.now() / ((1 - PROOF_SHARE) * goal.budget)
        seconds = self._surrogate.expected_seconds(self._surrogate.incumbent()[0], machine) + dispatcher.overhead
        if dispatcher.seconds_left > PROOF_SHARE * goal.budget + DECISIVE_RATIO * seconds.max():
            return self._search.ask(machine)
        self._outlook = self._outlook or with_best(self._table, self._surrogate)
        kept = seconds_for_the_proof(self._outlook, self._surrogate, dispatcher)
        spare = dispatcher.seconds_left - kept
        if spare <= seconds.mean():
            return None
        if self._outlook.columns and not kept and spare < seconds.max() + 2 * seconds.mean():
            # No round will follow, so the finalist's estimate needs the last runs.
            job = self._search.ask_again(goal.space.closest(self._outlook.columns[-1].setting), machine)
        else:
            job = self._search.ask(machine)
        cap = max(spare - dispatcher.overhead - SHORTEST_RUN, spare / 2)
        if job is None or not goal.target.timed or job.problem in self._surrogate.limits.seconds_to_own_limit:
            return job
        return replace(job, cap=cap) if job.allowed_seconds > cap else job

    def tell(self, run: Run) -> None:
        self._outlook = None
        self._search.tell(run)

    def lose(self, job: Job) -> None:
        self._search.forget(job)


class SearchUntilFailure(TimedSearch):
    """Stops as soon as the baseline has failed."""

    def next_job(self, worker: str) -> Job | None:
        return None if self._surrogate.failure_of_the_baseline() else super().next_job(worker)


def seconds_for_the_proof(table: Table, surrogate: Surrogate, dispatcher: Dispatcher) -> float:
    """The time for an interval that is precise enough, within the proof's share. Zero if a proof is out of reach."""
    if not table.columns:
        return 0.0
    share, sample = PROOF_SHARE * table.goal.budget, Sample([], table.noise)
    if surrogate.failure_of_the_baseline():
        return min(share, _seconds_for(table.fewest_rounds, table, surrogate, dispatcher))
    lead = max(
        surrogate.lead(table.goal.space.closest(each.setting), table.goal.space.origin)[0] for each in table.columns
    )
    needed = min(sample.size_to_show(lead, table.risk_of_a_column), FEWEST_ROUNDS)
    needed = max(needed, min(len(table.limits), FEWEST_ROUNDS))
    # Whoever uses a setting wants to know whether it still pays, even from one round.
    if any(column.is_in_use for column in table.columns):
        needed = 1
    if _seconds_for(needed, table, surrogate, dispatcher) > min(share, dispatcher.seconds_left):
        return 0.0
    precise = sample.size_to_show(math.log(PRECISION), table.risk_of_a_column)
    for_precision = min(_seconds_for(precise, table, surrogate, dispatcher), _SHARE_FOR_PRECISION * table.goal.budget)
    return min(share, max(_seconds_for(table.fewest_rounds, table, surrogate, dispatcher), for_precision))


def with_serial_finalist(table: Table, surrogate: Surrogate, dispatcher: Dispatcher) -> Table:
    """Where the tree matters, the finalist also plays without the tree's workers, if enough rounds still fit."""
    finalist = next((each.setting for each in reversed(table.columns) if not needs_xtune(each.setting)), None)
    if finalist is None or not dispatcher.proof.serial_tree:
        return table
    serial = as_setting(dict(finalist) | dict(dispatcher.proof.serial_tree))
    if len(set(serial) - set(table.baseline)) > (table.goal.max_changes or math.inf):
        return table
    if _expected_cores(table, surrogate, dispatcher) < _CORES_THAT_MATTER:
        return table
    wider = table.with_columns([Column(serial)])
    return wider if _seconds_for(_ROUNDS_TO_CHOOSE, wider, surrogate, dispatcher) <= dispatcher.seconds_left else table


def has_room_for_a_round(table: Table, surrogate: Surrogate, dispatcher: Dispatcher) -> bool:
    """Whether there is a setting to judge, and the time for a round on some machine."""
    if not table.columns or dispatcher.has_ended:
        return False
    seconds = (_round_seconds(table, surrogate, dispatcher, machine).max() for machine in set(dispatcher.machines))
    return bool(min(seconds, default=0.0) <= dispatcher.seconds_left)


def _seconds_for(rounds: int, table: Table, surrogate: Surrogate, dispatcher: Dispatcher) -> float:
    cores = _expected_cores(table, surrogate, dispatcher)
    lanes = dispatcher.proof.lanes(dispatcher.machines, cores)
    by_machine = {machine: _round_seconds(table, surrogate, dispatcher, machine) for machine in set(lanes)}
    # A quick machine plays more rounds than a slow one, so their rates add up.
    seconds = len(lanes) / np.sum([1 / by_machine[machine] for machine in lanes], axis=0)
    in_order = np.resize(np.sort(seconds)[::-1], rounds)
    waves = dispatcher.proof.waves(rounds, dispatcher.machines, cores)
    return float(max(in_order.mean() * waves, in_order[0]))


def _expected_cores(table: Table, surrogate: Surrogate, dispatcher: Dispatcher) -> float:
    """What the busiest run of a round will take, by the search's runs with its settings."""
    choices = map(table.goal.space.closest, [table.baseline, *(column.setting for column in table.columns)])
    outcomes = [run.outcome for choice in choices for run in surrogate.evidence.runs_of(choice)]
    return dispatcher.proof.expected_cores(outcomes, len(dispatcher.machines))


def _round_seconds(table: Table, surrogate: Surrogate, dispatcher: Dispatcher, machine: str) -> Matrix:
    """On each problem."""
    space = table.goal.space
    challengers = np.array([surrogate.expected_seconds(space.closest(each.setting), machine) for each in table.columns])
    baseline = np.minimum(surrogate.expected_seconds(space.origin, machine), DECISIVE_RATIO * challengers.max(axis=0))
    seconds: Matrix = challengers.sum(axis=0) + baseline + (1 + len(challengers)) * dispatcher.overhead
    return seconds
