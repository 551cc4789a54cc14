"""Runs jobs on this machine, in warm worker processes that can be killed. A cluster's nodes use the same workers."""

import contextlib
import math
import os
import re
import threading
import time
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from pathlib import Path
from typing import Any

from tuner.core.errors import InputError, Message, Option, TunerError, explained_memory_error
from tuner.core.records import Facts, Job, Outcome, Problem, RunConfig, Standing, Value
from tuner.core.results import RunOutput, SolveResult
from tuner.io.writing import make_scratch, remove_scratch
from tuner.runners import jobs
from tuner.runners.base import Background, Finished
from tuner.runners.machine import machine_kind, usable_cores, usable_memory
from tuner.runners.monitor import Channel, MemoryWatch, Watchdog, peak_memory
from tuner.runners.process import Subprocess, WorkerDied
from tuner.solvers import get_solver
from tuner.solvers.base import read_profile

_LOG_LIMIT, _READING_SECONDS = 2**20, 60.0
MEMORY_SHARE, _SECONDS_BETWEEN_LOOKS, _MEMORY = 0.85, 0.25, MemoryWatch()

# A first guess at a run's memory, until one has been measured.
_BYTES_PER_RUN, _BYTES_PER_NONZERO = 100e6, 1000


class WorkerProcess:
    """One worker's process and its watchdog. Each call waits, and a process that has died is started anew."""

    def __init__(self, name: str, machine: str = "") -> None:
        self._name, self._machine = name, machine
        self._folder = make_scratch()
        self._log = Path(self._folder, "solver.log")
        self._log.touch()
        self.channel = Channel(self._folder)
        self._process: Subprocess | None = None
        # Problems with one key may differ in their start or their names, so the very object counts.
        self._loaded = weakref.WeakValueDictionary[str, Problem]()
        self._closed, self._starting = False, threading.Lock()
        self._room, self._largest_seen = int(MEMORY_SHARE * usable_memory()), 0

    @property
    def pid(self) -> int | None:
        with contextlib.suppress(OSError, ValueError):
            return int(Path(self._folder, jobs.PID_FILE).read_text(encoding="ascii"))
        return None

    @property
    def started_pid(self) -> int | None:
        """Unlike `pid`, it is known while the worker starts. On Windows, it may be that of a launcher."""
        return process.pid if (process := self._process) else None

    def log_so_far(self, start: int) -> str:
        """Whole lines of the running solve's log, from that character on."""
        with contextlib.suppress(OSError):
            text = _as_text(self._log.read_bytes()[: _LOG_LIMIT // 2])
            return text[start : text.rfind("\n") + 1]
        return ""

    def warm_up(self, solver: str) -> None:
        with contextlib.suppress(Exception):
            self._call(Watchdog(_READING_SECONDS), False, jobs.warm_up, solver)

    def load(self, problem: Problem, run_config: RunConfig) -> Facts:
        self.channel.clear()
        self._loaded.pop(problem.key, None)
        watchdog = Watchdog(_READING_SECONDS + problem.size / 1e5)
        try:
            with explained_memory_error(f"the solver read {problem.path}"):
                facts: Facts = self._call(watchdog, False, jobs.load, problem, run_config)
        except (WorkerDied, TimeoutError) as error:
            self._kill()
            what = "hung" if isinstance(error, TimeoutError) else "crashed"
            said = _last_words(self._take_log())
            raise TunerError(f"{problem.path}: the solver {what} while reading it. {said}".strip()) from None
        except OSError as error:
            raise TunerError(f"Cannot write a working copy of {problem.path} to {self._folder}: {error}") from None
        self._take_log()
        self._loaded[problem.key] = problem
        return facts

    def run(self, job: Job, problem: Problem, run_config: RunConfig) -> RunOutput:
        """Does the job, whatever happens to the process. Returns soon after the job's time is up."""
        started = time.monotonic()
        # Beyond the limit: the solver's own lag. Permuting and checking grow with the model.
        patience = 1.2 * job.allowed_seconds + 2.0 + problem.size / 5e6
        output = RunOutput(Outcome("crashed", 0.0))
        self.channel.clear()
        try:
            if self._loaded.get(problem.key) is not problem:
                self.load(problem, run_config)
            started = time.monotonic()
            watchdog, may_be_dropped = Watchdog(patience, patience), job.setting != run_config.baseline
            output = self._call(watchdog, may_be_dropped, jobs.solve, job, run_config)
            outcome = output.outcome
        except jobs.NotLoaded:
            self._loaded.pop(problem.key, None)
            return self.run(job, problem, run_config)
        except TimeoutError:
            self._kill()
            note = "the solver overran its time limit and was killed"
            is_capped = job.allowed_seconds < job.limit
            outcome = Outcome("capped" if is_capped else "limit", job.allowed_seconds, note=note)
        except MemoryError:
            peak = peak_memory(self.pid or 0)
            self._kill()
            note = f"it ran out of memory at {peak / 1e9:.2g} GB"
            outcome = Outcome("crashed", time.monotonic() - started, note=note, memory=peak)
        except WorkerDied:
            self._kill()
            outcome = Outcome("crashed", time.monotonic() - started, note="the worker process died")
        except InputError:
            raise
        except Exception as error:
            self._kill()
            outcome = Outcome("crashed", time.monotonic() - started, note=f"{type(error).__name__}: {error}")
        if self._process is None and self.channel.has_rescued():
            output = self.channel.rescued()
            outcome = output.outcome
        log = self._take_log()
        if outcome.status == "crashed":
            remedy = get_solver(run_config.solver).remedy(log)
            outcome = replace(outcome, note=f"{outcome.note}. {_last_words(log)}{remedy}".strip())
        outcome = read_profile(run_config.solver, log, outcome.seconds).added_to(outcome)
        memory = max(outcome.memory, self._largest_seen)
        outcome = replace(outcome, worker=self._name, machine=self._machine, memory=memory)
        return replace(output, outcome=outcome, log=log)

    def write_files(
        self, problem: Problem, run_config: RunConfig, answer: SolveResult, options: dict[str, Value]
    ) -> list[str]:
        """Gives the options that are not served."""
        if self._loaded.get(problem.key) is not problem:
            self.load(problem, run_config)
        try:
            call = jobs.write_files, problem.key, run_config.solver, answer, options
            return list(self._call(Watchdog(math.inf), False, *call))
        except (WorkerDied, TimeoutError):
            self._kill()
            raise TunerError(f"The solver failed while writing the files for {', '.join(options)}.") from None
        finally:
            self._take_log()

    def close(self) -> None:
        """Kills the process. Safe while another thread is in `run`, which then returns."""
        with self._starting:
            if self._closed:
                return
            self._closed = True
        self._kill()
        remove_scratch(self._folder)

    def _call(self, watchdog: Watchdog, may_be_dropped: bool, function: Callable[..., Any], *arguments: Any) -> Any:
        with self._starting:
            if self._closed:
                raise WorkerDied
            self._process = self._process or Subprocess(self._log, jobs.start, str(self._log))
            future = self._process.call(function, *arguments)
        pid = None
        try:
            while not wait([future], _SECONDS_BETWEEN_LOOKS).done:
                if watchdog.is_overdue(pid := self.pid, self.channel.heard()):
                    raise TimeoutError
                if pid and _MEMORY.must_drop(pid, may_be_dropped, self._room):
                    raise MemoryError
        finally:
            self._largest_seen = _MEMORY.release(pid or 0)
        return future.result()

    def _kill(self) -> None:
        with self._starting:
            process, self._process = self._process, None
        self._loaded.clear()
        if process is not None:
            process.kill()
        Path(self._folder, jobs.PID_FILE).unlink(missing_ok=True)

    def _take_log(self) -> str:
        with contextlib.suppress(OSError), self._log.open("r+b") as file:
            data = file.read(_LOG_LIMIT // 2)
            size = file.seek(0, os.SEEK_END)
            resume = file.seek(max(len(data), size - _LOG_LIMIT // 2))
            data += (b"\n[...]\n" if resume > len(data) else b"") + file.read()
            file.truncate(0)
            return _as_text(data)
        return ""


def _as_text(data: bytes) -> str:
    return data.decode(errors="replace").replace("\r\n", "\n")


def _last_words(log: str) -> str:
    errors = [
        line.strip()
        for line in log.splitlines()
        if re.search(r"\berror\b(?!s)", line, re.I) and "objective" not in line
    ]
    return f"The solver said: {' '.join(errors[0].split())[:300]}" if errors else ""


class Worker:
    """A worker process with a thread that waits for it, so that its calls return futures."""

    def __init__(self, name: str) -> None:
        # Linux ends a worker with the thread that started it, so each keeps one thread for good.
        self.process, self._thread = WorkerProcess(name, machine_kind()), Background(name)
        # The key of its latest job's.
        self.problem = ""

    @property
    def is_ready(self) -> bool:
        return self.process.pid is not None

    @property
    def is_busy(self) -> bool:
        return self._thread.is_busy

    def load(self, problem: Problem, run_config: RunConfig) -> Future[Facts]:
        return self._thread.submit(self.process.load, problem, run_config)

    def run(self, job: Job, problem: Problem, run_config: RunConfig) -> Future[RunOutput]:
        self.problem = job.problem
        self.process.channel.clear()
        self.process.channel.ask_to_stop(False)
        return self._thread.submit(self.process.run, job, problem, run_config)

    def warm_up(self, solver: str) -> None:
        self._thread.submit(self.process.warm_up, solver)

    def solve(self, job: Job, problem: Problem, run_config: RunConfig) -> RunOutput:
        future = self.run(job, problem, run_config)
        # On Windows, Ctrl-C cannot end a wait.
        while not future.done():
            wait([future], 0.2)
        return future.result()

    def write_files(
        self, problem: Problem, run_config: RunConfig, answer: SolveResult, options: dict[str, Value]
    ) -> list[str]:
        return self._thread.submit(self.process.write_files, problem, run_config, answer, options).result()

    def close(self) -> None:
        self.process.close()
        self._thread.close()


class LocalRunner:
    """The runner for this machine. It has as many workers as the cores and the memory allow."""

    def __init__(self, problems: Sequence[Problem], started: float, note: Callable[[str], None]) -> None:
        self._problems = {problem.key: problem for problem in problems}
        self._started, self._note = started, note
        self._memory = usable_memory()
        self._workers: dict[str, Worker] = {}
        self._running: dict[Future[RunOutput], str] = {}
        self._jobs, self._is_automatic, self._peak = 1, True, 0.0

    def inspect(self, run_config: RunConfig) -> dict[str, Future[Facts]]:
        """Has the first worker read every problem."""
        return {key: self._worker("worker-1").load(problem, run_config) for key, problem in self._problems.items()}

    def start(self, run_config: RunConfig, jobs: int | None, threads: int | None, largest_nonzeros: int) -> None:
        cores = usable_cores()
        self._run_config, self._is_automatic = run_config, jobs is None
        self._jobs = jobs or max(1, cores // (threads or cores))
        if self._jobs * (threads or cores) > cores and jobs:
            self._note(
                f"{self._jobs} runs at once need more than the {cores} usable cores, so their times will be noisy."
            )
        self._fit_in_memory(_BYTES_PER_RUN + _BYTES_PER_NONZERO * largest_nonzeros)

    def now(self) -> float:
        return time.monotonic() - self._started

    def workers(self) -> dict[str, str]:
        return {f"worker-{number}": machine_kind() for number in range(1, self._jobs + 1)}

    def submit(self, worker: str, job: Job) -> None:
        self._running[self._worker(worker).run(job, self._problems[job.problem], self._run_config)] = worker

    def under_way(self) -> list[tuple[float, str, Standing]]:
        """Each running solve's seconds, problem and standing."""
        heard = ((worker, worker.process.channel.heard()) for worker in self._workers.values() if worker.is_ready)
        return [(time.time() - h.under_way.at, worker.problem, h.standing) for worker, h in heard if h.under_way]

    def for_race(self, at_once: int) -> tuple[Problem, RunConfig, int, list[Worker]] | None:
        """What a race on the first problem needs. The first worker has read that already."""
        return next(iter(self._problems.values())), self._run_config, at_once, [self._worker("worker-1")]

    def wait(self, seconds: float) -> list[Finished]:
        done, _ = wait(self._running, seconds, FIRST_COMPLETED)
        finished = [Finished(self._running.pop(future), future.result()) for future in done]
        for each in finished:
            if each.output:
                self._fit_in_memory(each.output.outcome.memory)
        for name in self._workers.keys() - self.workers().keys() - set(self._running.values()):
            self._close(name)
        return finished

    def close(self) -> None:
        for name in list(self._workers):
            self._close(name)

    def _fit_in_memory(self, run_bytes: float) -> None:
        room = max(1, int(MEMORY_SHARE * self._memory // max(run_bytes, 1)))
        had_room = self._peak * self._jobs <= MEMORY_SHARE * self._memory
        self._peak = max(self._peak, run_bytes)
        if room < self._jobs and (self._is_automatic or had_room):
            facts = f"A run takes about {run_bytes / 1e9:.2g} GB of the {self._memory / 1e9:.2g} GB that are free"
            if self._is_automatic:
                self._jobs = room
                self._note(f"{facts}, so {room} will run at once.")
            else:
                self._note(Message(f"{facts}: use ", Option("jobs", room), "."))

    def _worker(self, name: str) -> Worker:
        if name not in self._workers:
            self._workers[name] = Worker(name)
        return self._workers[name]

    def _close(self, name: str) -> None:
        self._workers.pop(name).close()
