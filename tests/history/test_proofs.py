"""A proven setting stays until a rival beats it."""

import json
import math
import re
import shlex
import shutil
from pathlib import Path

import pytest

import tuner
from tests.support import EXAMPLE, ROOT, write, xtune, xtune_json

FIXED = ("--set", "mip_abs_gap=1e-8 mip_allow_restart=false presolve=off")


def copy_of(improved):
    return Path(shutil.copytree(improved.folder, "tuneroutput/packing"))


def test_a_short_second_tuning_keeps_the_proven_setting(improved, packing_lp, slow_options):
    before = (copy_of(improved) / "best.opt").read_text()
    printed = xtune("run", packing_lp, "--baseline", slow_options, *FIXED, "--time", 0.01).stdout
    assert "The setting to beat is the one in use: simplex_update_limit = 100" in printed
    assert "Tuning 1 in this folder proved it" in printed
    assert ("Keep your setting" in printed, "Change these" in printed) == (True, False)
    assert Path("tuneroutput/packing/best.opt").read_text() == before


def test_so_does_one_that_follows_a_folder_of_format_1():
    folder = Path(shutil.copytree(ROOT / "tests" / "stored" / "format-1", "tuneroutput/lot_sizing"))
    before = json.loads((folder / "summary.json").read_text())
    after = xtune_json("run", EXAMPLE, "--time", 0.01)
    assert (after["verdict"], after["best"], after["speedup"]) == ("improved", before["best"], before["speedup"])
    assert (after["runs"]["reused"], after["proof_threads"]) == (0, 1)


@pytest.mark.parametrize(("seconds", "wins"), [(0.25, True), (0.97, False)])
def test_a_rival_replaces_it_only_by_winning_and_the_gain_is_against_the_baseline(
    improved, packing_lp, slow_options, clock, seconds, wins
):
    copy_of(improved)
    clock.seconds = lambda controls: {1: 8.0, 100: 1.0, 500: seconds}[controls["simplex_update_limit"]]
    method = write("m.xtm", "TUNABLE-CONTROLS\n simplex_update_limit = 100, 500")
    found = xtune_json("run", packing_lp, "--baseline", slow_options, *FIXED, "--method", method)
    assert (found["verdict"], found["best"]) == ("improved", {"simplex_update_limit": 500 if wins else 100})
    assert found["speedup"]["estimate"] == pytest.approx(8 / seconds if wins else 8)


@pytest.fixture
def short(packing_lp, slow_options):
    """Time for the search, and none for a round."""
    method = write("m.xtm", "TUNABLE-CONTROLS\n simplex_update_limit = 100")
    return "run", packing_lp, "--baseline", slow_options, "--method", method, "--solve-time", 20, "--time", 12


def settling_command(printed):
    return shlex.split(re.search("(?:To settle it|With more time): xtune (.*)", printed)[1].replace("\\", "/"))


def phases_of(tuning):
    return tuner.load("tuneroutput/packing").runs.query(f"tuning == {tuning}").phase.tolist()


def test_without_rounds_the_result_gives_the_searchs_estimate_and_says_so(short):
    printed = " ".join(xtune(*short).stdout.split())
    result = tuner.load("tuneroutput/packing")
    assert (result.verdict, result.best, result.speedup) == ("unconfirmed", {"simplex_update_limit": 100}, None)
    assert "with no time for a proof" in printed


@pytest.mark.parametrize(("seconds", "verdict"), [(1.0, "improved"), (4.0, "improved"), (8.0, "no-gain")])
def test_the_printed_command_begins_with_the_proof_and_settles_it(short, clock, seconds, verdict):
    command = settling_command(xtune(*short).stdout)
    clock.seconds = lambda controls: 8.0 if controls.get("simplex_update_limit") == 1 else seconds
    printed = xtune(*command).stdout
    assert (tuner.load("tuneroutput/packing").verdict, phases_of(2)[:12]) == (verdict, ["verify"] * 12)
    assert ("Keep your setting" in printed) == (verdict == "improved")


def test_the_rounds_of_an_open_proof_are_kept_and_the_second_look_has_less_risk(short, clock):
    xtune(*short)
    clock.seconds = lambda controls: 8.0 if controls.get("simplex_update_limit") == 1 else 7.5
    first, second = (xtune_json(*short[:-1], 50) for _ in range(2))
    assert (first["verdict"], first["speedup"]["pairs"], second["speedup"]["pairs"]) == ("unconfirmed", 3, 6)
    assert [tuner.load("tuneroutput/packing", number)._result.tuning.looks for number in (2, 3)] == [1, 2]


def test_against_a_baseline_that_never_finishes_a_speed_up_is_a_bound(quick_mip, clock):
    clock.seconds = lambda controls: 2.0 if "presolve" in controls else math.inf
    result = tuner.compare(quick_mip, {"presolve": "off"}, set={"mip_rel_gap": 0.5}, solve_time=10, quiet=True)
    assert str(result).startswith("Improved: at least 5.00 times as fast as the defaults")


def test_a_verdict_that_rests_on_gaps_too_claims_no_speed_up_that_the_times_do_not_show(quick_mip, clock):
    clock.seconds = lambda controls: 9.9 if "presolve" in controls else math.inf
    result = tuner.compare(quick_mip, {"presolve": "off"}, set={"mip_rel_gap": 0.5}, solve_time=10, quiet=True)
    assert str(result).startswith("Improved: ahead of the defaults by time, then gap (a score")


def test_a_comparison_leaves_the_folder_as_it_is_whatever_it_finds(improved, packing_lp, slow_options, clock):
    folder = copy_of(improved)
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    clock.seconds = lambda controls: 1.0 if controls["simplex_update_limit"] == 1 else 3.0
    assert xtune_json("compare", packing_lp, "--baseline", slow_options, *FIXED, "--options", folder)["worse"]
    assert {path: path.read_bytes() for path in Path("tuneroutput").rglob("*") if path.is_file()} == before
