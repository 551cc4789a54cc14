"""The xtune command. Each command imports what it needs itself, so that --help is quick."""

import io
import os
import signal
import sys
import time as clock
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tuner._cli import flags
from tuner._core.errors import InputError, TunerError, explained_memory_error
from tuner._core.shell import command_line
from tuner._output.snippets import TEMPLATES, requirement
from tuner._planning.request import ONLY_FOR_TUNING, Request
from tuner._runners.lifetime import STOPS
from tuner._seam.scripts import is_script

if TYPE_CHECKING:
    from tuner._core.answers import Solved
    from tuner._history.findings import Findings

_STARTED = clock.monotonic()
_script_arguments: list[str] = []
_FORMATS = ", ".join((*(name for name in TEMPLATES if name != "pypsa-model"), "json", "yaml"))


def _example(command: str) -> str:
    """The first character keeps Typer from joining the lines."""
    return f"\b\nExample:\n  {command}"


app = typer.Typer(
    help="Finds solver options that make your model solve faster, and proves the gain.",
    epilog=_example("xtune run model.mps --time 10m"),
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _command(example: str) -> Callable[[flags.Command], flags.Command]:
    return app.command(cls=flags.PlainCommand, epilog=_example(example))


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


def _request(problems: list[Path], given: dict[str, Any]) -> Request:
    """A switch that is off counts as not given, so that a tuner control can still turn it on."""
    flagged = {name: value for name, value in given.items() if value is not False}
    return Request(problems, arguments=tuple(_script_arguments), **flagged)


def _tune(problems: list[Path], given: dict[str, Any], as_json: bool) -> "Findings":
    from tuner._output.terminal.console import Display
    from tuner._planning.task import configure
    from tuner._tuning.run import run_tuning

    if any(map(is_script, problems)):
        from tuner._seam.collecting import task_for

        _prepare_process()
        # A script's own run is not paid from --time.
        task, started = task_for(_request(problems, given), keeps_output_clear=as_json), clock.monotonic()
    else:
        task, started = configure(_request(problems, given)).with_problems(), _STARTED
    return run_tuning(task, Display(task.request, as_json=as_json), started)


def _solve_file(request: Request, solution: Path | None, as_json: bool) -> None:
    from tuner._cli.printing import print_solved
    from tuner._output.terminal.console import Display
    from tuner._planning.task import configure
    from tuner._seam.objects import solve_once

    def deliver(solved: "Solved") -> None:
        print_solved(solved, as_json, bool(request.verbose))
        solves.append(solved)

    task, solves = configure(request), list["Solved"]()
    solve_once(task, Display(task.request, as_json=as_json), solution, _STARTED, deliver, console=2 if as_json else 1)
    if failure := solves[0].failure:
        raise failure
    if solves[0].outcome.status == "wrong":
        raise TunerError(f"{request.problems[0]}: the solver's answer is wrong: {solves[0].outcome.note}.")


@app.command(hidden=True, context_settings={"ignore_unknown_options": True}, add_help_option=False)
def tune(words: Annotated[list[str] | None, typer.Argument()] = None) -> None:
    raise InputError(f"The command that tunes is called run: {command_line(['xtune', 'run', *(words or ['PROBLEM'])])}")


@_command("xtune run model.mps --time 10m --set mip_rel_gap=0.01")
@flags.with_flags()
def run(problems: flags.Problems, json: flags.Json = False, **given: Any) -> None:
    """Search for faster options, and prove the gain."""
    _tune(problems, given, json)


@_command("xtune compare tomorrow.mps --options tuneroutput/today/best.opt --time 10m")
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
    _tune(problems, given | {"options": options}, json)


@_command("xtune solve today.mps --race auto --name daily --solution today.csv")
@flags.with_flags(
    hidden=ONLY_FOR_TUNING,
    method="Which controls the racers vary: a name from 'xtune methods', or an .xtm file. Default: auto.",
    time="Limit for the solve: 300, 20m. With --tune, the tuning's budget. Default: none.",
    solve_time="Limit for the solve, and with --tune for each run. Default: none.",
    jobs="Racers, for --race auto. Default: as cores and memory allow.",
    history="The folder's setting and races: reuse, append (not used), or discard (a race starts anew).",
    name="Use this folder's setting, even on another model. With --race, also learn there.",
    no_output="Do not record the race.",
    verbose="Also print each racer.",
    baseline="Your present options.",
    max_changes="Racers change at most N options.",
    start="A MIP start or a basis.",
    seed="Seed for choosing the racers.",
)
def solve(
    problem: flags.Problem,
    tune: Annotated[bool, typer.Option("--tune", help="Tune first, with the flags of xtune run.")] = False,
    solution: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the solution as CSV.")] = None,
    race: Annotated[
        str | None, typer.Option(metavar="N|auto", help="Solve with N settings at once. The first answer wins.")
    ] = None,
    json: flags.Json = False,
    **given: Any,
) -> None:
    """Solve with the stored best setting, or race several."""
    request = _request([problem], given | {"mode": 1 if tune else None, "race": race, "is_solve": True})
    if not is_script(problem):
        _solve_file(request, solution, json)
        return
    from tuner._cli.script import solve_script

    if json:
        print("Note: --json has no effect, since a script's output is its own.", file=sys.stderr)
    solve_script(request, solution)


@_command("xtune advise model.mps --time 20m")
@flags.with_flags(
    lambda flag: flag.name in ("time", "set", "baseline", "max_changes", "start", "relax", "solver", "verbose"),
    time="Limit for everything: 600, 10m, 1h. Default: 1h.",
)
def advise(
    problem: flags.Problem,
    json: flags.Json = False,
    **given: Any,
) -> None:
    """In the time of two solves: why it is slow, and a guess."""
    from tuner._cli.printing import print_advice

    print_advice(_tune([problem], given | {"is_advice": True}, json), json, bool(given["verbose"]))


@_command("xtune example && xtune run assignment.mps --time 60")
def example() -> None:
    """Write a small MIP to try xtune on, as assignment.mps."""
    from tuner._cli.printing import write_example

    write_example()


@_command("xtune methods mip > mine.xtm")
@flags.only_solver
def methods(
    method: Annotated[
        str | None, typer.Argument(metavar="[METHOD]", hidden=True, help="Print this one, to edit.")
    ] = None,
    **given: Any,
) -> None:
    """List the factory methods, or print one as an .xtm file."""
    from tuner._cli.printing import print_methods

    print_methods(method, given["solver"] or "highs")


@_command("xtune controls restart")
@flags.only_solver
def controls(
    word: Annotated[
        str, typer.Argument(metavar="[WORD]", hidden=True, help="Only those whose name or meaning has this.")
    ] = "",
    **given: Any,
) -> None:
    """List the installed solver's options."""
    from tuner._cli.printing import print_controls

    print_controls(word, given["solver"] or "highs")


@_command("xtune report tuneroutput/model --verbose")
@flags.with_flags(lambda flag: flag.name == "verbose")
def report(folder: flags.Folder, tuning: flags.TuningNumber = None, **given: Any) -> None:
    """Print a folder's result again, and rewrite its files."""
    from tuner._output.files.results import rewrite_results
    from tuner._output.terminal.console import Display

    display = Display(Request((), quiet=True, verbose=given["verbose"]))
    display.show_result(rewrite_results(folder, tuning, display.note))


@_command("xtune export tuneroutput/model --format pypsa")
def export(
    folder: flags.Folder,
    format: Annotated[str | None, typer.Option(metavar="NAME", help=f"{_FORMATS}. Default: the model's tool.")] = None,
    tuning: flags.TuningNumber = None,
) -> None:
    """Print the best setting as code to paste."""
    from tuner._history.findings import read_findings
    from tuner._output.export import export as as_code
    from tuner._output.next_steps import formats_for

    findings = read_findings(folder, tuning)
    format = format or formats_for(findings)[0]
    sys.stdout.write(as_code(findings, format))
    # JSON has no comments to say it in.
    if format.lower() == "json" and (needs := requirement(findings.tuning.solver, findings.options)):
        print(f"Note: {needs}", file=sys.stderr)


def _prepare_process() -> None:
    for number in STOPS[1:]:
        signal.signal(number, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        # A console that is not UTF-8 lacks some letters of names and paths.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def main() -> None:
    words = sys.argv[1:]
    own = words[: words.index("--")] if "--" in words else words
    if any(map(is_script, own)):
        # A script gets the process as Python would give it.
        words, _script_arguments[:] = own, words[len(own) + 1 :]
    else:
        _prepare_process()
        # The search's matrices are small, and idle BLAS threads would spin on the cores that the solves need.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with explained_memory_error():
            app(words, prog_name="xtune")
    except TunerError as error:
        print(f"Error: {error.message}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        sys.exit(130)
