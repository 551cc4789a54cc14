"""Faults, injected into real processes."""

import errno
import json
import os
import random
import shutil
import signal
import sys
import time
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from tests.support import (
    BAKERY,
    is_alive,
    launch,
    logged_runs,
    make_run,
    solver_processes,
    start,
    stored_runs,
    wait_until,
    write,
    xtune,
    xtune_json,
)
from tuner import TunerError
from tuner.core.records import Job, Outcome, Run, RunConfig
from tuner.history.folder import locked
from tuner.io.writing import replace_file
from tuner.report.cautions import processor_share
from tuner.runners import local, machine

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")
FOLDER = Path("tuneroutput/quick")


@pytest.mark.parametrize(
    ("blow", "words"),
    [
        ("SIGKILL", "died"),
        pytest.param("SIGSEGV", "died", marks=pytest.mark.slow),
        pytest.param("SIGSTOP", "overran", marks=pytest.mark.slow),
    ],
)
def test_a_killed_crashed_or_frozen_worker_is_replaced(blow, words, endless_mip):
    with start("run", endless_mip, "--time", 600, "--solve-time", 0.3, "--jobs", 1) as tuning:
        wait_until(lambda: logged_runs("tuneroutput/endless") >= 2)
        (worker,) = solver_processes(tuning.pid)
        worker.send_signal(getattr(signal, blow))
        before = logged_runs("tuneroutput/endless")
        wait_until(lambda: logged_runs("tuneroutput/endless") >= before + 4)
        assert not is_alive(worker)
        tuning.terminate()
        tuning.communicate()
    notes = [run.outcome.note for run in stored_runs("tuneroutput/endless")]
    assert sum(words in note for note in notes) == 1
    assert notes[-1] == ""


@pytest.mark.parametrize("stop", [signal.SIGINT, pytest.param(signal.SIGTERM, marks=pytest.mark.slow)])
def test_a_signal_to_the_whole_group_stops_mid_run_and_writes_results(stop, endless_mip):
    flags = ("--solve-time", 500, "--jobs", 2, "--name", "quick", "--json")
    with start("run", BAKERY, endless_mip, *flags) as tuning:
        wait_until(lambda: logged_runs(FOLDER))
        workers = solver_processes(tuning.pid)
        os.killpg(tuning.pid, stop)
        output, errors = tuning.communicate(timeout=60)
    assert (tuning.returncode, "Traceback" in errors) == (130, False)
    assert json.loads(output) == json.loads((FOLDER / "summary.json").read_text())
    assert (json.loads(output)["interrupted"], json.loads(output)["runs"]["crashed"]) == (True, 0)
    assert (FOLDER / "report.html").exists()
    assert not any(map(is_alive, workers))


@pytest.mark.slow
def test_ten_kills_leave_no_process_and_lose_no_finished_run(quick_mip):
    moments, kept = random.Random(0), []
    for kill in range(10):
        # The short tunings can be hit in any phase. The long one makes sure that there are runs to lose.
        with start("run", quick_mip, "--time", 600 if kill == 1 else 4, "--jobs", 2, "--quiet") as tuning:
            if kill % 2:
                wait_until(lambda kept=kept: logged_runs(FOLDER) > max(len(kept), 10) or tuning.poll() is not None)
            time.sleep(moments.uniform(0, 2.5))
            children = psutil.Process(tuning.pid).children(recursive=True) if tuning.poll() is None else []
            tuning.kill()
            wait_until(lambda children=children: not any(map(is_alive, children)), seconds=5)
            assert not any(line.startswith("Error") for line in tuning.communicate()[1].splitlines())
        if (FOLDER / "history.db").exists():
            runs = stored_runs(FOLDER)
            assert runs[: len(kept)] == kept
            assert len(runs) >= logged_runs(FOLDER)
            kept = runs
        if (FOLDER / "summary.json").exists():
            assert json.loads((FOLDER / "summary.json").read_text())["verdict"]
    assert xtune_json("run", quick_mip, "--time", 4)["runs"]["reused"] == len(kept) > 10


def test_a_second_tuning_on_the_folder_is_refused_naming_the_first(improved):
    before = stored_runs(shutil.copytree(improved.folder, FOLDER))
    with locked(FOLDER, "xtune run first.mps"):
        refusal = xtune("run", BAKERY, "--name", FOLDER.name, "--history", "discard", status=1).stderr
    assert f"in use by process {os.getpid()}" in refusal and "xtune run first.mps" in refusal
    assert stored_runs(FOLDER) == before


def test_a_baseline_that_cannot_run_stops_with_the_solvers_message():
    model = write("qp.lp", "Minimize\n o: [ 2 x^2 + 2 y^2 + 2 z^2 ] / 2\nSubject To\n c: x + y + z >= 1\nEnd\n")
    errors = xtune(
        "run", model, "--time", 600, "--set", "qp_nullspace_limit=1", "--set", "solver=qpasm", status=1
    ).stderr
    assert "qp.lp: HiGHS cannot solve it" in errors
    assert "The solver said" in errors


