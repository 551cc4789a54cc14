import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import highspy
import pytest

import tuner
from examples.make_lot_sizing import lot_sizing
from tests.support import (
    BAKERY,
    COMMAND,
    EXAMPLE,
    INPUTS,
    ROOT,
    launch,
    logged_runs,
    start,
    wait_until,
    write,
    xtune,
    xtune_json,
)
from tuner import solvers

TINY = "TUNABLE-CONTROLS\npresolve = off\n"


def test_help_and_workers_import_nothing_heavy():
    for module in ("tuner.cli.commands", "tuner.runners.jobs"):
        code = f"import sys, {module}; print(*{{'optuna', 'pandas', 'matplotlib'}} & set(sys.modules))"
        assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
    assert "--solve-time" in xtune("run", "--help").stdout


def test_a_tuning_writes_the_contracts_files(improved):
    summary = json.loads((improved.folder / "summary.json").read_text())
    assert (summary["format"], summary["verdict"], summary["best"]) == (1, "improved", {"simplex_update_limit": 100})
    assert 1 < summary["speedup"]["low"] < summary["speedup"]["estimate"] < summary["speedup"]["high"]
    assert (summary["method"], summary["target"], summary["solver"]) == ("limit.xtm", "time", "highs")
    rows = list(csv.DictReader((improved.folder / "runs.csv").open()))
    assert len(rows) == summary["runs"]["new"] == len(list(improved.folder.glob("logs/*.log")))
    assert {row["phase"] for row in rows} == {"baseline", "search", "verify"}
    assert sum(row["phase"] == "verify" for row in rows) == 2 * summary["speedup"]["pairs"]
    log = (improved.folder / "logs" / "00001.log").read_text()
    assert ("Optimal" in log, "WARNING" in log) == (True, False)
    highs = highspy.Highs()
    assert highs.readOptions(str(improved.folder / "best.opt")) == highspy.HighsStatus.kOk
    names = ("simplex_update_limit", "presolve", "time_limit", "threads", "random_seed")
    assert [highs.getOptionValue(name)[1] for name in names] == [100, "off", float("inf"), 0, 0]


def test_a_pipe_gets_plain_lines():
    text = launch("report", shutil.copytree(ROOT / "tests" / "stored" / "format-4", "stored")).stdout
    assert text.startswith("Improved: at least 6.74 times as fast as the defaults (95% interval 3.47 to 13.12).\n")
    assert "\x1b" not in text


