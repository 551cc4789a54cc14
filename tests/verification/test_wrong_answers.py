import shutil
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np
import pytest
from scipy import sparse

import tuner
from tests.support import BAKERY, FIELD, make_run, shared_model, write, xtune, xtune_json
from tuner.core.model import MatrixModel
from tuner.core.records import Job, RunConfig
from tuner.history.store import History
from tuner.io.problems import read_problems
from tuner.runners import jobs
from tuner.solvers import get_solver
from tuner.solvers.base import CheckContext, Claim
from tuner.solvers.checks import Tolerances, check
from tuner.solvers.highs.solver import HighsInstance
from tuner.verification.cross_check import CrossCheck

RIVAL = (("c", 1),)


@pytest.mark.parametrize(
    ("solution", "objective", "words"),
    [
        ([4, 0], 20, ""),
        ([4, 1], 24.5, "row oven is violated by 4"),
        ([-1, 0], -5, "column bread is outside its bounds"),
        ([3, 1.5], 21.75, "integer column cake is fractional"),
        ([4, 0], 21, "objective is 20, not the reported 21"),
        ([np.nan, 0], 20, "missing or infinite"),
    ],
)
def test_a_solution_is_checked_against_the_original(solution, objective, words):
    Path("bakery.mps").write_bytes(BAKERY.read_bytes())
    fault = (
        get_solver("highs")
        .load(Path("bakery.mps"), False, {})
        .check(np.array(solution, float), objective, {}, CheckContext())
        .fault
    )
    assert words in fault
    assert bool(fault) == bool(words)


@pytest.mark.parametrize("sign", [1, -1], ids=["minimise", "maximise"])
@pytest.mark.parametrize(
    ("status", "objective", "bound", "more", "is_wrong"),
    [
        ("optimal", 101, 101, {}, True),
        ("optimal", 101, 100, {"slack": 1.01}, False),
        ("optimal", 150, None, {"local": True}, False),
        ("limit", 120, 101, {}, True),
        ("limit", 120, 99, {}, False),
        ("infeasible", None, None, {}, True),
    ],
)
def test_a_claim_falls_whenever_the_better_solution_comes(status, objective, bound, more, is_wrong, sign):
    claim = make_run(status, 1, objective and sign * objective, bound and sign * bound, number=1, **more)
    truth = make_run("optimal", 1, sign * 100, sign * 100, number=2)
    for order in ([claim, truth], [truth, claim]):
        cross_check = CrossCheck({"p": sign < 0})
        convicted = [wrong for run in order for wrong in cross_check.review(run)]
        assert [(run.number, run.outcome.status) for run in convicted] == [(1, "wrong")] * is_wrong


@pytest.mark.parametrize(("relax", "expected"), [(True, ("limit", None)), (False, ("wrong", 24.5))])
def test_an_infeasible_point_at_the_limit_is_a_claim_only_in_a_tree_search(relax, expected, monkeypatch):
    problem = read_problems([BAKERY])[0]
    jobs.load(problem, RunConfig("highs", {}, relax))
    monkeypatch.setattr(HighsInstance, "solve", lambda *_: Claim("limit", np.array([4.0, 1.0]), 24.5))
    outcome = jobs.solve(Job(problem.key, (), 0, "search", 1.0), RunConfig("highs", {}, relax)).outcome
    assert (outcome.status, outcome.objective) == expected


def test_a_solution_that_needs_a_loose_tolerance_convicts_nobody():
    cross_check = CrossCheck({"p": False})
    cross_check.review(make_run("optimal", 1, 100, 100))
    assert cross_check.review(make_run("optimal", 1, 90, 90, number=2, witness=False, proven=None, setting=RIVAL)) == []


@pytest.mark.parametrize("easier", ["solve_relaxation = true", "mip_rel_gap = 0.5", "mip_max_nodes = 1"])
def test_options_that_only_ask_an_easier_question_are_not_compared(quick_mip, easier):
    assert "applies to both sides" in xtune("compare", quick_mip, "--options", write("o.opt", easier), status=2).stderr


def test_the_gap_of_either_side_holds_for_both(quick_mip, clock):
    asked = []
    clock.seconds = lambda controls: asked.append((controls.get("mip_rel_gap"), controls.get("mip_abs_gap"))) or 1.0
    options, baseline = {"mip_rel_gap": 0.5, "presolve": "off"}, {"mip_rel_gap": 0.1, "mip_abs_gap": 2.0}
    result = tuner.compare(quick_mip, options, baseline=baseline, time=12, quiet=True)
    assert (result.verdict, set(asked)) == ("no-gain", {(0.5, 2.0)})


@pytest.mark.parametrize(
    ("point", "fault"),
    [
        ((-1, 3), "column x is outside"),
        ((3, 1), "column x is outside"),
        ((0, 0), "row r"),
        ((2, 5), "row r"),
        ((1, 1), ""),
    ],
)
def test_each_side_of_a_bound_and_of_a_row_is_checked(point, fault):
    sides = ([0.0, 0.0], [2.0, 9.0], [1.0], [6.0])
    matrix, none = sparse.csc_array([[1.0, 1.0]]), np.zeros(2, bool)
    model = MatrixModel(False, 0.0, np.zeros(2), *map(np.array, sides), matrix, none, none, None, ["x", "y"], ["r"])
    found = check(model, np.array(point, float), 0.0, *[Tolerances(1e-7, 1e-7)] * 2, CheckContext()).fault
    assert found.startswith(fault) and bool(found) == bool(fault)


