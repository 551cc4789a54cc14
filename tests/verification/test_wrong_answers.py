from pathlib import Path

import numpy as np
import pytest

import tuner
from tests.support import BAKERY, make_run, shared_model, write, xtune, xtune_json
from tuner._core.records import Job
from tuner._input.problems import read_problems
from tuner._runners import worker
from tuner._solvers import get_solver
from tuner._solvers.base import Answer
from tuner._solvers.highs.solver import HighsInstance
from tuner._verification.referee import Referee


@pytest.mark.parametrize(
    ("solution", "objective", "words"),
    [
        ([4, 0], 20, ""),
        ([4, 1], 24.5, "row 1 is violated by 4"),
        ([-1, 0], -5, "column 1 is outside its bounds"),
        ([3, 1.5], 21.75, "integer column 2 is fractional"),
        ([4, 0], 21, "objective is 20, not the reported 21"),
        ([np.nan, 0], 20, "missing or infinite"),
    ],
)
def test_a_solution_is_checked_against_the_original(solution, objective, words):
    Path("bakery.mps").write_bytes(BAKERY.read_bytes())
    fault = get_solver("highs").load(Path("bakery.mps"), False).check(np.array(solution, float), objective, {}).fault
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
        ("unbounded", None, None, {}, True),
    ],
)
def test_a_claim_falls_whenever_the_better_solution_comes(status, objective, bound, more, is_wrong, sign):
    claim = make_run(status, 1, objective and sign * objective, bound and sign * bound, number=1, **more)
    truth = make_run("optimal", 1, sign * 100, sign * 100, number=2)
    for order in ([claim, truth], [truth, claim]):
        referee = Referee({"p": sign < 0})
        convicted = [wrong for run in order for wrong in referee.review(run)]
        assert [(run.number, run.outcome.status) for run in convicted] == [(1, "wrong")] * is_wrong


@pytest.mark.parametrize(("relax", "expected"), [(True, ("limit", None)), (False, ("wrong", 24.5))])
def test_an_infeasible_point_at_the_limit_is_a_claim_only_in_a_tree_search(relax, expected, monkeypatch):
    problem = read_problems([BAKERY])[0]
    worker.load("highs", problem, relax)
    monkeypatch.setattr(HighsInstance, "solve", lambda *_: Answer("limit", np.array([4.0, 1.0]), 24.5))
    outcome, _ = worker.solve(Job(problem.key, (), 0, "search", 1.0), {}, False)
    assert (outcome.status, outcome.objective) == expected


def test_a_solution_that_needs_a_loose_tolerance_convicts_nobody():
    referee = Referee({"p": False})
    referee.review(make_run("optimal", 1, 100, 100))
    assert referee.review(make_run("optimal", 1, 90, 90, number=2, witness=False)) == []


def test_options_that_solve_something_easier_are_not_recommended(quick_mip):
    summary = xtune_json("compare", quick_mip, "--options", write("o.opt", "solve_relaxation = true"), "--time", 30)
    assert (summary["verdict"], summary["best"], summary["speedup"]) == ("no-gain", {}, None)
    assert "wrong answer" in summary["headline"]
    assert "fractional" in " ".join(summary["warnings"])


def test_a_wrong_baseline_is_the_headline(quick_mip):
    done = xtune("run", quick_mip, "--baseline", write("o.opt", "solve_relaxation = true"), "--time", 4, "--quiet")
    assert done.stdout.startswith("Wrong answer from the baseline")
    assert "NOT RECOMMENDED" in Path("tuneroutput/quick/best.opt").read_text()
    assert "answer is wrong" in xtune("solve", quick_mip, status=1).stderr


def test_pdlp_is_caught_outside_the_tolerance():
    method = write("m.xtm", "TUNABLE-CONTROLS\nsolver = pdlp")
    result = tuner.tune(shared_model("lp/adlittle.mps.gz"), method=method, time=30, quiet=True)
    assert set(result.runs[result.runs.controls.str.contains("pdlp")].status) >= {"wrong"}
    assert result.best == {}
