"""What the user has set holds, in every racer."""

import re
import signal
import sys
from contextlib import closing, nullcontext
from pathlib import Path

import highspy
import numpy as np
import pytest

import xtune
from tests.acceleration.test_highs_object import INTERIOR, read, small
from tests.support import BAKERY, needs, write
from tests.support import xtune as command
from tuner.history.store import History
from tuner.racing.session import WorkerPool
from tuner.runners.race import Race

pytestmark = pytest.mark.usefixtures("forced")


@pytest.mark.parametrize(
    ("kind", "own"),
    [("mip", {"presolve": "choose", "random_seed": 7}), ("mip", {"mip_allow_restart": True}), ("lp", INTERIOR)],
    ids=["seed", "default", "interior"],
)
def test_no_racer_changes_an_option_of_the_object(kind, own):
    with xtune.accelerate(race=3) as block:
        small(kind, **own).run()
    racers = block.solves[0].racers
    assert all(own.items() <= each["controls"].items() for each in racers)
    assert "random_seed" not in own or [each["seed"] for each in racers] == [7] * 3


def test_without_crossover_no_other_algorithm_takes_the_basis_away():
    with xtune.accelerate(race=3) as block:
        (highs := small(run_crossover="off")).run()
    assert highs.getBasis().valid and {each["controls"]["solver"] for each in block.solves[0].racers} == {"choose"}


@pytest.mark.parametrize(
    ("own", "idle", "cause"), [({"random_seed": 7}, 2, "fixed seed"), ({}, 1, "keeps the cores busy")]
)
def test_auto_leaves_a_solve_in_place_with_one_note(own, idle, cause, monkeypatch, capsys):
    monkeypatch.setattr("tuner.racing.session.usable_cores", lambda: 2)
    monkeypatch.setattr(WorkerPool, "idle_cores", lambda pool: idle)
    monkeypatch.delattr(WorkerPool, "workers")
    with xtune.accelerate() as block:
        small("mip", **own).run(), small("mip", **own).run()
    assert [(each.status, len(each.racers)) for each in block.solves] == [("optimal", 1)] * 2
    notes = capsys.readouterr().err
    assert (notes.count("Note"), cause in notes) == (1, True)


@pytest.mark.parametrize(
    ("own", "status"), [({"objective_target": 500}, "kObjectiveTarget"), ({"mip_max_nodes": 1}, "kSolutionLimit")]
)
def test_a_target_or_a_node_limit_ends_the_race(endless_mip, own, status):
    with xtune.accelerate(race=2) as block:
        (highs := read(endless_mip, **own)).run()
    assert (highs.getModelStatus().name, block.solves[0].status) == (status, "limit")


def test_the_bound_of_a_start_that_is_completed_is_not_the_models(endless_mip):
    """With all items left out, the start's own optimum is in the thousands. The model's is just over 100."""
    highs = read(endless_mip, mip_max_nodes=1, presolve="off")
    highs.setSolution(40, np.arange(40, dtype=np.int32), np.zeros(40))
    result = xtune.tune(highs, time=3, quiet=True, set={"mip_max_nodes": 1})
    with closing(History(result.folder)) as history:
        bounds = [point.bound for run in history.runs.values() for point in run.outcome.trace if point.bound]
    assert bounds and max(bounds) < 110


def test_a_start_is_kept_where_a_semi_continuous_column_is_zero(endless_mip):
    highs = read(endless_mip, mip_max_nodes=1)
    highs.addVariable(lb=40, ub=100, obj=50, type=highspy.HighsVarType.kSemiContinuous)
    highs.run()
    start, objective = highs.getSolution(), highs.getObjectiveValue()
    highs.clearSolver(), highs.setSolution(start), highs.setOptionValue("mip_max_nodes", 0)
    assert xtune.solve(highs, quiet=True).objective <= objective + 1e-6


def test_files_that_options_ask_for_are_written_and_other_options_get_a_note():
    lines = "write_solution_to_file = true\nsolution_file = own.sol\nwrite_basis_file = own.bas\niis_time_limit = 5"
    done = command("solve", BAKERY, "--baseline", write("o.opt", lines + "\nmip_improving_solution_save = true"))
    (own := read(BAKERY)).run()
    own.writeSolution("right.sol", 0)
    assert Path("own.sol").read_text().partition("# Rows")[0] == Path("right.sol").read_text().partition("# Rows")[0]
    assert Path("own.bas").exists() and "no effect in a solve of xtune's: mip_improving_solution_save" in done.stderr
    model = write("mine.mps", BAKERY.read_text())
    assert "would be lost" in command("solve", model, "--set", "solution_file=mine.mps", status=2).stderr


