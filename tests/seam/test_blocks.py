"""What a block learns, what it leaves in place, and the calls that modellers really make."""

import subprocess
from pathlib import Path

import psutil
import pytest

import xtune
from tests.api.test_solve import MODELS
from tests.seam.test_highs_object import read, small
from tests.support import COMMAND, launch, needs, solver_processes, write
from tests.support import xtune as command
from tuner._core.records import Facts
from tuner._history.related import is_same_kind
from tuner._seam import block as seam

SCRIPT = """
import sys, highspy, helper

for day in range(int(sys.argv[2])):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(sys.argv[1])
    highs.changeColCost(0, 5 + day)
    highs.setOptionValue("simplex_update_limit", 1)
    highs.setOptionValue("primal_feasibility_tolerance", 1e-8)
    highs.run()
    print(__name__, helper.WORD, sys.argv[3:], highs.getModelStatus().name)
sys.exit(helper.STATUS)
"""


@pytest.mark.cold
def test_quick_solves_and_hot_ones_start_no_worker(monkeypatch):
    monkeypatch.setattr(seam, "QUICK_SECONDS", 30), monkeypatch.setattr(seam, "_TRIAL_SECONDS", 30)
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


def test_a_longer_horizon_is_the_same_kind():
    day = Facts("mip", False, 240, 120, 700)
    others = (
        Facts("mip", False, 1700, 840, 5000),
        Facts("mip", False, 24, 1200, 7000),
        Facts("lp", False, 240, 120, 700),
    )
    assert [is_same_kind(day, each) for each in others] == [True, False, False]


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


def test_a_script_keeps_its_arguments_output_and_status(packing_lp):
    write("plans/helper.py", "WORD, STATUS = 'hello', 7")
    done = launch("solve", write("plans/plan.py", SCRIPT), "--race", 2, "--", packing_lp, 1, "--json", "--", status=7)
    assert done.stdout.splitlines()[-1] == "__main__ hello ['--json', '--'] kOptimal"


def test_a_script_is_tuned_from_its_own_options_and_the_result_is_used(packing_lp):
    write("helper.py", "WORD, STATUS = 'hello', 0")
    method = write("m.xtm", "TUNABLE-CONTROLS\nsimplex_update_limit = 100")
    done = command("run", write("plan.py", SCRIPT), "--method", method, "--jobs", 1, "--", packing_lp, 2)
    assert "Use it: xtune solve plan.py --name plan -- " in done.stdout and done.stdout.count("hello") == 2
    result = xtune.load("tuneroutput/plan")
    assert result.options == {"simplex_update_limit": 100, "primal_feasibility_tolerance": 1e-8}
    assert set(result.runs.problem) == {"plan-1", "plan-2"}
    highs = read(packing_lp, simplex_update_limit=1)
    with xtune.accelerate(name="plan", race=1) as block:
        highs.run()
    assert block.solves[0].controls == {"simplex_update_limit": 100}
    assert highs.getOptionValue("simplex_update_limit")[1] == 1


def test_of_many_models_a_sample_from_all_over_is_taken():
    from tuner._planning.request import Request
    from tuner._seam.collecting import task_for

    def plan():
        for day in range(200):
            (highs := small()).changeColCost(0, -day)
            highs.run()
        small("mip").run()

    task = task_for(Request(plan))
    days = [int(problem.name.removeprefix("plan-")) for problem in task.problems]
    assert (len(days), min(days) < 70, max(days) > 130, task.request.name) == (9, True, True, "plan")
    assert "Not tuned: 1 model of another type" in task.notes[-1]


def test_a_script_that_fails_or_solves_nothing_and_one_that_is_only_listed():
    failing = write("models/fails.py", "open('ran', 'w')\nraise KeyError('no such plant')")
    assert "not an MPS" in command("run", write("set.txt", "models/fails.py"), status=2).stderr
    assert "no .mps" in command("run", "models", status=2).stderr and not Path("ran").exists()
    assert "solved nothing with highspy" in command("run", write("idle.py", "x = 1"), status=2).stderr
    errors = subprocess.run([*COMMAND, "run", failing], capture_output=True, text=True)
    assert errors.returncode == 1 and errors.stderr.count("File ") == 1 and "no such plant" in errors.stderr
