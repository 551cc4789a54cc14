"""What a folder goes on recommending, as its model changes."""

import shutil
from contextlib import closing
from pathlib import Path

import highspy
import pytest

import tuner
from tests.support import write, xtune
from tuner.core.records import Job, Outcome
from tuner.history.store import History

FOLDER, PROVEN = Path("tuneroutput/packing"), {"simplex_update_limit": 100}


@pytest.fixture
def flags(improved, slow_options):
    shutil.copytree(improved.folder, FOLDER)
    fixed = {name: value for name, value in improved.options.items() if name not in PROVEN}
    return {"baseline": slow_options, "set": fixed, "jobs": 1, "quiet": True}


def test_under_its_name_tomorrows_data_keeps_the_proven_setting_and_a_tuning_can_be_chosen(flags, packing_lp):
    model = highspy.Highs()
    model.silent()
    model.readModel(str(packing_lp))
    model.changeColCost(0, 11)
    model.writeModel("packing.mps")
    result = tuner.tune("packing.mps", name="packing", time=0.01, **flags)
    assert (result.verdict, result.best) == ("unconfirmed", PROVEN)
    assert "an earlier tuning has proved this setting" in str(result)
    assert tuner.load(FOLDER, tuning=1).verdict == "improved"
    assert "Improved" in xtune("export", FOLDER, "--format", "highspy", "--tuning", 1).stdout
    with pytest.raises(tuner.InputError, match="no tuning 3"):
        tuner.load(FOLDER, tuning=3)


def test_a_comparison_takes_a_dict_and_runs_new_permutations(flags, packing_lp):
    used = set(tuner.load(FOLDER).runs.permutation) - {0}
    result = tuner.compare(packing_lp, PROVEN, **flags)
    assert (result.verdict, result.speedup.low > 1) == ("improved", True)
    assert not used & set(result.runs.permutation[result.runs.phase == "verify"])


def test_without_a_name_another_model_replaces_it_and_says_how_to_get_it_back(flags, packing_lp):
    before = (FOLDER / "best.opt").read_text()
    result = tuner.tune(write("packing.mps", packing_lp.read_text().replace("5000", "5001")), time=0.01, **flags)
    assert (result.best, "It replaces the best.opt of tuning 1" in str(result)) == ({}, True)
    command = str(result).partition("For the earlier best.opt: xtune ")[2].splitlines()[0]
    assert xtune(*command.replace("\\", "/").split()).stdout == before


def test_a_tuning_in_which_the_baseline_beats_it_ends_the_recommendation(flags, packing_lp, clock):
    clock.seconds = lambda controls: 3.0 if controls.items() >= PROVEN.items() else 1.0
    assert tuner.tune(packing_lp, method=FOLDER / "method.xtm", **flags).verdict == "no-gain"
    assert "simplex_update_limit = 100" not in (FOLDER / "best.opt").read_text()


def test_a_wrong_answer_bars_its_setting_under_any_order(flags, packing_lp):
    with closing(History(FOLDER)) as history:
        problem = history.runs[1].job.problem
        history.add(1, Job(problem, tuple(PROVEN.items()), 7, "search", 1.0), Outcome("wrong", 0.1, note="late"), "")
    method = write("m.xtm", "TUNABLE-CONTROLS\n simplex_update_limit = 100\n")
    assert tuner.tune(packing_lp, method=method, shuffle="none", **flags).best == {}
