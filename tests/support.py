"""Helpers for tests that drive the real command and real solvers."""

import contextlib
import importlib.util
import io
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import psutil
import pytest

from tuner.cli import commands
from tuner.core.records import Job, Outcome, Point, Run
from tuner.history.store import History
from tuner.runners.signals import STOPS

ROOT = Path(__file__).parent.parent
INPUTS = ROOT / "tests" / "inputs"
FIELD = ROOT / "tests" / "field"
BAKERY = INPUTS / "bakery.mps"
EXAMPLE = ROOT / "examples" / "lot_sizing.mps"
COMMAND = [sys.executable, "-m", "tuner"]


def needs(package):
    """Optional packages may be missing in a plain clone, but not in CI."""
    is_missing = importlib.util.find_spec(package) is None and not os.environ.get("XTUNE_TEST_EVERYTHING")
    return pytest.mark.skipif(is_missing, reason=f"needs {package}")


def tool_case(name, *values):
    """A case of a test for each modelling tool. PyPSA takes seconds to build the smallest model."""
    tool = name.split()[0]
    return pytest.param(*(values or [name]), id=name, marks=[needs(tool), *[pytest.mark.slow] * (tool == "pypsa")])


SOLVERS = ["highs", pytest.param("scip", marks=needs("pyscipopt")), pytest.param("xpress", marks=needs("xpress"))]


def shared_model(name):
    path = ROOT.parent / "shared" / "models" / name
    if not path.exists():
        pytest.skip("the public test models are not beside this checkout")
    return path


def xtune(*arguments, status=0):
    """Calls the command in this process."""
    output, errors, handlers = io.StringIO(), io.StringIO(), {each: signal.getsignal(each) for each in STOPS}
    with (
        mock.patch("sys.argv", ["xtune", *map(str, arguments)]),
        mock.patch.object(commands, "_STARTED", time.monotonic()),
        contextlib.redirect_stdout(output),
        contextlib.redirect_stderr(errors),
        pytest.raises(SystemExit) as end,
    ):
        commands.main()
    for number, handler in handlers.items():
        signal.signal(number, handler)
    assert (end.value.code or 0) == status, output.getvalue() + errors.getvalue()
    return subprocess.CompletedProcess(arguments, status, output.getvalue(), errors.getvalue())


def launch(*arguments, status=0, **options):
    """Starts the command as a process of its own, which takes seconds."""
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=200, **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def xtune_json(*arguments, **options):
    return json.loads(xtune(*arguments, "--json", **options).stdout)


@contextlib.contextmanager
def start(*arguments, command=COMMAND):
    """A test that fails kills the command, which might else run for ever."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*command, *map(str, arguments)], text=True, start_new_session=True, **pipes) as process:
        try:
            yield process
        except BaseException:
            process.kill()
            raise


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result


def logged_runs(folder):
    return len(list(Path(folder).glob("logs/*.log")))


def stored_runs(folder):
    history = History(Path(folder))
    history.close()
    return list(history.runs.values())


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def solver_processes(pid):
    found = []
    for child in psutil.Process(pid).children(recursive=True):
        try:
            if "tuner.runners.process" in " ".join(child.cmdline()):
                found.append(child)
        except psutil.NoSuchProcess:
            continue
    return found


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text, encoding="utf-8")
    return Path(path)


def make_run(status="optimal", seconds=1.0, objective=None, bound=None, *, number=1, limit=10.0, cap=None, **more):
    """A run on the problem "p". Other keywords go to its outcome."""
    job = Job("p", more.pop("setting", ()), more.pop("permutation", 1), more.pop("phase", "search"), limit, cap)
    more.setdefault("proven", objective)
    more.setdefault("trace", (Point(seconds, objective, bound),))
    return Run(number, 1, job, Outcome(status, seconds, seconds, objective, bound, **more))
