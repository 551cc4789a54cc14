"""The diagnosis, from real logs, and what is built on it."""

import json
from pathlib import Path

import numpy as np
import pytest

import xtune
from benchmarks.learning.recordings import recorded
from tests.support import EXAMPLE, FIELD, make_run, write, xtune_json
from tests.support import xtune as xtune_command
from tuner.acceleration.collecting import config_for
from tuner.config.flags import Flags
from tuner.config.plan import make_plan
from tuner.core.records import Facts, Point
from tuner.methods.priors import traits
from tuner.report.diagnosis import diagnose
from tuner.solvers.base import read_profile

NO_SUB_MIPS = tuple((f"mip_heuristic_run_{name}", False) for name in ("rens", "rins", "root_reduced_cost"))


def test_the_log_of_a_tree_search_shows_its_parts(solver, solve, endless_mip):
    nodes = {"highs": "mip_max_nodes", "scip": "limits/nodes", "xpress": "MAXNODE"}[solver]
    outcome = solve(endless_mip, fixed={nodes: 600})
    if solver == "xpress":
        assert diagnose([outcome], []).shares == {"other": 1.0}
        return
    assert sum(outcome.shares.values()) == pytest.approx(1)
    assert outcome.shares["tree"] > outcome.shares.get("presolve", 0)
    assert outcome.root_bound == pytest.approx(100, abs=1)


def test_sub_mips_restarts_and_algorithms_show_in_the_log_of_highs(solver, solve, packing_lp):
    if solver != "highs":
        pytest.skip("these are HiGHS's controls")
    usual, without = solve(EXAMPLE, 0), solve(EXAMPLE, 0, setting=(("mip_allow_restart", False), *NO_SUB_MIPS))
    assert ("sub-MIPs" in usual.shares, usual.restarts > 0) == (True, True)
    assert ("sub-MIPs" in without.shares, without.restarts) == (False, 0)
    assert "simplex" in solve(packing_lp).shares
    for algorithm in ("ipx", "hipo"):
        assert solve(packing_lp, setting=(("solver", algorithm),)).shares.keys() & {"interior point", "crossover"}


def test_the_log_of_highs_gives_the_readings_that_place_the_prior(solver, solve, quick_mip, endless_mip):
    if solver != "highs":
        pytest.skip("these are read from HiGHS's log")
    plain = (("mip_pscost_minreliable", 0), ("presolve", "off"))
    usual, without = (solve(quick_mip, 0, setting=setting).readings for setting in ((), plain))
    assert 0 == without["presolved away"] < usual["presolved away"] < 1
    assert without["strong branching"] == usual["symmetry"] == 0
    assert usual["cuts in pool"] > 0 < usual["cuts a row"]
    assert 0 <= usual["before solution"] <= 1
    assert solve(endless_mip, fixed={"mip_max_nodes": 5}).readings["explored"] < 0.5


def test_the_recorded_logs_of_highs_give_every_trait():
    found = np.array([traits(model.baseline) for model in recorded("highs-mip")])
    assert np.isfinite(found).all()
    assert (found.std(axis=0) > 0.01).all()


@pytest.mark.parametrize("name", ["highs", "scip"])
@pytest.mark.parametrize("log", ["", "\x00 junk\n" * 3, "  presolving : 1.2.3\n"])
def test_a_log_that_cannot_be_read_gives_no_parts(name, log):
    assert read_profile(name, log, 1.0).shares == {}


def test_an_early_solution_gives_the_time_that_a_looser_gap_would_take():
    trace = (Point(1, 100, 50), Point(4, 100, 99.2), Point(8, 100, 99.95), Point(20, 100, 100))
    outcome = make_run("optimal", 20, 100, 100, trace=trace, nodes=900, root_bound=50).outcome
    weak, proof = diagnose([outcome], []).model
    assert "a gap of 50%" in weak
    assert "after 1 s of 20 s" in proof and "0.1% after 8 s and 1% after 4 s" in proof


def test_big_ms_and_wide_ranges_are_named(solve):
    solve(FIELD / "big-m.lp")
    assert "2 rows have a big-M, the largest 1e+07 (row link" in solve.facts.remarks[0]
    solve(write("wide.lp", "Minimize\n o: x + y\nSubject To\n tiny: 1e-6 x + y >= 1\n huge: x + 1e6 y >= 1\nEnd\n"))
    assert "from 1e-06 (row tiny, column x) to 1e+06 (row huge, column y)" in solve.facts.remarks[0]


