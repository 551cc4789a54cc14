"""What a file takes over under --name, and what nothing else does."""

import json
from pathlib import Path

import highspy
import pytest

import tuner
from tests.support import BAKERY, write, xtune, xtune_json

JOB = {"mip_rel_gap": 0.5, "primal_feasibility_tolerance": 1e-5, "mip_max_nodes": 999}
OF_ONE_COMMAND = {"objective_bound": -1.0, "objective_target": 1e6, "log_file": "old.log", "solution_file": "old.sol"}


@pytest.fixture
def folder():
    tuner.tune(BAKERY, set=JOB | OF_ONE_COMMAND, solve_time=37, time=2, quiet=True)
    return Path("tuneroutput/bakery")


def test_under_the_name_a_tuning_takes_the_job_and_says_so_in_its_json(folder):
    found = xtune_json("run", BAKERY, "--name", "bakery", "--time", 2)
    assert (found["fixed"], tuner.load(folder)._result.tuning.deadline) == (JOB, 37)
    assert any(note.startswith("Taken over") and "mip_rel_gap = 0.5" in note for note in found["notes"])


def test_under_the_name_a_solve_takes_the_job_and_says_so(folder):
    done = xtune("solve", BAKERY, "--name", "bakery", "--json")
    assert json.loads(done.stdout)["controls"] == JOB
    assert "Taken over" in done.stderr and "solve time 37" in done.stderr
    assert not list(Path().glob("old.*"))


def test_without_the_name_nothing_is_taken_over(folder):
    assert xtune_json("solve", BAKERY)["controls"] == {}
    assert (xtune_json("run", BAKERY, "--time", 2)["fixed"], tuner.load(folder)._result.tuning.deadline) == ({}, None)


def test_an_object_has_its_own_options_even_under_the_name(folder):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(BAKERY))
    assert not JOB.keys() & tuner.solve(highs, name="bakery", quiet=True).controls.keys()
    assert not (JOB | OF_ONE_COMMAND).keys() & tuner.tune(highs, name="bakery", time=2, quiet=True).options.keys()


@pytest.mark.parametrize(
    "flags",
    [
        ("--set", "MIP_REL_GAP=0.01", "--solve-time", "0.25m"),
        ("--set", "MIPRELSTOP=0.01", "--set", "time_limit=15"),
        ("--baseline", "today.opt"),
        ("--method", "today.xtm"),
    ],
    ids=["letter case", "Xpress's name", "baseline", "method"],
)
def test_todays_flags_win_however_they_are_spelled(folder, flags):
    write("today.opt", "mip_rel_gap = 0.01\ntime_limit = 15")
    write("today.xtm", "FIXED-CONTROLS\nmip_rel_gap = 0.01\ntime_limit = 15\nTUNABLE-CONTROLS\npresolve = off")
    xtune("run", BAKERY, "--name", "bakery", "--time", 2, *flags)
    result = tuner.load(folder)
    assert (result.options["mip_rel_gap"], result._result.tuning.deadline) == (0.01, 15)


def test_a_target_and_a_method_are_taken_however_they_were_given(quick_mip):
    xtune("run", quick_mip, "--name", "job", "--set", "TUNERTARGET=4", "--set", "TUNERMETHOD=5", "--time", 1)
    found = xtune_json("run", quick_mip, "--name", "job", "--time", 1)
    assert (found["target"], found["method"]) == ("time", "mip-simple")


def test_a_strategy_that_a_method_fixes_goes_with_it_but_its_gap_stays():
    method = write(
        "m.xtm", "FIXED-CONTROLS\nmip_rel_gap = 0.1\npresolve = off\nTUNABLE-CONTROLS\nmip_allow_restart = false"
    )
    xtune("run", BAKERY, "--name", "job", "--method", method, "--set", "mip_detect_symmetry=false", "--time", 1)
    found = xtune_json("run", BAKERY, "--name", "job", "--method", "auto", "--time", 1)
    assert found["fixed"] == {"mip_rel_gap": 0.1, "mip_detect_symmetry": False}


def test_showing_an_earlier_tuning_leaves_the_live_files(folder):
    xtune("run", BAKERY, "--time", 2)
    before = {path: path.read_bytes() for path in folder.iterdir() if path.is_file()}
    assert "--tuning 1 --format opt" in xtune("report", folder, "--tuning", 1).stdout
    assert {path: path.read_bytes() for path in folder.iterdir() if path.is_file()} == before


@pytest.mark.parametrize("format", ["pyomo", "pypsa", "highspy", "jump", "ampl", "yaml"])
def test_the_code_in_place_of_the_solve_call_keeps_the_deadline(folder, format):
    assert "37" in xtune("export", folder, "--format", format).stdout.partition("time_limit")[2][:8]


def test_files_of_one_name_are_told_apart_by_their_folders():
    for path, bound in (("a/week1/mon.mps", 24), ("a/week2/mon.mps", 25), ("b/week2/mon.mps", 26), ("b/tue.mps", 27)):
        write(path, BAKERY.read_text().replace("24", str(bound)))
    found = xtune_json("run", "a/week1", "a/week2", "b/week2", "b", "--time", 1)
    assert [each["name"] for each in found["problems"]] == ["week1/mon", "a/week2/mon", "b/week2/mon", "tue"]
