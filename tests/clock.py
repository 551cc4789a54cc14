"""A clock for tunings under test. The real solver gives each answer, and the test says how long that took.

So `time=12` is a dozen runs on any machine. A test that is marked `live` keeps the wall clock.
"""

import math
from dataclasses import replace

from benchmarks.simulation import SimulatedRunner
from tuner.core.records import CUTOFF_UNMET
from tuner.core.results import RunOutput
from tuner.runners.base import Finished
from tuner.runners.local import LocalRunner, Worker

_really_solve = Worker.solve
# A search that has not ended after so many nodes counts as one that never ends.
_NODES = {"highs": {"mip_max_nodes": 10}}


class Clock:
    def __init__(self):
        # From a run's controls to its seconds. A test may replace it.
        self.seconds = lambda controls: 8.0 if controls.get("simplex_update_limit") == 1 else 1.0

    def install(self, monkeypatch):
        monkeypatch.setattr(Worker, "solve", lambda *arguments: self._solve(*arguments))
        monkeypatch.setattr("tuner.tuning.session.LocalRunner", ClockedRunner)

    def _solve(self, worker, job, problem, run_config):
        bounded = replace(run_config, fixed=_NODES.get(run_config.solver, {}) | dict(run_config.fixed))
        output = _really_solve(worker, replace(job, limit=600.0, cap=None, integral_cap=None), problem, bounded)
        outcome = output.outcome
        has_own_end = outcome.note.startswith(CUTOFF_UNMET) or "mip_max_improving_sols" in run_config.fixed
        needed = (
            math.inf
            if outcome.status == "limit" and not has_own_end
            else self.seconds(run_config.controls(job.setting))
        )
        seconds = min(needed, job.allowed_seconds)
        trace = tuple(each._replace(seconds=seconds * min(1, each.seconds / outcome.seconds)) for each in outcome.trace)
        outcome = replace(outcome, seconds=seconds, cpu_seconds=seconds, trace=trace)
        if seconds == needed:
            return replace(output, outcome=outcome)
        stopped = replace(outcome, status="capped" if seconds < job.limit else "limit")
        if outcome.status == "limit":
            return replace(output, outcome=stopped)
        return RunOutput(replace(stopped, objective=None, bound=None, proven=None, trace=()), output.log)


class ClockedRunner(LocalRunner):
    """Has one worker do each run at once, and hands it in when its time has passed. An LP's algorithms do not race."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._queue, self._reports = SimulatedRunner(None, ()), {}

    def start(self, run_config, jobs, *rest):
        super().start(run_config, jobs or 1, *rest)

    def now(self):
        return self._queue.now()

    def submit(self, worker, job):
        output = self._worker("worker-1").solve(job, self._problems[job.problem], self._run_config)
        self._reports[worker] = replace(output, outcome=replace(output.outcome, worker=worker))
        self._queue.schedule(worker, output.outcome)

    def wait(self, seconds):
        return [Finished(each.worker, self._reports.pop(each.worker)) for each in self._queue.wait(seconds)]

    def for_race(self, at_once):
        return None
