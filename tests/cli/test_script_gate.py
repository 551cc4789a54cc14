"""--fail-on and --solution for a script: every solve counts, and nothing else changes."""

import os
import signal
import sys
from pathlib import Path

import psutil
import pytest

from tests.support import FIELD, is_alive, launch, start, wait_until, write

MODEL = """
import highspy, multiprocessing, os, subprocess, sys

def model(demand):
    highs = highspy.Highs()
    highs.silent()
    highs.addConstr(highs.addIntegral(ub=10, obj=1) + highs.addVariable(ub=10, obj=2) >= demand)
    return highs

def solve(demand):
    model(demand).run()

def in_a_process(method, demand):
    process = multiprocessing.get_context(method).Process(target=solve, args=(demand,))
    process.start()
    process.join()

def in_python(line):
    subprocess.run([sys.executable, "-c", f"from plan import *; {line}"], env=dict(os.environ), check=True)

if __name__ == "__main__":
"""
BIG_M = f"h = highspy.Highs(); h.silent(); h.readModel({str(FIELD / 'big-m-unbounded-flow.lp')!r}); h.run()"
needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX's signals, forks and limits")


def script(*lines):
    return write("plan.py", MODEL + "".join(f"    {line}\n" for line in lines))


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("with xtune.accelerate(): solve(30)", 3),
        ("xtune.solve(model(30))", 3),
        ("highspy.Highs().run()", 3),
        ("in_a_process('spawn', 30)", 3),
        pytest.param("in_a_process('fork', 30)", 3, marks=needs_posix),
        (f"in_python({BIG_M!r})", 3),
        ("in_python('solve(3)'); xtune.solve(model(4))", 0),
    ],
    ids=["accelerate", "xtune.solve", "empty model", "spawn", "fork", "a child's wrong answer", "all is well"],
)
def test_every_solve_counts(line, status):
    launch("solve", script("import xtune", "solve(3)", line), "--fail-on", "no-solution", status=status)


def test_a_script_whose_only_solve_is_in_a_child_passes_and_one_without_any_fails():
    launch("solve", script("in_python('solve(3)')"), "--fail-on", "no-solution")
    assert "seen no solve" in launch("solve", script("pass"), "--fail-on", "no-solution", status=3).stderr


@needs_posix
def test_a_solution_that_cannot_be_written_is_a_failure_and_yesterdays_goes():
    write("today.csv", "column,value\nx,1\n")
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (5, 5))"
    done = launch(
        "solve",
        script("import tuner.acceleration.interceptor", "solve(3)", full, "solve(4)"),
        "--solution",
        "today.csv",
        status=1,
    )
    assert ("could not be written" in done.stderr, Path("today.csv").exists()) == (True, False)


def test_without_a_solve_yesterdays_solution_goes_too():
    write("today.csv", "column,value\nx,1\n")
    launch("solve", script("raise SystemExit(7)"), "--solution", "today.csv", status=7)
    assert [path.name for path in Path().glob("today*")] == ["today.kept-1.csv"]


COUNTS_SIGNALS = """
import signal, time
got = []
for number in (signal.SIGINT, signal.SIGTERM):
    signal.signal(number, lambda number, frame: got.append(number))
open("ready", "w").close()
while not got:
    time.sleep(0.02)
time.sleep(0.6)
raise SystemExit(10 * len(got) + (got[0] == signal.SIGTERM))
"""


@needs_posix
@pytest.mark.parametrize(("send", "number", "status"), [("killpg", "SIGINT", 10), ("kill", "SIGTERM", 11)])
def test_a_signal_reaches_the_script_once_and_its_status_is_its_own(send, number, status):
    with start("solve", write("plan.py", COUNTS_SIGNALS), "--fail-on", "no-solution") as job:
        wait_until(lambda: Path("ready").exists() and len(psutil.Process(job.pid).children()) == 3)
        getattr(os, send)(job.pid, getattr(signal, number))
        assert job.wait(30) == status


@needs_posix
def test_the_script_dies_with_xtune_and_xtune_as_the_script_does():
    with start("solve", write("plan.py", COUNTS_SIGNALS), "--fail-on", "no-solution") as job:
        wait_until(lambda: Path("ready").exists() and len(psutil.Process(job.pid).children()) == 3)
        children = psutil.Process(job.pid).children()
        job.kill()
    assert wait_until(lambda: not any(map(is_alive, children)))
    killing = write("plan.py", "import os, signal\nos.kill(os.getpid(), signal.SIGTERM)")
    launch("solve", killing, "--fail-on", "no-solution", status=-signal.SIGTERM)


def test_a_module_that_is_missing_is_put_down_to_the_environment():
    with start("solve", write("plan.py", "import my_plants")) as job:
        last = job.communicate()[1].splitlines()[-1]
    assert (job.returncode, "no module 'my_plants'" in last, sys.prefix in last) == (1, True, True)
