import os
import signal
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import highspy
import hypothesis
import numpy as np
import pytest
from scipy import sparse

import tuner
from examples.make_lot_sizing import lot_sizing
from tests.clock import Clock
from tests.support import SOLVERS, write
from tests.workers import WarmWorkers
from tuner.config.plan import run_config_for
from tuner.core.records import Job
from tuner.io.problems import read_problems
from tuner.runners.local import WorkerProcess
from tuner.runners.machine import usable_cores
from tuner.solvers import get_solver

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")
# A shell's background job ignores Ctrl-C, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
# Each process that a test starts would else compile xtune anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def clock(request, monkeypatch):
    clock = Clock()
    if not request.node.get_closest_marker("live"):
        clock.install(monkeypatch)
    return clock


@pytest.fixture(autouse=True)
def on_idle_machine(monkeypatch):
    monkeypatch.setattr("tuner.racing.session.WorkerPool.idle_cores", lambda pool: usable_cores())


@pytest.fixture(scope="session")
def warm_workers():
    with closing(WarmWorkers()) as workers:
        yield workers


@pytest.fixture(autouse=True)
def with_warm_workers(request, warm_workers, monkeypatch):
    if not request.node.get_closest_marker("cold"):
        warm_workers.install(monkeypatch)


@pytest.fixture(scope="session")
def models(tmp_path_factory):
    return tmp_path_factory.mktemp("models")


@pytest.fixture(scope="session")
def quick_mip(models):
    """Solves in about a tenth of a second."""
    lot_sizing(3, 6).writeModel(str(models / "quick.mps"))
    return models / "quick.mps"


@pytest.fixture(scope="session")
def endless_mip(models):
    """A market split problem with a constant: solutions come at once, and no solver proves one."""
    weights, model = np.random.RandomState(0).randint(0, 100, (6, 50)), highspy.Highs()
    model.silent()
    chosen = model.addBinaries(50)
    for row in weights:
        over, under = model.addVariable(obj=1), model.addVariable(obj=1)
        model.addConstr(model.qsum(row * chosen) + under - over == int(row.sum() // 2))
    model.addVariable(lb=1, ub=1, obj=100)
    model.writeModel(str(models / "endless.mps"))
    return models / "endless.mps"


@pytest.fixture(scope="session")
def packing_lp(models):
    random, model = np.random.RandomState(0), highspy.Highs()
    model.silent()
    amounts = model.addVariables(80, ub=10, obj=random.uniform(1, 10, 80).tolist())
    for _ in range(50):
        used = random.choice(80, 12, replace=False)
        model.addConstr(model.qsum(random.uniform(1, 900) * amounts[int(j)] for j in used) <= 5000)
    model.setMaximize()
    model.writeModel(str(models / "packing.mps"))
    return models / "packing.mps"


@pytest.fixture(scope="session")
def crawling_lp(models):
    """Takes minutes if the simplex factorises at every iteration, and a second by an interior point method."""
    random, model = np.random.default_rng(0), highspy.Highs()
    model.silent()
    model.addCols(2400, -random.uniform(1, 10, 2400), np.zeros(2400), np.full(2400, 10.0), 0, [], [], [])
    rows = sparse.csr_array((random.random((1000, 2400)) < 0.006) * random.uniform(1, 900, (1000, 2400)))
    model.addRows(1000, np.full(1000, -np.inf), np.full(1000, 5000.0), rows.nnz, rows.indptr, rows.indices, rows.data)
    model.writeModel(str(models / "crawling.mps"))
    return models / "crawling.mps"


@pytest.fixture(scope="session")
def slow_options(models):
    """Factorises at every iteration, which by the tests' clock takes eight times as long."""
    return write(models / "slow.opt", "simplex_update_limit = 1\n")


@pytest.fixture(scope="session")
def improved(models, packing_lp, slow_options, warm_workers):
    """A stored tuning with a proved gain, the same on any machine. Tests must not change its folder."""
    method = write(models / "limit.xtm", "TUNABLE-CONTROLS\n simplex_update_limit = 100\n")
    fixed = {"mip_abs_gap": 1e-8, "mip_allow_restart": False, "presolve": "off"}
    with pytest.MonkeyPatch.context() as patch:
        Clock().install(patch)
        warm_workers.install(patch)
        return tuner.tune(packing_lp, method=method, baseline=slow_options, set=fixed, output=models, quiet=True)


@pytest.fixture(scope="session", params=SOLVERS)
def solver(request):
    return request.param


@pytest.fixture(scope="session")
def solve(solver):
    def solve(path, permutation=1, limit=60.0, relax=False, setting=(), fixed=None, **job):
        problem = read_problems([Path(path)])[0]
        run_config = replace(run_config_for(get_solver(solver), fixed or {}, relax, setting), examines=True)
        solve.facts = worker.load(problem, run_config)
        solve.output = worker.run(Job(problem.key, setting, permutation, "search", limit, **job), problem, run_config)
        return solve.output.outcome

    with closing(WorkerProcess("test")) as worker:
        yield solve
