"""history.db: the one source of truth about a folder's tunings, races and runs."""

import json
import sqlite3
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from tuner.core.errors import InputError, Option, TunerError
from tuner.core.paths import DEFAULT_OUTPUT, HISTORY_FILE, bare_name, has_model_name
from tuner.core.records import Job, Outcome, Run
from tuner.history.decoding import entry_from, run_from, setting_from
from tuner.history.migration import add_decisions, migrated_outcome, migrated_record
from tuner.history.records import Entry, Series, Tuning

Statement = tuple[str, Sequence[Any]]
# At the end, a reader is waited for so long.
PATIENCE = 600.0

SCHEMA_VERSION = 6
_APPLICATION_ID = 0x7874756E
_SCHEMA = f"""
BEGIN;
CREATE TABLE tunings (number INTEGER PRIMARY KEY, record TEXT NOT NULL);
CREATE TABLE runs (
    number INTEGER PRIMARY KEY, tuning INTEGER NOT NULL, problem TEXT NOT NULL,
    controls TEXT NOT NULL, permutation INTEGER NOT NULL, phase TEXT NOT NULL, time_limit REAL NOT NULL,
    cap REAL, outcome TEXT NOT NULL
);
CREATE TABLE logs (run INTEGER PRIMARY KEY REFERENCES runs, text BLOB NOT NULL);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {SCHEMA_VERSION};
COMMIT;
"""
# Each is made when it is first needed, so that it is added to a history of any format.
_LATER_TABLES = {
    "solutions": "(run INTEGER PRIMARY KEY, mark TEXT NOT NULL, text BLOB NOT NULL)",
    "series": "(number INTEGER PRIMARY KEY, record TEXT NOT NULL)",
}


class Writer:
    """A reader's lock keeps any write out. What is kept out goes in with the next write, in order."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database, self.waiting = database, list[Statement]()

    def write(self, *statements: Statement) -> None:
        self.waiting += statements
        self._database.execute("PRAGMA busy_timeout = 100")
        try:
            with self._database:
                for statement in self.waiting:
                    self._database.execute(*statement)
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
                self._database.rollback()
                return
            self.waiting = []
            raise
        self.waiting = []

    def finish(self) -> None:
        deadline = time.monotonic() + PATIENCE
        while self.waiting:
            if time.monotonic() > deadline:
                self.waiting = []
                raise TimeoutError
            self.write()
            time.sleep(0.1 * bool(self.waiting))


def _making(table: str) -> Statement:
    return f"CREATE TABLE IF NOT EXISTS {table} {_LATER_TABLES[table]}", ()


def _mark(run: Run) -> str:
    """A release that does not know the solutions may have given the run's number to another."""
    return f"{run.job.problem} {run.outcome.objective!r}"


def _entry(text: str) -> Tuning | Series:
    return entry_from(migrated_record(json.loads(text)))


def _rows(database: sqlite3.Connection, table: str) -> list[Any]:
    is_there = table not in _LATER_TABLES or database.execute(f"PRAGMA table_info({table})").fetchall()
    return database.execute(f"SELECT * FROM {table} ORDER BY 1").fetchall() if is_there else []


def _run(row: tuple[Any, ...]) -> Run:
    number, tuning, problem, controls, permutation, phase, limit, cap, outcome_text = row
    outcome = migrated_outcome(json.loads(outcome_text))
    job = Job(problem, setting_from(json.loads(controls)), permutation, phase, limit, cap)
    return run_from(number, tuning, replace(job, threads=outcome.pop("threads")), outcome)


def _outcome_text(run: Run) -> str:
    return json.dumps(vars(run.outcome) | {"threads": run.job.threads})


def require_history(folder: Path) -> None:
    """Raises InputError if the folder has no history, and names a folder that has one."""
    if not (folder / HISTORY_FILE).is_file():
        below = f"*/{HISTORY_FILE}"
        inside = [str(path.parent) for path in (*sorted(folder.glob(below)), *sorted(Path(DEFAULT_OUTPUT).glob(below)))]
        example = inside[0] if inside else Path(DEFAULT_OUTPUT, "NAME")
        raise InputError(f"{folder}: no {HISTORY_FILE} here. Name a tuning's folder, such as {example}.")


