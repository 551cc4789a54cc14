"""The flags of a tuning, as the command line, the Python API and Xpress's tuner controls give them."""

import math
import numbers
import re
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from tuner._errors import InputError
from tuner._method.options import SetFlag
from tuner._method.syntax import Assignment
from tuner._method.xpress_names import xpress_name

HISTORY_MODES = ("discard", "append", "reuse")
_UNITS = {"d": 86400, "h": 3600, "m": 60, "min": 60, "s": 1, "": 1}
_MOST_JOBS = 4096
_FLAG_OF_CONTROL = {
    "TUNERMETHOD": "method",
    "TUNERMETHODFILE": "method",
    "TUNERMETHODWRITE": "write_method",
    "TUNERTARGET": "target",
    "TUNERMAXTIME": "time",
    "TUNERPERMUTE": "permute",
    "TUNERTHREADS": "jobs",
    "TUNERHISTORY": "history",
    "TUNEROUTPUTPATH": "output",
    "TUNEROUTPUT": "no_output",
    "TUNERSESSIONNAME": "name",
    "TUNERVERBOSE": "quiet",
    "TUNERMODE": "mode",
}


@dataclass(frozen=True)
class Request:
    """None stands for a flag that was not given, which a tuner control may then fill."""

    # Paths, or a solver's own model objects.
    problems: tuple[Any, ...]
    method: str | int | Path | None = None
    target: str | int | None = None
    time: str | float | None = None
    solve_time: str | float | None = None
    permute: int | str | None = None
    jobs: int | str | None = None
    history: str | int | None = None
    output: str | Path | None = None
    no_output: bool | None = None
    name: str | None = None
    quiet: bool | None = None
    set: SetFlag = ()
    baseline: str | Path | None = None
    relax: bool = False
    seed: int = 0
    solver: str = "highs"
    cluster: Any = None
    # The options file that `xtune compare` judges.
    options: str | Path | None = None
    mode: int | str | None = None
    write_method: str | None = None

    def with_tuner_controls(self, assignments: Iterable[Assignment]) -> tuple["Request", list[Assignment]]:
        """Lets Xpress's tuner controls fill the flags that are still open. Also returns the other controls."""
        request, others = self, []
        # A method file wins over a method's number, as in Xpress.
        for item in sorted(assignments, key=lambda item: xpress_name(item.name) != "TUNERMETHODFILE"):
            flag = _FLAG_OF_CONTROL.get(xpress_name(item.name) or "")
            value: Any = item.value.strip("\"'")
            if flag is None:
                others.append(item)
                continue
            if flag in ("no_output", "quiet"):
                value = whole_number(value, f"{item.place}: {item.name}", 0, 1) == 0
            if getattr(request, flag) is None:
                request = replace(request, **{flag: value})
        return request, others

    @property
    def budget(self) -> float:
        return seconds(self.time, "--time") or math.inf

    @property
    def history_mode(self) -> str:
        word = "reuse" if self.history is None else str(self.history).lower()
        mode = dict(zip("012", HISTORY_MODES, strict=True)).get(word, word)
        if mode not in HISTORY_MODES:
            raise InputError(f"--history takes discard (0), append (1) or reuse (2), not '{self.history}'.")
        return mode

    @property
    def job_count(self) -> int | None:
        """None to choose from the machine."""
        if self.jobs is None or str(self.jobs) == "-1":
            return None
        return whole_number(self.jobs, "--jobs", 1, _MOST_JOBS)

    @property
    def permutations(self) -> int | None:
        return None if self.permute is None else whole_number(self.permute, "--permute", 0, 100_000)

    @property
    def tuner_mode(self) -> int:
        return -1 if self.mode is None else whole_number(self.mode, "TUNERMODE", -1, 1)

    def folder(self, default_name: str) -> Path:
        name = default_name if self.name is None else str(self.name)
        if name.strip(". ") == "" or re.search(r"[/\\\0]|^[A-Za-z]:", name) or len(name.encode(errors="replace")) > 255:
            raise InputError(f"--name must be a plain folder name, not '{name}'. --output says where that folder goes.")
        return Path(self.output or "tuneroutput").expanduser() / name

    def check(self) -> None:
        """Raises for any flag that is wrong in itself, before time is spent on reading problems."""
        _ = (self.budget, self.history_mode, self.job_count, self.permutations, self.tuner_mode, self.folder("any"))
        seconds(self.solve_time, "--solve-time")
        whole_number(self.seed, "--seed", 0, 2**63)

    def command(self, problem_paths: Iterable[str]) -> list[str]:
        """The command line that repeats this tuning. The cluster's address is left out."""
        words = ["xtune", "compare" if self.options else "run", *problem_paths]
        for field in fields(self)[1:]:
            value, flag = getattr(self, field.name), "--" + field.name.replace("_", "-")
            if field.name in ("set", "cluster", "mode", "write_method") or value is False or value == field.default:
                continue
            words += [flag] if value is True else [flag, str(value)]
        return words


def seconds(given: str | float | None, flag: str) -> float | None:
    """Reads 3600, 90m, 2h or 1h30m. None for nothing, or for 0."""
    if isinstance(given, numbers.Real) and not isinstance(given, bool) and float(given) >= 0:
        return float(given) or None
    if given is None:
        return None
    text = str(given).lower().replace(" ", "")
    part = r"((?:\d+\.?\d*|\.\d+)(?:e\+?\d+)?)"
    if len(text) > 30 or not re.fullmatch(rf"({part}(d|h|min|m|s))*{part}(d|h|min|m|s|)", text, re.ASCII):
        raise InputError(f"{flag} takes seconds or a time such as 90m or 2h, not '{given}'.")
    return sum(float(number) * _UNITS[unit] for number, unit in re.findall(rf"{part}([a-z]*)", text)) or None


def whole_number(given: object, flag: str, low: int, high: int) -> int:
    if not re.fullmatch(r"-?\d{1,20}", str(given), re.ASCII) or not low <= int(str(given)) <= high:
        raise InputError(f"{flag} takes a whole number from {low} to {high}, not '{given}'.")
    return int(str(given))
