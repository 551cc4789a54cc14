"""What differs between Linux, Windows and macOS."""

import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import tuner
from tests.support import BAKERY, is_alive, launch, wait_until, write, xtune
from tuner.runners import machine, monitor
from tuner.solvers.base import read_profile


def test_a_log_says_the_same_with_windows_line_ends(solve, solver, quick_mip):
    solve(quick_mip)
    log = solve.output.log
    assert "\r" not in log
    assert read_profile(solver, log.replace("\n", "\r\n"), 1.0) == read_profile(solver, log, 1.0)
    assert len(solve.output.outcome.shares) > 1 or solver == "xpress"


PAUSING = """
import pathlib, sys, time, psutil
from tuner.core.records import RunConfig
from tuner.io.problems import read_problems
from tuner.runners.local import WorkerProcess
worker = WorkerProcess("test")
worker.load(read_problems([pathlib.Path(sys.argv[1])])[0], RunConfig("highs", {}))
psutil.Process(worker.pid).suspend()
print(worker.pid, psutil.Process().pid, flush=True)
time.sleep(100)
"""
INTERRUPTING = """
import pathlib, signal, sys, tempfile, threading, time
from tuner.cli.commands import main
def interrupt():
    while not any(log.stat().st_size for log in pathlib.Path(tempfile.tempdir).glob("xtune-*/solver.log")):
        time.sleep(0.1)
    time.sleep(0.5)
    print(*(each.read_text() for each in pathlib.Path(tempfile.tempdir).glob("xtune-*/pid")), flush=True)
    signal.raise_signal(signal.SIGINT)
tempfile.tempdir = str(pathlib.Path.cwd())
threading.Thread(target=interrupt, daemon=True).start()
main()
"""


def test_a_paused_worker_ends_with_its_killed_parent():
    with subprocess.Popen([sys.executable, "-c", PAUSING, BAKERY], stdout=subprocess.PIPE, text=True) as script:
        worker, parent = (psutil.Process(int(pid)) for pid in script.stdout.readline().split())
        parent.kill()
        assert wait_until(lambda: not is_alive(worker), 20)


@pytest.mark.parametrize(
    "command", ["advise", *(pytest.param(each, marks=pytest.mark.slow) for each in ("solve", "run"))]
)
def test_ctrl_c_ends_a_solve_and_its_workers(command, endless_mip):
    done = subprocess.run([sys.executable, "-c", INTERRUPTING, command, endless_mip], capture_output=True, timeout=100)
    workers = [int(word) for line in done.stdout.splitlines() if line[:1].isdigit() for word in line.split()]
    assert (done.returncode, b"Traceback" in done.stderr, bool(workers)) == (130, False, True)
    assert not any(map(psutil.pid_exists, workers))


@pytest.mark.slow
def test_spaces_and_other_scripts_in_paths_on_a_console_that_is_not_utf8():
    (folder := Path("Jörg's модели")).mkdir()
    model, names = shutil.copy(BAKERY, folder / "día 1.mps"), ("TMPDIR", "TEMP", "TMP")
    env = os.environ | dict.fromkeys(names, str(folder.resolve())) | {"PYTHONIOENCODING": "ascii"}
    flags = (
        "--method",
        write(folder / "m.xtm", "TUNABLE-CONTROLS\npresolve = off"),
        "--output",
        folder,
        "--permute",
        0,
    )
    assert "report.html" in launch("run", model, *flags, env=env).stdout
    assert "Objective: 20" in launch("solve", model, "--output", folder, env=env).stdout
    assert "setOptionValue" in launch("export", folder / "día 1", env=env).stdout


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows locks open files")
def test_a_file_that_is_open_elsewhere_costs_only_that_file(improved):
    folder = Path(shutil.copytree(improved.folder, "open"))
    (folder / "report.html").unlink()
    with (folder / "runs.csv").open("rb"):
        assert "runs.csv: it is open in another program" in xtune("report", folder).stderr
    assert (folder / "report.html").exists()
    assert tuner.load(folder).verdict == "improved"


def test_apple_silicon_is_named_and_its_efficiency_cores_stay_free(monkeypatch):
    values = {"machdep.cpu.brand_string": "Apple M2", "hw.perflevel0.physicalcpu": "4"}
    monkeypatch.setattr(machine, "_of_macos", values.get)
    monkeypatch.setattr(machine, "Path", lambda *path: Path("missing"))
    monkeypatch.setattr(machine, "_cores_in_mask", lambda root: [])
    monkeypatch.setattr("joblib.cpu_count", lambda only_physical_cores: 8)
    assert (machine.machine_kind.__wrapped__().split(" (")[0], machine.usable_cores()) == ("Apple M2", 4)


def test_a_run_is_not_charged_with_an_earlier_peak_that_cannot_be_reset():
    assert 0 < monitor.peak_since(2**50) <= monitor.peak_since(0) < 2**50


@pytest.mark.parametrize(
    ("looks", "idle"), [([[0, 0]], 2), ([[100, 90]] * 3, 0), ([[100, 5]] * 3, 1), ([[100, 0], [0, 0]], 2)]
)
def test_a_core_is_idle_unless_it_is_busy_at_every_look(looks, idle, monkeypatch):
    loads = iter(looks)
    monkeypatch.setattr(machine, "usable_cores", lambda: 2)
    monkeypatch.setattr(machine, "_cores_in_mask", lambda root: [2])
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: {0, 1}, raising=False)
    monkeypatch.setattr("psutil.cpu_percent", lambda seconds, percpu: next(loads))
    monkeypatch.setattr(machine, "time", SimpleNamespace(monotonic=itertools.count().__next__))
    assert machine.idle_cores() == idle