def test_a_baseline_that_leans_on_a_big_m_is_the_headline_with_row_and_remedy():
    model, method = FIELD / "big-m-unbounded-flow.lp", write("m.xtm", "TUNABLE-CONTROLS\nmip_allow_restart = false")
    headline = xtune("run", model, "--method", method, "--name", "m", "--permute", 0, "--quiet").stdout
    headline = headline.replace("\n  ", " ")
    assert headline.startswith("Wrong answer from the defaults")
    assert all(words in headline for words in ("openA = 5e-07", "row linkA", "mip_feasibility_tolerance = 1e-9"))
    assert "NOT RECOMMENDED" in Path("tuneroutput/m/best.opt").read_text()
    assert "answer is wrong" in xtune("solve", model, status=1).stderr
    assert xtune_json("solve", model, "--set", "mip_feasibility_tolerance = 1e-9")["objective"] == pytest.approx(110)


def test_a_setting_that_profits_from_a_big_m_is_the_wrong_one():
    method = write("m.xtm", "TUNABLE-CONTROLS\npresolve = off")
    result = tuner.tune(FIELD / "big-m.lp", method=method, jobs=1, quiet=True)
    runs = result.runs.assign(is_baseline=result.runs.phase == "baseline")
    assert set(zip(runs.is_baseline, runs.status, strict=True)) == {(True, "optimal"), (False, "wrong")}
    assert (result.verdict, result.best) == ("no-gain", {})


@pytest.mark.parametrize(
    ("values", "objective", "words", "proven"),
    [
        ({"openA": 1, "shipA": 5}, 110, "", 110),
        ({"openB": 5e-7, "shipB": 5}, 5.00006, "row linkB; with the integers rounded, no solution is left", None),
        ({"openA": 1, "openB": 5e-7, "shipB": 5}, 105.00006, "with the integers rounded, the objective is 110", 110),
        # Rounding breaks linkB, but the LP mends it at no cost worth the name.
        ({"openA": 1, "shipA": 4.9999, "openB": 1e-11, "shipB": 1e-4}, 109.9999, "", 110),
    ],
)
def test_only_whole_integers_prove_anything(solver, values, objective, words, proven):
    instance = get_solver(solver).load(FIELD / "big-m.lp", False, {})
    solution = np.array([float(values.get(name, 0)) for name in instance.column_names()])
    check = instance.check(solution, objective, {}, CheckContext())
    assert (words in check.fault, bool(check.fault), check.proven) == (True, bool(words), pytest.approx(proven))


@pytest.mark.parametrize(
    ("baseline", "rival"),
    [
        (("optimal", 1, 100, 100), ("optimal", 1, 90, 90)),
        (("optimal", 1, 90, 90), ("optimal", 1, 100, 100)),
        (("infeasible",), ("optimal", 1, 90, 90)),
        (("unbounded",), ("optimal", 1, 90, 90)),
        (("optimal", 1, 90, 90), ("unbounded",)),
    ],
)
def test_without_proof_a_contradiction_goes_against_the_rival_and_convicts_nobody(baseline, rival):
    runs = [make_run(*baseline, proven=None), make_run(*rival, number=2, proven=None, setting=RIVAL)]
    for order in (runs, runs[::-1]):
        cross_check = CrossCheck({"p": False})
        (marked,) = [each for run in order for each in cross_check.review(run)]
        assert (marked.number, marked.outcome.status, marked.is_refuted) == (2, rival[0], True)


def test_a_disputed_finalist_is_not_recommended_and_the_user_is_told(improved):
    folder = Path(shutil.copytree(improved.folder, "copy"))
    with closing(History(folder)) as history:
        run = next(run for run in history.runs.values() if run.job.setting == history.tunings[1].decision.finalist)
        history.correct(replace(run, outcome=replace(run.outcome, disputed=True, note="it gave 9")))
    result = tuner.load(folder)
    assert (result.verdict, result.best) == ("no-gain", {})
    assert "cannot say which is right" in " ".join(str(result).split())


def test_an_interior_point_baseline_is_held_to_its_own_promise():
    method = write("m.xtm", "TUNABLE-CONTROLS\nsolver = ipx, simplex\nrun_crossover = on")
    result = tuner.tune(FIELD / "energy.lp", baseline=FIELD / "no-crossover.opt", method=method, permute=3, quiet=True)
    # On some permutations HiGHS itself declines to call its loose interior point optimal.
    answered = result.runs[result.runs.note != "HiGHS ended with status 'Unknown'."]
    assert set(answered.status) <= {"optimal", "capped"}
    assert result.runs.violation.max() > 1e-3
    assert "wrong answer" not in str(result)
    assert "disagreed" not in str(result)


def test_a_relaxation_that_the_user_asks_for_is_no_wrong_answer():
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(BAKERY))
    highs.setOptionValue("solve_relaxation", True)
    method = write("m.xtm", "TUNABLE-CONTROLS\npresolve = off")
    runs = tuner.tune(highs, method=method, permute=0, no_output=True, quiet=True).runs
    assert (set(runs.status), runs.objective.max()) == ({"optimal"}, pytest.approx(21.75))
    assert xtune_json("solve", BAKERY, "--set", "solve_relaxation=true")["objective"] == pytest.approx(21.75)


def test_pdlp_is_caught_outside_the_tolerance():
    method = write("m.xtm", "TUNABLE-CONTROLS\nsolver = pdlp")
    result = tuner.tune(shared_model("lp/adlittle.mps.gz"), method=method, time=30, quiet=True)
    assert set(result.runs[result.runs.controls.str.contains("pdlp")].status) >= {"wrong"}
    assert result.best == {}
    assert xtune_json("solve", shared_model("lp/adlittle.mps.gz"), "--set", "solver=pdlp")["status"] == "optimal"
