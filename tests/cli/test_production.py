"""The weeks after a tuning: tuning again, checks that can fail, and one figure everywhere."""

import itertools
import json
import math
import re
import shlex
import shutil
from pathlib import Path

import pytest

import tuner
from tests.support import BAKERY, FIELD, launch, write, xtune, xtune_json

QUICK, QUICKER = {"simplex_update_limit": 100}, {"simplex_update_limit": 200}


@pytest.fixture
def weeks(packing_lp, clock):
    for day in range(4):
        write(f"week{day // 2 + 1}/day{day}.mps", packing_lp.read_text().replace("5000", str(5000 + day)))
    clock.seconds = lambda controls: {100: 2.0, 200: 1.0}.get(controls.get("simplex_update_limit"), 8.0)
    write("own.xtm", "TUNABLE-CONTROLS\n simplex_update_limit = 100\n")
    flags = "--method", "own.xtm", "--target", "time", "--set", "mip_rel_gap=0.02", "--solve-time", 50
    assert xtune_json("run", "week1", "--name", "uc", *flags)["best"] == QUICK


def text_of(done):
    return " ".join(done.stdout.split())


def test_a_folder_remembers_its_method_and_options_and_the_proved_setting_runs_on_the_new_days(weeks):
    Path("own.xtm").unlink()
    printed = text_of(xtune("run", "week1", "week2", "--name", "uc"))
    assert "of tuneroutput/uc: mip_rel_gap = 0.02; solve time 50; method own.xtm." in printed.replace("\\", "/")
    result = tuner.load("tuneroutput/uc")
    assert (result.verdict, result.options) == ("improved", {"mip_rel_gap": 0.02, **QUICK})
    proof = result.runs.query("tuning == 2 and phase == 'verify' and controls != '{}'")
    assert (proof.problem.nunique(), set(proof.controls)) == (4, {json.dumps(QUICK)})
    assert xtune_json("run", "week2", "--name", "uc")["fixed"] == {"mip_rel_gap": 0.02}


def test_flags_win_over_what_is_remembered_and_a_setting_outside_the_new_method_still_stands(weeks):
    write("other.xtm", "TUNABLE-CONTROLS\n presolve = off\n")
    found = xtune_json("run", "week2", "--name", "uc", "--method", "other.xtm", "--set", "mip_rel_gap=0.01")
    assert (found["method"], found["fixed"]) == ("other.xtm", {"mip_rel_gap": 0.01})
    assert (found["verdict"], found["best"]) == ("improved", QUICK)


def test_nothing_is_taken_over_after_a_discard(weeks):
    assert xtune_json("run", "week2", "--name", "uc", "--history", "discard", "--time", 30)["fixed"] == {}


def test_a_replaced_setting_is_named_and_its_file_can_be_had_again(weeks):
    before = Path("tuneroutput/uc/best.opt").read_text()
    write("other.xtm", "TUNABLE-CONTROLS\n simplex_update_limit = 100, 200\n")
    done = xtune("run", "week1", "week2", "--name", "uc", "--method", "other.xtm")
    assert "8.00 times as fast as the defaults" in text_of(done)
    assert "It replaces the best.opt of tuning 1: it sets simplex_update_limit = 200." in text_of(done)
    assert tuner.load("tuneroutput/uc").best == QUICKER
    command = re.search("For the earlier best.opt: xtune (.*)", done.stdout)[1]
    assert xtune(*shlex.split(command.replace("\\", "/"))).stdout == before


def test_a_sets_result_has_the_slowest_solves_and_a_study_against_each_baseline(weeks):
    found = xtune_json("report", "tuneroutput/uc")
    assert (found["slowest"], found["worse"]) == ({"baseline": 8.0, "best": 2.0}, False)
    assert "The slowest solve goes from 8 s to 2 s." in text_of(xtune("report", "tuneroutput/uc"))
    values = {round(trial.value, 2) for trial in tuner.load("tuneroutput/uc").study().trials if trial.value is not None}
    assert values == {0.0, -1.39}


def test_with_a_deadline_the_result_says_how_many_solves_met_it(weeks):
    flags = "--options", "tuneroutput/uc/best.opt", "--aggregate", "worst", "--solve-time", 5
    printed = text_of(xtune("compare", "week2", *flags))
    assert "as fast as the defaults in the slow tail" in printed
    assert (
        "Solves that end within 5 s go from 0 of 8 to 8 of 8, and the worst gap of the others from 100% to none"
        in printed
    )


def test_compare_says_that_options_are_slower_and_can_fail_on_it(packing_lp, slow_options):
    command = "compare", packing_lp, "--options", slow_options
    assert "Worse: the options take 8.00 times as long as the defaults" in xtune(*command).stdout
    found = xtune_json(*command, "--fail-on", "worse", status=3)
    assert (found["verdict"], found["worse"]) == ("no-gain", True)


def test_a_tie_is_not_worse_and_not_improved(packing_lp):
    command = "compare", packing_lp, "--options", write("tie.opt", "simplex_update_limit = 100")
    assert not xtune_json(*command, "--fail-on", "worse")["worse"]
    assert "not-improved" in xtune(*command, "--fail-on", "not-improved", status=3).stderr


def test_run_fails_only_after_all_is_written(packing_lp):
    xtune("run", packing_lp, "--time", 5, "--fail-on", "not-improved", status=3)
    assert Path("tuneroutput/packing/report.html").is_file()