def test_advise_solves_once_and_marks_its_guess_as_unproven(clock):
    clock.seconds = lambda controls: 3.0 if len(controls) == 2 else 1.0
    advice = xtune_json(
        "advise", EXAMPLE, "--set", "mip_max_nodes=1000", "--max-changes", 3, "--set", "mip_rel_gap=0.001"
    )
    assert (advice["proven"], advice["headline"].split()[0], 0 < len(advice["best"]) <= 3) == (False, "Unproven", True)
    assert advice["options"] == {"mip_rel_gap": 0.001, "mip_max_nodes": 1000} | advice["best"]
    assert sum(advice["diagnosis"]["shares"].values()) == pytest.approx(1)
    assert not list(Path().iterdir())


def test_advise_works_when_the_solve_does_not_finish(endless_mip):
    assert "stopped after" in " ".join(xtune.advise(endless_mip).diagnosis["findings"])


@pytest.mark.live
def test_advise_turns_a_presolve_off_that_does_not_end():
    assert xtune.advise(FIELD / "presolve-stall.lp.gz", solve_time=0.5).best == {"presolve": "off"}


def test_a_result_has_a_frontier_a_diagnosis_and_seconds(packing_lp, clock):
    baseline = {"simplex_update_limit": 1, "simplex_dual_edge_weight_strategy": 0}
    clock.seconds = lambda controls: 3.0 ** len(controls.items() & baseline.items())
    method = write("m.xtm", "TUNABLE-CONTROLS\nsimplex_update_limit = 100\nsimplex_dual_edge_weight_strategy = 2")
    result = xtune.tune(packing_lp, method=method, baseline=baseline, jobs=1, quiet=True, verbose=True)
    summary, page = (
        json.loads((result.folder / "summary.json").read_text()),
        (result.folder / "report.html").read_text(),
    )
    assert (summary["frontier"], summary["diagnosis"]) == (result.frontier, result.diagnosis)
    assert [(len(row["best"]), row["verified"]) for row in result.frontier] == [(1, False), (2, True)]
    assert 1 < result.frontier[0]["gain"] < result.frontier[1]["gain"] == result.speedup.estimate
    seconds = summary["typical_seconds"]
    assert seconds["baseline"] / seconds["finalist"] == pytest.approx(result.speedup.estimate, rel=0.02)
    for words in ("Factorises the basis less often", "would win back", "the simplex method", "fewer changes"):
        assert words in page and words in str(result)
    assert result.plot_time() is not None


@pytest.mark.parametrize(("fixed", "is_tuned"), [({}, False), ({"threads": 2}, True)])
def test_parallel_is_tuned_only_with_several_threads(fixed, is_tuned):
    config = config_for(Flags(EXAMPLE, set=fixed))
    space = make_plan(config, {config.problems[0].key: Facts("mip", False, 2, 2, 4)})[0].space
    assert ("parallel" in {each.control for each in space.dimensions}) == is_tuned


def test_the_guesses_of_advice_share_the_time_of_one_solve_and_only_a_lead_counts(clock):
    clock.seconds = lambda controls: 10.0 if len(controls) == 2 else 30.0
    advice = xtune_json("advise", EXAMPLE, "--set", "mip_max_nodes=1000", "--set", "mip_rel_gap=0.001")
    baseline, *guesses = (each["seconds"] for each in advice["tried"])
    assert (advice["best"], baseline) == ({}, 10) and 0 < sum(guesses) <= 10


def test_advice_is_printed_with_its_guess_its_reasons_and_the_command_that_proves_it(clock):
    clock.seconds = lambda controls: 3.0 if len(controls) == 1 else 1.0
    brief, whole = (
        xtune_command("advise", EXAMPLE, "--set", "mip_max_nodes=1000", *more).stdout for more in ([], ["--verbose"])
    )
    assert brief.startswith("Unproven guess, from one solve each: 1 s against 3 s") and len(whole) > len(brief)
    assert brief.splitlines()[-1].endswith("--set mip_max_nodes=1000 --time 75")
