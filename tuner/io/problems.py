"""Turns the files, folders and lists that the user names into problems."""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from tuner.core.errors import InputError, Message, Option, explained_memory_error
from tuner.core.paths import bare_name, has_model_name
from tuner.core.records import Counts, Problem
from tuner.io import lp, mps
from tuner.io.builder import Extension, ModelBuilder, arrays_of
from tuner.io.formats import format_of, is_lp_solve
from tuner.io.large import unread_problem
from tuner.io.mps import Head, read_head
from tuner.io.text import SMALL_FILE_LIMIT, check_lines, network_remedy, read_text
from tuner.io.tools import tool_that_wrote

# Reading takes about this many times a file's size in memory: with a solver's reader, and with the careful one.
_SOLVERS_NEED, CAREFUL_NEED = 3, 13
_MOST_MARKS = 8


def read_problems(paths: Iterable[Path], memory: int = 2**60) -> list[Problem]:
    """One problem for each different model. `memory` is how many bytes are free."""
    problems: dict[str, Problem] = {}
    for path in paths:
        with explained_memory_error(f"reading {path}"):
            found = list(_expand(path, memory))
        for problem in found:
            first = problems.setdefault(problem.key, problem)
            if first is not problem:
                note = f"{problem.path} is the same model, and counts once."
                problems[problem.key] = replace(first, notes=(*first.notes, note))
    if not problems:
        raise InputError("No problem was given.")
    found = list(problems.values())
    return [replace(problem, name=_own_name(problem, found)) for problem in found]


def _own_name(problem: Problem, problems: Sequence[Problem]) -> str:
    """Where files share a name, it has as much of the path as tells them apart, as in week2/mon."""
    others = [_spellings(each) for each in problems if each.name == problem.name and each is not problem]
    spellings = _spellings(problem)
    return next((name for name in spellings if not any(name in other for other in others)), spellings[-1])


def _spellings(problem: Problem) -> list[str]:
    """Ever longer ends of its path, first without the extension."""
    *folders, file = Path(os.path.abspath(problem.path)).parts  # noqa: PTH100
    starts = range(len(folders), 0, -1)
    return ["/".join([*folders[start:], name]) for name in (problem.name, file) for start in starts]


