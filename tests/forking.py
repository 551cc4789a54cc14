"""Runs the command in a process that is forked from one with the libraries loaded. Loading is half of a short command.

xtune's own modules are still imported anew each time, and its workers start as ever.
"""

import gc
import importlib
import json
import os
import runpy
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

_LIBRARIES = (
    "highspy jinja2 joblib matplotlib.backends.backend_svg matplotlib.figure optuna pydantic rich.console "
    "scipy.sparse scipy.special typer yaml"
)


def _environment():
    return {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}


class Forker:
    def __init__(self, timeout):
        self._environment, self._timeout, self._server = _environment(), timeout, None

    def can_run(self):
        """A test that changes the environment needs a process that starts in it."""
        return sys.platform == "linux" and _environment() == self._environment

    def run(self, arguments):
        if self._server is None:
            self._start()
        readers, writers = zip(os.pipe(), os.pipe(), strict=True)
        socket.send_fds(self._line, [json.dumps([arguments, str(Path.cwd()), self._timeout]).encode()], writers)
        for writer in writers:
            os.close(writer)
        with ThreadPoolExecutor() as pool:
            output, errors = pool.map(_read, readers)
        return subprocess.CompletedProcess(arguments, int(self._line.recv(16)), output, errors)

    def _start(self):
        self._line, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            # Threads would not survive the fork. The command sets this too.
            environment = self._environment | {"OPENBLAS_NUM_THREADS": "1"}
            command = [sys.executable, __file__, str(theirs.fileno())]
            self._server = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()], env=environment
            )


def _read(descriptor):
    with os.fdopen(descriptor) as pipe:
        return pipe.read()


def _serve(line):
    """Returns in each child, with its request. The server itself ends when the line closes."""
    while True:
        message, streams, _, _ = socket.recv_fds(line, 2**16, 2)
        if not message:
            sys.exit()
        if (child := os.fork()) == 0:
            os.dup2(streams[0], 1)
            os.dup2(streams[1], 2)
        for stream in streams:
            os.close(stream)
        if child == 0:
            line.close()
            return json.loads(message)
        line.send(b"%d" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))


if __name__ == "__main__":
    # As under `python -m`, the working folder takes the place of this file's.
    del sys.path[0]
    for library in _LIBRARIES.split():
        importlib.import_module(library)
    gc.freeze()
    sys.argv[1:], folder, timeout = _serve(socket.socket(fileno=int(sys.argv[1])))
    os.chdir(folder)
    sys.path.insert(0, folder)
    signal.alarm(timeout)
    runpy.run_module("tuner", run_name="__main__", alter_sys=True)
