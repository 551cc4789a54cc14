"""Waits for a command as if this process had turned into it: signals sent here reach it, and it dies with this one."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from types import FrameType
from typing import NamedTuple, NoReturn

# Ctrl-C and a batch scheduler signal the whole process group, and `kill` only this process. A handler cannot tell
# which it was, but a third process in the group can: it passes a signal on only if it has not had it too.
_RELAY = """
import os, signal, sys, time
child = int(sys.argv[1])
for line in sys.stdin:
    time.sleep(0.1)
    if int(line) in signal.sigpending():
        signal.sigwait([int(line)])
    else:
        os.kill(child, int(line))
os.kill(child, signal.SIGKILL)
"""
_RELAYED = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2")


class Ending(NamedTuple):
    """The command's exit status, which is negative for a signal, and the signals that this process has got."""

    status: int
    signals: list[int]


def run_child(command: Sequence[str], environment: Mapping[str, str], output: int | None = None) -> Ending:
    """`output` is a file descriptor that takes the place of standard output."""
    sys.stdout.flush()
    sys.stderr.flush()
    child = subprocess.Popen(command, env=environment, stdout=output, close_fds=False)
    with _relaying(child.pid) as signals:
        child.wait()
    return Ending(child.returncode, signals)


def end_like(ending: Ending) -> NoReturn:
    """Ends this process with the command's status, or by the signal that has ended it."""
    if ending.status < 0:
        # SIGKILL has no handler to reset.
        with suppress(OSError):
            signal.signal(-ending.status, signal.SIG_DFL)
        os.kill(os.getpid(), -ending.status)
    sys.exit(ending.status)


if sys.platform == "win32":

    @contextmanager
    def _relaying(child: int) -> Iterator[list[int]]:
        """The console sends Ctrl-C to both processes."""
        with _catching([signal.SIGINT], None) as signals:
            yield signals

else:

    @contextmanager
    def _relaying(child: int) -> Iterator[list[int]]:
        numbers = [getattr(signal, name) for name in _RELAYED]
        # The relay inherits the mask, so its own signals stay pending for it to look at.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, numbers)
        command = [sys.executable, "-I", "-S", "-c", _RELAY, str(child)]
        quiet = subprocess.DEVNULL
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet) as relay:
            assert relay.stdin is not None
            with _catching(numbers, relay.stdin.fileno()) as signals:
                signal.pthread_sigmask(signal.SIG_SETMASK, mask)
                yield signals
            relay.kill()


@contextmanager
def _catching(numbers: Sequence[int], pipe: int | None) -> Iterator[list[int]]:
    """Lists the signals that come, and writes each to the pipe. Only the main thread can."""
    signals = list[int]()

    def catch(number: int, frame: FrameType | None) -> None:
        signals.append(number)
        if pipe is not None:
            with suppress(OSError):
                os.write(pipe, b"%d\n" % number)

    is_main = threading.current_thread() is threading.main_thread()
    handlers = {number: signal.signal(number, catch) for number in numbers if is_main}
    try:
        yield signals
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
