"""Writes a folder's result files from its history."""

import contextlib
import zlib
from importlib import import_module
from pathlib import Path

from tuner._history.findings import Findings
from tuner._history.folder import RACES_FILE, SOLUTION_FILE, Note, locked, log_path, remove_own, write_log, write_own
from tuner._history.store import History, meant_folder, require_history
from tuner._output.export import options_file
from tuner._output.files import tables
from tuner._output.report import race_report


def write_results(folder: Path, findings: Findings, note: Note, only_races_are_new: bool = False) -> None:
    runs = tables.runs_csv(findings)
    # Spreadsheets take a file without the mark for a legacy code page; plain ASCII needs none.
    runs = runs if runs.isascii() else "\ufeff" + runs
    is_after_proof = bool(findings.races and not findings.series)
    if not (is_left_alone := is_after_proof and only_races_are_new):
        write_own(folder / "best.opt", options_file(findings), note)
    write_own(folder / "summary.json", tables.summary_text(findings), note)
    write_own(folder / "runs.csv", runs, note)
    if is_after_proof:
        write_own(folder / RACES_FILE, race_report.render(findings), note)
    else:
        remove_own(folder / RACES_FILE)
    if is_left_alone:
        return
    write_own(folder / "method.xtm", findings.tuning.method_text, note)
    if findings.best_solution:
        write_own(folder / SOLUTION_FILE, zlib.decompress(findings.best_solution).decode(), note)
    elif not findings.series:
        remove_own(folder / SOLUTION_FILE)
    # Last, and imported late: the plotting library is slow to load, and a race does without it.
    page = import_module(f"tuner._output.report.{'race' if findings.series else 'tuning'}_report")
    write_own(folder / "report.html", page.render(findings), note)


def rewrite_results(folder: Path, tuning: int | None, note: Note) -> Findings:
    # Before the lock, which would make a folder of any mistyped name.
    require_history(folder := meant_folder(folder))
    with locked(folder, "xtune report"), contextlib.closing(History(folder)) as history:
        findings = Findings(history, tuning)
        write_results(folder, findings, note)
        for run in history.runs:
            if not log_path(folder, run).exists():
                write_log(folder, run, history.log(run))
    return findings
