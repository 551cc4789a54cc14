"""A control of xtune's own is tuned like any other, but best.opt and its figure stay the solver's alone."""

import json
import shlex
from pathlib import Path

import highspy
import pytest

import tuner
from tests.support import write, xtune, xtune_json

OWN, PLAIN = "xtune_neighbourhood_search", "mip_allow_restart"
FOLDER = Path("tuneroutput/quick")


@pytest.fixture
def method(clock):
    clock.seconds = lambda controls: 8.0 / (3 if controls.get(OWN) else 1) / (1 if controls.get(PLAIN, True) else 2)
    return write("both.xtm", f"FIXED-CONTROLS\n mip_rel_gap = 0.3\nTUNABLE-CONTROLS\n {PLAIN} = false\n {OWN} = true\n")


def highs_takes(path):
    highs = highspy.Highs()
    highs.silent()
    return highs.readOptions(str(path)) == highspy.HighsStatus.kOk


def line_after(label, text):
    return shlex.split(next(line for line in text.splitlines() if line.startswith(label)).partition(": ")[2])[1:]


def test_both_figures_are_given_and_the_printed_line_gets_the_larger(quick_mip, method):
    printed = xtune("run", quick_mip, "--method", method, "--time", 300).stdout
    found = json.loads((FOLDER / "summary.json").read_text())
    assert (found["verdict"], found["best"], found["leader"]["controls"]) == ("improved", *[{PLAIN: False}] * 2)
    own = found["with_xtune"]
    assert (own["verdict"], own["best"]) == ("improved", {PLAIN: False, OWN: True})
    assert (found["speedup"]["estimate"], own["speedup"]["estimate"]) == pytest.approx((2, 6))
    assert highs_takes(FOLDER / "best.opt")
    assert "2.00 times" in (FOLDER / "best.opt").read_text()
    assert all("6.00 times" in text for text in (printed, (FOLDER / "report.html").read_text()))
    assert OWN not in tuner.load(FOLDER).options
    assert xtune_json(*line_after("To get that", printed))["controls"].items() >= own["best"].items()

    # A fixed seed asks for the same answer each time, and one thread leaves none for the search.
    for fixed in ("random_seed=3", "threads=1"):
        controls = xtune_json("solve", quick_mip, "--set", fixed)["controls"]
        assert (controls[PLAIN], OWN in controls) == (False, False)
    again = xtune_json("run", quick_mip, "--name", "quick", "--time", 30)
    assert (again["best"], again["with_xtune"]) == (found["best"], own)
    checked = xtune_json("compare", quick_mip, "--options", FOLDER / "xtune.opt")
    assert (checked["best"], checked["speedup"]["estimate"]) == (own["best"], pytest.approx(6))
    assert xtune_json("report", FOLDER)["best"] == found["best"]


def test_where_only_the_control_gains_best_opt_keeps_the_defaults(quick_mip, method, clock, monkeypatch):
    clock.seconds = lambda controls: 1.0 if controls.get(OWN) else 8.0
    result = tuner.tune(quick_mip, method=method, time=200, quiet=True)
    assert (result.verdict, result.best, result.with_xtune["best"]) == ("no-gain", {}, {OWN: True})
    for quick_seconds, is_used in ((0.0, True), (1e9, False)):
        monkeypatch.setattr("tuner.acceleration.interceptor.QUICK_SECONDS", quick_seconds)
        monkeypatch.setattr("tuner.acceleration.interceptor._TRIAL_SECONDS", 600.0)
        highs = highspy.Highs()
        highs.readModel(str(quick_mip))
        highs.setOptionValue("mip_rel_gap", 0.3)
        with tuner.accelerate(name="quick", race=2, quiet=True, no_output=True) as block:
            highs.run()
        assert (OWN in block.solves[0].racers[0]["controls"], highs.getModelStatus().name) == (is_used, "kOptimal")


def test_where_it_does_nothing_it_is_not_mentioned(quick_mip, method, clock):
    clock.seconds = lambda controls: 8.0 if controls.get(PLAIN, True) else 1.0
    result = tuner.tune(quick_mip, method=method, time=100, quiet=True)
    assert (result.best, result.with_xtune, (FOLDER / "xtune.opt").exists()) == ({PLAIN: False}, None, False)
    assert result.runs.controls.str.contains(OWN).any()


def test_a_fixed_one_stays_out_of_best_opt_and_so_does_the_figure(quick_mip, method):
    printed = xtune("run", quick_mip, "--method", method, "--set", f"{OWN}=true", "--time", 40).stdout
    assert "holds only where xtune solves" in " ".join(printed.split())
    assert highs_takes(FOLDER / "best.opt")
    assert ["2.00 times" in (FOLDER / name).read_text() for name in ("best.opt", "xtune.opt")] == [False, True]
    assert OWN not in xtune("export", FOLDER, "--format", "pypsa").stdout


@pytest.mark.parametrize(
    ("cores", "fixed", "is_tuned"),
    [(2, {}, True), (1, {}, False), (2, {"threads": 1}, False), (2, {"random_seed": 1}, False)],
)
def test_the_method_mip_has_it_unless_there_is_one_thread_or_one_seed(quick_mip, monkeypatch, cores, fixed, is_tuned):
    monkeypatch.setattr("tuner.config.plan.usable_cores", lambda: cores)
    tuner.tune(quick_mip, time=1, set=fixed | {"mip_rel_gap": 0.3}, quiet=True)
    assert (OWN in (FOLDER / "method.xtm").read_text()) == is_tuned


def test_it_is_listed():
    assert OWN in xtune("controls", "xtune").stdout


@pytest.mark.parametrize(("cores", "race", "racers", "helped"), [(2, 2, 2, 0), (3, 2, 2, 1), (4, "auto", 4, 0)])
def test_a_racer_has_it_only_with_a_core_to_spare(quick_mip, monkeypatch, cores, race, racers, helped):
    for module in ("portfolio", "session"):
        monkeypatch.setattr(f"tuner.racing.{module}.usable_cores", lambda: cores)
    monkeypatch.setattr("tuner.racing.session.WorkerPool.idle_cores", lambda pool: cores)
    method = write("own.xtm", f"TUNABLE-CONTROLS\n {OWN} = true\n")
    monkeypatch.setattr("tuner.racing.portfolio.choose_racers", lambda *given, **more: [(0,), *[(1,)] * (given[2] - 1)])
    found = tuner.solve(quick_mip, method=method, race=race, set={"mip_rel_gap": 0.3}, quiet=True).racers
    assert (len(found), sum(OWN in each["controls"] for each in found)) == (racers, helped)