def _expand(path: Path, memory: int) -> Iterator[Problem]:
    try:
        files = sorted(path.iterdir()) if path.is_dir() else None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if files is not None:
        models = [file for file in files if has_model_name(file) and not file.name.startswith(".")]
        if not models:
            remedy = network_remedy(path) if (path / "buses.csv").exists() else ""
            if (path / "best.opt").exists():
                remedy = Message(
                    "It has a tuning's results. Name the model here, and that folder with ", Option("name"), "."
                )
            raise InputError(f"{path}: the folder holds no .mps or .lp files.", " " * bool(remedy), remedy)
        for file in models:
            yield _unread(file, memory) or _read(file, memory)
        return
    if unread := _unread(path, memory):
        yield unread
        return
    text = read_text(path, memory // CAREFUL_NEED)
    listed = [] if format_of(text) or len(text) > SMALL_FILE_LIMIT else _listed_files(text, path)
    if not listed:
        yield from_text(text, path)
    for file in listed:
        yield _unread(file, memory) or _read(file, memory)


def _unread(path: Path, memory: int) -> Problem | None:
    # A pipe can be read only once.
    return unread_problem(path, bare_name(path), memory // _SOLVERS_NEED) if os.path.isfile(path) else None  # noqa: PTH113


def _read(path: Path, memory: int) -> Problem:
    return from_text(read_text(path, memory // CAREFUL_NEED), path)


def read_carefully(problem: Problem, memory: int = 2**60) -> Problem:
    """With its text and names, which a large problem lacks."""
    if problem.format == "arrays":
        model = arrays_of(problem)
        return replace(problem, columns=model.column_names, rows=model.row_names)
    if (path := problem.copy_path) is None:
        return problem
    if CAREFUL_NEED * problem.copy_size > memory:
        need = f"about {CAREFUL_NEED * problem.copy_size / 1e9:.2g} GB, and {memory / 1e9:.2g} GB are free"
        raise InputError(f"{problem.path}: it needs xtune's careful reader, which would take {need}.")
    found = from_text(path.read_text(encoding="ascii"), Path(problem.path))
    if problem.counts:
        check_counts(found, problem.counts, problem.tool)
    kept = {name: getattr(problem, name) for name in ("name", "tool", "lacks_sense", "start")}
    return replace(found, notes=tuple(dict.fromkeys(problem.notes + found.notes)), **kept)


def _listed_files(text: str, path: Path) -> list[Path]:
    """The files in a list, taken relative to it or else to the working folder. Empty if it is no list."""
    lines = [(number, _listed_name(line, path.parent)) for number, line in enumerate(text.split("\n"), 1)]
    entries = [(number, line, _locate(line, path.parent)) for number, line in lines if line and line[0] != "#"]
    if not any(file or has_model_name(Path(line)) for _, line, file in entries):
        return []
    check_lines(len(entries), path)
    for number, line, file in entries:
        if file is None:
            raise InputError(f"{path}, line {number}: no such file: {line}")
    return [file for _, _, file in entries if file]


def _listed_name(line: str, folder: Path) -> str:
    """A # may be part of a file's name, so each one is tried as the start of a comment, the last first."""
    ends = [len(line), *reversed([mark.start() for mark in re.finditer("#", line)][:_MOST_MARKS])]
    names = [line[:end].strip().strip("\"'") for end in ends]
    if len(names) == 1 or not names[-1]:
        return names[-1]
    return next((name for name in names if _locate(name, folder)), re.split(r"\s+#", names[0])[0])


def _locate(line: str, folder: Path) -> Path | None:
    for spelling in (line, line.replace("\\", "/")):
        for candidate in (folder / spelling, Path(spelling)):
            try:
                if candidate.expanduser().is_file():
                    return candidate.expanduser()
            except (OSError, RuntimeError):
                continue
    return None


def from_text(text: str, path: Path) -> Problem:
    """Reads a model's text with the careful reader. The key is the hash of that text."""
    if not text.strip():
        raise InputError(f"{path}: the file is empty.")
    if is_lp_solve(text):
        raise InputError(
            f"{path}: this is the lp_solve dialect, not the CPLEX LP format that solvers read. "
            "Convert it with: lp_solve -parse FILE -wfmps model.mps"
        )
    file_format = format_of(text)
    if file_format is None:
        raise InputError(
            f"{path}: not an MPS file (no ROWS section), an LP file (no Minimize or Maximize at the start) "
            "or a list of such files."
        )
    head = read_head(text, str(path)) if file_format == "mps" else None
    identity = _identity(text, head)
    named = hashlib.sha256(identity).hexdigest(), bare_name(path), str(path)
    try:
        builder = mps.read(text, head, str(path)) if head else lp.read(text, str(path))
    except Extension as extension:
        return Problem(
            *named, file_format, identity, tuple(head.notes if head else ()), extension=str(extension), reader="xpress"
        )
    key, name, origin = named
    return replace(
        from_builder(builder, name),
        key=key,
        path=origin,
        tool=tool_that_wrote(text),
        lacks_sense=bool(head and head.lacks_sense),
    )


def from_builder(builder: ModelBuilder, name: str) -> Problem:
    """The problem as the plain MPS that every solver is given."""
    text, names = builder.as_mps(), (tuple(builder.columns), tuple(builder.row_names))
    return Problem(
        hashlib.sha256(text).hexdigest(), name, name, "mps", text, tuple(builder.notes), *names, counts=builder.counts()
    )


def from_writer(write: Callable[[Path], object], file_name: str) -> Problem:
    """The problem that `write` puts in a file."""
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, file_name))
        return from_written(path)


def from_written(path: Path) -> Problem:
    """A file that a model object has been written to."""
    problem = _unread(path, 2**60) or from_text(read_text(path, 2**60), Path(path.name))
    return replace(problem, lacks_sense=False, path=path.name)


def key_of_written(write: Callable[[Path], object], file_name: str) -> str:
    """The key that `from_writer` would give, without reading the model."""
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, file_name))
        if unread := _unread(path, 2**60):
            return unread.key
        text = read_text(path, 2**60)
    return hashlib.sha256(_identity(text, read_head(text, file_name) if path.suffix == ".mps" else None)).hexdigest()


def _identity(text: str, head: Head | None) -> bytes:
    return (head.identity if head else text.rstrip() + "\n").encode()


def in_own_format(path: Path, reader: str, extension: str) -> Problem:
    """A model that only its solver's own format holds."""
    text = path.read_bytes()
    return Problem(
        hashlib.sha256(text).hexdigest(), path.stem, path.name, "cip", text, extension=extension, reader=reader
    )


def check_counts(problem: Problem, own: Counts, tool: str) -> Problem:
    """Refuses a copy that has less of anything than the tool says that its model has, once it is read."""
    if problem.working_copy:
        return replace(problem, counts=own)
    for what, ours, theirs in zip(Counts._fields, problem.counts or own, own, strict=True):
        if ours < theirs:
            raise InputError(
                f"The {tool} model has {theirs:,} {what.replace('_', ' ')}, but only {ours:,} reach xtune's copy. "
                "It is not tuned, since that would be another model."
            )
    return problem