@pytest.mark.parametrize(("command", "word"), [("run", "no-solution"), ("solve", "worse"), ("solve", "slow")])
def test_a_case_that_the_command_cannot_meet_is_an_error(command, word):
    assert f"not '{word}'" in xtune(command, BAKERY, "--fail-on", word, status=2).stderr


@pytest.mark.live
def test_solve_fails_on_what_it_is_asked_to(endless_mip):
    xtune("solve", BAKERY, "--fail-on", "not-optimal", "--fail-on", "no-solution")
    xtune("solve", FIELD / "infeasible-with-ray.lp", "--fail-on", "no-solution", status=3)
    stopped = "solve", endless_mip, "--set", "mip_max_nodes=1", "--solution", "x.csv", "--fail-on"
    xtune(*stopped, "not-optimal", status=3)
    assert Path("x.csv").is_file()
    xtune(*stopped, "no-solution")


@pytest.mark.parametrize(("least", "end", "status"), [(0, "", 0), (2, "", 3), (2, "raise SystemExit(7)", 7)])
def test_a_script_fails_if_any_of_its_solves_does_but_its_own_failure_comes_first(least, end, status):
    lines = (
        "import highspy",
        "h = highspy.Highs()",
        "x = h.addVariable(ub=1)",
        f"h.addConstr(x >= {least})",
        "h.run()",
        end,
    )
    done = launch("solve", write("plan.py", "\n".join(lines)), "--fail-on", "no-solution", status=status)
    assert "xtune took 1 solve" in done.stderr


def test_a_kept_comparison_has_its_files_and_is_judged_anew_each_time(packing_lp, clock):
    command = "compare", packing_lp, "--options", write("new.opt", "simplex_update_limit = 100"), "--output", "checks"
    clock.seconds = lambda controls: 1.0 if "simplex_update_limit" in controls else 4.0
    assert xtune_json(*command) == xtune_json("report", "checks/packing")
    assert {"report.html", "runs.csv", "logs"} <= {path.name for path in Path("checks/packing").iterdir()}
    clock.seconds = lambda controls: 1.0
    assert xtune_json(*command, "--time", 5, "--fail-on", "not-improved", status=3)["runs"]["reused"] == 0


def test_a_kept_comparison_leaves_a_tunings_folder_its_setting(improved, packing_lp, slow_options):
    folder = Path(shutil.copytree(improved.folder, "out/packing"))
    before = (folder / "best.opt").read_text()
    xtune("compare", packing_lp, "--options", slow_options, "--output", "out")
    assert (folder / "best.opt").read_text() == before
    assert tuner.load("out/packing-comparison").worse


def test_a_comparison_judges_each_problem_in_eight_rounds_or_more(weeks):
    found = xtune_json("compare", "week1", "week2", "--options", "tuneroutput/uc/best.opt", "--fail-on", "worse")
    assert [each["gain"]["pairs"] for each in found["problems"]] == [2] * 4


def test_keywords_of_the_search_do_not_change_a_comparison(packing_lp, slow_options):
    options, flags = {"simplex_update_limit": 100, "presolve": "off"}, {"baseline": slow_options, "quiet": True}
    assert tuner.compare(packing_lp, options, max_changes=1, **flags).verdict == "improved"


@pytest.mark.parametrize("seconds", [1.0, 0.4])
def test_a_check_without_enough_runs_fails_and_gives_a_time_that_does(packing_lp, clock, seconds):
    clock.seconds = lambda controls: seconds if controls else 1.0
    command = "compare", packing_lp, "--options", write("new.opt", "presolve = off"), "--fail-on", "worse"
    errors = xtune(*command, "--time", 2, "--solve-time", 9, status=3).stderr
    xtune(*command, "--time", re.search(r"too few runs.*--time (\d+)", errors)[1], "--solve-time", 9)


def test_a_search_that_is_too_short_does_not_pass(packing_lp):
    assert "--time" in xtune("run", packing_lp, "--time", 0.5, "--fail-on", "worse", status=3).stderr


def test_options_that_never_finish_are_not_recommended_and_do_not_pass(packing_lp, clock):
    clock.seconds = lambda controls: math.inf if controls else 0.2
    flags = "--options", write("old.opt", "presolve = off"), "--time", 20, "--solve-time", 60, "--fail-on", "worse"
    assert xtune_json("compare", packing_lp, *flags, status=3)["best"] == {}


def test_a_day_that_newly_misses_its_deadline_is_worse(weeks, clock):
    runs = itertools.count()
    clock.seconds = lambda controls: 4.0 if "presolve" not in controls else 1.0 if next(runs) % 4 else math.inf
    flags = "--options", write("old.opt", "presolve = off"), "--solve-time", 5, "--fail-on", "worse"
    found = xtune_json("compare", "week1", "week2", *flags, status=3)
    assert (found["worse"], found["headline"].startswith("Worse: with the options, day0 missed")) == (True, True)


def test_a_kept_comparison_refuses_a_folder_with_the_users_own_files(packing_lp, slow_options):
    mine = write("out/packing/report.html", "mine")
    assert (
        "did not write" in xtune("compare", packing_lp, "--options", slow_options, "--output", "out", status=2).stderr
    )
    assert (list(mine.parent.iterdir()), mine.read_text()) == ([mine], "mine")
