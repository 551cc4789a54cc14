"""The xtune command. Each command imports what it needs itself, so that --help is quick."""

import inspect
import io
import os
import signal
import sys
import time as clock
from collections.abc import Callable
from dataclasses import Field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option
from typer.core import TyperCommand

from tuner.acceleration.scripts import is_script
from tuner.cli.gate import OF_A_RESULT, OF_A_SOLVE, Gate
from tuner.config.flags import ONLY_FOR_TUNING, Flags
from tuner.core.errors import InputError, TunerError, explained_memory_error
from tuner.core.paths import command_line
from tuner.report.snippets import TEMPLATES, requirement
from tuner.runners.signals import STOPS

if TYPE_CHECKING:
    from tuner.core.results import SolveResult
    from tuner.history.result import TuningResult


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
FailOnResult = Annotated[list[str] | None, Option(metavar="CASE", help=f"Exit with 3 if {' or '.join(OF_A_RESULT)}.")]
FailOnSolve = Annotated[list[str] | None, Option(metavar="CASE", help=f"Exit with 3 if {' or '.join(OF_A_SOLVE)}.")]
Command = Callable[..., None]
_OF_ONE_FILE = ("--options", "--baseline", "--method", "--start", "--solution")
_OF_THE_SEARCH = ("method", "permute", "history", "no_output", "max_changes", "sampler")
_TYPES = {None: bool, "N": int | None, "OPTION=VALUE": list[str] | None, "FILE": Path | None, "DIR": Path | None}

_STARTED = clock.monotonic()
_script_arguments: list[str] = []
_FORMATS = ", ".join((*(name for name in TEMPLATES if name != "pypsa-model"), "json", "yaml", "opt"))


class PlainCommand(TyperCommand):
    """Lists its hidden arguments itself, since Typer would add their Python types."""

    @property
    def _arguments(self) -> list[Any]:
        return [each for each in self.params if each.param_type_name == "argument"]

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        flags = [word.partition("=")[0] for word in args]
        # The parser would keep the last file, and drop the other in silence.
        repeatable = [each.opts[0] for each in self.params if each.multiple]
        if twice := next((flag for flag in _OF_ONE_FILE if flags.count(flag) > 1 and flag not in repeatable), None):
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
        shared = [parameter(flag) for flag in fields(Flags)[1:] if flag.metadata and wanted(flag)]
        vars(command)["__signature__"] = inspect.Signature([*own, *shared])
        return command

    return decorate


only_solver = with_flags(lambda flag: flag.name == "solver")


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


def _command(example: str) -> Callable[[Command], Command]:
    return app.command(cls=PlainCommand, epilog=_example(example))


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


def _flags(problems: list[Path], given: dict[str, Any]) -> Flags:
    """A switch that is off counts as not given, so that a tuner control can still turn it on."""
    flagged = {name: value for name, value in given.items() if value is not False}
    return Flags(problems, arguments=tuple(_script_arguments), **flagged)


def _tune(problems: list[Path], given: dict[str, Any], as_json: bool) -> "TuningResult":
    from tuner.acceleration.collecting import config_for
    from tuner.report.terminal import Reporter
    from tuner.tuning.session import run_tuning

    _prepare_process()
    config = config_for(_flags(problems, given), keeps_output_clear=as_json)
    # A script's own run is not paid from --time.
    started = clock.monotonic() if any(map(is_script, problems)) else _STARTED
    return run_tuning(config, Reporter(config.flags, as_json=as_json), started)


def _solve_file(flags: Flags, solution: Path | None, as_json: bool) -> "SolveResult":
    from tuner.acceleration.objects import solve_once
    from tuner.cli.printing import print_solved
    from tuner.config.configuration import configure
    from tuner.report.terminal import Reporter

    def deliver(solved: "SolveResult") -> None:
        print_solved(solved, as_json, bool(flags.verbose))
        solves.append(solved)

    config, solves = configure(flags), list["SolveResult"]()
    solve_once(
        config, Reporter(config.flags, as_json=as_json), solution, _STARTED, deliver, console=2 if as_json else 1
    )
    if failure := solves[0].failure:
        raise failure
    if solves[0].outcome.status == "wrong":
        raise TunerError(f"{flags.problems[0]}: the solver's answer is wrong: {solves[0].outcome.note}.")
    return solves[0]


@app.command(hidden=True, context_settings={"ignore_unknown_options": True}, add_help_option=False)
def tune(words: Annotated[list[str] | None, typer.Argument()] = None) -> None:
    raise InputError(f"The command that tunes is called run: {command_line(['xtune', 'run', *(words or ['PROBLEM'])])}")


@_command("xtune run model.mps --time 10m --set mip_rel_gap=0.01")
@with_flags()
def run(problems: Problems, json: Json = False, fail_on: FailOnResult = None, **given: Any) -> None:
    """Search for faster options, and prove the gain."""
    gate = Gate(fail_on, OF_A_RESULT)
    gate.judge_result(_tune(problems, given, json))


@_command("xtune compare tomorrow.mps --options tuneroutput/today/best.opt --time 10m")
@with_flags(
    lambda flag: flag.name not in _OF_THE_SEARCH,
    output="Keep a report, the runs and their logs in a folder under this one. Default: none.",
)
def compare(
    problems: Problems,
    options: Annotated[Path, typer.Option(metavar="FILE", help="The options file to judge, such as best.opt.")],
    json: Json = False,
    fail_on: FailOnResult = None,
    **given: Any,
) -> None:
    """Judge an options file against the defaults, with no search."""
    gate = Gate(fail_on, OF_A_RESULT)
    gate.judge_result(_tune(problems, given | {"options": options}, json))


