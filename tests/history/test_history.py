import csv
import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

import tuner
from tests.support import BAKERY, ROOT, make_run, stored_runs, write, xtune
from tuner.history.result import read_result
from tuner.history.store import History

FOLDER = Path("tuneroutput/bakery")


def tune(problem=BAKERY, control="presolve = off", **flags):
    tuner.tune(problem, method=write("m.xtm", f"TUNABLE-CONTROLS\n{control}"), permute=1, jobs=1, quiet=True, **flags)
    result = read_result(FOLDER)
    return len(result.new_runs), len(result.reused_runs), len(result.all_runs)


def test_the_three_modes():
    first, _, _ = tune()
    second, reused, total = tune(target="time", control="mip_allow_restart = false")
    assert (reused, total) == (first, first + second)
    third, reused, total = tune(history="append")
    assert (reused, total) == (0, first + second + third)
    new, reused, total = tune(history=0)
    assert (reused, total, len(list(FOLDER.glob("logs/*")))) == (0, new, new)


def test_runs_are_reused_only_for_the_same_model_fixed_controls_version_and_machine(monkeypatch):
    tune()
    assert tune(write("bakery.mps", BAKERY.read_text().replace("24", "30")))[1] == 0
    assert tune(set="mip_rel_gap=0.1")[1] == 0
    assert tune(relax=True)[1] == 0
    assert tune(shuffle="full")[1] == 0
    with monkeypatch.context() as patch:
        patch.setattr("tuner.runners.local.machine_kind", lambda: "another processor")
        assert tune()[1] == 0
    with monkeypatch.context() as patch:
        patch.setattr(tuner.solvers.get_solver("highs"), "version", "0.0")
        assert tune()[1] == 0
    assert tune(shutil.copy(BAKERY.with_name("bakery.gz"), "."))[1] > 0


def test_report_rebuilds_every_file_from_the_history(improved):
    Path("copy").mkdir()
    shutil.copy(improved.folder / "history.db", "copy")
    assert xtune("report", "copy").stdout.startswith("Improved")
    for name in ("best.opt", "summary.json", "runs.csv", "method.xtm", "logs/00002.log"):
        assert Path("copy", name).read_bytes() == (improved.folder / name).read_bytes()
    assert Path("copy/report.html").exists()


def test_a_decision_is_stored_and_never_judged_again(improved, monkeypatch):
    monkeypatch.setattr("tuner.verification.verdict._LEAST_GAIN", 100.0)
    with closing(History(shutil.copytree(improved.folder, Path("copy")))) as history:
        for run in [run for run in history.runs.values() if run.job.phase == "verify"]:
            history.correct(replace(run, outcome=replace(run.outcome, seconds=1.0)))
    assert (tuner.load("copy").verdict, tuner.load("copy").speedup) == ("improved", improved.speedup)


def overwrite(path):
    path.write_bytes(b"not a database" * 100)


def cut_short(path):
    path.write_bytes(path.read_bytes()[:9000])


def edit(statement):
    def change(path):
        with closing(sqlite3.connect(path)) as database, database:
            database.execute(statement)

    return change


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (overwrite, "is damaged"),
        (cut_short, "is damaged"),
        (edit("UPDATE runs SET outcome = '{'"), "is damaged"),
        (edit("PRAGMA user_version = 99"), "newer xtune"),
    ],
)
def test_a_damaged_or_newer_history_is_refused_and_kept(damage, words, improved):
    shutil.copytree(improved.folder, FOLDER)
    damage(FOLDER / "history.db")
    before = {name: (FOLDER / name).read_bytes() for name in ("history.db", "best.opt")}
    with pytest.raises(tuner.InputError, match=words):
        tune(history="discard")
    assert {name: (FOLDER / name).read_bytes() for name in before} == before


def test_a_history_of_format_1_opens_whole():
    FOLDER.mkdir(parents=True)
    shutil.copy(ROOT / "tests" / "stored" / "format-1.db", FOLDER / "history.db")
    result = tuner.load(FOLDER)
    assert (result.verdict, result.best) == ("improved", {"simplex_update_limit": 100})
    assert len(result.runs) == len(stored_runs(FOLDER)) == 28
    xtune("report", FOLDER)
    assert "Optimal" in (FOLDER / "logs" / "00028.log").read_text()


@pytest.mark.parametrize("written_by", sorted(path.parent.name for path in ROOT.glob("tests/stored/*/history.db")))
def test_a_stored_folder_gives_the_same_results_again(written_by):
    stored = ROOT / "tests" / "stored" / written_by
    xtune("report", shutil.copytree(stored, FOLDER))
    then, now = (json.loads((folder / "summary.json").read_text()) for folder in (stored, FOLDER))
    assert now.pop("headline").partition(" (")[0] == then.pop("headline").partition(" (")[0]
    assert len(now.pop("warnings")) == len(then.pop("warnings"))
    # Its estimates follow the shipped prior.
    then.pop("frontier", None)
    # Later releases add fields to each problem too.
    now["problems"] = [
        {name: new[name] for name in old} for old, new in zip(then["problems"], now["problems"], strict=True)
    ]
    assert {name: now[name] for name in then} == then
    for name in ("best.opt", "method.xtm"):
        assert (FOLDER / name).read_text().splitlines()[1:] == (stored / name).read_text().splitlines()[1:]
    rows, later_rows = (list(csv.DictReader((each / "runs.csv").read_text().splitlines())) for each in (stored, FOLDER))
    assert [{name: row[name] for name in rows[0]} for row in later_rows] == rows
    assert len(list(FOLDER.glob("logs/*.log"))) == len(rows)


def test_a_name_stays_text_in_a_spreadsheet():
    tune(shutil.copy(BAKERY, "=SUM(1,é).mps"), name="bakery")
    assert (FOLDER / "runs.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert next(csv.DictReader((FOLDER / "runs.csv").open(encoding="utf-8-sig")))["problem"] == "'=SUM(1,é)"


def test_a_solution_is_not_taken_for_that_of_a_later_run_with_its_number(tmp_path):
    with closing(History(tmp_path, create=True)) as history:
        first = make_run(objective=5.0)
        history.keep_solution(history.add(1, first.job, first.outcome, ""), b"column,value", [])
    with closing(History(tmp_path)) as history:
        assert list(history.solutions) == [1]
        history.forget([1])
        history.add(1, first.job, make_run(objective=6.0).outcome, "")
    with closing(History(tmp_path)) as history:
        assert not history.solutions
