"""Passes a solver's log on to the console and the file that the user's options name, and finds their other files."""

import contextlib
import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from tuner.core.errors import TunerError
from tuner.core.records import Value
from tuner.io.writing import check_destination, writing
from tuner.solvers.base import Solver, flush_output


class LogWishes(NamedTuple):
    """Where the user wants the solver's log."""

    path: Path | None = None
    # A file descriptor.
    console: int | None = None


def wishes(solver: Solver, options: Mapping[str, Value], inputs: list[Path], console: int) -> LogWishes:
    """Reads those wishes from the options. A log file must not be one of the `inputs`."""
    file, to_console, switch = solver.log_controls
    if not options.get(switch, True):
        return LogWishes()
    path = Path(str(options[file])).expanduser() if options.get(file) else None
    if path:
        check_destination(path, file, inputs)
    return LogWishes(path, console if options.get(to_console) else None)


def file_wishes(solver: Solver, options: Mapping[str, Value], inputs: list[Path]) -> dict[str, Value]:
    """The options for other output than the log. A worker has another working folder, so paths become absolute."""
    served, wished = (*solver.log_controls, *solver.log_details, *solver.start_controls), {}
    for name, value in options.items():
        control = solver.controls[name]
        if control.role == "logging" and name not in served and value != control.default:
            wished[name] = value
            if name.endswith("_file"):
                check_destination(path := Path(str(value)).expanduser(), name, inputs)
                wished[name] = str(path.absolute())
    return wished


class LogRelay:
    """The first racer's log comes as it is written. If another's answer is taken, its log follows."""

    def __init__(self, wished: LogWishes, final_report: str) -> None:
        self._wished, self.place, self._final_report = wished, 0, re.compile(final_report, re.MULTILINE)
        self.is_wanted = wished != LogWishes()
        self.is_on_console = wished.console is not None
        self.notes: list[str] = []

    def more(self, text: str) -> None:
        """The first racer's result is held back, since it may not be the answer."""
        self._write(text[: found.start()] if (found := self._final_report.search(text)) else text)

    def _write(self, text: str) -> None:
        self.place += len(text)
        if text and self._wished.console is not None:
            with contextlib.suppress(OSError, ValueError):
                flush_output()
                sys.stderr.flush()
                # Where the solver itself would print, whatever sys.stdout is.
                with os.fdopen(self._wished.console, "wb", closefd=False) as console:
                    console.write(text.encode())
        if text and (path := self._wished.path):
            try:
                with writing(path), path.open("a", encoding="utf-8") as file:
                    file.write(text)
            except TunerError as error:
                self.notes, self._wished = [f"The log is cut short. {error}"], self._wished._replace(path=None)

    def finish(self, first: str, place: int, taken: str) -> None:
        (self.more if place else self._write)(first[self.place :])
        if place:
            self._write(f"\nxtune: the answer is that of racer {place + 1}, whose log follows.\n\n{taken}")