@_command("xtune benchmark week1 --options mine.opt --options tuneroutput/lots/best.opt --seeds 5")
@with_flags(
    lambda flag: flag.name not in (*_OF_THE_SEARCH, "target", "aggregate", "verbose"),
    time="Stop after this long: 3600, 90m, 2h. The same command then goes on. Default: no limit.",
    solve_time="Limit for one run. Default: none.",
    output="The folder for runs.csv and report.html. Default: tuneroutput/NAME-benchmark.",
    name="Use a folder with this name under the output.",
    baseline="Your present options, which get the first column. Default: the solver's defaults.",
    shuffle="Also reorder the model for each seed: swaps or full.",
    seed="The solver's seeds count on from this one.",
)
def benchmark(
    problems: Problems,
    options: Annotated[list[Path], typer.Option(metavar="FILE", help="An options file to time. Repeatable.")],
    seeds: Annotated[str, typer.Option(metavar="N", help="Seeds for each problem.")] = "3",
    json: Json = False,
    **given: Any,
) -> None:
    """Time these settings on these problems, and print the table."""
    from tuner.config.benchmark import named_settings

    _tune(problems, given | {"settings": named_settings(options), "seeds": seeds}, json)


@_command("xtune solve today.mps --race auto --name daily --solution today.csv")
@with_flags(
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
    problem: Problem,
    tune: Annotated[bool, typer.Option("--tune", help="Tune first, with the flags of xtune run.")] = False,
    solution: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the solution as CSV.")] = None,
    race: Annotated[
        str | None, typer.Option(metavar="N|auto", help="Solve with N settings at once. The first answer wins.")
    ] = None,
    json: Json = False,
    fail_on: FailOnSolve = None,
    **given: Any,
) -> None:
    """Solve with the stored best setting, or race several."""
    flags = _flags([problem], given | {"mode": 1 if tune else None, "race": race, "is_solve": True})
    gate = Gate(fail_on, OF_A_SOLVE)
    if not is_script(problem):
        gate.judge_solves(_solve_file(flags, solution, json).shortcomings)
        return
    from tuner.cli.script import solve_script

    if json:
        print("Note: --json has no effect, since a script's output is its own.", file=sys.stderr)
    solve_script(flags, solution, gate)


@_command("xtune advise model.mps --time 20m")
@with_flags(
    lambda flag: flag.name in ("time", "set", "baseline", "max_changes", "start", "relax", "solver", "verbose"),
    time="Limit for everything: 600, 10m, 1h. Default: 1h.",
)
def advise(
    problem: Annotated[
        Path, Argument(metavar="PROBLEM", hidden=True, help="An MPS or LP file, a Python script, or a solver's log.")
    ],
    json: Json = False,
    **given: Any,
) -> None:
    """From a log, or in the time of two solves: why it is slow, and a guess."""
    from tuner.cli.printing import print_advice
    from tuner.logs.reading import is_log

    if is_log(problem):
        from tuner.report.log_advice import LogAdvice

        print_advice(LogAdvice(_flags([problem], given)), json, bool(given["verbose"]))
        return
    result = _tune([problem], given | {"is_advice": True}, json)
    from tuner.report.advice_text import AdviceText

    print_advice(AdviceText(result), json, bool(given["verbose"]))


@_command("xtune example && xtune run assignment.mps --time 60")
def example() -> None:
    """Write a small MIP to try xtune on, as assignment.mps."""
    from tuner.cli.example import write_example

    write_example()


@_command("xtune methods mip > mine.xtm")
@only_solver
def methods(
    method: Annotated[
        str | None, typer.Argument(metavar="[METHOD]", hidden=True, help="Print this one to edit, or check this file.")
    ] = None,
    **given: Any,
) -> None:
    """List the factory methods, print one as an .xtm file, or check a file."""
    from tuner.cli.printing import print_methods

    print_methods(method, given["solver"] or "highs")


@_command("xtune controls restart")
@only_solver
def controls(
    word: Annotated[
        str, typer.Argument(metavar="[WORD]", hidden=True, help="Only those whose name or meaning has this.")
    ] = "",
    **given: Any,
) -> None:
    """List the installed solver's options."""
    from tuner.cli.printing import print_controls

    print_controls(word, given["solver"] or "highs")


@_command("xtune report tuneroutput/model --verbose")
@with_flags(lambda flag: flag.name == "verbose")
def report(folder: Folder, tuning: TuningNumber = None, json: Json = False, **given: Any) -> None:
    """Print a folder's result again. Without --tuning, also rewrite its files."""
    from tuner.history.result import read_result
    from tuner.report.files import rewrite_results
    from tuner.report.terminal import Reporter

    reporter = Reporter(Flags((), quiet=True, verbose=given["verbose"]), as_json=json)
    reporter.show_result(rewrite_results(folder, reporter.note) if tuning is None else read_result(folder, tuning))


@_command("xtune export tuneroutput/model --format pypsa")
def export(
    folder: Folder,
    format: Annotated[str | None, typer.Option(metavar="NAME", help=f"{_FORMATS}. Default: the model's tool.")] = None,
    tuning: TuningNumber = None,
) -> None:
    """Print the best setting as code to paste."""
    from tuner.history.result import read_tuning
    from tuner.report.export import export as as_code
    from tuner.report.next_steps import formats_for

    result = read_tuning(folder, tuning)
    format = format or formats_for(result)[0]
    sys.stdout.write(as_code(result, format))
    # JSON has no comments to say it in.
    if format.lower() == "json" and (needs := requirement(result.tuning.solver, result.options)):
        print(f"Note: {needs}", file=sys.stderr)


def _prepare_process() -> None:
    for number in STOPS[1:]:
        signal.signal(number, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        # A console that is not UTF-8 lacks some letters of names and paths.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def main() -> None:
    """Runs the command. An error becomes one line, and the exit status 2 for bad input or else 1."""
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
