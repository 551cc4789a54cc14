import bz2
import codecs
import gzip
import lzma
import re
import zipfile
from pathlib import Path

import pytest

from tests.support import BAKERY, EXAMPLE, INPUTS, ROOT, stored_runs, write
from tuner import InputError
from tuner.core.records import Problem
from tuner.io.problems import read_problems
from tuner.io.solutions import read_start
from tuner.io.text import read_text
from tuner.methods.options import read_options

TEXT = BAKERY.read_text()
FORMS = {
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: text.encode("cp1252"),
    "windows": lambda text: text.replace("\n", "\r\n").encode(),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "gzip of utf-16": lambda text: gzip.compress(text.encode("utf-16")),
}


def problem(text, name="model.mps"):
    return read_problems([write(name, text)])[0]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_file_gives_the_clean_files_text(form):
    text = TEXT.replace("cake", "café")
    Path("my modèle.dat").write_bytes(FORMS[form](text))
    assert read_problems([Path("my modèle.dat")])[0].key == problem(text).key
    Path("my.opt").write_bytes(FORMS[form]("# café\npresolve = off\n"))
    assert [(line.name, line.value) for line in read_options(Path("my.opt"), [])] == [("presolve", "off")]


@pytest.mark.parametrize(
    "head",
    ["NAME x\nOBJSENSE MAX\n", "OBJSENSE\n MAXIMIZE\nNAME x\n", "NAME x\nOBJSENSE\n* why\nmax\n", "NAME x\nMAX\n"],
)
def test_the_sense_is_read_however_it_is_stated(head):
    found = problem(head + TEXT[TEXT.index("ROWS") :])
    assert (found.key, found.notes) == (problem(TEXT).key, ())


def test_a_sense_from_a_comment_is_announced_and_yields_to_a_stated_one():
    assert "comment" in read_problems([INPUTS / "sense-in-comment.mps"])[0].notes[0]
    assert b"MAX" not in problem("*SENSE:Maximize\n" + TEXT.replace("MAX", "MIN")).text


def test_objname_picks_the_objective():
    text = TEXT.replace("ROWS\n", "OBJNAME\n profit\nROWS\n N  other\n")
    assert problem(text).text == problem(TEXT).text


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("4.5", "4.5x", "line 12: '4.5x' should be a number"),
        ("oven                24", "oven             1,024", "line 16: '1,024'"),
        ("cake                10", "cake               1O", "line 19: '1O'"),
        ("BND       cake", "BND       cak ", "a bound on 'cak', which is not in COLUMNS. Did you mean cake?"),
        ("flour                1", "flour 1 spare 2 more 3", "at most two entries"),
        ("MAX", "UP", "OBJSENSE must be MAX or MIN"),
    ],
)
def test_what_a_solver_would_guess_is_refused(old, new, words):
    with pytest.raises(InputError, match=re.escape(words)):
        problem(TEXT.replace(old, new))


def test_commas_in_names_and_spaces_in_fixed_format_names_are_fine():
    assert "x[1,2]" in problem(TEXT.replace("bread ", "x[1,2]")).columns
    assert "my cake" in problem(TEXT.replace("cake   ", "my cake")).columns


def test_a_list_is_relative_to_itself_and_names_its_bad_line():
    write("sets/a b.mps", TEXT)
    write("sets/sub/c.lp", (INPUTS / "bakery.lp").read_text())
    listing = write("sets/all.txt", '# today\n"a b.mps"\n\nsub\\c.lp\n')
    assert [each.name for each in read_problems([listing])] == ["a b", "c"]
    with pytest.raises(InputError, match=r"line 2: no such file: gone\.mps"):
        read_problems([write("sets/bad.txt", "a b.mps\ngone.mps\n")])


def test_equal_names_stay_apart_and_equal_models_count_once():
    paths = [write("a/m.mps", TEXT), write("b/m.mps", TEXT.replace("24", "30")), write("c/m.mps", TEXT)]
    first, second = read_problems(paths)
    assert first.name != second.name
    assert "counts once" in first.notes[0]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (gzip.compress(b"x" * 3 * 2**20), "limit of 1 MB"),
        (b"x" * 2 * 2**20, "limit of 1 MB"),
        (gzip.compress(TEXT.encode())[:-20], "cut short"),
        (b"PK\x03\x04rest", "damaged or cut short"),
        (b"\x7fELF\x02\x00\x00\x00\x01", "not a text file"),
    ],
    ids=["inflates", "large", "cut", "zip", "binary"],
)
def test_unreadable_files_are_refused_by_name(data, words):
    Path("file").write_bytes(data)
    with pytest.raises(InputError, match=f"^file: .*{words}"):
        read_text(Path("file"))


def test_a_zip_gives_its_one_model():
    with zipfile.ZipFile("model.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in {"a/m.mps": TEXT, "README.txt": "hello", "__MACOSX/a/._m.mps": "junk"}.items():
            archive.writestr(name, text)
    assert read_problems([Path("model.zip")])[0].key == problem(TEXT).key
    with zipfile.ZipFile("model.zip", "a") as archive:
        archive.writestr("other.lp", "")
    with pytest.raises(InputError, match="holds 2 models"):
        read_problems([Path("model.zip")])


def test_a_model_keeps_the_key_that_format_1_stored():
    stored = stored_runs(ROOT / "tests" / "stored" / "format-1")
    assert read_problems([EXAMPLE])[0].key == stored[0].job.problem


@pytest.mark.parametrize(
    "text",
    [
        "Plan for Monday\n\ncolumn,value\nbread,1\ncake,2\n",
        "NAME: Monday,,\n,,\n,Column,Value\n,bread,1\n,cake,2\n,,\n",
        "sep=;\ncolumn;value\nbread;1\ncake;2\n",
        "sep=;\n;bread;1\n;cake;2\n",
        "\tcolumn\tvalue\n\tbread\t1\n\tcake\t2\n",
    ],
)
def test_a_start_as_people_save_it(text):
    problem = Problem("key", "bakery", "bakery.mps", "mps", b"", columns=("bread", "cake"))
    assert read_start(text, "start.csv", problem).values == ((0, 1), (1, 2))


def test_utf16_without_its_mark_is_refused_with_the_cause():
    Path("model.mps").write_bytes(TEXT.encode("utf-16-be"))
    with pytest.raises(InputError, match="lacks its byte-order mark"):
        read_problems([Path("model.mps")])


def test_a_folders_solutions_and_logs_are_passed_over_whether_packed_or_not():
    Path("days").mkdir()
    Path("days/a.mps.gz").write_bytes(gzip.compress(BAKERY.read_bytes()))
    Path("days/b.gz").write_bytes(gzip.compress(EXAMPLE.read_bytes()))
    for name in ("a.sol.gz", "a.log.gz", "a.mps.sol", "a.sol", "notes.txt.gz"):
        Path("days", name).write_bytes(gzip.compress(b"x 1\n"))
    assert {Path(each.path).name for each in read_problems([Path("days")])} == {"a.mps.gz", "b.gz"}
