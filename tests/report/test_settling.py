import math
import re
import shlex
from pathlib import Path

import pytest

import tuner
from tests.support import write, xtune, xtune_json
from tuner.core.targets import Scorer


@pytest.fixture
def timid(clock, quick_mip):
    """The one other setting is a little faster, but by then the time is up, and one run each proves nothing."""
    clock.seconds = lambda controls: 10.0 if controls.get("mip_allow_restart", True) else 8.0
    method = write("restart.xtm", "FIXED-CONTROLS\n mip_rel_gap = 0.3\nTUNABLE-CONTROLS\n mip_allow_restart = false\n")
    return "run", quick_mip, "--method", method, "--solve-time", 100, "--time", 20


def test_a_result_that_is_too_short_shows_the_leader_and_names_one_time(timid):
    printed = " ".join(xtune(*timid).stdout.split())
    assert "Too short" in printed
    assert "The leader: 8 s in 1 run, against 10 s in 1 run with the defaults." in printed
    assert "mip_allow_restart = false" in printed
    assert len(times := re.findall(r"--time (\d+)", printed)) == 3
    assert len(set(times)) == 1


def test_the_summary_has_the_leader_unless_only_the_baseline_has_run(timid):
    leader = xtune_json(*timid)["leader"]
    assert (leader["controls"], leader["runs"]) == ({"mip_allow_restart": False}, 1)
    assert 0.8 < leader["speedup"] < 1.25
    assert xtune_json(*timid, "--time", 12, "--history", "discard")["leader"] is None


def test_the_printed_command_settles_a_leader_that_is_not_recommended(timid):
    printed, folder = xtune(*timid).stdout, Path("tuneroutput/quick")
    assert "not recommended:\n  mip_allow_restart = false" in printed
    assert ["restart" in (folder / name).read_text() for name in ("best.opt", "leader.opt")] == [False, True]
    xtune(*shlex.split(re.search("With more time: xtune (.*)", printed)[1].replace("\\", "/")))
    assert (tuner.load(folder).verdict, tuner.load(folder).best) == ("improved", {"mip_allow_restart": False})
    assert not (folder / "leader.opt").exists()


def test_the_command_that_settles_has_a_time_limit_only_if_nothing_finished(quick_mip, clock, monkeypatch):
    def gap_is_smaller_without_restarts(run):
        return 0.01 if run.job.setting else 0.5

    monkeypatch.setattr(Scorer, "measured", lambda scorer, run: gap_is_smaller_without_restarts(run))
    clock.seconds = lambda controls: math.inf
    method = write("m.xtm", "FIXED-CONTROLS\n mip_rel_gap = 0.3\nTUNABLE-CONTROLS\n mip_allow_restart = false\n")
    monkeypatch.setattr("tuner.history.settling._has_a_result", lambda run: True)
    printed = xtune("run", quick_mip, "--method", method, "--time", 360).stdout
    command = re.search("To settle it, if you stop a solve after 10 s: xtune (.*--solve-time 10 .*)", printed)[1]
    assert xtune_json(*shlex.split(command.replace("\\", "/")))["verdict"] == "improved"


def test_each_problem_of_a_set_has_its_figures(packing_lp, slow_options):
    for day in range(6):
        write(f"days/{day}.mps", packing_lp.read_text().replace("5000", str(5000 + day)))
    method = write("m.xtm", "TUNABLE-CONTROLS\nsimplex_update_limit = 100")
    printed = xtune("run", "days", "--method", method, "--baseline", slow_options, "--permute", 0, "--verbose").stdout
    assert len(re.findall(r"^  \d: From 8 s to ", printed, re.MULTILINE)) == 6
    assert Path("tuneroutput/days/report.html").read_text("utf-8").count("<td>From 8 s to ") == 6
