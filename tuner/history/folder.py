"""A tuning's output folder: its lock, its logs, and which of its files are xtune's. Those of the user stay."""

import contextlib
import hashlib
import os
import socket
import time
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout

from tuner.core.errors import InputError, Option, TunerError
from tuner.core.paths import HISTORY_FILE, command_line
from tuner.io.writing import FileInUse, replace_file, set_aside, writing

_RESULT_FILES = ("best.opt", "summary.json", "runs.csv", "method.xtm", "report.html")
# The hashes of the result files as xtune wrote them.
_RECEIPTS = ".xtune-written"
SOLUTION_FILE, RACES_FILE, LEADER_FILE, XTUNE_FILE = "solution.csv", "races.html", "leader.opt", "xtune.opt"
RACE_COMMAND, _PATIENCE_WITH_RACES = "xtune solve --race", 60.0
Note = Callable[[str], None]


def refuse_foreign_files(folder: Path) -> None:
    """A folder that xtune has not written to must have nothing under the names that it will use."""
    with writing(folder):
        if not folder.is_dir() or (folder / HISTORY_FILE).exists() or (folder / _RECEIPTS).exists():
            return
        lock, logs = folder / ".lock", folder / "logs"
        taken = [folder / name for name in _RESULT_FILES if os.path.lexists(folder / name)]
        taken += [path for path in logs.glob("[0-9][0-9][0-9][0-9][0-9]*.log") if path.stem.isdecimal()]
        if os.path.lexists(logs) and not logs.is_dir():
            taken.append(logs)
        if lock.exists() and lock.stat().st_size:
            taken.append(lock)
    if taken:
        names = ", ".join(path.relative_to(folder).as_posix() for path in taken[:6])
        raise InputError(
            f"{folder} holds files that xtune did not write and would replace: {names}. "
            "Nothing was changed. Use another ",
            Option("output"),
            " or ",
            Option("name"),
            ".",
        )


@contextlib.contextmanager
def locked(folder: Path, command: str) -> Iterator[None]:
    """The operating system holds the lock, so it ends with the process, however that ends.

    A race holds it only for a moment, and is waited for.
    """
    lock, holder = FileLock(folder / ".lock"), folder / ".xtune-holder"
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        deadline = time.monotonic() + _PATIENCE_WITH_RACES
        while not _acquired(lock):
            try:
                who = holder.read_text(encoding="utf-8", errors="replace")
            except OSError:
                who = ""
            if (who and not who.endswith(RACE_COMMAND)) or time.monotonic() > deadline:
                remedy = ""
                if f" on {socket.gethostname()}, " not in who:
                    # On a disk without locks the file is the lock, and only its own machine can tell a stale one.
                    remedy = f" If that process has ended, remove {lock.lock_file} and go on."
                raise TunerError(
                    f"{folder} is in use by {who or 'another tuning'}. Wait for it, or use another ",
                    Option("name"),
                    ".",
                    remedy,
                )
    try:
        started = datetime.now().isoformat(" ", "seconds")
        who = f"process {os.getpid()} on {socket.gethostname()}, since {started}: {command}"
        replace_file(holder, who.encode(errors="replace"))
        yield
    finally:
        with contextlib.suppress(OSError):
            holder.unlink()
        lock.release()


def _acquired(lock: FileLock) -> bool:
    with contextlib.suppress(Timeout):
        lock.acquire(timeout=0.1)
    return lock.is_locked


def remove_logs(folder: Path, runs: Iterable[int]) -> None:
    """Deletes the log files of these runs."""
    with writing(folder):
        for run in runs:
            log_path(folder, run).unlink(missing_ok=True)


def log_path(folder: Path, run: int) -> Path:
    """Where a run's log file is."""
    return folder / "logs" / f"{run:05d}.log"


def write_log(folder: Path, run: int, text: str) -> None:
    """Writes a run's log file. A file that is already there is the user's, and is set aside."""
    path = log_path(folder, run)
    with writing(path):
        path.parent.mkdir(exist_ok=True)
        if os.path.lexists(path):
            set_aside(path)
        path.write_bytes(text.encode(errors="replace"))


def clear_results(folder: Path, runs: Iterable[int]) -> None:
    """Deletes the result files and logs that xtune has written, for a history that is discarded."""
    for name in (*_RESULT_FILES, SOLUTION_FILE, RACES_FILE, LEADER_FILE, XTUNE_FILE):
        remove_own(folder / name)
    remove_logs(folder, runs)


def remove_own(path: Path) -> None:
    """Deletes a result file, unless the user has changed it."""
    with writing(path.parent):
        if _receipt_of_file(path) in _receipts(path.parent):
            path.unlink()


def open_receipts(folder: Path) -> None:
    """From here on, a result file that appears or changes is known to be the user's."""
    with writing(folder):
        _keep_receipts(folder, _receipts(folder))


def write_own(path: Path, text: str, note: Note) -> None:
    """Writes a result file. If the user has changed the one that is there, it is kept under another name."""
    try:
        _replace_own(path, text.encode(errors="replace"), note)
    except FileInUse as error:
        note(f"{error} It is out of date until you close it and run: {command_line(['xtune', 'report', path.parent])}")


def _replace_own(path: Path, data: bytes, note: Note) -> None:
    with writing(path):
        receipts, present = _receipts(path.parent), _receipt_of_file(path)
        if os.path.lexists(path) and present not in receipts:
            note(f"{path} is not as xtune wrote it, so it is kept as {set_aside(path).name}.")
        # Old and new both count, in case the process ends between the receipt and the file.
        kept = {each for each in receipts if each == present or not each.endswith(path.name)}
        _keep_receipts(path.parent, kept | {_receipt(path.name, data)})
    replace_file(path, data)


def _receipt(name: str, data: bytes) -> str:
    return f"{hashlib.sha256(data).hexdigest()} {name}"


def _receipt_of_file(path: Path) -> str | None:
    return _receipt(path.name, path.read_bytes()) if path.is_file() and not path.is_symlink() else None


def _receipts(folder: Path) -> set[str]:
    if (folder / _RECEIPTS).exists():
        return set((folder / _RECEIPTS).read_text(encoding="ascii", errors="ignore").splitlines())
    return {receipt for name in _RESULT_FILES if (receipt := _receipt_of_file(folder / name))}


def _keep_receipts(folder: Path, receipts: Iterable[str]) -> None:
    replace_file(folder / _RECEIPTS, "\n".join(sorted(receipts)).encode())
