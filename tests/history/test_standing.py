"""What a folder goes on recommending, as its model changes and comparisons come in."""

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


def test_tomorrows_data_keeps_the_proven_setting_and_the_earlier_tuning_can_be_chosen(flags, packing_lp):
    model = highspy.Highs()
    model.silent()
    model.readModel(str(packing_lp))
    model.changeColCost(0, 11)
    model.writeModel("packing.mps")
    result = tuner.tune("packing.mps", time=0.01, **flags)
    assert (result.verdict, result.best) == ("unconfirmed", PROVEN)
    assert "similar model" in str(result)
    assert tuner.load(FOLDER, tuning=1).verdict == "improved"
    assert "Improved" in xtune("export", FOLDER, "--format", "highspy", "--tuning", 1).stdout
    with pytest.raises(tuner.InputError, match="no tuning 3"):
        tuner.load(FOLDER, tuning=3)


def test_a_comparison_takes_a_dict_and_runs_new_permutations(flags, packing_lp):
    used = set(tuner.load(FOLDER).runs.permutation) - {0}
    result = tuner.compare(packing_lp, PROVEN, **flags)
    assert (result.verdict, result.speedup.low > 1) == ("improved", True)
    assert not used & set(result.runs.permutation[result.runs.phase == "verify"])


def test_a_lost_comparison_ends_the_recommendation(flags, packing_lp, clock):
    clock.seconds = lambda controls: 3.0 if controls.items() >= PROVEN.items() else 1.0
    assert tuner.compare(packing_lp, FOLDER / "best.opt", **flags).verdict == "no-gain"
    assert tuner.load(FOLDER).best == {}
    assert "simplex_update_limit = 100" not in (FOLDER / "best.opt").read_text()


def test_a_wrong_answer_bars_its_setting_under_any_order(flags, packing_lp):
    with closing(History(FOLDER)) as history:
        problem = history.runs[1].job.problem
        history.add(1, Job(problem, tuple(PROVEN.items()), 7, "search", 1.0), Outcome("wrong", 0.1, note="late"), "")
    method = write("m.xtm", "TUNABLE-CONTROLS\n simplex_update_limit = 100\n")
    assert tuner.tune(packing_lp, method=method, shuffle="none", **flags).best == {}
