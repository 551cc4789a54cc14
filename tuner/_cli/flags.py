"""Gives commands the flags that `Flags` declares."""

import inspect
from collections.abc import Callable
from dataclasses import Field, fields
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from tuner._tuning.request import Flags

Problems = Annotated[
    list[Path], Argument(metavar="PROBLEM...", help="MPS or LP files, a folder of them, or a file with a path a line.")
]
Folder = Annotated[Path, Argument(metavar="FOLDER", help="A tuning's folder, such as tuneroutput/NAME.")]
TuningNumber = Annotated[int | None, Option(metavar="N", help="An earlier tuning of the folder. Default: the latest.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON, and nothing else on standard output.")]
Command = Callable[..., None]
_TYPES = {None: bool, "N": int | None, "OPTION=VALUE": list[str] | None, "FILE": Path | None, "DIR": Path | None}


def with_flags(wanted: Callable[[Field[Any]], bool] = lambda flag: True, **helps: str) -> Callable[[Command], Command]:
    """Spells out a command's `**flags` for Typer. `helps` replaces the help of some."""

    def parameter(flag: Field[Any]) -> inspect.Parameter:
        metavar, text = flag.metadata["metavar"], helps.get(flag.name, flag.metadata["help"])
        option = Option("--" + flag.name.replace("_", "-"), metavar=metavar, help=text)
        typed = Annotated[_TYPES.get(metavar, str | None), option]  # type: ignore[valid-type]
        return inspect.Parameter(flag.name, inspect.Parameter.KEYWORD_ONLY, default=flag.default, annotation=typed)

    def decorate(command: Command) -> Command:
        *own, _ = inspect.signature(command).parameters.values()
        shared = [parameter(flag) for flag in fields(Flags)[1:] if flag.metadata and wanted(flag)]
        vars(command)["__signature__"] = inspect.Signature([*own, *shared])
        return command

    return decorate


only_solver = with_flags(lambda flag: flag.name == "solver")
