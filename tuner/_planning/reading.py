"""Waits for a worker to read a problem."""

import time
from concurrent.futures import Future, wait

from tuner._core.errors import InputError
from tuner._core.records import Facts, Problem
from tuner._input.large import LARGE
from tuner._output.phrases import memory_text
from tuner._output.terminal.console import Display

# A busy machine can take this long to start a worker.
_LEAST_SECONDS = 6.0


def when_read(future: Future[Facts], problem: Problem, deadline: float, display: Display) -> Facts:
    """`deadline` is a time.monotonic(). For a small problem, the wait is the worker's start, which is no fault."""
    started = time.monotonic()
    while not wait([future], 0.5).done:
        if problem.size >= LARGE and time.monotonic() > max(deadline, started + _LEAST_SECONDS):
            raise InputError(f"--time ran out before {problem.path} was read. Give a longer one.")
        say_reading(problem, time.monotonic() - started, display)
    display.close()
    return future.result()


def say_reading(problem: Problem, seconds: float, display: Display) -> None:
    if problem.working_copy:
        display.waiting(f"Reading {problem.name} ({memory_text(problem.size)})", seconds)
