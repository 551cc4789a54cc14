"""The settings of a benchmark: their names, and what they all share so that they solve the same question."""

from collections import Counter
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from tuner.core.controls import format_value
from tuner.core.errors import InputError, Option
from tuner.core.records import Value
from tuner.solvers.base import Solver

BASELINE = "baseline"
Given = str | PathLike[str] | Mapping[str, Any]


def named_settings(options: Given | Iterable[Given]) -> dict[str, Given]:
    """A file is called by its stem, or with its folder where that is not enough. A dict of dicts has its own names."""
    if isinstance(options, Mapping) and options and all(isinstance(each, Mapping) for each in options.values()):
        named: dict[str, Given] = {str(name): each for name, each in options.items()}
    else:
        given = [options] if isinstance(options, str | PathLike | Mapping) else list(options)
        named = _by_stem([each if isinstance(each, Mapping) else _file(each) for each in given])
    if not named:
        raise InputError(Option("options"), " takes at least one options file.")
    if BASELINE in named:
        raise InputError(f"'{BASELINE}' is the name of the baseline. Give those options another.")
    return named


def _file(given: object) -> Path:
    if not isinstance(given, str | PathLike):
        raise InputError(f"options are files or dicts, not {type(given).__name__}.")
    path = Path(given).expanduser()
    return path / "best.opt" if (path / "best.opt").is_file() else path


def _by_stem(given: list[Path | Mapping[str, Any]]) -> dict[str, Given]:
    stems = Counter([BASELINE, *(each.stem for each in given if isinstance(each, Path))])
    named: dict[str, Given] = {}
    for place, each in enumerate(given, 1):
        if not isinstance(each, Path):
            name = f"options {place}"
        elif stems[each.stem] == 1:
            name = each.stem
        else:
            name = f"{each.resolve().parent.name}/{each.stem}"
        named[f"{name} ({place})" if name in named else name] = each
    return named


def shared_options(
    settings: Mapping[str, Mapping[str, Value]], solver: Solver, fixed: Iterable[str]
) -> dict[str, Value]:
    """The gaps, tolerances, limits and threads that any of them sets. They hold for all, so they must agree."""
    shared: dict[str, tuple[str, Value]] = {}
    for name, options in settings.items():
        for control, value in options.items():
            role = solver.controls[control].role
            if role in ("strategy", "seed") or control in solver.scaling_controls:
                continue
            first, its_value = shared.setdefault(control, (name, value))
            if value != its_value and role != "logging" and control not in fixed:
                raise InputError(
                    f"{first} has {control} = {format_value(its_value)}, and {name} has {format_value(value)}. All "
                    "settings must solve the same question, so choose one value with ",
                    Option("set"),
                    ".",
                )
    return {control: value for control, (_, value) in shared.items()}
