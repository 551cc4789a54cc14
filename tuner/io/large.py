"""A large file in plain ASCII is only copied and hashed here. A worker reads the copy, and can be stopped."""

import hashlib
import weakref
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

from tuner.core.errors import TunerError
from tuner.core.records import Problem
from tuner.io.formats import format_of, is_lp_solve
from tuner.io.mps import read_head
from tuner.io.text import MEGABYTE, read_chunks
from tuner.io.tools import tool_that_wrote
from tuner.io.writing import make_scratch, remove_scratch

# The careful reader takes about a second for this much.
LARGE = 2 * MEGABYTE
_PLAIN = bytes([9, 10, *range(32, 127)])


class _NotPlain(Exception):
    """The file needs decoding, or its identity is not that of its bytes."""


class WorkingCopy:
    """The user may replace the file during a tuning. This copy goes with the object, or else with the process."""

    def __init__(self) -> None:
        self._folder = make_scratch()
        weakref.finalize(self, remove_scratch, self._folder)

    def __fspath__(self) -> str:
        return self._folder


def unread_problem(path: Path, name: str, limit: int) -> Problem | None:
    """None if the file is for the careful reader. The key is the one that the careful reader would give."""
    chunks, start = _plain_chunks(path, limit), b""
    try:
        while len(start) < LARGE:
            start += next(chunks)
        file_format = format_of(opening := start.decode("ascii"))
        if file_format is None or is_lp_solve(opening):
            return None
        copy, digest, head, skipped = WorkingCopy(), hashlib.sha256(), None, 0
        if file_format == "mps":
            head = read_head(opening, str(path), is_whole=False)
            if head.objective_name or b"\nOBJSENSE" in start[head.end :]:
                return None
            digest.update(head.identity.encode())
            skipped = head.end
        size = _copy(chain([start], chunks), Path(copy, f"model.{file_format}"), digest, skipped)
    except (_NotPlain, StopIteration):
        return None
    problem = Problem(digest.hexdigest(), name, str(path), file_format, b"", tool=tool_that_wrote(opening))
    notes, lacks_sense = (tuple(head.notes), head.lacks_sense) if head else ((), False)
    return replace(problem, notes=notes, lacks_sense=lacks_sense, working_copy=copy, copy_size=size)


def _plain_chunks(path: Path, limit: int) -> Iterator[bytes]:
    """Whole lines, with plain line ends."""
    rest = b""
    for chunk in chain(read_chunks(path, limit), [b"\n"]):
        lines, end, rest = (rest + chunk).rpartition(b"\n")
        lines = (lines + end).replace(b"\r\n", b"\n")
        if lines.translate(None, _PLAIN) or len(rest) > 64 * MEGABYTE:
            raise _NotPlain
        yield lines


def _copy(chunks: Iterator[bytes], destination: Path, digest: "hashlib._Hash", skipped: int) -> int:
    """The identity leaves out the first `skipped` bytes, and ends in one line end."""
    blank = b""
    try:
        with destination.open("wb") as file:
            for chunk in chunks:
                if file.tell() and destination.suffix == ".mps" and b"\nOBJSENSE" in b"\n" + chunk:
                    raise _NotPlain
                file.write(chunk)
                chunk, skipped = blank + chunk[skipped:], 0
                text = chunk.rstrip()
                blank = chunk[len(text) :]
                digest.update(text)
            digest.update(b"\n")
            return file.tell()
    except OSError as error:
        raise TunerError(f"Cannot write a working copy of the model to {destination.parent}: {error}") from None
