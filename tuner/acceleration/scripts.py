"""Starts a user's script in a Python of its own, with a hook that brings xtune in."""

import json
import os
import pickle
import signal
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from tuner.acceleration.child import Ending, end_like, run_child
from tuner.core import ledger
from tuner.core.errors import InputError, TunerError
from tuner.io.writing import make_scratch, remove_scratch, writing

NO_SOLVES = (
    "It must solve through highspy in its own process, as PyPSA, linopy, CVXPY, pulp.HiGHS and Pyomo's 'highs' do. "
    "SciPy has a HiGHS of its own, and PuLP's default solver is CBC."
)


def is_script(problem: object) -> bool:
    """Whether the problem names a Python script."""
    return isinstance(problem, str | Path) and Path(problem).suffix.lower() == ".py" and not Path(problem).is_dir()


def check_script(path: Path) -> None:
    """Raises InputError if there is no such script."""
    if not path.is_file():
        raise InputError(f"{path}: no such file.")


def become(path: Path, arguments: Sequence[str], hook: Any, unused: str) -> NoReturn:
    """This process turns into the script's, so signals, streams and the exit status are the script's own.

    Its last line is what `hook.finish` returns, or `unused` if there was no solve.
    """
    command, environment = [sys.executable, str(path), *arguments], _environment(hook, unused=unused)
    if sys.platform == "win32":
        # Windows cannot turn one process into another.
        end_like(run_child(command, environment))
    sys.stdout.flush()
    sys.stderr.flush()
    os.execve(sys.executable, command, environment)


def run_with_ledger(path: Path, arguments: Sequence[str], hook: Any, unused: str) -> tuple[Ending, set[str]]:
    """Runs the script as `become` does, but waits for it. Also gives what its processes have entered in the ledger."""
    folder = Path(make_scratch())
    with writing(folder):
        ledger.open_in(folder)
    environment = _environment(hook, unused=unused) | {ledger.VARIABLE: str(folder)}
    ending = run_child([sys.executable, str(path), *arguments], environment)
    entered = ledger.entered_in(folder)
    remove_scratch(str(folder))
    return ending, entered


def result_of(path: Path, arguments: Sequence[str], hook: Any, keeps_output_clear: bool) -> Any:
    """Runs the script, and gives what `hook.finish` has returned there. Without a solve: None, or the cause."""
    with tempfile.TemporaryDirectory() as folder:
        result, output = Path(folder, "result"), 2 if keeps_output_clear else None
        ending = run_child([sys.executable, str(path), *arguments], _environment(hook, result), output)
        # The script has had its time to stop. Now xtune does what the signals ask.
        for number in ending.signals:
            signal.raise_signal(number)
        if ending.status:
            raise TunerError(f"{path} has ended with the exit status {ending.status}, so nothing is tuned.")
        if not result.exists():
            raise TunerError(f"{path} has ended without its exit handlers, so nothing is tuned.")
        return pickle.loads(result.read_bytes())


def _environment(hook: Any, result: Path | None = None, unused: str = "") -> dict[str, str]:
    """`startup/sitecustomize.py` reads it. Without a ledger, it then puts it back as it was."""
    own_path = os.environ.get("PYTHONPATH")
    order = {"hook": pickle.dumps(hook).hex(), "result": result and str(result), "path": own_path, "unused": unused}
    path = os.pathsep.join(filter(None, [str(Path(__file__).with_name("startup")), own_path]))
    return os.environ | {"XTUNE_HOOK": json.dumps(order), "PYTHONPATH": path}
