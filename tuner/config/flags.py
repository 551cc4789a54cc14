"""The flags of a tuning, as the command line, the Python API and Xpress's tuner controls give them."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any, cast, get_args

from tuner.core.controls import unquoted
from tuner.core.errors import InputError, Message, Option
from tuner.core.paths import DEFAULT_OUTPUT, given_name, usable_name
from tuner.core.records import Aggregate, Shuffle
from tuner.core.targets import TARGETS
from tuner.core.times import seconds
from tuner.core.xpress_names import xpress_name
from tuner.io.tools import tool_of
from tuner.methods.options import SetFlag
from tuner.methods.syntax import Assignment

AnyPath = str | PathLike[str]
HISTORY_MODES = ("discard", "append", "reuse")
_MOST_JOBS, _BUDGET_OF_ADVICE = 4096, 3600.0
ONLY_FOR_TUNING = ("target", "aggregate", "permute", "shuffle", "sampler", "callbacks", "cluster")
_ONLY_FOR_RACES = ("method", "max_changes", "seed")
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


def _flag(metavar: str | None, text: str, default: Any = None) -> Any:
    return field(default=default, metadata={"metavar": metavar, "help": text})


@dataclass(frozen=True)
class Flags:
    """The commands' flags or the functions' keywords, as they were given. None stands for one that was not."""

    # A path or a model object, or several.
    problems: Any
    _: KW_ONLY
    method: AnyPath | int | None = _flag(
        "NAME|FILE", "A name or number from 'xtune methods', or an .xtm file. Default: auto."
    )
    target: str | int | None = _flag(
        "NAME", f"What counts as better: {', '.join(TARGETS)}, or its number. Default: auto."
    )
    aggregate: str | None = _flag("KIND", "What counts over problems and seeds: mean, or worst. Default: mean.")
    time: str | float | None = _flag(
        "TIME", "Budget for everything: 3600, 90m, 2h. Default: until nothing promising is left."
    )
    solve_time: str | float | None = _flag("TIME", "Limit for one run. Default: chosen from the budget.")
    permute: int | str | None = _flag("N", "Search on the model and only N reordered copies of it.")
    jobs: int | str | None = _flag("N", "Runs at once. Default, or -1: as cores and memory allow.")
    history: str | int | None = _flag("MODE", "Earlier runs: discard, append or reuse. Default: reuse.")
    output: AnyPath | None = _flag("DIR", "Where results go. Default: tuneroutput.")
    no_output: bool | None = _flag(None, "Write no files.")
    name: str | None = _flag("NAME", "Folder under the output. Default: the file's name.")
    quiet: bool | None = _flag(None, "Print only the result.")
    verbose: bool | None = _flag(None, "Print the whole result: what each change does, and where the time goes.")
    set: SetFlag | None = _flag("OPTION=VALUE", "Fix a solver option for every run, such as your gap. Repeatable.")
    baseline: AnyPath | Mapping[str, Any] | None = _flag("FILE", "Your present options, the setting to beat.")
    max_changes: int | None = _flag("N", "Recommend at most N changes. Default: all that earn their place.")
    start: Any = _flag("FILE", "A MIP start or a basis that every run begins from.")
    shuffle: str | None = _flag("KIND", "How the search reorders its copies: swaps, full or none. Default: swaps.")
    relax: bool = _flag(None, "Use the LP relaxation.", False)
    seed: int | None = _flag("N", "Seed for the search.", 0)
    sampler: Any = _flag("NAME", "What proposes settings: model, tpe or random. Default: model.")
    # Only in Python: each is called with the Optuna study and the trial after a search run.
    callbacks: Iterable[Callable[[Any, Any], object]] | None = None
    solver: str | None = _flag("NAME", "highs, scip or xpress. Default: highs.")
    cluster: Any = _flag("ADDRESS", "Run the solves on this Dask scheduler's workers.")

    # The rest is no flag of `xtune run`. First the options that `xtune compare` judges.
    options: AnyPath | Mapping[str, Any] | None = None
    # For `xtune benchmark`: each setting's options by its name, and the seeds for each problem.
    settings: Mapping[str, AnyPath | Mapping[str, Any]] | None = None
    seeds: int | str = 3
    # Only Xpress's tuner controls give these two. With mode 1, a solve tunes first.
    mode: int | str | None = None
    write_method: str | None = None
    is_advice: bool = False
    # For `xtune solve`, with the number of racers or "auto".
    is_solve: bool = False
    race: int | str | None = None
    # For a problem that is a script.
    arguments: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        is_several = isinstance(self.problems, Iterable) and not isinstance(self.problems, str | bytes | Mapping)
        is_several = is_several and tool_of(self.problems) is None
        vars(self).update({name: Path(value) for name, value in vars(self).items() if isinstance(value, PathLike)})
        vars(self).update(seed=0 if self.seed is None else self.seed, relax=bool(self.relax))
        if isinstance(self.options, str | Path) and (Path(self.options) / "best.opt").is_file():
            vars(self)["options"] = Path(self.options) / "best.opt"
        vars(self)["problems"] = tuple(self.problems) if is_several else (self.problems,)

    def with_tuner_controls(self, assignments: Iterable[Assignment]) -> tuple["Flags", list[Assignment]]:
        """Lets Xpress's tuner controls fill the flags that are still open. Also returns the other controls."""
        flags, others = self, []
        # A method file wins over a method's number, as in Xpress.
        for item in sorted(assignments, key=lambda item: xpress_name(item.name) != "TUNERMETHODFILE"):
            flag = _FLAG_OF_CONTROL.get(xpress_name(item.name) or "")
            value: Any = unquoted(item.value)
            if flag is None:
                others.append(item)
                continue
            if flag in ("no_output", "quiet"):
                value = whole_number(value, f"{item.place}: {item.name}", 0, 1) == 0
            if getattr(flags, flag) is None:
                flags = replace(flags, **{flag: value})
        return flags, others

    @property
    def budget(self) -> float:
        return seconds(self.time, Option("time")) or (_BUDGET_OF_ADVICE if self.is_advice else math.inf)

    @property
    def run_limit(self) -> float | None:
        """The seconds of `solve_time`."""
        return seconds(self.solve_time, Option("solve_time"))

    @property
    def history_mode(self) -> str:
        word = "reuse" if self.history is None else str(self.history).lower()
        mode = dict(zip("012", HISTORY_MODES, strict=True)).get(word, word)
        if mode not in HISTORY_MODES:
            raise InputError(Option("history"), f" takes discard (0), append (1) or reuse (2), not '{self.history}'.")
        return mode

    @property
    def shuffle_kind(self) -> Shuffle:
        return cast(Shuffle, _one_of(self.shuffle, "shuffle", get_args(Shuffle), "swaps"))

    @property
    def aggregate_kind(self) -> Aggregate:
        return cast(Aggregate, _one_of(self.aggregate, "aggregate", get_args(Aggregate), "mean"))

    @property
    def job_count(self) -> int | None:
        """None to choose from the machine."""
        if self.jobs is None or str(self.jobs) == "-1":
            return None
        return whole_number(self.jobs, Option("jobs"), 1, _MOST_JOBS)

    @property
    def permutations(self) -> int | None:
        return None if self.permute is None else whole_number(self.permute, Option("permute"), 0, 100_000)

    @property
    def tuner_mode(self) -> int:
        return -1 if self.mode is None else whole_number(self.mode, "TUNERMODE", -1, 1)

    @property
    def is_plain_solve(self) -> bool:
        """Whether it solves without tuning first."""
        return self.is_solve and self.tuner_mode != 1

    def folder(self, default_name: str) -> Path:
        output = Path(self.output or DEFAULT_OUTPUT).expanduser()
        return output / (usable_name(default_name) if self.name is None else given_name(str(self.name), output))

    def check(self) -> None:
        """Raises for any flag that is wrong in itself, before time is spent on reading problems."""
        _ = (self.budget, self.history_mode, self.job_count, self.permutations, self.tuner_mode, self.folder("any"))
        _ = self.shuffle_kind, self.run_limit, self.aggregate_kind
        if self.race not in (None, "auto") and not re.fullmatch(r"[1-9]\d?", str(self.race), re.ASCII):
            raise InputError(Option("race"), f" takes auto or a whole number from 1 to 99, not '{self.race}'.")
        if self.sampler not in (None, "model", "tpe", "random") and not hasattr(self.sampler, "sample_relative"):
            raise InputError(
                Option("sampler"), f" takes model, tpe or random, or in Python an Optuna sampler, not {self.sampler!r}."
            )
        if self.callbacks is not None and not (
            isinstance(self.callbacks, list | tuple) and all(map(callable, self.callbacks))
        ):
            raise InputError(Option("callbacks"), " takes a list of functions, each of a study and a trial.")
        whole_number(1 if self.max_changes is None else self.max_changes, Option("max_changes"), 1, 100_000)
        whole_number(self.seed, Option("seed"), 0, 2**63)
        whole_number(self.seeds, Option("seeds"), 1, 1000)

    def for_advice(self) -> "Flags":
        """Without the flags of the search and the output. Every run is on the model as it is."""
        idle: dict[str, Any] = dict.fromkeys((*ONLY_FOR_TUNING, "jobs", "mode", "write_method"))
        return replace(replace(self, **idle), no_output=True, permute=0)

    def idle_flags(self) -> list[str]:
        """For a solve that does not tune: a note on the flags that can do nothing in it."""
        idle = [*ONLY_FOR_TUNING, *(_ONLY_FOR_RACES if self.race is None else ()), *("jobs",) * (self.race != "auto")]
        given = [part for name in idle if getattr(self, name) not in (None, 0) for part in (", ", Option(name))]
        lacking = Message(Option("tune", True), Message(" or ", Option("race")) if self.race is None else "")
        return [Message("Without ", lacking, ", this has no effect: ", *given[1:], ".")] if given else []

    def command(self, problem_paths: Iterable[str]) -> list[str]:
        """The command line that repeats this tuning. The cluster's address is left out."""
        if self.is_advice:
            return replace(self, is_advice=False, time=None, no_output=None, permute=None).command(problem_paths)
        words = ["xtune", "run" if self.options is None else "compare", *problem_paths]
        if self.settings is not None:
            files = (f"{name}.json" if isinstance(each, Mapping) else str(each) for name, each in self.settings.items())
            words[1] = "benchmark"
            words += [*(word for file in files for word in ("--options", file)), "--seeds", str(self.seeds)]
        for each in fields(self)[1:]:
            value, flag = getattr(self, each.name), "--" + each.name.replace("_", "-")
            if not (each.metadata or each.name == "options") or each.name in ("set", "cluster") or value is False:
                continue
            if each.name == "start" and not isinstance(value, str | Path):
                continue
            if value == each.default or (each.name == "sampler" and not isinstance(value, str)):
                continue
            value = "OPTIONS.json" if isinstance(value, Mapping) else value
            words += [flag] if value is True else [flag, str(value)]
        return words


def _one_of(given: object, flag: str, words: tuple[str, ...], default: str) -> str:
    if (word := str(given or default).lower()) not in words:
        raise InputError(Option(flag), f" takes {', '.join(words[:-1])} or {words[-1]}, not '{given}'.")
    return word


def whole_number(given: object, flag: Option | str, low: int, high: int) -> int:
    """Reads a whole number from `low` to `high`. The error names `flag`."""
    if not re.fullmatch(r"-?\d{1,20}", str(given), re.ASCII) or not low <= int(str(given)) <= high:
        raise InputError(flag, f" takes a whole number from {low} to {high}, not '{given}'.")
    return int(str(given))
