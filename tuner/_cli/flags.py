"""The flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Problems = Annotated[
    list[Path], Argument(metavar="PROBLEM...", help="MPS or LP files, a folder of them, or a file with a path a line.")
]
Folder = Annotated[Path, Argument(metavar="FOLDER", help="A tuning's folder, such as tuneroutput/NAME.")]
Method = Annotated[
    str | None,
    Option(metavar="NAME|FILE", help="A name or number from 'xtune methods', or an .xtm file. Default: auto."),
]
Target = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="What counts as better: time-gap, time-bound, time-objective, time, gap, bound, objective, "
        "primal-integral, primal-dual-integral, slp-objective, slp-validation, or its number. Default: auto.",
    ),
]
Time = Annotated[
    str | None,
    Option(
        "--time", metavar="TIME", help="Budget for everything: 3600, 90m, 2h. Default: until nothing promising is left."
    ),
]
SolveTime = Annotated[str | None, Option(metavar="TIME", help="Limit for one run. Default: chosen from the budget.")]
Permute = Annotated[
    int | None, Option(metavar="N", help="Search on the original and N permutations. Default: as many as needed.")
]
Jobs = Annotated[int | None, Option(metavar="N", help="Runs at once. Default, or -1: as cores and memory allow.")]
History = Annotated[str | None, Option(metavar="MODE", help="Earlier runs: discard, append or reuse. Default: reuse.")]
Output = Annotated[Path | None, Option(metavar="DIR", help="Where results go. Default: tuneroutput.")]
NoOutput = Annotated[bool, Option("--no-output", help="Write no files.")]
Name = Annotated[
    str | None, Option("--name", metavar="NAME", help="Folder under the output. Default: the file's name.")
]
Quiet = Annotated[bool, Option("--quiet", help="Print only the result.")]
Set = Annotated[
    list[str] | None, Option("--set", metavar="CONTROL=VALUE", help="Fix a control for every run. Repeatable.")
]
Baseline = Annotated[Path | None, Option(metavar="FILE", help="Your present options file: the setting to beat.")]
Relax = Annotated[bool, Option("--relax", help="Use the LP relaxation.")]
Seed = Annotated[int, Option(metavar="N", help="Seed for the search and its permutations.")]
Solver = Annotated[str, Option(metavar="NAME", help="highs, scip or xpress.")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="Run the solves on this Dask scheduler's workers.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON, and nothing else on standard output.")]
