"""Tuning from what users really solve with."""

import json
import math

import highspy
import numpy as np
import pytest

import tuner
from tests.support import BAKERY, FIELD, shared_model, write, xtune, xtune_json
from tuner.acceleration.collecting import config_for
from tuner.config.flags import Flags
from tuner.config.plan import make_plan
from tuner.core.records import Facts, Job, RunConfig
from tuner.io.problems import read_problems
from tuner.io.solutions import read_start
from tuner.runners import jobs

ONE_SWITCH = "TUNABLE-CONTROLS\npresolve = off"
NEEDS_START = FIELD / "needs-start.lp"


@pytest.mark.parametrize(
    ("solver_name", "matters"),
    [("ipm", "hipo_system"), ("hipo", "hipo_ordering"), ("ipx", "ipx_dualize_strategy"), ("pdlp", "solver")],
)
@pytest.mark.parametrize("flag", ["baseline", "set"])
def test_the_lp_method_has_what_matters_under_any_algorithm(solver_name, matters, flag):
    config = config_for(Flags(FIELD / "tiny-lp.lp", **{flag: {"solver": solver_name}}))
    space = make_plan(config, {config.problems[0].key: Facts("lp", False, 2, 2, 4)})[0].space
    one_change = space.canonical(np.eye(len(space.sizes), dtype=int))
    acting = {dimension.control for dimension, row in zip(space.dimensions, one_change, strict=True) if row.any()}
    assert matters in acting or (flag, matters) == ("set", "solver")
    assert not any(control.startswith("simplex") for control in acting)


def test_an_interior_point_baseline_tunes_with_the_default_method():
    summary = xtune_json("run", FIELD / "tiny-lp.lp", "--baseline", FIELD / "ipm.opt", "--permute", 0)
    assert (summary["method"], summary["runs"]["wrong"], summary["runs"]["crashed"]) == ("lp", 0, 0)
    assert summary["runs"]["new"] > 1


def test_a_start_named_in_the_options_follows_every_permutation():
    flags = {"baseline": FIELD / "needs-start.opt", "solve_time": 2, "permute": 2, "shuffle": "full", "quiet": True}
    # This sampler goes on until every permutation has run.
    result = tuner.tune(NEEDS_START, method=write("m.xtm", ONE_SWITCH), sampler="random", **flags)
    assert (set(result.runs.status), result.runs.permutation.nunique() > 2) == ({"optimal"}, True)
    assert result.runs.nodes.max() <= 1
    assert "read_solution_file = needs-start.sol" in (result.folder / "best.opt").read_text()


def test_every_solver_takes_a_start(solver):
    answer = xtune_json(
        "solve", NEEDS_START, "--start", FIELD / "needs-start.sol", "--solver", solver, "--solve-time", 2
    )
    assert (answer["status"], answer["objective"]) == ("optimal", 0)


@pytest.mark.parametrize(
    "text",
    [
        "column,value\nbread,4.0\ncake,0.0\n",
        '"Value"; "Column"\n4; bread\n;\n0; cake\n',
        "# Objective value = 20\nbread 4\ncake 0\n",
        "solution status: optimal\nobjective value: 20\nbread 4 \t(obj:5)\n",
        "NAME x\n C bread 4\n C cake 0\n S oven 0\nENDATA\n",
        "Model status\nOptimal\n\n# Columns -1 sparse\nbread 4 0\n",
        '<CPLEXSolution><variable name="bread" index="0" value="4"/><variable name="cake" value="0"/></CPLEXSolution>',
    ],
    ids=["xtune", "spreadsheet", "Gurobi", "SCIP", "Xpress", "HiGHS sparse", "CPLEX"],
)
def test_starts_as_solvers_write_them(text):
    assert read_start(text, "s", read_problems([BAKERY])[0]).values == ((0, 4.0), (1, 0.0))


