"""A real Dask scheduler and workers on loopback, each in a working folder of its own."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import tuner
from tests.support import (
    BAKERY,
    is_alive,
    logged_runs,
    needs,
    solver_processes,
    start,
    stored_runs,
    wait_until,
    write,
    xtune,
)

pytestmark = [
    needs("distributed"),
    pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals"),
]
FOLDER = "tuneroutput/endless"


class Cluster:
    def __init__(self, folder):
        self._folder, self.processes = folder, []
        description = folder / "scheduler.json"
        flags = ("--port", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", description)
        self.scheduler = self._start("scheduler", *flags)
        wait_until(lambda: description.exists() and description.read_text().strip().endswith("}"))
        self.address = json.loads(description.read_text())["address"]

    def add_worker(self, nanny=False, **environment):
        flags = ("--nthreads", "1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        return self._start("worker", self.address, *flags, "--nanny" if nanny else "--no-nanny", **environment)

    def _start(self, *arguments, **environment):
        folder = self._folder / str(len(self.processes))
        folder.mkdir()
        command = [sys.executable, "-m", "dask", *map(str, arguments), "--host", "127.0.0.1"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self.processes.append(
            subprocess.Popen(command, cwd=folder, env=os.environ | environment, start_new_session=True, **quiet)
        )
        return self.processes[-1]

    def close(self):
        for process in self.processes:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@pytest.fixture
def cluster(tmp_path_factory):
    with contextlib.closing(Cluster(tmp_path_factory.mktemp("cluster"))) as started:
        yield started


@contextlib.contextmanager
def tuning_on(cluster, model, *flags):
    with start("run", model, "--cluster", cluster.address, *flags) as tuning:
        try:
            yield tuning
        finally:
            tuning.kill()


def workers_seen():
    return {run.outcome.worker for run in stored_runs(FOLDER)} if logged_runs(FOLDER) else set()


@pytest.mark.slow
def test_workers_leave_and_join_and_solves_die_without_harm(cluster, endless_mip):
    doomed, survivor = cluster.add_worker(), cluster.add_worker(nanny=True)
    with tuning_on(cluster, endless_mip, "--time", 600, "--solve-time", 0.3) as tuning:
        wait_until(lambda: len(workers_seen()) == 2)
        orphans = solver_processes(doomed.pid)
        doomed.kill()
        wait_until(lambda: not any(map(is_alive, orphans)))
        cluster.add_worker()
        wait_until(lambda: len(workers_seen()) == 3)
        assert not [run for run in stored_runs(FOLDER) if run.outcome.status == "crashed"]
        assert "MALLOC_TRIM_THRESHOLD_" not in solver_processes(survivor.pid)[0].environ()
        solver_processes(survivor.pid)[0].send_signal(signal.SIGSTOP)
        frozen = wait_until(lambda: [run for run in stored_runs(FOLDER) if "overran" in run.outcome.note])[0]
        wait_until(
            lambda: frozen.outcome.worker in {run.outcome.worker for run in stored_runs(FOLDER)[frozen.number :]}
        )
        tuning.terminate()
        output, errors = tuning.communicate(timeout=60)
    assert (tuning.returncode, errors, output.count("has left")) == (130, "", 1)
    assert "HiGHS" in Path(FOLDER, "logs/00001.log").read_text()
    wait_until(lambda: not solver_processes(survivor.pid))


def test_a_client_is_used_and_left_open_and_pairs_stay_on_one_worker(cluster, packing_lp, slow_options):
    import distributed

    cluster.add_worker()
    cluster.add_worker()
    with distributed.Client(cluster.address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)
        result = tuner.compare(packing_lp, slow_options, cluster=client, set={"threads": 1}, quiet=True)
        assert client.submit(abs, -1).result() == 1
    assert (set(result.runs.status), result.runs.worker.nunique()) == ({"optimal"}, 2)
    assert set(result.runs[result.runs.phase == "verify"].groupby("permutation").worker.nunique()) == {1}


@pytest.mark.slow
def test_losing_the_scheduler_writes_the_results_and_the_runs_are_resumed(cluster, endless_mip):
    cluster.add_worker()
    with tuning_on(cluster, endless_mip, "--time", 600, "--solve-time", 0.3) as tuning:
        wait_until(lambda: logged_runs(FOLDER) >= 3)
        cluster.scheduler.kill()
        _, errors = tuning.communicate(timeout=90)
    assert (tuning.returncode, errors.count("\n")) == (1, 1), errors
    assert "scheduler was lost" in errors
    finished = json.loads(Path(FOLDER, "summary.json").read_text())["runs"]["new"]
    assert f"Reusing {finished} stored runs" in xtune("run", endless_mip, "--time", 3, "--solve-time", 0.3).stdout


@pytest.mark.slow
def test_killing_the_tuner_ends_its_solves_on_the_workers(cluster, endless_mip):
    worker = cluster.add_worker()
    with tuning_on(cluster, endless_mip, "--solve-time", 500) as tuning:
        (solve,) = wait_until(lambda: solver_processes(worker.pid))
        tuning.kill()
    wait_until(lambda: not is_alive(solve))
    assert is_alive(psutil.Process(worker.pid))


@pytest.mark.slow
def test_workers_with_other_software_are_named_and_left_out(cluster, endless_mip):
    write("bare/tuner.py", "raise ModuleNotFoundError(\"No module named 'tuner'\")")
    write("old/sitecustomize.py", "import highspy\nhighspy._core._Highs.version = lambda self: '1.0.0'")
    cluster.add_worker(PYTHONPATH=str(Path("bare").resolve()))
    done = xtune("run", BAKERY, "--cluster", cluster.address, status=1)
    assert "is left out: it has no working xtune" in done.stdout
    assert "No worker of the cluster has HiGHS" in done.stderr
    cluster.add_worker(PYTHONPATH=str(Path("old").resolve()))
    wait_until(lambda: "it has HiGHS 1.0.0" in xtune("run", BAKERY, "--cluster", cluster.address, status=1).stdout)


def test_an_unreachable_address_fails_clearly(monkeypatch):
    monkeypatch.setattr("tuner.runners.cluster._CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(tuner.TunerError, match=f"Cannot reach a Dask scheduler at {address}"):
            tuner.tune(BAKERY, cluster=address)
    assert not Path("tuneroutput").exists()