def without_locks(folder: Path) -> TunerError:
    """The error for a disk that refuses file locks."""
    cause = f"{folder} is on a disk without file locks, which its history needs. Give an "
    return TunerError(cause, Option("output"), " on another disk.")


def meant_folder(given: Path) -> Path:
    """A tuning's folder may also be named by its --name, by its model, or by a file in it."""
    meant = [given, given.parent] if given.is_file() and not has_model_name(given) else [given]
    if given.name and (len(given.parts) == 1 or has_model_name(given)):
        meant += [Path(DEFAULT_OUTPUT, given.name), Path(DEFAULT_OUTPUT, bare_name(given))]
    return next((folder for folder in meant if (folder / HISTORY_FILE).is_file()), given)


def newest_first(folder: Path, patience: float = 5.0) -> Iterator[Tuning | Series]:
    """A quick look at what a folder's entries have asked, without their runs. It ends at anything that is wrong."""
    if not (folder / HISTORY_FILE).is_file():
        return
    with suppress(sqlite3.Error, ValueError, TypeError, KeyError):
        with closing(sqlite3.connect(folder / HISTORY_FILE, patience)) as database:
            rows = _rows(database, "tunings") + _rows(database, "series")
        for _, record in sorted(rows, reverse=True):
            yield _entry(record)


