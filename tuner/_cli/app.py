"""The xtune command. Each command imports what it needs itself, so that --help is quick."""

import os
import signal
import sys
import time as clock
from pathlib import Path
from typing import Annotated, Any

import typer

from tuner._cli import flags
from tuner._errors import InputError, TunerError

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


def _inputs(problems: list[Path], given: dict[str, Any]) -> Any:
    """A switch that is off counts as not given, so that a tuner control can still turn it on."""
    from tuner._inputs import Inputs
    from tuner._request import Request

    fields = {
        name: value for name, value in given.items() if name in Request.__dataclass_fields__.keys() - {"problems"}
    }
    fields = {name: value for name, value in fields.items() if value is not None and value is not False}
    return Inputs(Request(tuple(problems), **fields))


def _tune(inputs: Any, as_json: bool, shows_result: bool = True) -> Any:
    from tuner._output.display import Display
    from tuner._tuning import run_tuning

    return run_tuning(inputs, Display(as_json=as_json, shows_result=shows_result), _STARTED)


@app.command()
def run(
    problems: flags.Problems,
    method: flags.Method = None,
    target: flags.Target = None,
    time: flags.Time = None,
    solve_time: flags.SolveTime = None,
    permute: flags.Permute = None,
    jobs: flags.Jobs = None,
    history: flags.History = None,
    output: flags.Output = None,
    no_output: flags.NoOutput = False,
    name: flags.Name = None,
    quiet: flags.Quiet = False,
    set: flags.Set = None,
    baseline: flags.Baseline = None,
    relax: flags.Relax = False,
    seed: flags.Seed = 0,
    solver: flags.Solver = "highs",
    cluster: flags.Cluster = None,
    json: flags.Json = False,
) -> None:
    """Tune one problem or a set."""
    _tune(_inputs(problems, locals()), json)


@app.command()
def compare(
    problems: flags.Problems,
    options: Annotated[Path, typer.Option(metavar="FILE", help="The options file to judge, such as best.opt.")],
    target: flags.Target = None,
    time: flags.Time = None,
    solve_time: flags.SolveTime = None,
    jobs: flags.Jobs = None,
    quiet: flags.Quiet = False,
    set: flags.Set = None,
    baseline: flags.Baseline = None,
    relax: flags.Relax = False,
    seed: flags.Seed = 0,
    solver: flags.Solver = "highs",
    cluster: flags.Cluster = None,
    json: flags.Json = False,
) -> None:
    """Judge an options file against the defaults, with no search. Writes nothing."""
    _tune(_inputs(problems, locals()), json)


@app.command()
def solve(
    problem: Annotated[Path, typer.Argument(metavar="PROBLEM", help="An MPS or LP file.")],
    tune: Annotated[bool, typer.Option("--tune", help="Tune first.")] = False,
    solution: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the solution as CSV.")] = None,
    method: flags.Method = None,
    target: flags.Target = None,
    time: flags.Time = None,
    solve_time: Annotated[str | None, typer.Option(metavar="TIME", help="Limit for one run. Default: none.")] = None,
    permute: flags.Permute = None,
    jobs: flags.Jobs = None,
    history: flags.History = None,
    output: flags.Output = None,
    no_output: flags.NoOutput = False,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="Use this tuning, even on another model.")
    ] = None,
    quiet: flags.Quiet = False,
    set: flags.Set = None,
    baseline: flags.Baseline = None,
    relax: flags.Relax = False,
    seed: flags.Seed = 0,
    solver: flags.Solver = "highs",
    cluster: flags.Cluster = None,
    json: flags.Json = False,
) -> None:
    """Solve once, with the stored best setting if there is one."""
    inputs = _inputs([problem], locals() | {"mode": 1 if tune else None})
    from tuner import _solving
    from tuner._cli.printing import print_solved

    _solving.the_one_problem(inputs)
    findings = _tune(inputs, json, shows_result=not json) if inputs.request.tuner_mode == 1 else None
    solved = _solving.solve(inputs, findings, solution)
    print_solved(solved, json, with_notes=findings is None)
    if solved.outcome.status == "wrong":
        raise TunerError(f"{problem}: the solver's answer is wrong: {solved.outcome.note}.")


@app.command()
def methods(
    method: Annotated[str | None, typer.Argument(metavar="[METHOD]", help="Print this one, to edit.")] = None,
    solver: flags.Solver = "highs",
) -> None:
    """List the factory methods, or print one as an .xtm file."""
    from tuner._cli.printing import print_methods

    print_methods(method, solver)


@app.command()
def controls(
    word: Annotated[str, typer.Argument(metavar="[WORD]", help="Only those whose name or meaning has this.")] = "",
    solver: flags.Solver = "highs",
) -> None:
    """List the installed solver's controls."""
    from tuner._cli.printing import print_controls

    print_controls(word, solver)


@app.command()
def report(folder: flags.Folder) -> None:
    """Rewrite a folder's result files from its history."""
    from tuner._output.display import Display
    from tuner._output.folder import rewrite_results

    Display(quiet=True).finish(rewrite_results(folder))


@app.command()
def export(
    folder: flags.Folder,
    format: Annotated[
        str, typer.Option(metavar="NAME", help="highspy, pyomo, pulp, linopy, jump, ampl, json, pyscipopt or xpress.")
    ],
) -> None:
    """Print the best setting as code to paste."""
    from tuner._findings import read_findings
    from tuner._output.export import export as as_code

    sys.stdout.write(as_code(read_findings(folder), format))


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # The search's matrices are small, and idle BLAS threads would spin on the cores that the solves need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="xtune")
    except TunerError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        sys.exit(130)
