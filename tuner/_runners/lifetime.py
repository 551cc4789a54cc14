"""Ties a worker's life to its parent's, and keeps the user's Ctrl-C from it, on each system."""

import contextlib
import ctypes
import os
import signal
import struct
import sys
import threading
import time
from collections.abc import Iterator
from functools import cache

import psutil

# The signals that ask a tuning to stop. On Windows, Ctrl-Break is one.
STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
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