class History:
    """Opening reads everything, so damage shows before anything is written. Without a folder, it is in memory."""

    def __init__(self, folder: Path | None, create: bool = False) -> None:
        self.folder, self._path = folder, folder / HISTORY_FILE if folder else Path(":memory:")
        # By number, the oldest first.
        self.entries: dict[int, Tuning | Series] = {}
        self.runs: dict[int, Run] = {}
        # By run: the best solution of each problem, compressed.
        self.solutions: dict[int, bytes] = {}
        if folder and not create:
            require_history(folder)
        with self._explained():
            self._database = sqlite3.connect(self._path)
        self._writer = Writer(self._database)
        try:
            with self._explained():
                self._open(create)
        except TunerError:
            self.close()
            raise

    @property
    def is_kept_waiting(self) -> bool:
        return bool(self._writer.waiting)

    @property
    def tunings(self) -> dict[int, Tuning]:
        return {number: each for number, each in self.entries.items() if isinstance(each, Tuning)}

    @property
    def series(self) -> list[Series]:
        return [each for each in self.entries.values() if isinstance(each, Series)]

    @property
    def latest(self) -> Tuning | Series | None:
        return next(reversed(self.entries.values()), None)

    @property
    def next_number(self) -> int:
        return max(self.entries, default=0) + 1

    def entry_of(self, run: Run) -> Entry:
        return self.entries[run.tuning].on_the_day_of(run)

    def save(self, entry: Tuning | Series) -> None:
        # An older xtune must learn that it cannot read what a new format has added.
        self._write(
            _making("series"),
            ("DELETE FROM tunings WHERE number = ?", (entry.number,)),
            (
                f"REPLACE INTO {'series' if isinstance(entry, Series) else 'tunings'} VALUES (?, ?)",
                (entry.number, json.dumps(asdict(entry))),
            ),
            (f"PRAGMA user_version = {SCHEMA_VERSION}", ()),
        )
        self.entries[entry.number] = entry

    def add(self, tuning: int, job: Job, outcome: Outcome, log: str) -> Run:
        run = Run(next(reversed(self.runs), 0) + 1, tuning, job, outcome)
        row = (run.number, tuning, job.problem, json.dumps(dict(job.setting)), job.permutation, job.phase, job.limit)
        self._write(
            ("INSERT INTO runs VALUES (?,?,?,?,?,?,?,?,?)", (*row, job.cap, _outcome_text(run))),
            ("INSERT INTO logs VALUES (?, ?)", (run.number, zlib.compress(log.encode()))),
        )
        self.runs[run.number] = run
        return run

    def keep_solution(self, run: Run, text: bytes, in_place_of: Iterable[int]) -> None:
        """`text` is as for solution.csv."""
        gone = [number for number in in_place_of if self.solutions.pop(number, None)]
        self.solutions[run.number] = zlib.compress(text)
        self._write(
            _making("solutions"),
            *(("DELETE FROM solutions WHERE run = ?", (number,)) for number in gone),
            ("REPLACE INTO solutions VALUES (?, ?, ?)", (run.number, _mark(run), self.solutions[run.number])),
        )

    def correct(self, *runs: Run) -> None:
        """In one transaction, since one solution can refute thousands of runs."""
        self._write(
            *(("UPDATE runs SET outcome = ? WHERE number = ?", (_outcome_text(run), run.number)) for run in runs)
        )
        self.runs |= {run.number: run for run in runs}

    def log(self, run: int) -> str:
        with self._explained():
            (text,) = self._database.execute("SELECT text FROM logs WHERE run = ?", (run,)).fetchone()
            return zlib.decompress(text).decode()

    def forget(self, runs: Iterable[int]) -> None:
        gone = [run for run in runs if self.runs.pop(run, None)]
        self._write(
            *((f"DELETE FROM {where} = ?", (run,)) for run in gone for where in ("logs WHERE run", "runs WHERE number"))
        )

    def discard(self) -> None:
        self._write(
            *((f"DELETE FROM {table}", ()) for table in ("logs", "runs", "tunings")),
            *((f"DROP TABLE IF EXISTS {table}", ()) for table in _LATER_TABLES),
        )
        self.entries, self.runs, self.solutions = {}, {}, {}

    def close(self) -> None:
        try:
            with self._explained():
                self._writer.finish()
        except TimeoutError:
            raise TunerError(
                f"Cannot write {self._path}: another program keeps it locked. Its last runs are lost."
            ) from None
        finally:
            self._database.close()

    def _write(self, *statements: Statement) -> None:
        with self._explained():
            self._writer.write(*statements)

    def _open(self, create: bool) -> None:
        execute = self._database.execute
        if not execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            if create:
                self._database.executescript(_SCHEMA)
            return
        if execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise sqlite3.DatabaseError("it is another program's database")
        if (version := execute("PRAGMA user_version").fetchone()[0]) > SCHEMA_VERSION:
            raise InputError(
                f"{self._path} was written by a newer xtune (format {version}; this one reads {SCHEMA_VERSION}). "
                "Upgrade xtune, or use another ",
                Option("name"),
                ". Nothing was changed.",
            )
        # One transaction, so that a tuning under way is seen at one moment.
        execute("BEGIN")
        if (verdict := execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(" ".join(verdict.split()))
        tables = ("tunings", "series", "runs", "solutions")
        tunings, series, runs, solutions = (_rows(self._database, table) for table in tables)
        execute("COMMIT")
        self.entries = {number: _entry(record) for number, record in sorted(tunings + series)}
        self.runs = {row[0]: _run(row) for row in runs}
        add_decisions(self.entries, self.runs, {number: json.loads(record) for number, record in tunings})
        self.solutions = {
            run: text for run, mark, text in solutions if run in self.runs and mark == _mark(self.runs[run])
        }

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.DatabaseError, ValueError, TypeError, KeyError, zlib.error) as error:
            code, _, detail = getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_").partition("_")
            if code == "IOERR" and detail.endswith("LOCK"):
                raise without_locks(self._path.parent) from None
            if code in ("FULL", "IOERR", "READONLY", "CANTOPEN", "PERM", "BUSY", "LOCKED"):
                hint = " The disk may be full." if code == "IOERR" else ""
                raise TunerError(
                    f"Cannot write {self._path}: {error}.{hint} The runs stored so far are kept."
                ) from None
            raise InputError(
                f"{self._path} is damaged ({error}). Nothing was changed. Move it away, or use another ",
                Option("name"),
                ".",
            ) from None
