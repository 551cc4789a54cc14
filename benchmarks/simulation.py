"""Drives the real search, answer checks and verdict with a simulated solver on a simulated clock."""

import heapq
import itertools
import math
import time
from dataclasses import dataclass

import numpy as np
from threadpoolctl import ThreadpoolController

from tuner.core.controls import needs_xtune
from tuner.core.records import Outcome, Point, Run
from tuner.core.results import RunOutput
from tuner.core.targets import Scorer
from tuner.runners.base import Finished
from tuner.tuning.loop import Loop
from tuner.tuning.schedule import Schedule
from tuner.verification.cross_check import CrossCheck
from tuner.verification.verdict import MatchResult, decide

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
    patience = math.inf

    def __init__(self, tuning):
        self.runs, self._tuning = [], tuning

    def add(self, job, output):
        self.runs.append(Run(self._tuning * 10**6 + len(self.runs), self._tuning, job, output.outcome))
        return self.runs[-1]

    def convict(self, run):
        self.runs[run.number % 10**6] = run

    def starting(self, job):
        pass

    def waiting(self):
        pass

    def should_stop(self):
        return False


@dataclass
class Simulated:
    verdict: str
    # What best.opt would hold.
    setting: tuple
    runs: list
    pairs: list
    schedule: Schedule
    runner: SimulatedRunner
    # The match that decided, and the gain in it.
    match: object = None
    gain: object = None


def simulate(goal, solve, slowness=(1.0,), stored=(), charge_parent=False, rival=None):
    """`rival` is given the search's sampler, and gives the one that takes its place."""
    runner, recorder = SimulatedRunner(solve, slowness, charge_parent), MemoryRecorder(goal.tuning)
    schedule = Schedule(goal, len(slowness), stored)
    if rival:
        schedule.search.study.sampler = rival(schedule.search.study.sampler)
    with THREADS.limit(limits=1):
        Loop(schedule, runner, CrossCheck(goal.maximise, goal.space.baseline), recorder).run()
    scorer = Scorer(goal.target, goal.maximise, schedule.verifier.limits, recorder.runs)
    of_best_opt = (match for match in schedule.verifier.matches if not needs_xtune(match.finalist))
    matches = [MatchResult(goal.tuning, match, recorder.runs, scorer) for match in of_best_opt]
    faults = [run for run in recorder.runs if run.bars_its_setting]
    # A proven setting stands in for the earlier tunings that proved it.
    baseline = goal.space.baseline if goal.proven is None else goal.proven
    decision = decide(baseline, [], matches, faults, goal.standing)
    setting = baseline if decision.verdict == "no-gain" else decision.finalist
    result = Simulated(decision.verdict, setting, recorder.runs, [], schedule, runner)
    if decision.matches:
        last = decision.matches[-1]
        result.pairs, result.match, result.gain = last.pairs, last.match, last.gain()
    return result