def test_progress_comes_as_plain_lines_and_no_output_writes_nothing(quick_mip):
    text = xtune("run", quick_mip, "--time", "0.3m", "--no-output").stdout
    assert text.startswith("Tuning quick, a MIP") and "runs, searching] Best so far" in text
    assert "\x1b" not in text and not list(Path().iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_the_cards_command_tunes_until_it_is_stopped(quick_mip):
    folder = Path("tuneroutput/prob")
    with start("run", shutil.copy(quick_mip, "prob.mps"), "--method", "mip", "--time", 3600) as tuning:
        wait_until(lambda: logged_runs(folder) >= 8)
        tuning.terminate()
        output, errors = tuning.communicate()
    runs = tuner.load(folder).runs
    assert (tuning.returncode, errors, output.splitlines()[-1]) == (130, "", f"Report: {folder / 'report.html'}")
    assert runs.controls.nunique() > 2 and set(runs.status) <= {"optimal", "capped"}


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_live_progress(endless_mip):
    ours, theirs = os.openpty()
    command, shown = [*COMMAND, "run", endless_mip, "--time", "120", "--no-output"], b""
    with (
        subprocess.Popen(command, stdout=theirs, env=os.environ | {"TERM": "xterm"}) as tuning,
        os.fdopen(ours, "rb", 0) as terminal,
    ):
        os.close(theirs)
        while shown.count(b" left, ") <= 2 and (chunk := terminal.read(4096)):
            shown += chunk
        tuning.kill()
    assert shown.count(b" left, ") > 2
    assert b"\x1b[2K" in shown


def test_an_unsolved_problem_is_ranked_by_gap_and_says_so(endless_mip):
    text = xtune("run", endless_mip, "--time", 8, "--solve-time", 1).stdout
    summary = json.loads(Path("tuneroutput/endless/summary.json").read_text())
    assert "ranked by gap" in text
    assert (summary["ranked_by"], summary["speedup"]) == ("gap", None)


@pytest.mark.parametrize("target", ["1", "time-objective", "3", "gap", "bound", "9", "primal-integral"])
def test_every_target_works_on_a_set_with_both_senses(target, endless_mip):
    flags = {"target": target, "solve_time": 1, "jobs": 1, "no_output": True, "quiet": True}
    result = tuner.tune([endless_mip, BAKERY], time=6, **flags)
    assert (set(result.runs.problem), "search" in set(result.runs.phase)) == ({"endless", "bakery"}, True)
    assert set(result.runs.status) <= {"optimal", "limit", "capped"}
    assert str(result).startswith(("Too short", "No gain", "No safe gain", "Unconfirmed"))


def test_a_qp_gets_the_qp_method():
    qp = write("qp.lp", "Minimize\n o: - y + [ 2 x^2 + 2 y^2 + 2 x * y ] / 2\nSubject To\n c: x + y >= 1\nEnd\n")
    summary = xtune_json("run", qp, "--time", 6)
    assert summary["runs"]["new"] > 2
    assert (summary["method"], summary["runs"]["wrong"], summary["runs"]["crashed"]) == ("qp", 0, 0)


def test_an_infeasible_model_is_reported_as_that():
    model = write("no.lp", "Minimize\n o: x\nSubject To\n a: x + y >= 2\n b: x + y <= 1\nEnd\n")
    assert "no is infeasible" in xtune("run", model, "--method", write("m.xtm", TINY), "--permute", 0, "--quiet").stdout
    assert xtune_json("solve", model)["status"] == "infeasible"


def test_solve_uses_a_setting_only_for_its_own_model_unless_named(improved, packing_lp):
    output = ("--output", improved.folder.parent)
    assert xtune_json("solve", packing_lp, *output)["controls"]["simplex_update_limit"] == 100
    other = shutil.copy(BAKERY, "packing.mps")
    done = xtune("solve", other, *output, "--solution", "x.csv")
    assert "the defaults" in done.stdout
    assert "--name packing" in done.stderr
    assert {row["column"]: float(row["value"]) for row in csv.DictReader(Path("x.csv").read_text().splitlines())} == {
        "bread": 4,
        "cake": 0,
    }
    assert xtune_json("solve", other, *output, "--name", "packing")["verdict"] == "improved"


def test_solve_can_tune_first():
    answer = xtune_json("solve", BAKERY, "--tune", "--method", write("m.xtm", TINY), "--permute", 0)
    assert (answer["status"], answer["objective"]) == ("optimal", 20)
    assert answer["verdict"] == tuner.load("tuneroutput/bakery").verdict


def test_compare_gives_a_verdict_and_writes_nothing(packing_lp, slow_options):
    faster = xtune_json("compare", packing_lp, "--options", write("none.opt", "# empty"), "--baseline", slow_options)
    assert (faster["verdict"], faster["best"]) == ("improved", {"simplex_update_limit": 5000})
    slower = xtune_json("compare", packing_lp, "--options", slow_options)
    assert (slower["verdict"], slower["speedup"]["estimate"] < 1) == ("no-gain", True)
    assert list(Path().iterdir()) == [Path("none.opt")]


def test_methods_and_controls_are_listed():
    assert "mip-heuristics   8" in xtune("methods").stdout
    assert xtune("methods", "5").stdout == xtune("methods", "mip-simple").stdout
    assert "mip_allow_restart  (bool: true, false; default true)" in xtune("controls", "restart").stdout


def test_the_example_is_what_its_script_generates():
    committed = highspy.Highs()
    committed.readModel(str(EXAMPLE))
    assert list(committed.getLp().row_upper_) == list(lot_sizing().getLp().row_upper_)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([INPUTS / "unknown-row.mps"], "unknown-row.mps, line 13: the row 'flowr' is not in ROWS"),
        (["gone.mps"], "gone.mps: no such file"),
        ([BAKERY, "--relax", "--method", "mip"], "cannot affect an LP. Use --method lp"),
        ([BAKERY, "--method", "mipp"], "Did you mean mip?"),
        ([BAKERY, "--method", "gone.xtm"], "gone.xtm: no such file"),
        ([BAKERY, "--method", "global"], "Use --solver scip or --solver xpress"),
        ([BAKERY, "--target", "5"], "Use --solver xpress"),
        ([BAKERY, "--relax", "--target", "gap"], "Use --target time"),
        ([BAKERY, "--time", "soon"], "--time takes seconds"),
        ([BAKERY, "--jobs", "0"], "--jobs takes a whole number"),
        ([BAKERY, "--set", "presolv=off"], "Did you mean presolve?"),
        ([BAKERY, "--name", "../bakery"], "plain folder name"),
        ([BAKERY, "--solver", "higs"], "Did you mean highs?"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_bad_input_exits_2_with_one_line_and_touches_nothing(arguments, words, improved):
    folder = Path(shutil.copytree(improved.folder, "tuneroutput/bakery"))
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    done = xtune("run", "--name", "bakery", "--history", "discard", *arguments, status=2)
    assert words in done.stderr
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)
    assert {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()} == before


@pytest.mark.parametrize(
    ("package", "flag", "named"),
    [
        ("pyscipopt", "--solver=scip", "pyscipopt"),
        ("xpress", "--solver=xpress", "xpress"),
        ("distributed", "--cluster=x", "dask[distributed]"),
    ],
)
def test_a_missing_extra_gives_the_install_command(package, flag, named, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    for module in ("solvers.scip.solver", "solvers.xpress.solver", "runners.cluster"):
        monkeypatch.delitem(sys.modules, f"tuner.{module}", raising=False)
    monkeypatch.setattr(solvers, "_loaded", solvers._loaded.__wrapped__)
    assert f'pip install "{named}"' in xtune("run", BAKERY, flag, status=2).stderr
