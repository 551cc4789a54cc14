"""A tuning's output folder: its lock, and its result files, each replaced whole or not at all."""

import contextlib
import os
import shutil
import socket
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout

from tuner._core.errors import TunerError
from tuner._history.findings import Findings
from tuner._history.store import History, require_history
from tuner._output import tables
from tuner._output.export import options_file

_RESULT_FILES = ("best.opt", "summary.json", "runs.csv", "method.xtm", "report.html")


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise TunerError(f"Cannot write {path}: {error.strerror or error}.") from None


@contextlib.contextmanager
def locked(folder: Path, command: str) -> Iterator[None]:
    """The operating system holds the lock, so it ends with the process, however that ends."""
    lock, holder = FileLock(folder / ".lock"), folder / ".holder"
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            who = holder.read_text(encoding="utf-8", errors="replace") if holder.exists() else "another tuning"
            raise TunerError(f"{folder} is in use by {who}. Wait for it, or use another --name.") from None
    try:
        started = datetime.now().isoformat(" ", "seconds")
        replace_file(holder, f"process {os.getpid()} on {socket.gethostname()}, since {started}: {command}")
        yield
    finally:
        with contextlib.suppress(OSError):
            holder.unlink()
        lock.release()


def replace_file(path: Path, text: str, encoding: str = "utf-8") -> None:
    partial = path.with_name(f".{path.name}.partial")
    with writing(path):
        try:
            with partial.open("w", encoding=encoding, errors="replace", newline="") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def _log_path(folder: Path, run: int) -> Path:
    return folder / "logs" / f"{run:05d}.log"


def write_log(folder: Path, run: int, text: str) -> None:
    path = _log_path(folder, run)
    with writing(path):
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")


def rewrite_results(folder: Path) -> Findings:
    # Before the lock, which would make a folder of any mistyped name.
    require_history(folder)
    with locked(folder, "xtune report"), contextlib.closing(History(folder)) as history:
        findings = Findings(history)
        write_results(folder, findings)
        for run in history.runs:
            if not _log_path(folder, run).exists():
                write_log(folder, run, history.log(run))
    return findings


def clear_results(folder: Path) -> None:
    with writing(folder):
        for name in _RESULT_FILES:
            (folder / name).unlink(missing_ok=True)
        shutil.rmtree(folder / "logs", ignore_errors=True)


def write_results(folder: Path, findings: Findings) -> None:
    replace_file(folder / "best.opt", options_file(findings))
    replace_file(folder / "summary.json", tables.summary_text(findings))
    replace_file(folder / "method.xtm", findings.tuning.method_text)
    runs = tables.runs_csv(findings)
    # Spreadsheets take a file without the mark for a legacy code page; plain ASCII needs none.
    replace_file(folder / "runs.csv", runs, "utf-8" if runs.isascii() else "utf-8-sig")
    # Last, and imported late: the plotting library is slow to load.
    from tuner._output.report import render

    replace_file(folder / "report.html", render(findings))
