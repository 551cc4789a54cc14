"""A large file goes to HiGHS's own reader only where that gives the careful reader's model."""

import gc
import gzip
from dataclasses import fields
from pathlib import Path

import highspy
import numpy as np
import pytest

from examples.make_lot_sizing import lot_sizing
from tests.io.test_dialects import READ, REFUSED, lp, mps
from tests.support import FIELD, INPUTS, needs, write
from tuner import InputError
from tuner.core.records import Counts, RunConfig
from tuner.io import large
from tuner.io.problems import check_counts, read_problems
from tuner.runners import jobs

FILES = [
    path for folder in (INPUTS, FIELD) for path in sorted(folder.iterdir()) if {".mps", ".lp"} & set(path.suffixes)
]
TEXTS = {name: text for name, (text, _) in (READ | REFUSED).items()} | {
    "a mistyped bound": mps(" UP b xx 1\n").replace(" x ", " xyz ").replace(" xx ", " xyzz "),
    "a set that is called as a row": mps(rhs=" cap cap 8\n"),
    "an unknown row": mps(columns=" x obj -3 nowhere 1\n"),
    "an entry twice": mps(columns=" x obj -3 cap 1\n x cap 2\n"),
    "a side of an unknown row": mps(rhs=" rhs cap 8 nowhere 4\n"),
    "a negative bound after a lower one": mps(" LO b x -5\n UP b x -1\n MI b y\n UP b y -2\n"),
    "a constant": mps(rhs=" rhs cap 8 obj 4\n"),
    "a sense in a comment": "*SENSE:Maximize\n" + mps(),
    "a late sense": mps().replace("ENDATA", "OBJSENSE\n MAX\nENDATA"),
    "cut short": mps().removesuffix("ENDATA\n"),
    "a name like infinity": lp().replace(" y", " inflow"),
    "a name like an exponent": lp().replace(" y", " e1"),
    "a wide binary": lp(rest="Bounds\n x <= 7\nBinaries\n x\n"),
    "a constant in the objective": lp(objective="3 x + 2 y - 4"),
    "a term twice in a row": lp(" x + y + x <= 8\n"),
    "bounds of all kinds": lp(rest="Bounds\n -inf <= x <= 3\n y free\n y >= -2\n 1 <= z\n w = 4\nGeneral\n y\n"),
}


def model_of(path):
    """The key, the notes and the arrays, or the refusal."""
    try:
        (problem,) = read_problems([path])
        instance, problem = jobs._read(problem, RunConfig("highs", {}))
    except InputError as error:
        return str(error)
    found = {each.name: getattr(instance.model, each.name) for each in fields(instance.model)}
    arrays = {name: value.toarray() if hasattr(value, "toarray") else value for name, value in found.items()}
    names = list(map(problem.with_own_names, arrays.pop("column_names")))
    return problem.key, problem.notes, names, {n: np.asarray(v).tolist() for n, v in arrays.items() if n != "row_names"}


def both_ways(path, monkeypatch):
    careful = model_of(path)
    monkeypatch.setattr(large, "LARGE", 1)
    return careful, model_of(path)


def is_read_directly(path):
    return jobs._read(read_problems([path])[0], RunConfig("highs", {}))[1].working_copy is not None


@pytest.mark.parametrize(
    "name",
    [*(each for each in FILES if each.stat().st_size < 50_000), *TEXTS],
    ids=lambda name: getattr(name, "name", name),
)
def test_a_file_means_the_same_and_has_the_same_key_either_way(name, monkeypatch):
    careful, quick = both_ways(name if name in FILES else write("model", TEXTS[name]), monkeypatch)
    assert quick == careful


@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_an_ordinary_file_is_read_directly_in_any_packing(suffix, monkeypatch):
    lot_sizing(3, 6).writeModel(f"m.{suffix}")
    Path("m.gz").write_bytes(
        gzip.compress(Path(f"m.{suffix}").read_text().encode().replace(b"\n", b"\r\n") + b"\r\n \r\n")
    )
    careful = model_of(Path(f"m.{suffix}"))
    monkeypatch.setattr(large, "LARGE", 600)
    monkeypatch.setattr("tuner.io.text._CHUNK", 97)
    assert model_of(Path("m.gz")) == careful
    assert is_read_directly(Path("m.gz"))


@pytest.mark.parametrize("tool", [pytest.param(tool, marks=needs(tool)) for tool in ("linopy", "pyomo", "pulp")])
def test_what_modelling_tools_write_is_read_directly(tool, monkeypatch):
    from tests.api.test_tools import MAKERS

    model = MAKERS[tool]()[0]
    getattr(model, {"linopy": "to_file", "pyomo": "write", "pulp": "writeLP"}[tool])("m.lp")
    careful, quick = both_ways(Path("m.lp"), monkeypatch)
    assert quick == careful
    assert is_read_directly(Path("m.lp"))


def test_the_copy_outlasts_a_change_of_the_file_and_goes_with_the_problem(monkeypatch):
    monkeypatch.setattr(large, "LARGE", 1)
    (problem,) = read_problems([write("m.lp", lp())])
    write("m.lp", "tomorrow's")
    copy = problem.copy_path
    assert (problem.text, highspy.Highs().readModel(str(copy))) == (b"", highspy.HighsStatus.kOk)
    with pytest.raises(InputError, match="3 columns, but only 2"):
        jobs._read(check_counts(problem, Counts(2, 3), "linopy"), RunConfig("highs", {}))
    del problem
    gc.collect()
    assert not copy.exists()


def test_a_file_beyond_the_memory_is_refused_at_once():
    with Path("huge.mps").open("wb") as file:
        file.truncate(2**26)
    with pytest.raises(InputError, match="what the free memory allows"):
        read_problems([Path("huge.mps")], memory=2**27)
