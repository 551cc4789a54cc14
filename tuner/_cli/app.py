"""The xtune command. Each command imports what it needs itself, so that --help is quick."""

import os
import signal
import sys
import time as clock
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tuner._cli import flags
from tuner._core.errors import InputError, TunerError, explained_memory_error
from tuner._output.snippets import TEMPLATES, requirement
from tuner._tuning.request import Request

if TYPE_CHECKING:
    from tuner._tuning.task import Task

_STARTED = clock.monotonic()

app = typer.Typer(
    help="Finds solver options that make your model solve faster, and proves the gain.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"xtune {version('xtune')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def _task(problems: list[Path], given: dict[str, Any]) -> "Task":
    """A switch that is off counts as not given, so that a tuner control can still turn it on."""
    from tuner._tuning.task import Task

    return Task(Request(problems, **{name: value for name, value in given.items() if value is not False}))


def _tune(task: "Task", as_json: bool) -> None:
    from tuner._output.console import Display
    from tuner._tuning.run import run_tuning

    run_tuning(task, Display(as_json=as_json), _STARTED)


@app.command()
@flags.with_flags()
def run(problems: flags.Problems, json: flags.Json = False, **given: Any) -> None:
    """Tune one problem or a set."""
    _tune(_task(problems, given), json)


@app.command()
@flags.with_flags(
    lambda flag: (
        flag.name not in ("method", "permute", "history", "output", "no_output", "name", "max_changes", "sampler")
    )
)
def compare(
    problems: flags.Problems,
    options: Annotated[Path, typer.Option(metavar="FILE", help="The options file to judge, such as best.opt.")],
    json: flags.Json = False,
    **given: Any,
) -> None:
    """Judge an options file against the defaults, with no search."""
    _tune(_task(problems, given | {"options": options}), json)


@app.command()
@flags.with_flags(
    solve_time="Limit for the solve. Default: none.",
    name="Use this folder's setting, even on another model. With --race, also learn there.",
)
def solve(
    problem: Annotated[Path, typer.Argument(metavar="PROBLEM", help="An MPS or LP file.")],
    tune: Annotated[bool, typer.Option("--tune", help="Tune first.")] = False,
    solution: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the solution as CSV.")] = None,
    race: Annotated[
        str | None, typer.Option(metavar="N|auto", help="Solve with N settings at once. The first answer wins.")
    ] = None,
    json: flags.Json = False,
    **given: Any,
) -> None:
    """Solve once with the stored best setting, or race several settings."""
    from tuner._cli.printing import print_solved
    from tuner._output.console import Display
    from tuner._tuning import single_solve

    task = _task([problem], given | {"mode": 1 if tune else None, "race": race, "is_solve": True})
    display = Display(quiet=bool(task.request.quiet), as_json=json, shows_result=not json)
    solved = single_solve.solve(task, display, _STARTED, solution, wants_values=False)
    print_solved(solved, json)
    if solved.outcome.status == "wrong":
        raise TunerError(f"{problem}: the solver's answer is wrong: {solved.outcome.note}.")


@app.command()
@flags.with_flags(
    lambda flag: flag.name in ("time", "set", "baseline", "max_changes", "start", "relax", "solver"),
    time="Limit for everything: 600, 10m, 1h. Default: 1h.",
)
def advise(
    problem: Annotated[Path, typer.Argument(metavar="PROBLEM", help="An MPS or LP file.")],
    json: flags.Json = False,
    **given: Any,
) -> None:
    """In the time of two solves: say where the time goes, and try a guess. Proves nothing, and writes nothing."""
    from tuner._cli.printing import print_advice
    from tuner._output.console import Display
    from tuner._tuning.advising import advise as advised

    print_advice(advised(_task([problem], given), Display(), _STARTED), json)


@app.command()
@flags.only_solver
def methods(
    method: Annotated[str | None, typer.Argument(metavar="[METHOD]", help="Print this one, to edit.")] = None,
    **given: Any,
) -> None:
    """List the factory methods, or print one as an .xtm file."""
    from tuner._cli.printing import print_methods

    print_methods(method, given["solver"] or "highs")


@app.command()
@flags.only_solver
def controls(
    word: Annotated[str, typer.Argument(metavar="[WORD]", help="Only those whose name or meaning has this.")] = "",
    **given: Any,
) -> None:
    """List the installed solver's controls."""
    from tuner._cli.printing import print_controls

    print_controls(word, given["solver"] or "highs")


@app.command()
def report(folder: flags.Folder, tuning: flags.TuningNumber = None) -> None:
    """Rewrite a folder's result files from its history."""
    from tuner._output.console import Display
    from tuner._output.folder import rewrite_results

    display = Display(quiet=True)
    display.finish(rewrite_results(folder, tuning, display.note))


@app.command()
def export(
    folder: flags.Folder,
    format: Annotated[str, typer.Option(metavar="NAME", help=", ".join((*TEMPLATES, "json", "yaml")) + ".")],
    tuning: flags.TuningNumber = None,
) -> None:
    """Print the best setting as code to paste."""
    from tuner._history.findings import read_findings
    from tuner._output.export import export as as_code

    findings = read_findings(folder, tuning)
    sys.stdout.write(as_code(findings, format))
    # JSON has no comments to say it in.
    if format.lower() == "json" and (needs := requirement(findings.tuning.solver, findings.options)):
        print(f"Note: {needs}", file=sys.stderr)


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # The search's matrices are small, and idle BLAS threads would spin on the cores that the solves need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with explained_memory_error():
            app(prog_name="xtune")
    except TunerError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        sys.exit(130)