def test_a_start_for_another_model_is_refused():
    with pytest.raises(tuner.InputError, match=r"needs-start\.sol: 'x0' is no column of bakery"):
        tuner.tune(BAKERY, start=FIELD / "needs-start.sol")


def test_a_basis_from_a_file_or_an_object_follows_every_permutation_but_an_answer_is_no_start(packing_lp):
    solved, fresh = highspy.Highs(), highspy.Highs()
    for highs in (solved, fresh):
        highs.silent()
        highs.readModel(str(packing_lp))
    solved.run()
    solved.writeBasis("best.bas")
    fresh.setBasis(solved.getBasis())
    flags = {"method": write("m.xtm", ONE_SWITCH), "permute": 1, "shuffle": "full", "no_output": True, "quiet": True}
    assert tuner.tune(packing_lp, start="best.bas", **flags).runs.iterations.max() == 0
    assert (
        config_for(Flags(fresh)).problems[0].start == config_for(Flags(packing_lp, start="best.bas")).problems[0].start
    )
    assert config_for(Flags(solved)).problems[0].start is None


def test_a_partial_start_on_an_object_is_taken():
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(BAKERY))
    highs.setSolution(1, np.array([1], np.int32), np.array([2.0]))
    assert config_for(Flags(highs)).problems[0].start.values == ((1, 2.0),)


def test_a_baseline_that_never_finishes_gives_a_bound_and_the_one_change(clock):
    clock.seconds = lambda controls: 1.0 if controls.get("presolve") == "off" else math.inf
    result = tuner.tune(BAKERY, time=80, solve_time=10, quiet=True, verbose=True)
    assert (result.verdict, result.best["presolve"]) == ("improved", "off")
    assert json.loads((result.folder / "summary.json").read_text())["at_least"]
    assert "but one with only presolve = off did" in str(result)


def test_a_budget_without_a_comparison_is_too_short_and_says_what_would_do(endless_mip):
    summary = xtune_json("run", endless_mip, "--time", 2, "--solve-time", 30)
    assert (summary["too_short"], summary["verdict"], summary["seconds_to_settle"] > 4) == (True, "no-gain", True)
    assert summary["headline"].startswith("Too short")
    assert f"--time {summary['seconds_to_settle']:.0f}" in summary["headline"]


def test_the_pairs_run_on_the_files_own_order_with_new_seeds(monkeypatch, packing_lp):
    problem, asked = read_problems([packing_lp])[0], []
    jobs.load(problem, RunConfig("highs", {}))

    def note(highs):
        asked.append((highs.getOptionValue("random_seed")[1], list(highs.getLp().col_cost_)))

    monkeypatch.setattr(highspy.Highs, "run", note)
    for permutation, phase in ((0, "baseline"), (5, "verify"), (5, "search")):
        jobs.solve(Job(problem.key, (), permutation, phase, 9.0), RunConfig("highs", {}))
    assert [(seed, order == asked[0][1]) for seed, order in asked] == [(0, True), (5, True), (5, False)]


def test_each_problem_of_a_large_set_is_searched_and_gets_a_round(packing_lp, slow_options):
    for day in range(9):
        write(f"days/{day}.mps", packing_lp.read_text().replace("5000", str(5000 + day)))
    method = write("m.xtm", "TUNABLE-CONTROLS\nsimplex_update_limit = 100")
    result = tuner.tune("days", method=method, baseline=slow_options, permute=0, quiet=True)
    assert "in 9 solves each" in " ".join(str(result).split())
    assert [runs.problem.nunique() for _, runs in result.runs.groupby(result.runs.phase == "verify")] == [9, 9]


def test_a_qp_past_the_nullspace_limit_gets_the_cause_and_the_remedy():
    model = shared_model("special/primal1.mps"), "--set", "qp_nullspace_limit=3"
    assert xtune_json("run", *model)["best"] == {"solver": "hipo"}
    errors = xtune("run", *model, "--set", "solver=qpasm", status=1).stderr
    assert "exceeded nullspace limit" in errors
    assert "solver = hipo" in errors
