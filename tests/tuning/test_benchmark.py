"""These settings, on these problems, with so many seeds."""

import json
from pathlib import Path

import pandas as pd
import pytest

import tuner
from tests.support import BAKERY, write, xtune, xtune_json
from tuner.report.run_table import RUN_COLUMNS


@pytest.fixture
def week(packing_lp, clock):
    for day in range(5):
        write(f"week/day{day}.mps", packing_lp.read_text().replace("5000", str(5000 + day)))
    clock.seconds = lambda controls: {100: 2.0, 200: 90.0}.get(controls.get("simplex_update_limit"), 8.0)
    write("quick.opt", "simplex_update_limit = 100"), write("slow.opt", "simplex_update_limit = 200")
    return "benchmark", "week", "--options", "quick.opt", "--options", "slow.opt", "--seeds", 2


def rows_of(printed):
    return {line.split("  ")[0]: " ".join(line.partition("  ")[2].split()) for line in printed.splitlines()}


def test_the_table_has_every_problem_and_setting_and_no_run_is_capped(week):
    rows = rows_of(xtune(*week, "--output", "out").stdout)
    assert (rows["day0"], rows["day4"], rows["Shifted geometric mean"]) == ("8 s 2 s 90 s",) * 3
    assert rows["Solved"] == "10 of 10 10 of 10 10 of 10"
    runs = pd.read_csv("out/runs.csv")
    assert list(runs.columns) == [*RUN_COLUMNS, "setting", "solver_version"]
    assert (
        runs.groupby(["problem", "permutation"]).setting.agg(frozenset).tolist() == [{"baseline", "quick", "slow"}] * 10
    )
    page = Path("out/report.html").read_text()
    assert "Performance profile" in page and "background: #1d63b8" in page
    assert not Path("out/best.opt").exists()
    assert rows_of(xtune("report", "out").stdout)["day0"] == "8 s 2 s 90 s"


def test_a_run_that_meets_the_time_limit_is_no_time(week):
    rows = rows_of(xtune(*week, "--solve-time", 20).stdout)
    assert (rows["day0"], rows["Solved"]) == ("8 s 2 s over 20 s", "10 of 10 10 of 10 0 of 10")


def test_it_goes_on_after_a_stop_and_a_whole_one_is_played_anew(week):
    assert "7 rounds to go" in xtune(*week, "--time", 350).stdout
    whole = xtune_json(*week)
    assert (len(whole), sum(run["tuning"] == 1 for run in whole)) == (30, 9)
    assert {run["tuning"] for run in xtune_json(*week)} == {3}


def test_python_gets_the_runs_and_two_benchmarks_have_the_same_seeds():
    options = {"=plain": {"presolve": "off"}, "loose": {"mip_rel_gap": 0.1, "mip_allow_restart": False}}
    first, second = (tuner.benchmark(BAKERY, options, output=folder, quiet=True) for folder in "ab")
    assert len(first.merge(second, on=["problem", "setting", "permutation", "nodes"])) == 9
    assert set(first.controls) == {"{}", '{"presolve": "off"}', '{"mip_allow_restart": false}'}
    assert "'=plain" in Path("a/runs.csv").read_text()
    assert "mip_rel_gap = 0.1" in Path("a/report.html").read_text()


def test_files_with_one_stem_get_their_folders_and_equal_options_share_their_runs():
    files = [word for name in ("a", "b") for word in ("--options", write(f"{name}/best.opt", "presolve = off"))]
    done = xtune("benchmark", BAKERY, *files, "--json", "--seeds", 1)
    assert [(run["setting"], run["run"]) for run in json.loads(done.stdout)] == [
        ("baseline", 1),
        ("a/best", 2),
        ("b/best", 2),
    ]


def test_settings_that_ask_different_questions_are_refused():
    files = [word for gap in (1, 2) for word in ("--options", write(f"{gap}.opt", f"mip_rel_gap = 0.{gap}"))]
    assert "1 has mip_rel_gap = 0.1, and 2 has 0.2" in xtune("benchmark", BAKERY, *files, status=2).stderr


def test_a_benchmark_and_a_tuning_never_share_a_folder():
    benchmark = "benchmark", BAKERY, "--options", write("a.opt", "presolve = off"), "--name"
    xtune("run", BAKERY, "--time", 2), xtune(*benchmark, "timed")
    assert "holds a tuning's results" in xtune(*benchmark, "bakery", status=2).stderr
    for command in (("run", BAKERY, "--name", "timed"), ("export", "timed")):
        assert "holds a benchmark" in xtune(*command, status=2).stderr
