"""A worker's subprocess: the calls that go to it through pipes, and how its life is tied to its parent's.

It is a plain subprocess. One of `multiprocessing` would count among the children of the user's own program.
"""

import contextlib
import ctypes
import os
import pickle
import signal
import struct
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from functools import cache
from pathlib import Path
from typing import Any

import psutil

from tuner.core import ledger
from tuner.runners.base import Background
from tuner.runners.signals import STOPS

# A terminal or a batch scheduler sends these to every process of a job. What follows is for the parent to decide.
_FOR_THE_PARENT = STOPS + [getattr(signal, name) for name in ("SIGUSR1", "SIGUSR2") if hasattr(signal, name)]
_FOR_THE_PARENT += [signal.SIGHUP] if sys.platform == "linux" else []
_PR_SET_PDEATHSIG = 1


if sys.platform == "win32":
    _KILL_ON_JOB_CLOSE, _EXTENDED_LIMITS, _ASSIGN_PROCESS = 0x2000, 9, 1
    _kernel = ctypes.WinDLL("kernel32")
    _kernel.OpenJobObjectW.restype = _kernel.CreateJobObjectW.restype = ctypes.c_void_p

    @cache
    def _make_job() -> None:
        """Windows ends a job's processes, also paused ones, with its last handle. This process keeps that one."""
        job = ctypes.c_void_p(_kernel.CreateJobObjectW(None, f"xtune-{os.getpid()}"))
        # A JOBOBJECT_EXTENDED_LIMIT_INFORMATION with only its flags set.
        limits = struct.pack("16xI124x", _KILL_ON_JOB_CLOSE)
        _kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, limits, len(limits))

    @contextlib.contextmanager
    def starting_worker() -> Iterator[None]:
        """A new process inherits the ignoring of Ctrl-C."""
        _make_job()
        _kernel.SetConsoleCtrlHandler(None, True)
        try:
            yield
        finally:
            _kernel.SetConsoleCtrlHandler(None, False)

    def _ask_system_to_end_with(parent: int) -> None:
        job = ctypes.c_void_p(_kernel.OpenJobObjectW(_ASSIGN_PROCESS, False, f"xtune-{parent}"))
        _kernel.AssignProcessToJobObject(job, ctypes.c_void_p(-1))
        _kernel.CloseHandle(job)

else:

    @contextlib.contextmanager
    def starting_worker() -> Iterator[None]:
        """A new process inherits the block, so Ctrl-C cannot hit it before it has begun to ignore signals."""
        before = signal.pthread_sigmask(signal.SIG_BLOCK, _FOR_THE_PARENT)
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)

    def _ask_system_to_end_with(parent: int) -> None:
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        else:
            # A paused worker cannot see its parent die. In a group of its own, it then gets SIGHUP.
            os.setpgrp()


def tie_to(parent: int) -> None:
    """Called in the worker."""
    for stop in _FOR_THE_PARENT:
        signal.signal(stop, signal.SIG_IGN)
    _ask_system_to_end_with(parent)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(1.0)
    os._exit(1)


# The worker imports this very copy of xtune. The parent's other folders come last, since one may be a script's.
_START = """
import sys
parent, root, *folders = sys.argv[1:]
sys.path.insert(0, root)
import tuner
sys.path[:] = sys.path[1:] + folders
from tuner.runners.process import serve
serve(int(parent))
"""
_READY = b"xtune's worker is ready\n"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkerDied(Exception):
    """The worker's process has ended during a call."""


class Subprocess:
    """All that it prints goes to `log`. Linux ends it with the thread that has made it."""

    def __init__(self, log: Path, *first_call: Any) -> None:
        paths = [str(Path(__file__).parents[2]), *(os.path.abspath(each) for each in sys.path)]  # noqa: PTH100
        command = [sys.executable, "-P", "-c", _START, str(os.getpid()), *paths]
        # A worker's runs are no solves of the user's script.
        environment = {name: value for name, value in os.environ.items() if name != ledger.VARIABLE} | _ONE_THREAD
        with log.open("ab") as errors, starting_worker():
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors, env=environment
            )
        assert self._process.stdin and self._process.stdout
        self._requests, self._replies, self._thread = self._process.stdin, self._process.stdout, Background("pipes")
        # A site's own start-up code may print first.
        self._thread.submit(lambda: any(line.endswith(_READY) for line in self._replies))
        self.call(*first_call)

    @property
    def pid(self) -> int:
        return self._process.pid

    def call(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """The result raises what the function has raised, or WorkerDied."""
        return self._thread.submit(self._exchange, function, arguments)

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        # Behind any call that is under way, which now fails.
        self._thread.submit(self._close_pipes)

    def _exchange(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        try:
            pickle.dump((function, arguments), self._requests)
            self._requests.flush()
            error, result = pickle.load(self._replies)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise WorkerDied from None
        if error:
            raise error
        return result

    def _close_pipes(self) -> None:
        self._thread.close()
        with contextlib.suppress(OSError), self._replies:
            self._requests.close()


def serve(parent: int) -> None:
    """The worker's side."""
    tie_to(parent)
    requests, replies = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    replies.write(_READY)
    replies.flush()
    while requests.peek(1):
        replies.write(_reply(*pickle.load(requests)))
        replies.flush()


def _reply(function: Callable[..., Any], arguments: tuple[Any, ...]) -> bytes:
    try:
        return pickle.dumps((None, function(*arguments)))
    except Exception as error:
        # A solver's own kind of error may not survive the journey.
        is_portable = type(error).__module__.partition(".")[0] in ("builtins", "tuner")
        portable = MemoryError() if isinstance(error, MemoryError) else RuntimeError(f"{type(error).__name__}: {error}")
        return pickle.dumps((error if is_portable else portable, None))
