"""Gives commands the flags that `Request` declares."""

import inspect
from collections.abc import Callable
from dataclasses import Field, fields
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand

from tuner._core.errors import InputError
from tuner._planning.request import Request

Problems = Annotated[
    list[Path],
    Argument(
        metavar="PROBLEM...",
        hidden=True,
        help="MPS or LP files, a folder or list of them, or a Python script with its arguments after --.",
    ),
]
Problem = Annotated[
    Path,
    Argument(metavar="PROBLEM", hidden=True, help="An MPS or LP file, or a Python script with its arguments after --."),
]
Folder = Annotated[Path, Argument(metavar="FOLDER", hidden=True, help="A tuning's folder or name: tuneroutput/NAME.")]
TuningNumber = Annotated[int | None, Option(metavar="N", help="An earlier tuning of the folder. Default: the latest.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON, and nothing else on standard output.")]
Command = Callable[..., None]
_OF_ONE_FILE = ("--options", "--baseline", "--method", "--start", "--solution")
_TYPES = {None: bool, "N": int | None, "OPTION=VALUE": list[str] | None, "FILE": Path | None, "DIR": Path | None}


class PlainCommand(TyperCommand):
    """Lists its hidden arguments itself, since Typer would add their Python types."""

    @property
    def _arguments(self) -> list[Any]:
        return [each for each in self.params if each.param_type_name == "argument"]

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        flags = [word.partition("=")[0] for word in args]
        # The parser would keep the last file, and drop the other in silence.
        if twice := next((flag for flag in _OF_ONE_FILE if flags.count(flag) > 1), None):
            raise InputError(f"{twice} is given twice, and takes one file.")
        return super().parse_args(ctx, args)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*(each.metavar for each in self._arguments), "[OPTIONS]"]

    def format_help_text(self, ctx: Any, formatter: Any) -> None:
        super().format_help_text(ctx, formatter)
        with formatter.section("Arguments"):
            formatter.write_dl([(each.metavar, each.help or "") for each in self._arguments])


def with_flags(
    wanted: Callable[[Field[Any]], bool] = lambda flag: True, hidden: tuple[str, ...] = (), **helps: str
) -> Callable[[Command], Command]:
    """Spells out a command's `**flags` for Typer. `helps` replaces the help of some."""

    def parameter(flag: Field[Any]) -> inspect.Parameter:
        metavar, text = flag.metadata["metavar"], helps.get(flag.name, flag.metadata["help"])
        option = Option("--" + flag.name.replace("_", "-"), metavar=metavar, help=text, hidden=flag.name in hidden)
        typed = Annotated[_TYPES.get(metavar, str | None), option]  # type: ignore[valid-type]
        return inspect.Parameter(flag.name, inspect.Parameter.KEYWORD_ONLY, default=flag.default, annotation=typed)

    def decorate(command: Command) -> Command:
        *own, _ = inspect.signature(command).parameters.values()
        shared = [parameter(flag) for flag in fields(Request)[1:] if flag.metadata and wanted(flag)]
        vars(command)["__signature__"] = inspect.Signature([*own, *shared])
        return command

    return decorate


only_solver = with_flags(lambda flag: flag.name == "solver")
