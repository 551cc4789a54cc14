"""What a block learns, what it leaves in place, and the calls that modellers really make."""

import gc
import logging
import pickle
import re
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import highspy
import psutil
import pytest

import xtune
from tests.acceleration.test_highs_object import read, small
from tests.api.test_solve import MODELS
from tests.support import FIELD, needs, solver_processes, wait_until, write
from tuner.acceleration import interceptor
from tuner.racing.session import SolveSession
from tuner.solvers.highs.patch import own_run


@pytest.mark.cold
def test_quick_solves_and_hot_ones_start_no_worker(monkeypatch):
    monkeypatch.setattr(interceptor, "QUICK_SECONDS", 30), monkeypatch.setattr(interceptor, "_TRIAL_SECONDS", 30)
    before, highs = solver_processes(psutil.Process().pid), small()
    with xtune.accelerate(name="daily") as block:
        for top in range(4):
            highs.changeColBounds(1, 0, top)
            highs.run()
        assert solver_processes(psutil.Process().pid) == before
    assert [each.values["c1"] for each in block.solves] == [0, 1, 2, 3] and not Path("tuneroutput").exists()


@pytest.mark.usefixtures("forced")
def test_each_kind_of_model_has_its_own_folder_whatever_the_order(quick_mip, packing_lp):
    for paths in ((quick_mip, packing_lp, quick_mip), (packing_lp,)):
        with xtune.accelerate(race=2, name="daily"):
            for path in paths:
                read(path).run()
    runs = [xtune.load(f"tuneroutput/{name}").runs for name in ("daily", "daily.2")]
    assert [(len(each), each.problem_hash.nunique(), each.tuning.nunique()) for each in runs] == [(4, 1, 1)] * 2


@pytest.mark.usefixtures("forced")
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=needs(name)) for name in ("linopy", "pyomo", "pulp", "cvxpy")]
)
def test_a_tools_own_call_is_raced(name):
    (_, solve, held), (_, own_solve, expected) = MODELS[name](), MODELS[name]()
    with xtune.accelerate(race=2) as block:
        solve()
    own_solve()
    assert held() == pytest.approx(expected(), abs=1e-5) and len(block.solves[0].racers) == 2


@needs("pypsa")
@pytest.mark.usefixtures("forced")
def test_a_rolling_horizon_with_extra_constraints():
    from tests.api.test_tools import pypsa_network

    def limits(network, snapshots):
        network.model.add_constraints(network.model["Generator-p"].loc[:, "gas"] >= 10, name="must-run")

    network = pypsa_network()[0]
    with xtune.accelerate(race=2) as block:
        network.optimize.optimize_with_rolling_horizon(horizon=2, extra_functionality=limits)
    assert network.generators_t.p["gas"].tolist() == pytest.approx([10, 10, 20])
    assert [len(each.racers) for each in block.solves] == [2, 2]


def test_of_many_models_a_sample_from_all_over_is_taken():
    from tuner.acceleration.collecting import config_for
    from tuner.config.flags import Flags

    def plan():
        for day in range(200):
            (highs := small()).changeColCost(0, -day)
            highs.run()
        small("mip").run()

    config = config_for(Flags(plan))
    days = [int(problem.name.removeprefix("plan-")) for problem in config.problems]
    assert (len(days), min(days) < 70, max(days) > 130, config.folder.name) == (9, True, True, "plan")
    assert "Not tuned: 1 model of another type" in config.notes[-1]


def depots():
    """The optimum is 110. With its default tolerance, HiGHS opens a depot by 0.0000005 and says 10."""
    highs = highspy.Highs()
    highs.silent()
    opened, shipped = highs.addBinaries(2, obj=[100, 120]), highs.addVariables(2, obj=[2, 1])
    highs.addConstrs(shipped[depot] <= 1e7 * opened[depot] for depot in range(2))
    highs.addConstr(shipped.sum() >= 5)
    return highs


