"""Drives the real search, answer checks and verdict with a simulated solver on a simulated clock."""

import functools
import heapq
import itertools
import math
import time
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import ThreadpoolController

from tuner.core.decision import Decision
from tuner.core.records import Outcome, Point, Run
from tuner.core.results import RunOutput
from tuner.core.threads import ProofThreads
from tuner.history.result import Pair
from tuner.runners.base import Finished
from tuner.search.limits import first_limit
from tuner.search.search import Search
from tuner.search.surrogate import Surrogate
from tuner.tuning import procedures
from tuner.tuning.dispatcher import Dispatcher
from tuner.verification.cross_check import CrossCheck
from tuner.verification.table import Column, Table

# Seconds that a run takes beyond its solve.
OVERHEAD = 0.015
THREADS = ThreadpoolController()


def timed_solver(log_seconds, noise, seed):
    """A solver that needs exp(log_seconds(job) + noise) seconds, and always finds the optimum 100."""
    random = np.random.default_rng(seed)

    def solve(job, slowness=1.0):
        seconds = slowness * math.exp(log_seconds(job) + noise * random.standard_normal())
        if seconds <= job.allowed_seconds:
            return Outcome(
                "optimal", seconds, seconds, 100.0, 100.0, trace=(Point(seconds, 100.0, 100.0),), proven=100.0
            )
        stop, bound = job.allowed_seconds, 100.0 - 10 * (1 - job.allowed_seconds / seconds)
        status = "capped" if stop < job.limit else "limit"
        return Outcome(status, stop, stop, 100.0, bound, trace=(Point(stop, 100.0, bound),))

    return solve


class SimulatedRunner:
    """`slowness` has one number a worker. With `charge_parent`, the search's real CPU time passes on the clock."""

    def __init__(self, solve, slowness, charge_parent=False):
        self._solve, self._clock, self._queue, self._order = solve, 0.0, [], itertools.count()
        self._slowness = {f"worker{index}": factor for index, factor in enumerate(slowness)}
        self._workers = {worker: f"machine{factor}" for worker, factor in self._slowness.items()}
        self._charged_until = time.process_time() if charge_parent else None
        self.parent_seconds = 0.0

    def now(self):
        if self._charged_until is not None:
            spent, self._charged_until = time.process_time() - self._charged_until, time.process_time()
            self._clock += spent
            self.parent_seconds += spent
        return self._clock

    def workers(self):
        return self._workers

    def submit(self, worker, job):
        outcome = self._solve(job, self._slowness[worker])
        self.schedule(worker, Outcome(**vars(outcome) | {"worker": worker, "machine": self._workers[worker]}))

    def schedule(self, worker, outcome):
        heapq.heappush(self._queue, (self.now() + OVERHEAD + outcome.seconds, next(self._order), worker, outcome))

    def wait(self, seconds):
        self._clock = max(self.now(), min(self._clock + seconds, self._queue[0][0]))
        finished = []
        while self._queue and self._queue[0][0] <= self._clock:
            _, _, worker, outcome = heapq.heappop(self._queue)
            finished.append(Finished(worker, RunOutput(outcome)))
        return finished

    def close(self):
        self._queue.clear()


class MemoryRecorder:
    patience, writing_seconds = math.inf, 0.0

    def __init__(self, tuning):
        self.runs, self.table, self._tuning = [], None, tuning

    def add(self, job, output):
        self.runs.append(Run(self._tuning * 10**6 + len(self.runs), self._tuning, job, output.outcome))
        return self.runs[-1]

    def convict(self, runs):
        for run in runs:
            self.runs[run.number % 10**6] = run

    def follow_search(self, search):
        pass

    def follow_rounds(self, table):
        self.table = table

    def waiting(self):
        pass

    def should_stop(self):
        return False


@dataclass
class Simulated:
    decision: Decision
    baseline: tuple
    runs: list
    runner: SimulatedRunner
    # As it was after the last round, if any was played.
    table: Table | None
    search: Search | None = None

    @property
    def verdict(self):
        return self.decision.verdict

    @property
    def setting(self):
        """What best.opt would hold."""
        return self.baseline if self.verdict == "no-gain" else self.decision.finalist

    @property
    def gain(self):
        return self.decision.measurement and self.decision.measurement.gain

    @property
    def pairs(self):
        runs, measured = {run.number: run for run in self.runs}, self.decision.measurement
        return (
            [Pair(runs[each.baseline], runs[each.finalist], each.gain) for each in measured.pairs] if measured else []
        )


def _played(procedure, goal, runner, proof=None, stored=()):
    """`procedure` is called with the dispatcher."""
    recorder, cross_check = MemoryRecorder(goal.tuning), CrossCheck(goal.maximise, goal.space.baseline)
    dispatcher = Dispatcher(runner, recorder, cross_check, goal.budget, proof or ProofThreads(), stored)
    with THREADS.limit(limits=1):
        decision = procedure(dispatcher)
    if dispatcher.failure:
        raise dispatcher.failure
    return Simulated(decision, goal.space.baseline, recorder.runs, runner, recorder.table)


def simulate(goal, solve, slowness=(1.0,), stored=(), charge_parent=False, rival=None, proof=None, in_use=None):
    """A tuning. `rival` is given the search's sampler, and gives the one that takes its place."""
    columns = [] if in_use is None else [Column(in_use, is_in_use=True)]
    goal = replace(goal, first_settings=(*(each.setting for each in columns), *goal.first_settings))
    search = Search(Surrogate(goal, len(slowness), stored))
    if rival:
        search.study.sampler = rival(search.study.sampler)
    tune = functools.partial(procedures.tune, Table(goal, search.surrogate.limits.seconds, columns), search)
    return replace(_played(tune, goal, SimulatedRunner(solve, slowness, charge_parent), proof, stored), search=search)


def simulate_comparison(goal, setting, solve, slowness=(1.0,)):
    table = Table(goal, dict.fromkeys(goal.maximise, first_limit(goal, len(slowness))), [Column(setting)])
    return _played(functools.partial(procedures.compare, table), goal, SimulatedRunner(solve, slowness))


def simulate_advice(goal, solve):
    advise = functools.partial(procedures.advise, Surrogate(replace(goal, solve_time=goal.budget)))
    return _played(advise, goal, SimulatedRunner(solve, (1.0,)))
