import math
import re
import shlex
import shutil
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

import tuner
from tests.support import make_run, write, xtune, xtune_json
from tuner.history.result import read_result
from tuner.history.store import History
from tuner.report.next_steps import how_to_settle
from tuner.report.settling import is_too_short
from tuner.verification.sequential_test import Speedup


@pytest.mark.parametrize(("gain", "pairs", "expected"), [(1.3, 1, True), (1.3, 2, False), (0.7, 1, False)])
def test_a_lead_in_one_pair_that_is_not_safe_calls_for_more_time(gain, pairs, expected):
    result = SimpleNamespace(
        tuning=SimpleNamespace(budget=500, seconds=499, baseline=(), problems=[], is_comparison=False),
        runs=[make_run("optimal", 40)],
        verdict="no-gain",
        gain=Speedup(gain, None, None, pairs),
        pairs=[object()] * pairs,
        links=[],
        unplayed=None,
        was_stopped=False,
        is_worse=False,
        baseline_is_wrong=False,
    )
    assert is_too_short(result) == expected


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


@pytest.fixture
def unplayed(improved):
    """A folder whose leader is too doubtful to be recommended."""
    folder = Path(shutil.copytree(improved.folder, "tuneroutput/packing"))
    with closing(History(folder)) as history:
        first = history.tunings[1]
        history.forget([run.number for run in history.runs.values() if run.job.phase == "verify"])
        history.save(replace(first, matches=[replace(first.matches[0], expected=math.log(1.5), doubt=1.0)]))
    return folder


@pytest.mark.parametrize(("ranked_by", "has_limit"), [("time", False), ("time, then gap", False), ("gap", True)])
def test_the_command_that_settles_has_a_time_limit_only_if_nothing_finished(unplayed, ranked_by, has_limit):
    result = read_result(unplayed)
    result.ranked_by = ranked_by
    (line,) = how_to_settle(result)
    assert ("--solve-time" in line, "if you stop a solve" in line) == (has_limit, has_limit)


def test_the_printed_command_settles_a_leader_that_is_not_recommended(improved, unplayed):
    folder = unplayed
    printed = xtune("report", folder).stdout
    assert printed.startswith("No safe gain")
    assert "The search estimates 1.50 times as fast" in " ".join(printed.split())
    assert "not recommended:\n  simplex_update_limit = 100" in printed
    assert "simplex_update_limit = 100" not in (folder / "best.opt").read_text()
    xtune(*shlex.split(re.search("To settle it: xtune (.*)", printed)[1].replace("\\", "/")))
    assert (tuner.load(folder).verdict, tuner.load(folder).best) == ("improved", improved.best)
    assert not (folder / "leader.opt").exists()


def test_each_problem_of_a_set_has_its_figures(packing_lp, slow_options):
    for day in range(6):
        write(f"days/{day}.mps", packing_lp.read_text().replace("5000", str(5000 + day)))
    method = write("m.xtm", "TUNABLE-CONTROLS\nsimplex_update_limit = 100")
    printed = xtune("run", "days", "--method", method, "--baseline", slow_options, "--permute", 0, "--verbose").stdout
    assert len(re.findall(r"^  \d: 8 s -> ", printed, re.MULTILINE)) == 6
    assert Path("tuneroutput/days/report.html").read_text("utf-8").count("8 s → ") == 6
