"""Where the baseline fails, an answer comes before speed."""

import json
import math
from pathlib import Path

import highspy
import pytest

from benchmarks.common import space_of
from benchmarks.measuring.failing_models import capacity_expansion, dear
from benchmarks.simulation import simulate, timed_solver
from tests.support import launch, write, xtune, xtune_json
from tuner.core.records import Outcome
from tuner.core.targets import TARGETS
from tuner.methods.syntax import parse
from tuner.search.goal import Goal
from tuner.solvers.highs.reading import arrays
from tuner.solvers.highs.scaling import advice_in
from tuner.solvers.highs.solver import pass_model

IPX, SCALED = (("solver", "ipx"),), (("user_objective_scale", -20),)
ONLY_SIMPLEX = "--set", "solver=simplex", "--set", "simplex_strategy=1"


@pytest.fixture
def grid():
    """Its costs are in a far too small unit. Gives its optimum."""
    plain, spoiled = capacity_expansion(96, 1), highspy.Highs()
    plain.run()
    spoiled.silent()
    pass_model(spoiled, dear(arrays(plain), 1e11)[0])
    spoiled.writeModel("grid.mps")
    assert solved_with({}) is None
    return 1e11 * plain.getObjectiveValue()


def solved_with(options):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel("grid.mps")
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.run()
    return highs.getObjectiveValue() if highs.getModelStatus().name == "kOptimal" else None


def test_a_tuning_recommends_a_setting_that_works_and_leads_with_the_failures(grid):
    found = xtune_json("run", "grid.mps", "--time", 60)
    assert (found["verdict"], solved_with(found["best"])) == ("improved", pytest.approx(grid))
    before, after = found["failures"]["baseline"], found["failures"]["best"]
    assert before["failed"] > after["failed"] == 0
    assert f"the defaults fail in {before['failed']} of {before['runs']} solves" in found["headline"]
    assert "The costs range from 1e+09 (column c100) to 1.2e+14 (column c0)." in found["diagnosis"]["findings"]
    assert "Why do solves fail?" in Path("tuneroutput/grid/report.html").read_text()


def test_the_advised_scaling_is_tried_though_no_method_has_it_and_a_solve_then_gets_it(grid):
    found = xtune_json("run", "grid.mps", "--time", 60, *ONLY_SIMPLEX)
    assert (found["verdict"], list(found["best"])) == ("improved", ["user_objective_scale"])
    assert found["failures"]["best"]["runs"] >= 8
    done = xtune("solve", "grid.mps", *ONLY_SIMPLEX, "--json")
    assert (json.loads(done.stdout)["objective"], "failed" in done.stderr) == (pytest.approx(grid), False)


@pytest.mark.parametrize("fixed", [(), ONLY_SIMPLEX])
def test_advice_stops_at_the_first_setting_that_works(grid, fixed):
    found = xtune_json("advise", "grid.mps", *fixed)
    assert (solved_with(found["options"]), found["status"]) == (pytest.approx(grid), "optimal")
    assert len(found["tried"]) <= 3
    assert "units of the costs" in found["diagnosis"]["findings"][0]


@pytest.mark.parametrize(("fixed", "used"), [((), "solver = ipx"), (ONLY_SIMPLEX, "user_objective_scale = -27")])
def test_a_solve_goes_on_after_a_failure_and_says_what_has_worked(grid, fixed, used):
    done = xtune("solve", "grid.mps", *fixed, "--json")
    assert json.loads(done.stdout)["objective"] == pytest.approx(grid)
    assert f"This answer is from {used}." in done.stderr


def test_so_does_a_scripts_solve_and_its_options_stay(grid):
    lines = "import highspy\nh = highspy.Highs()\nh.silent()\nh.readModel('grid.mps')\nh.run()\n"
    done = launch("solve", write("plan.py", lines + "print(h.getObjectiveValue(), h.getOptionValue('solver')[1])"))
    objective, solver = done.stdout.splitlines()[-1].split()
    assert (float(objective), solver) == (pytest.approx(grid), "choose")
    assert "This answer is from solver = ipx." in done.stderr


@pytest.mark.parametrize("command", [("solve",), ("advise",), ("run", "--permute", 0, "--method", "m.xtm")])
def test_where_nothing_works_the_error_has_the_models_figures(grid, command):
    write("m.xtm", "TUNABLE-CONTROLS\nsimplex_update_limit = 4999")
    fixed = *ONLY_SIMPLEX, "--set", "user_objective_scale=0"
    errors = xtune(command[0], "grid.mps", *command[1:], *fixed, status=1).stderr
    assert "none has given a solution" in errors
    assert "The costs range from" in errors


def test_the_objective_is_scaled_no_further_than_its_smallest_cost_allows():
    log = "  Cost    [%s, 1e+14]\nConsider scaling the objective, or setting the user_objective_scale option to -27\n"
    assert [advice_in(log % least)["user_objective_scale"] for least in ("1e+09", "1e+00", "1e-05")] == [-27, -9, 0]


def tuned(fails, seed=0):
    space = space_of(parse("TUNABLE-CONTROLS\n presolve = off\n", "small"))
    solve = timed_solver(lambda job: math.log(2.0 if job.setting == SCALED else 1.0), 0.1, seed)
    goal = Goal(space, TARGETS["time"], {"p": False}, 200.0, seed=seed, rescues=lambda failed: [IPX, SCALED])
    return simulate(goal, lambda job, slowness: Outcome("crashed", 0.5) if fails(job) else solve(job))


def test_a_slower_setting_that_answers_beats_those_that_fail_on_some_seeds():
    found = tuned(lambda job: job.setting != SCALED and job.permutation % 3 != 1)
    assert (found.verdict, found.setting, found.decision.failures.finalist) == ("improved", SCALED, 0)


def test_a_failure_on_the_users_own_seed_alone_is_found():
    found = tuned(lambda job: job.setting != IPX and job.permutation == 0)
    assert (found.verdict, found.setting) == ("improved", IPX)


def test_one_crash_that_does_not_come_again_changes_nothing():
    crashes = iter([True])
    found = tuned(lambda job: next(crashes, False))
    assert (found.verdict, {run.job.setting for run in found.runs} & {IPX, SCALED}) == ("no-gain", set())


def test_a_tiny_objective_gets_a_warning():
    model = "Minimize\n 1e-5 a + 2e-5 b\nSubject To\n 2 a + 3 b >= 5\nGeneral\n a b\nEnd\n"
    assert "absolute gap of 1e-06 lets it be 3.3%" in xtune_json("solve", write("tiny.lp", model))["note"]
    assert "absolute gap" in xtune_json("run", "tiny.lp", "--time", 10)["warnings"][0]
    assert xtune_json("solve", "tiny.lp", "--set", "mip_abs_gap=0")["note"] == ""
