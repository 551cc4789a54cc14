"""Writes files whole or not at all, never over one that the user would miss, and makes temporary folders.

A temporary folder goes even after kill -9, since a small process of its own outlives this one to remove it.
"""

import contextlib
import itertools
import os
import re
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from tuner.core.errors import InputError, TunerError

# Its standard input ends when xtune's process does, however that ends. The workers then need a moment to go.
_CLEANER = """
import glob, shutil, sys, time
sys.stdin.read()
time.sleep(0.5)
for folder in glob.glob(sys.argv[1] + "*"):
    shutil.rmtree(folder, ignore_errors=True)
"""
_cleaners: list["subprocess.Popen[bytes]"] = []

# Virus scanners and indexers hold a new file for a moment.
_PAUSES = (0.02, 0.1, 0.5)


def make_scratch() -> str:
    """Makes a temporary folder that goes with this process at the latest."""
    return tempfile.mkdtemp(prefix=_watched_prefix(tempfile.gettempdir()))


def remove_scratch(folder: str) -> None:
    """Removes such a folder now."""
    shutil.rmtree(folder, ignore_errors=True)


@cache
def _watched_prefix(parent: str) -> str:
    prefix = f"xtune-{secrets.token_hex(4)}-"
    cleaner = subprocess.Popen(
        [sys.executable, "-I", "-S", "-c", _CLEANER, prefix],
        cwd=parent,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        # Out of the reach of Ctrl-C.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
    _cleaners.append(cleaner)
    return prefix


class FileInUse(TunerError):
    """Windows does not let a file be replaced while another program has it open."""


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns an OSError into an error that names the path and the cause."""
    try:
        yield
    except OSError as error:
        if sys.platform == "win32" and isinstance(error, PermissionError) and path.is_file():
            raise FileInUse(f"Cannot write {path}: it is open in another program, or read-only.") from None
        raise TunerError(f"Cannot write {path}: {error.strerror or error}.") from None


def replace_file(path: Path, data: bytes) -> None:
    """Writes beside the file and then renames, so a full disk or a kill leaves the old one whole."""
    partial = _partial(path)
    with writing(path):
        try:
            partial.unlink(missing_ok=True)
            with partial.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if path.exists():
                shutil.copymode(path, partial)
            _move(partial, path)
        finally:
            partial.unlink(missing_ok=True)


def _move(source: Path, destination: Path) -> None:
    for pause in _PAUSES:
        with contextlib.suppress(PermissionError):
            source.replace(destination)
            return
        time.sleep(pause)
    source.replace(destination)


def set_aside(path: Path) -> Path:
    """Renames a file to the first free name like `best.kept-1.opt`, and gives that."""
    names = (path.with_stem(f"{path.stem}.kept-{number}") for number in itertools.count(1))
    return path.rename(next(name for name in names if not os.path.lexists(name)))


def check_destination(path: Path, flag: str, inputs: Iterable[Path], is_replaced: bool = False) -> None:
    """For a file that the user names. Called before the solve, so that no answer is lost to a mistyped path."""
    with writing(path):
        if path.is_dir():
            raise InputError(flag, f": {path} is a folder. Name a file.")
        if not path.parent.is_dir():
            raise InputError(flag, f": there is no folder {path.parent}.")
        if path.is_file() and any(each.exists() and path.samefile(each) for each in inputs):
            raise InputError(flag, f": {path} is an input of this command, and would be lost. Name another file.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise TunerError(f"Cannot write {path}: Permission denied.")
    if path.is_file():
        with writing(path):
            path.open("ab").close()
    if is_replaced and not (_is_standard_output(path) or _is_written_through(path)):
        # The new file is made beside the old one, which the folder must allow.
        with writing(path):
            _partial(path).touch()
            _partial(path).unlink(missing_ok=True)


def _partial(path: Path) -> Path:
    return path.with_name(f".{path.name}.xtune-partial")


def _is_written_through(path: Path) -> bool:
    return path.is_symlink() or (path.exists() and (not path.is_file() or path.stat().st_nlink > 1))


def write_destination(path: Path, data: bytes) -> None:
    """A link, a pipe or a device is written to, as a shell's redirection would do."""
    with writing(path):
        if _is_standard_output(path):
            sys.stdout.flush()
            os.write(1, data)
        elif _is_written_through(path):
            path.write_bytes(data)
        else:
            replace_file(path, data)


def _is_standard_output(path: Path) -> bool:
    with contextlib.suppress(OSError):
        return path.is_file() and os.path.samestat(path.stat(), os.fstat(1))
    return False


def as_text_cell(cell: Any) -> Any:
    """Keeps a spreadsheet from taking a name for a formula."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[-=+@]|[\t\r]", cell) else cell


def first_bytes(path: Path, size: int) -> bytes:
    """The start of a file. Empty if there is no such file."""
    with writing(path):
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(size)