def test_an_answer_in_place_that_leans_on_a_big_m_is_mended_or_called_wrong(monkeypatch, capsys):
    monkeypatch.setattr(interceptor, "_TRIAL_SECONDS", 30), monkeypatch.setattr(interceptor, "QUICK_SECONDS", 30)
    free, held = depots(), depots()
    with xtune.accelerate() as block:
        held.setOptionValue("mip_feasibility_tolerance", 2e-6)
        free.run(), held.run()
    assert [each.status for each in block.solves] == ["optimal", "wrong"]
    assert free.getObjectiveValue() == pytest.approx(110) == block.solves[0].objective
    assert free.getOptionValue("mip_feasibility_tolerance")[1] == 1e-6
    assert re.search("solved again.*answer is wrong", capsys.readouterr().err, re.DOTALL)


@pytest.mark.parametrize(
    ("name", "status"), [("infeasible-with-ray.lp", "infeasible"), ("nonconvex-revenue.lp", "wrong")]
)
def test_a_solve_in_place_claims_only_what_is_known(name, status, monkeypatch):
    monkeypatch.setattr(interceptor, "_TRIAL_SECONDS", 30)
    with xtune.accelerate() as block:
        read(FIELD / name).run()
    assert block.solves[0].status == status


def test_memory_stays_flat_and_every_solve_can_still_be_read(monkeypatch):
    monkeypatch.setattr(interceptor, "QUICK_SECONDS", 30), monkeypatch.setattr(interceptor, "_TRIAL_SECONDS", 30)
    highs, sizes = small(), []
    with xtune.accelerate() as block:
        tracemalloc.start()
        for step in range(300):
            highs.changeColBounds(1, 0, step / 1000)
            highs.run()
            if step % 100 == 99:
                gc.collect()
                sizes.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
    # A solve that is kept in memory takes over 2,000 bytes.
    assert (sizes[2] - sizes[1]) / 100 < 500
    assert [each.values["c1"] for each in block.solves[::100]] == [0, 0.1, 0.2]
    assert pickle.loads(pickle.dumps(block.solves[7])).objective == block.solves[7].objective


def test_a_setting_that_was_tuned_on_a_function_is_used_in_its_hot_solves(packing_lp, clock, monkeypatch):
    def plan():
        highs = read(packing_lp)
        for day in range(3):
            highs.changeColCost(day, 20)
            highs.run()

    monkeypatch.setattr(interceptor, "QUICK_SECONDS", 30)
    clock.seconds = lambda controls: 1.0 if controls.get("simplex_strategy") == 4 else 8.0
    best = xtune.tune(plan, method=write("m.xtm", "TUNABLE-CONTROLS\nsimplex_strategy = 4"), quiet=True).best
    with xtune.accelerate(name="plan") as block:
        plan()
    assert [each.controls for each in block.solves] == [best] * 3 == [{"simplex_strategy": 4}] * 3


@needs("linopy")
def test_solves_in_threads_leave_warnings_and_loggers_as_they_were(monkeypatch):
    def solve(*given, real=SolveSession.solve):
        """The first to begin is also the first to end."""
        arrived.append(True)
        wait_until((lambda: len(arrived) == 2) if len(arrived) == 1 else first.done)
        return real(*given)

    def state():
        return [each for each in warnings.filters if each[1:3] == (None, Warning)], logging.getLogger("linopy").level

    monkeypatch.setattr(SolveSession, "solve", solve)
    models, arrived, before = [MODELS["linopy"]()[0] for _ in range(2)], [], state()
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(xtune.solve, models[0])
        wait_until(lambda: arrived)
        assert pool.submit(xtune.solve, models[1]).result().status == first.result().status == "optimal"
    assert state() == before


def test_a_hot_solve_that_nobody_reads_is_checked_too(monkeypatch, capsys):
    def faulty_run(highs):
        status, solution = own_run(highs), highs.getSolution()
        solution.col_value = [each + 0.01 for each in solution.col_value]
        highs.getSolution = lambda: solution
        return status

    (highs := small()).run()
    monkeypatch.setattr("tuner.acceleration.in_place.own_run", faulty_run)
    with xtune.accelerate():
        highs.run()
    assert "answer is wrong" in capsys.readouterr().err
