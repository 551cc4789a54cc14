"""One warm worker process with its watchdog. Both runners are built from slots."""

import contextlib
import math
import os
import re
import threading
import time
import weakref
from collections.abc import Callable
from concurrent.futures import wait
from dataclasses import replace
from pathlib import Path
from typing import Any

from tuner._core.answers import Report, Solved
from tuner._core.errors import InputError, TunerError, explained_memory_error
from tuner._core.records import Facts, Job, Outcome, Problem, Value, Workload
from tuner._input.scratch import make_scratch, remove_scratch
from tuner._runners import worker
from tuner._runners.channel import Channel
from tuner._runners.machine import usable_memory
from tuner._runners.memory import MemoryWatch, peak_memory
from tuner._runners.process import WorkerDied, WorkerProcess
from tuner._runners.watchdog import Watchdog
from tuner._solvers import get_solver
from tuner._solvers.profile import read_profile

_LOG_LIMIT, _READING_SECONDS = 2**20, 60.0
MEMORY_SHARE, _SECONDS_BETWEEN_LOOKS, _MEMORY = 0.85, 0.25, MemoryWatch()


class Slot:
    def __init__(self, name: str, machine: str = "") -> None:
        self._name, self._machine = name, machine
        self._folder = make_scratch()
        self._log = Path(self._folder, "solver.log")
        self._log.touch()
        self.channel = Channel(self._folder)
        self._process: WorkerProcess | None = None
        # Problems with one key may differ in their start or their names, so the very object counts.
        self._loaded = weakref.WeakValueDictionary[str, Problem]()
        self._closed, self._starting = False, threading.Lock()
        self._room, self._largest_seen = int(MEMORY_SHARE * usable_memory()), 0

    @property
    def pid(self) -> int | None:
        with contextlib.suppress(OSError, ValueError):
            return int(Path(self._folder, worker.PID_FILE).read_text(encoding="ascii"))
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
            self._call(Watchdog(_READING_SECONDS), False, worker.warm_up, solver)

    def load(self, problem: Problem, workload: Workload) -> Facts:
        self.channel.clear()
        self._loaded.pop(problem.key, None)
        watchdog = Watchdog(_READING_SECONDS + problem.size / 1e5)
        try:
            with explained_memory_error(f"the solver read {problem.path}"):
                facts: Facts = self._call(watchdog, False, worker.load, problem, workload)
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

    def run(self, job: Job, problem: Problem, workload: Workload) -> Report:
        """Does the job, whatever happens to the process. Returns soon after the job's time is up."""
        started = time.monotonic()
        # Beyond the limit: the solver's own lag. Permuting and checking grow with the model.
        patience = 1.2 * job.allowed_seconds + 2.0 + problem.size / 5e6
        report = Report(Outcome("crashed", 0.0))
        self.channel.clear()
        try:
            if self._loaded.get(problem.key) is not problem:
                self.load(problem, workload)
            started = time.monotonic()
            watchdog, may_be_dropped = Watchdog(patience, patience), job.setting != workload.baseline
            report = self._call(watchdog, may_be_dropped, worker.solve, job, workload)
            outcome = report.outcome
        except worker.NotLoaded:
            self._loaded.pop(problem.key, None)
            return self.run(job, problem, workload)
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
            report = self.channel.rescued()
            outcome = report.outcome
        log = self._take_log()
        if outcome.status == "crashed":
            remedy = get_solver(workload.solver).remedy(log)
            outcome = replace(outcome, note=f"{outcome.note}. {_last_words(log)}{remedy}".strip())
        outcome = read_profile(workload.solver, log, outcome.seconds).added_to(outcome)
        memory = max(outcome.memory, self._largest_seen)
        outcome = replace(outcome, worker=self._name, machine=self._machine, memory=memory)
        return replace(report, outcome=outcome, log=log)

    def write_files(self, problem: Problem, workload: Workload, answer: Solved, options: dict[str, Value]) -> list[str]:
        """Gives the options that are not served."""
        if self._loaded.get(problem.key) is not problem:
            self.load(problem, workload)
        try:
            call = worker.write_files, problem.key, workload.solver, answer, options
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
            self._process = self._process or WorkerProcess(self._log, worker.start, str(self._log))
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
        Path(self._folder, worker.PID_FILE).unlink(missing_ok=True)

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
