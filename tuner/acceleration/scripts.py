"""Starts a user's script in a Python of its own, with a hook that brings xtune in."""

import json
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from tuner.core.errors import InputError, TunerError

NO_SOLVES = (
    "It must solve through highspy in its own process, as PyPSA, linopy, CVXPY, pulp.HiGHS and Pyomo's 'highs' do. "
    "SciPy has a HiGHS of its own, and PuLP's default solver is CBC."
)
# A script gets so long to end by itself, when xtune is interrupted.
_PATIENCE = 5.0
_NOTHING = False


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
    sys.stdout.flush()
    sys.stderr.flush()
    if sys.platform != "win32":
        os.execve(sys.executable, command, environment)
    # Windows cannot do that. Its console sends Ctrl-C to both processes.
    signal.signal(signal.SIGINT, lambda number, frame: None)
    sys.exit(subprocess.run(command, env=environment).returncode)


def result_of(path: Path, arguments: Sequence[str], hook: Any, keeps_output_clear: bool) -> Any:
    """Runs the script, and gives what `hook.finish` has returned there. Without a solve: None, or the cause."""
    status, found = run_to_its_end(path, arguments, hook, 2 if keeps_output_clear else None)
    if status or found is _NOTHING:
        how = f"with the exit status {status}" if status else "without its exit handlers"
        raise TunerError(f"{path} has ended {how}, so nothing is tuned.")
    return found


def run_to_its_end(path: Path, arguments: Sequence[str], hook: Any, output: int | None = None) -> tuple[int, Any]:
    """The script's exit status, and what `hook.finish` has returned, if the script has got that far."""
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "result")
        sys.stdout.flush()
        with subprocess.Popen(
            [sys.executable, str(path), *arguments], env=_environment(hook, result), stdout=output
        ) as script:
            try:
                script.wait()
            except BaseException:
                with suppress(subprocess.TimeoutExpired):
                    script.wait(_PATIENCE)
                script.terminate()
                raise
        return script.returncode, pickle.loads(result.read_bytes()) if result.exists() else _NOTHING


def _environment(hook: Any, result: Path | None = None, unused: str = "") -> dict[str, str]:
    """`startup/sitecustomize.py` reads it, and puts it back as it was."""
    own_path = os.environ.get("PYTHONPATH")
    order = {"hook": pickle.dumps(hook).hex(), "result": result and str(result), "path": own_path, "unused": unused}
    path = os.pathsep.join(filter(None, [str(Path(__file__).with_name("startup")), own_path]))
    return os.environ | {"XTUNE_HOOK": json.dumps(order), "PYTHONPATH": path}
