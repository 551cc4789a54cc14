"""A worker's process, and the calls that go to it through pipes.

It is a plain subprocess. One of `multiprocessing` would count among the children of the user's own program.
"""

import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from tuner._runners.background import Background
from tuner._runners.lifetime import starting_worker, tie_to

# The worker imports this very copy of xtune. The parent's other folders come last, since one may be a script's.
_START = """
import sys
parent, root, *folders = sys.argv[1:]
sys.path.insert(0, root)
import tuner
sys.path[:] = sys.path[1:] + folders
from tuner._runners.process import serve
serve(int(parent))
"""
_READY = b"xtune's worker is ready\n"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkerDied(Exception):
    pass


class WorkerProcess:
    """All that it prints goes to `log`. Linux ends it with the thread that has made it."""

    def __init__(self, log: Path, *first_call: Any) -> None:
        paths = [str(Path(__file__).parents[2]), *(os.path.abspath(each) for each in sys.path)]  # noqa: PTH100
        command = [sys.executable, "-P", "-c", _START, str(os.getpid()), *paths]
        with log.open("ab") as errors, starting_worker():
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors, env=os.environ | _ONE_THREAD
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
