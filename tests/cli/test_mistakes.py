"""What a newcomer types."""

import re
import shutil
from pathlib import Path

import highspy
import pytest

import tuner
from tests.support import BAKERY, write, xtune
from tuner import InputError
from tuner.acceleration.collecting import config_for
from tuner.config.flags import Flags
from tuner.config.plan import make_plan
from tuner.core import paths
from tuner.core.paths import given_name, usable_name
from tuner.core.records import Facts
from tuner.io.problems import read_problems
from tuner.methods.options import read_options


def test_xtune_tune_gives_the_command_that_was_meant():
    assert "xtune run m.mps --time 60" in xtune("tune", "m.mps", "--time", 60, status=2).stderr


@pytest.mark.parametrize("function", [tuner.tune, tuner.advise, tuner.solve])
@pytest.mark.parametrize(
    ("keyword", "remedy"), [("solver_options", "baseline="), ("mip_rel_gap", "set="), ("tim", "Did you mean time?")]
)
def test_another_tools_keyword_gets_ours(function, keyword, remedy):
    with pytest.raises(TypeError, match=re.escape(remedy)) as raised:
        function(BAKERY, **{keyword: 1})
    assert isinstance(raised.value, tuner.InputError)


def test_a_saved_network_gets_the_line_that_opens_it():
    Path("network.nc").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(5000))
    for saved in ("network.nc", write("network/buses.csv", "name").parent.name):
        with pytest.raises(tuner.InputError, match=re.escape(f"xtune.tune(pypsa.Network('{saved}'))")):
            tuner.tune(saved)


def test_a_folder_and_its_name_stand_for_each_other(improved, packing_lp):
    folder = Path(shutil.copytree(improved.folder, "tuneroutput/packing"))
    for given in ("packing", packing_lp, folder / "best.opt"):
        assert tuner.load(given).folder == folder
    assert tuner.solve(BAKERY, name=folder).verdict == "improved"
    with pytest.raises(tuner.InputError, match='output="elsewhere" and name="packing"'):
        tuner.tune(BAKERY, name="elsewhere/packing")
    with pytest.raises(tuner.InputError, match=re.escape(f"such as {folder}")):
        tuner.load("mistyped")


@pytest.mark.parametrize("command", ["run", "compare", "solve", "advise", "methods", "controls", "report", "export"])
def test_help_has_an_example_and_no_python_type(command):
    text = xtune(command, "--help").stdout
    assert re.search(rf"Example:\s+xtune {command} ", text)
    assert not re.search(r"<\w+>|\b(TEXT|INTEGER|PATH|None|str|int)\b", text)


def test_commands_are_quoted_for_the_shells_of_windows(monkeypatch):
    words = ["xtune", "C:\\runs\\a.mps", "my runs\\", "a&b", "it's"]
    monkeypatch.setattr("sys.platform", "win32")
    assert paths.command_line(words) == 'xtune C:\\runs\\a.mps "my runs\\\\" "a&b" "it\'s"'


def test_names_that_windows_forbids(monkeypatch):
    monkeypatch.setattr("sys.platform", "win32")
    assert list(map(usable_name, ["aux", "Con.1", "a?b", "day.", "console"])) == [
        "aux_",
        "Con_.1",
        "a_b",
        "day_",
        "console",
    ]
    with pytest.raises(tuner.InputError, match="Windows allows no folder called '12:30'"):
        given_name("12:30", Path("tuneroutput"))


def test_the_limits_hold_for_lists_and_yaml_and_a_path_is_not_printed_as_a_flag():
    with pytest.raises(InputError, match="limit of 5000 lines"):
        read_problems([write("set.txt", f"{BAKERY}\n" * 6000)])
    with pytest.raises(InputError, match="20,000 entries"):
        read_options(write("flat.yaml", "[" + "1, " * 300_000 + "1]"), [])
    dashed = write("-dash.mps", BAKERY.read_text())
    config = config_for(Flags(dashed))
    assert make_plan(config, {config.problems[0].key: Facts("mip", False, 2, 2, 4)}).tuning.command[2] == "./-dash.mps"


def test_the_example_is_written_and_replaces_no_other_file():
    xtune("example")
    xtune("example")
    highs = highspy.Highs()
    highs.readModel("assignment.mps")
    assert (highs.getNumRow(), highs.getLp().integrality_.count(highspy.HighsVarType.kInteger)) == (300, 22_500)
    write("assignment.mps", "mine")
    assert "another file" in xtune("example", status=2).stderr
