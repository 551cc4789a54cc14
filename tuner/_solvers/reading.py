"""What the solver modules share for reading a model."""

import ctypes
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

MOST_WARNINGS = 5


def flush_output() -> None:
    """Solvers print through C's buffers as well as Python's."""
    sys.stdout.flush()
    ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)


@contextmanager
def printed_output() -> Iterator[list[str]]:
    """Catches all that the process prints. The list is filled on leaving."""
    lines: list[str] = []
    flush_output()
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    with tempfile.TemporaryFile() as file:
        try:
            for descriptor in saved:
                os.dup2(file.fileno(), descriptor)
            yield lines
        finally:
            flush_output()
            for descriptor, copy in saved.items():
                os.dup2(copy, descriptor)
                os.close(copy)
            file.seek(0)
            lines += file.read().decode(errors="replace").splitlines()