def test_a_flag_for_one_file_is_refused_twice():
    assert "twice" in command("compare", BAKERY, "--options", "a.opt", "--options=b.opt", status=2).stderr


def test_solve_keeps_a_callback_by_solving_in_place():
    highs, calls = small("mip", presolve="off"), []
    highs.cbMipImprovingSolution.subscribe(calls.append)
    assert xtune.solve(highs, race=2).objective == highs.getObjectiveValue() and calls


@needs("pulp")
@needs("pyscipopt")
@pytest.mark.parametrize("name", ["SCIP_PY", "HiGHS", "COIN_CMD"])
def test_the_limits_of_any_pulp_solver_reach_another_solver(name):
    import pulp

    from tests.api.test_solve import MODELS

    problem = MODELS["pulp"]()[0]
    problem.setSolver(getattr(pulp, name)(timeLimit=50, gapRel=0.25))
    assert xtune.solve(problem, solver="scip", quiet=True).controls == {"limits/time": 50, "limits/gap": 0.25}


def test_the_log_reports_one_result_whoever_wins(crawling_lp):
    with xtune.accelerate(race=2) as block:
        read(crawling_lp, simplex_update_limit=1, output_flag=True, log_to_console=False, log_file="own.log").run()
    (objective,) = re.findall(r"^Objective value +: (.*)", Path("own.log").read_text(), re.MULTILINE)
    assert block.solves[0].racers[0]["status"] == "capped"
    assert float(objective) == pytest.approx(block.solves[0].objective)


def test_names_that_are_not_utf8():
    Path("model.lp").write_bytes("Maximize\n 2 café\nSubject To\n oven: café <= 10\nEnd\n".encode("cp1252"))
    with xtune.accelerate(race=1) as block:
        read("model.lp").run()
    assert block.solves[0].values == {"café": 10}


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a signal to itself")
@pytest.mark.parametrize("raises", [False, True])
def test_a_handler_ends_a_race_only_by_raising(endless_mip, raises, monkeypatch):
    def handler(number, frame):
        calls.append(number)
        if raises:
            raise TimeoutError

    def advance(race, real=Race.advance):
        if not calls:
            signal.raise_signal(signal.SIGTERM)
        return real(race)

    calls, highs, before = (
        [],
        read(endless_mip, mip_max_nodes=10**9 if raises else 1),
        signal.signal(signal.SIGTERM, handler),
    )
    monkeypatch.setattr(Race, "advance", advance)
    try:
        with pytest.raises(TimeoutError) if raises else nullcontext(), xtune.accelerate(race=2):
            highs.run()
    finally:
        signal.signal(signal.SIGTERM, before)
    assert (len(calls), highs.getModelStatus().name) == (1, "kInterrupt" if raises else "kSolutionLimit")


def test_a_baseline_wins_over_the_object():
    highs, baseline = small("mip", mip_rel_gap=0.1, presolve="off"), {"mip_rel_gap": 0.2}
    assert xtune.solve(highs, baseline=baseline, quiet=True).controls == baseline | {"presolve": "off"}
    assert xtune.tune(highs, baseline=baseline, time=1, quiet=True).options["mip_rel_gap"] == 0.2


def test_the_info_file_of_a_raced_mip_has_its_bound():
    own, ours = small("mip"), small("mip")
    own.run()
    with xtune.accelerate(race=1):
        ours.run()
    own.writeInfo("own"), ours.writeInfo("ours")
    bounds = [float(re.search(r"mip_dual_bound = (.*)", Path(name).read_text())[1]) for name in ("own", "ours")]
    assert bounds[1] == pytest.approx(bounds[0], rel=1e-5)


def test_a_solve_in_which_racers_could_change_nothing_runs_alone(capsys):
    own = {"solver": "ipx", "presolve": "off", "ipx_dualize_strategy": 1}
    solution = xtune.solve(small(**own), race=2)
    assert (solution.status, len(solution.racers), "every option" in capsys.readouterr().out) == ("optimal", 1, True)
