"""Several settings that solve one problem together: side by side, or in slices where there are too few cores."""

import contextlib
import math
import time
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field, replace

import psutil

from tuner.core.records import NO_LIMIT, Job, Outcome, Problem, RunConfig
from tuner.core.results import RunOutput
from tuner.runners.local import Worker
from tuner.runners.monitor import WorkerState, peak_memory

# Short beside any solve that is worth a race, and long beside refilling the processor's caches.
_SLICE = 0.1
_SECONDS_TO_OBEY = 1.0
# Processor time comes in ticks of 10 ms. Over so many seconds, that makes it uncertain by well under so many cores.
_SECONDS_OF_A_LOOK, _CORES_OF_NOISE = 0.3, 0.15


@dataclass(eq=False)
class Racer:
    """One job in a race, and the worker that does it."""

    job: Job
    worker: Worker
    future: Future[RunOutput]
    # Once it has ended.
    output: RunOutput | None = None
    _pauses: list[tuple[float, float]] = field(default_factory=list)

    @property
    def heard(self) -> WorkerState:
        return self.worker.process.channel.heard()

    @property
    def seconds(self) -> float:
        """For which its solve has been running."""
        if self.output:
            return self.output.outcome.seconds
        heard, now = self.heard, time.time()
        start, end = (event.at if event else now for event in (heard.began, heard.ended))
        return end - start - sum(max(0.0, min(until, end) - max(since, start)) for since, until in self._pauses)

    @property
    def is_solving(self) -> bool:
        return self.output is None and self.heard.under_way is not None

    @property
    def processor_seconds(self) -> float:
        """Of its worker's whole life."""
        if pid := self.worker.process.pid:
            with contextlib.suppress(psutil.Error):
                times = psutil.Process(pid).cpu_times()
                return float(times.user + times.system)
        return 0.0

    @property
    def may_still_answer(self) -> bool:
        """Once it is asked to stop: whether waiting can bring a solution, or a worker that lives on."""
        return not (self.future.done() or self.worker.process.channel.has_rescued()) and self.heard.began is not None

    def end(self, output: RunOutput) -> None:
        self.output = output
        # It may have been paused just as it ended, and its worker has other jobs to do.
        self.set_running(True)

    def set_running(self, is_running: bool) -> None:
        is_paused = bool(self._pauses) and math.isinf(self._pauses[-1][1])
        if is_running != is_paused or (pid := self.worker.process.pid) is None:
            return
        with contextlib.suppress(psutil.Error):
            if is_running:
                psutil.Process(pid).resume()
                self._pauses[-1] = self._pauses[-1][0], time.time()
            else:
                self._pauses.append((time.time(), math.inf))
                psutil.Process(pid).suspend()


class Race:
    """With `cores`, only so many racers run at any moment. The first racers take the `borrowed` workers.

    The others pause while the first keeps more than `room` cores busy, so that it is as fast as it would be alone.
    """

    def __init__(
        self,
        problem: Problem,
        run_config: RunConfig,
        cores: int | None,
        borrowed: Sequence[Worker] = (),
        room: float = math.inf,
    ) -> None:
        self._problem, self._run_config, self._cores, self._borrowed = problem, run_config, cores, borrowed
        self._room, self._looked_at, self._first_has_used = room, -math.inf, 0.0
        self.racers: list[Racer] = []

    @property
    def running(self) -> list[Racer]:
        return [racer for racer in self.racers if racer.output is None]

    def enter(self, job: Job) -> Racer:
        count = len(self.racers)
        worker = self._borrowed[count] if count < len(self._borrowed) else Worker(f"racer-{count + 1}")
        # A solver's own limit goes by the wall clock, which also runs in pauses. So the race keeps the limits.
        given = job if self._cores is None else replace(job, limit=NO_LIMIT, cap=None)
        self.racers.append(Racer(job, worker, worker.run(given, self._problem, self._run_config)))
        return self.racers[-1]

    def advance(self) -> list[Racer]:
        """Lets one slice of time pass. Gives the racers that ended in it, the quickest first."""
        running = self.running
        if self._cores is not None:
            self._share_cores(self._cores)
        elif time.monotonic() >= self._looked_at + _SECONDS_OF_A_LOOK:
            self._give_way_to_the_first()
        done = wait([racer.future for racer in running], _SLICE, FIRST_COMPLETED).done
        for racer in running:
            if racer.future in done:
                output = racer.future.result()
                if self._cores is not None and racer.heard.began:
                    output = replace(output, outcome=replace(output.outcome, seconds=racer.seconds))
                racer.end(output)
            elif self._cores is not None and racer.seconds >= racer.job.allowed_seconds:
                self.stop(racer)
        return sorted((racer for racer in running if racer.output), key=lambda racer: racer.seconds)

    def wind_up(self, patience: float, needs_solutions: bool) -> None:
        """Asks all to stop, and waits so long at most. One that obeys gives its solution, and its worker stays warm."""
        running, started = self.running, time.monotonic()
        for racer in running:
            racer.worker.process.channel.ask_to_stop()
            racer.set_running(True)
        while (waited := time.monotonic() - started) < patience:
            awaited = [racer for racer in running if racer.may_still_answer]
            if needs_solutions and waited > _SECONDS_TO_OBEY:
                awaited = [racer for racer in awaited if racer.heard.standing.objective is not None]
            if not awaited:
                return
            wait([racer.future for racer in awaited], 0.01)

    def stop(self, racer: Racer) -> None:
        """Its job then has the time that it got as its cap."""
        seconds, memory = racer.seconds, peak_memory(racer.worker.process.pid or 0)
        # A job that still waits for its worker to start or read is called off, and the worker lives on.
        was_waiting = racer.future.cancel()
        while not racer.future.done():
            # A worker that is still starting has no process id yet.
            if pid := racer.worker.process.pid:
                with contextlib.suppress(psutil.Error):
                    psutil.Process(pid).kill()
            wait([racer.future], 0.02)
        output = RunOutput(Outcome("limit", 0.0)) if was_waiting else racer.future.result()
        outcome = replace(output.outcome, seconds=seconds)
        if outcome.status == "crashed":
            outcome = replace(outcome, status="limit", note="", memory=memory)
        if outcome.status == "limit" and seconds < racer.job.limit:
            outcome, racer.job = replace(outcome, status="capped"), replace(racer.job, cap=seconds)
        racer.end(replace(output, outcome=outcome))

    def close(self) -> None:
        for racer in self.racers:
            if racer.worker not in self._borrowed:
                racer.worker.close()
            elif racer.output is None:
                self.stop(racer)

    def _share_cores(self, cores: int) -> None:
        """Those that are reading the model or checking their answer keep their cores. The rest go by who is behind."""
        solving = [racer for racer in self.running if racer.is_solving]
        free = max(0, cores - (len(self.running) - len(solving)))
        waiting = sorted(solving, key=lambda racer: racer.seconds)[free:]
        for racer in waiting:
            racer.set_running(False)
        for racer in self.running:
            if racer not in waiting:
                racer.set_running(True)

    def _give_way_to_the_first(self) -> None:
        first, *others = self.racers
        now, used = time.monotonic(), first.processor_seconds
        busy_cores = (used - self._first_has_used) / (now - self._looked_at)
        self._looked_at, self._first_has_used = now, used
        needs_the_cores = first.is_solving and busy_cores > self._room + _CORES_OF_NOISE
        for racer in others:
            racer.set_running(not (needs_the_cores and racer.is_solving))
