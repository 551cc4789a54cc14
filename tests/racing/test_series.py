"""What a folder keeps of its races, and what it learns from them."""

import json
import math
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import tuner
from tests.support import BAKERY, ROOT, write, xtune
from tuner.acceleration.collecting import config_for
from tuner.config.flags import Flags
from tuner.config.plan import make_plan
from tuner.config.stored import options_for, stored_for
from tuner.core.records import NO_LIMIT, Facts, Job, Outcome, Run
from tuner.core.results import RunOutput
from tuner.history.store import History
from tuner.racing import portfolio, series
from tuner.report.terminal import Reporter

FOLDER = Path("tuneroutput/daily")


def simulated_race(day, log_seconds, places=3, kind="mip", **flags):
    """On a model whose time differs much from day to day. Gives the racers' jobs."""
    config, random = config_for(Flags(BAKERY, name="daily", race=places, **flags)), np.random.default_rng(day)
    options = options_for(config, stored_for(config, []), [])
    plan = make_plan(config, {config.problems[0].key: Facts(kind, False, 2, 2, 4)})
    plan.tuning.problems = [replace(plan.tuning.problems[0], key=f"day{day}")]
    first = tuple(sorted((options.baseline | options.changes).items()))
    jobs = portfolio.racers(config, plan, Job(f"day{day}", first, 0, "race", NO_LIMIT), places)
    level = random.normal(0, 1)
    times = [math.exp(level + log_seconds(job) + random.normal(0, 0.15)) for job in jobs]
    runs = [
        Run(place, 0, replace(job, cap=min(times)), Outcome("capped", min(times))) for place, job in enumerate(jobs)
    ]
    won = runs[int(np.argmin(times))]
    winner = runs[won.number] = replace(won, outcome=replace(won.outcome, status="optimal", objective=1.0))
    reports = [(run, RunOutput(run.outcome)) for run in runs]
    series.record(FOLDER, plan, reports, winner, winner.outcome, Reporter(config.flags))
    return jobs


def days(numbers, restart_costs, **flags):
    for day in numbers:
        simulated_race(day, lambda job: -restart_costs * ("mip_allow_restart" in dict(job.setting)), **flags)
    return tuner.load(FOLDER).best


@pytest.mark.slow
def test_races_find_a_setting_follow_a_drift_and_stay_small(monkeypatch):
    monkeypatch.setattr(series, "_KEPT_WHOLE", 25)
    monkeypatch.setattr(series, "_KEPT", 30)
    assert days(range(10), 0.8)["mip_allow_restart"] is False
    assert "mip_allow_restart" not in days(range(10, 35), -0.8)
    assert len(tuner.load(FOLDER).runs) == len(list(FOLDER.glob("logs/*"))) == 3 * 25
    assert len(json.loads((FOLDER / "summary.json").read_text())["races"]) == 30


def test_options_that_alternate_keep_one_series():
    for day in range(10):
        best = days([day], 0.8, set={"mip_rel_gap": 0.01 * (1 + day % 2)})
    assert (best["mip_allow_restart"], len(tuner.overview(FOLDER))) == (False, 1)


@pytest.mark.parametrize(("baseline", "winner"), [({}, "hipo"), ({"solver": "ipm"}, None)], ids=["simplex", "ipm"])
def test_an_lps_races_learn_without_crossover(baseline, winner):
    def log_seconds(job):
        return -1.5 * (dict(job.setting).get("solver") == winner)

    for day in range(6):
        first = simulated_race(day, log_seconds, 4, "lp", baseline=baseline | {"run_crossover": "off"})[0]
    assert dict(first.setting).get("solver", "choose") == (winner or "choose")
    assert dict(first.setting).get("run_crossover", "on") == ("off" if baseline else "on")


def test_racers_have_seeds_of_their_own_unless_the_seed_is_fixed():
    free, fixed = (simulated_race(0, lambda job: 0, 16, set=given) for given in ({}, {"random_seed": 5}))
    assert len({job.permutation for job in free}) == len({job.setting for job in fixed}) == 16
    assert {job.permutation for job in fixed} == {0}
    assert 12 <= sum(job.setting == free[0].setting for job in free) < 16


def test_a_tuning_tries_the_races_leading_setting_first(quick_mip):
    leading, seen = days(range(6), 0.8), []

    def stop_at_two(study, trial):
        seen.append(trial.params)
        if len(seen) == 2:
            study.stop()

    tuner.tune(quick_mip, name="daily", jobs=1, time=20, quiet=True, callbacks=[stop_at_two])
    assert leading and leading.items() <= seen[1].items()


def test_races_speak_of_no_tuning(quick_mip):
    for _ in range(2):
        assert "tuning" not in xtune("solve", quick_mip, "--race", 2, "--name", "daily").stdout


def test_a_series_of_format_3_goes_on_as_a_series(quick_mip):
    shutil.copytree(ROOT / "tests" / "stored" / "format-3-races", FOLDER)
    before = tuner.load(FOLDER)
    assert tuner.solve(quick_mip, race=2, name="daily").racers[0]["controls"] == before.best
    assert tuner.load(FOLDER).runs.head(4)[["controls", "seconds"]].equals(before.runs[["controls", "seconds"]])
    with closing(History(FOLDER)) as history, closing(sqlite3.connect(FOLDER / "history.db")) as database:
        assert ([len(each.races) for each in history.series], history.tunings) == ([3], {})
        assert database.execute("SELECT count(*) FROM tunings").fetchone() == (0,)


def test_races_leave_a_proof_standing_until_the_baseline_keeps_winning(clock):
    clock.seconds = lambda controls: 1.0 if "presolve" in controls else 8.0
    method = write("m.xtm", "TUNABLE-CONTROLS\npresolve = off")
    proved = tuner.tune(BAKERY, method=method, name="daily", relax=True, quiet=True)
    files, verdicts = [(FOLDER / name).read_bytes() for name in ("best.opt", "report.html")], []
    for day in range(12):
        costs = {(): 0, (("presolve", "off"),): -1 if day < 2 else 2}
        simulated_race(day, lambda job, costs=costs: costs[job.setting], 2, "lp", method=method, relax=True)
        verdicts.append(json.loads((FOLDER / "summary.json").read_text())["verdict"])
        if day == 2:
            assert [(FOLDER / name).read_bytes() for name in ("best.opt", "report.html")] == files
            assert (tuner.load(FOLDER).speedup, (FOLDER / "races.html").exists()) == (proved.speedup, True)
            assert tuner.solve(BAKERY, name="daily", relax=True).verdict == "improved"
    assert (verdicts[:6], verdicts[-1], (FOLDER / "races.html").exists()) == (["improved"] * 6, "no-gain", False)
