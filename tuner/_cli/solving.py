"""`xtune solve`, for a file and for a script."""

import json
import sys
from contextlib import closing
from pathlib import Path

from tuner._core.errors import TunerError
from tuner._output.terminal.console import Display
from tuner._planning.request import Request
from tuner._planning.task import Task
from tuner._runners.signals import Signals
from tuner._solving.single_solve import Solving
from tuner._tuning import tune_first


def solve_file(request: Request, solution: Path | None, as_json: bool, started: float) -> None:
    task = Task(request)
    display = Display(quiet=bool(task.request.quiet), as_json=as_json, shows_result=not as_json)
    with Signals(is_holding=False) as signals, closing(Solving(display, tune_first, solution)) as solving:
        solved = solving.solve(task, started, signals)
        for note in solved.notes:
            print(f"Note: {note}", file=sys.stderr)
        print(json.dumps(solved.as_data(), indent=2) if as_json else "\n".join(solved.lines(bool(request.verbose))))
        sys.stdout.flush()
    if solved.failure:
        raise solved.failure
    if solved.outcome.status == "wrong":
        raise TunerError(f"{request.problems[0]}: the solver's answer is wrong: {solved.outcome.note}.")


def solve_script(request: Request, solution: Path | None, as_json: bool) -> None:
    from tuner._seam import solving_script

    if as_json:
        print("Note: --json has no effect, since a script's output is its own.", file=sys.stderr)
    solving_script.solve_script(request, tune_first, solution)
