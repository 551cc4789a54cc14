"""Races of solves with real processes, and what a folder learns from them."""

import json
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import tuner
from tests.support import (
    BAKERY,
    FIELD,
    is_alive,
    make_run,
    solver_processes,
    start,
    wait_until,
    write,
    xtune,
    xtune_json,
)
from tuner.core.records import Outcome
from tuner.core.results import RunOutput
from tuner.racing import session
from tuner.runners.local import WorkerProcess
from tuner.verification.race_judge import RaceJudge

FOLDER = Path("tuneroutput/daily")


def race_without_presolve(problem, **flags):
    """With the seed fixed, the second racer cannot be the first on another seed."""
    method = write("m.xtm", "TUNABLE-CONTROLS\npresolve = off")
    solution = tuner.solve(problem, race=2, method=method, set={"random_seed": 0}, **flags)
    assert solution.racers[1]["controls"]["presolve"] == "off"
    return solution


def test_a_quicker_wrong_answer_does_not_win():
    assert race_without_presolve(FIELD / "big-m.lp").objective == pytest.approx(110)


@pytest.mark.parametrize("claim", [Outcome("infeasible", 0.0), Outcome("crashed", 0.0)], ids=lambda each: each.status)
def test_a_challenger_without_an_optimum_waits_for_the_first_racer(claim, monkeypatch):
    monkeypatch.setattr(
        WorkerProcess,
        "run",
        lambda worker, job, *rest, run=WorkerProcess.run: RunOutput(claim) if job.setting else run(worker, job, *rest),
    )
    solution = race_without_presolve(BAKERY)
    assert (solution.status, solution.controls, len(solution.racers)) == ("optimal", {"random_seed": 0}, 2)


def test_an_optimum_that_a_running_racer_has_beaten_does_not_win(endless_mip, monkeypatch):
    workers = []

    def run(worker, job, *rest, real=WorkerProcess.run):
        if not job.setting:
            workers.append(worker)
            return real(worker, job, *rest)
        wait_until(lambda: workers and workers[0].channel.heard().standing.objective)
        return RunOutput(Outcome("optimal", 0.01, objective=1e9, bound=1e9))

    monkeypatch.setattr(WorkerProcess, "run", run)
    solution = race_without_presolve(endless_mip, solve_time=1)
    assert (solution.status, solution.objective < 1e9, solution.racers[1]["status"]) == ("limit", True, "wrong")


def test_at_the_limit_the_answer_is_the_best_solution_of_all(endless_mip):
    answer = xtune_json(
        "solve", endless_mip, "--race", 3, "--solve-time", 0.5, "--name", "daily", "--solution", "x.csv"
    )
    runs = tuner.load(FOLDER).runs
    assert [each["status"] for each in answer["racers"]] == ["limit"] * 3
    assert (answer["objective"], answer["bound"]) == (runs.objective.min(), runs.bound.max())
    assert Path("x.csv").read_text().startswith("column,value")


def test_an_lps_racers_are_the_algorithms_and_keep_the_basis(packing_lp):
    racers = tuner.solve(packing_lp, race=3, baseline={"run_crossover": "off"}).racers
    assert {(each["controls"].get("solver"), each["controls"]["run_crossover"]) for each in racers} == {
        (None, "off"),
        ("ipx", "on"),
        ("hipo", "on"),
    }


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_ctrl_c_leaves_no_process(endless_mip):
    with start("solve", endless_mip, "--race", 2) as solving:
        workers = wait_until(lambda: (found := solver_processes(solving.pid))[1:] and found)
        os.killpg(solving.pid, signal.SIGINT)
        solving.communicate(timeout=100)
    assert solving.returncode == 130
    assert wait_until(lambda: not any(map(is_alive, workers)))


def test_solves_share_a_name_and_a_damaged_history_costs_only_the_learning(quick_mip):
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: tuner.solve(quick_mip, race=2, name="daily"), range(3)))
    result = tuner.load(FOLDER)
    assert (result.runs.phase.tolist(), result.verdict != "improved") == (["race"] * 6, True)
    assert (FOLDER / "report.html").read_text().count("<rect") == 3
    write(FOLDER / "history.db", "damaged" * 100)
    done = xtune("solve", quick_mip, "--race", "auto", "--name", "daily")
    assert ("optimal" in done.stdout, "not recorded" in done.stderr) == (True, True)


def test_a_solve_without_a_name_knows_nothing_of_a_similar_model(improved, packing_lp):
    tomorrow = write("tomorrow.mps", packing_lp.read_text().replace("5000", "5001"))
    done = xtune("solve", tomorrow, "--output", improved.folder.parent, "--json")
    assert (json.loads(done.stdout)["controls"], "packing" in done.stderr) == ({}, False)


def test_a_solve_alone_has_all_threads_as_highs_would(quick_mip, monkeypatch):
    monkeypatch.setattr(session, "usable_cores", lambda: 3)
    assert tuner.solve(quick_mip, set={"log_file": "x.log"}).racers[0]["threads"] == 3
    assert "3 threads" in Path("x.log").read_text()


@pytest.mark.parametrize(("maximise", "objective", "bound"), [(False, 8, 5), (True, 9, 4)])
def test_at_the_limit_the_answer_is_the_best_solution_and_the_best_bound(maximise, objective, bound, monkeypatch):
    runs = [make_run("limit", 10, 9, 5), make_run("limit", 10, 8, 4, number=2)]
    monkeypatch.setattr(RaceJudge, "runs", runs)
    outcome = RaceJudge(None, runs[0].job, maximise, None, None).answer(None)[1]
    assert (outcome.objective, outcome.bound) == (objective, bound)
