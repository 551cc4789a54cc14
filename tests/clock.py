"""A clock for tunings under test. The real solver gives each answer, and the test says how long that took.

So `time=12` is a dozen runs on any machine. A test that is marked `live` keeps the wall clock.
"""

import math
from dataclasses import replace

from benchmarks.simulation import SimulatedRunner
from tuner._core.answers import Report
from tuner._runners.base import Finished
from tuner._runners.lane import Lane
from tuner._runners.local import LocalRunner

_really_solve = Lane.solve
# A search that has not ended after so many nodes counts as one that never ends.
_NODES = {"highs": {"mip_max_nodes": 10}}


class Clock:
    def __init__(self):
        # From a run's controls to its seconds. A test may replace it.
        self.seconds = lambda controls: 8.0 if controls.get("simplex_update_limit") == 1 else 1.0

    def install(self, monkeypatch):
        monkeypatch.setattr(Lane, "solve", lambda *arguments: self._solve(*arguments))
        monkeypatch.setattr("tuner._tuning.run.LocalRunner", ClockedRunner)

    def _solve(self, lane, job, problem, workload):
        bounded = replace(workload, fixed=_NODES.get(workload.solver, {}) | dict(workload.fixed))
        report = _really_solve(lane, replace(job, limit=600.0, cap=None), problem, bounded)
        outcome = report.outcome
        needed = math.inf if outcome.status == "limit" else self.seconds(workload.controls(job.setting))
        seconds = min(needed, job.allowed_seconds)
        trace = tuple(each._replace(seconds=seconds * min(1, each.seconds / outcome.seconds)) for each in outcome.trace)
        outcome = replace(outcome, seconds=seconds, cpu_seconds=seconds, trace=trace)
        if seconds == needed:
            return replace(report, outcome=outcome)
        stopped = replace(outcome, status="capped" if seconds < job.limit else "limit")
        if outcome.status == "limit":
            return replace(report, outcome=stopped)
        return Report(replace(stopped, objective=None, bound=None, proven=None, trace=()), report.log)


class ClockedRunner(LocalRunner):
    """Has one worker do each run at once, and hands it in when its time has passed. An LP's algorithms do not race."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._queue, self._reports = SimulatedRunner(None, ()), {}

    def start(self, workload, jobs, *rest):
        super().start(workload, jobs or 1, *rest)

    def now(self):
        return self._queue.now()

    def submit(self, slot, job):
        report = self._lane("worker-1").solve(job, self._problems[job.problem], self._workload)
        self._reports[slot] = replace(report, outcome=replace(report.outcome, worker=slot))
        self._queue.schedule(slot, report.outcome)

    def wait(self, seconds):
        return [Finished(each.slot, self._reports.pop(each.slot)) for each in self._queue.wait(seconds)]

    def for_race(self):
        return None
