"""xtune replaces or deletes only what it wrote."""

import os
import shutil
import sys
import threading
from pathlib import Path

import pytest

import tuner
from tests.support import BAKERY, write, xtune
from tuner import TunerError
from tuner.history.folder import locked

FOLDER = Path("tuneroutput/bakery")


def tune(**flags):
    method = write("m.xtm", "TUNABLE-CONTROLS\npresolve = off")
    return tuner.tune(BAKERY, method=method, permute=0, jobs=1, quiet=True, **flags)


@pytest.mark.parametrize("name", ["best.opt", "report.html", "logs/00001.log"])
def test_a_folder_with_the_users_file_under_one_of_our_names_is_refused(name):
    write(FOLDER / name, "mine")
    with pytest.raises(tuner.InputError, match=f"did not write.*{name}"):
        tune(history="discard")
    assert [path.read_text() for path in FOLDER.rglob("*") if path.is_file()] == ["mine"]


def test_the_users_files_and_edits_outlast_a_discarded_history():
    write(FOLDER / "logs" / "notes.txt", "mine")
    tune()
    write(FOLDER / "best.opt", "presolve = off  # edited")
    tune(history="discard")
    assert (FOLDER / "logs" / "notes.txt").read_text() == "mine"
    assert "edited" in (FOLDER / "best.kept-1.opt").read_text()
    assert (FOLDER / "best.opt").read_text().startswith("# xtune")


def test_a_solution_never_replaces_the_model():
    shutil.copy(BAKERY, "m.mps")
    assert "would be lost" in xtune("solve", "m.mps", "--solution", "m.mps", status=2).stderr
    assert Path("m.mps").read_bytes() == BAKERY.read_bytes()


@pytest.mark.skipif(sys.platform == "win32", reason="needs links and pipes")
def test_a_solution_goes_through_a_link_or_a_pipe_and_its_names_stay_text():
    model = write("m.mps", "NAME\nROWS\n N o\nCOLUMNS\n =1+1 o -1\nRHS\nBOUNDS\n UP b =1+1 2\nENDATA\n")
    Path("link.csv").symlink_to(write("real.csv", ""))
    xtune("solve", model, "--solution", "link.csv")
    assert Path("link.csv").is_symlink()
    assert Path("real.csv").read_text() == "column,value\n'=1+1,2.0\n"
    os.mkfifo("pipe")
    heard = []
    reader = threading.Thread(target=lambda: heard.append(Path("pipe").read_text()), daemon=True)
    reader.start()
    xtune("solve", model, "--solution", "pipe")
    reader.join(10)
    assert heard == [Path("real.csv").read_text()]


def test_an_options_file_cannot_have_a_file_overwritten():
    write("thesis.txt", "mine")
    baseline = write("b.opt", "TUNERMETHODWRITE = thesis.txt")
    tune(baseline=baseline, no_output=True)
    with pytest.raises(tuner.InputError, match="xtune did not write it"):
        tune(baseline=baseline)
    assert Path("thesis.txt").read_text() == "mine"


def test_a_lock_of_another_machine_is_named_so_that_it_can_be_removed(tmp_path):
    with locked(tmp_path, "xtune run"):
        write(tmp_path / ".xtune-holder", "process 5 on another-node, since Monday: xtune run")
        with pytest.raises(TunerError, match=r"remove .*\.lock"), locked(tmp_path, "xtune run"):
            pass