def test_a_full_disk_keeps_the_history_and_the_earlier_results(quick_mip):
    import resource

    first = xtune_json("run", quick_mip, "--time", 4)
    room = (FOLDER / "history.db").stat().st_size + 20_000

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    errors = launch("run", quick_mip, "--time", 600, status=1, preexec_fn=limit_file_size).stderr
    assert "Cannot write tuneroutput/quick/history.db" in errors
    assert len(stored_runs(FOLDER)) >= first["runs"]["new"]
    assert (FOLDER / "report.html").read_text().endswith("</html>")
    assert not list(FOLDER.glob("*partial"))


def test_a_write_that_fails_leaves_the_old_file_and_no_part_of_the_new(monkeypatch):
    def fill_disk(descriptor):
        assert list(Path().glob("*partial"))
        raise OSError(errno.ENOSPC, "No space left")

    path = write("best.opt", "old")
    monkeypatch.setattr(os, "fsync", fill_disk)
    with pytest.raises(TunerError, match=r"Cannot write best\.opt: No space left"):
        replace_file(path, b"new")
    assert (list(Path().iterdir()), path.read_text()) == ([path], "old")


@pytest.mark.skipif(sys.platform != "linux", reason="/sys is a folder that not even root can write to")
def test_a_read_only_folder_is_named():
    assert "Cannot write /sys/bakery" in xtune("run", BAKERY, "--output", "/sys", status=1).stderr


def test_jobs_follow_the_schedulers_limits_and_the_memory_of_a_run(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda only_physical_cores: 64)
    monkeypatch.setattr(machine, "_cores_in_mask", lambda root: [64])
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "8")
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1000")
    for threads, nonzeros, expected in ((1, 0, 8), (4, 0, 2), (None, 0, 1), (1, 150_000, 3)):
        notes = []
        with closing(local.LocalRunner([], 0.0, notes.append)) as runner:
            runner.start(RunConfig("highs", {}), None, threads, nonzeros)
            assert (len(runner.workers()), len(notes)) == (expected, bool(nonzeros))


def test_two_processors_of_one_core_count_once(tmp_path, monkeypatch):
    for number, siblings in enumerate(("0,2", "1,3", "0,2", "1,3")):
        write(tmp_path / f"cpu{number}" / "topology" / "thread_siblings_list", siblings)
    monkeypatch.setattr("joblib.cpu_count", lambda only_physical_cores: 2)
    monkeypatch.setattr(machine, "_PROCESSORS", tmp_path)
    for mask, cores in (({0, 2}, 1), ({0, 1}, 2)):
        monkeypatch.setattr(os, "sched_getaffinity", lambda _, mask=mask: mask, raising=False)
        assert machine.usable_cores() == cores


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/jobs/mine",
            {
                "jobs/cpu.max": "250000 100000",
                "jobs/mine/cpu.max": "max 100000",
                "jobs/memory.max": "max",
                "jobs/memory.high": "9000",
                "jobs/memory.current": "5000",
                "jobs/memory.stat": "anon 3000\nactive_file 1500\ninactive_file 500",
                "jobs/mine/memory.max": "8000",
            },
        ),
        (
            "4:cpu,cpuacct:/jobs/mine\n3:memory:/jobs/mine",
            {
                "cpu/jobs/cpu.cfs_quota_us": "250000",
                "cpu/jobs/cpu.cfs_period_us": "100000",
                "cpu/jobs/mine/cpu.cfs_quota_us": "-1",
                "cpu/jobs/mine/cpu.cfs_period_us": "100000",
                "memory/jobs/memory.limit_in_bytes": "9000",
                "memory/jobs/memory.usage_in_bytes": "5000",
                "memory/jobs/memory.stat": "inactive_file 1\ntotal_inactive_file 500\ntotal_active_file 1500",
            },
        ),
    ],
    ids=["version 2", "version 1"],
)
def test_a_parent_groups_quota_and_the_memory_that_it_has_left_count(membership, files, tmp_path, monkeypatch):
    for name, text in files.items():
        write(tmp_path / name, text + "\n")
    monkeypatch.setattr(machine, "CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "MEMBERSHIP", write(tmp_path / "membership", membership))
    assert (list(machine.cores_of_control_groups()), machine.usable_memory()) == ([3], 6000)


def test_slurms_memory_for_each_cpu_goes_by_the_jobs_cpus(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "2")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "16")
    assert machine.usable_memory() == 32 * 2**20


def test_overload_shows_as_wall_time_without_processor_time():
    starved = Run(1, 1, Job("p", (), 0, "search", 10), Outcome("optimal", 8.0, 4.0))
    assert (processor_share([starved]), processor_share([make_run(seconds=8)])) == (0.5, None)
