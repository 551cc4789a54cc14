"""Files as tools and people write them. Each must mean the same to every solver."""

import csv
import re
import shlex
from pathlib import Path

import pytest

from tests.support import FIELD, write, xtune, xtune_json
from tuner import InputError
from tuner.io.problems import read_problems

ROWS = list(csv.DictReader((FIELD / "expected.csv").open()))
FOR_ALL = [row for row in ROWS if re.match(r"-?\d", row["optimum_or_refuse"])]
FOR_ALL = [row for row in FOR_ALL if not re.search("big-m|nonconvex", row["file"])]
FOR_ALL = [row for row in FOR_ALL if row["flags"].startswith("--solver") or not row["flags"]]
WITH_OPTIONS = [row for row in ROWS if row["flags"].startswith(("--set", "--baseline")) and "start" not in row["file"]]


def mps(bounds="", rhs=" rhs cap 8 lim 4\n", columns=" x obj -3 cap 1\n x lim 1\n y obj -2 cap 1\n", rows=""):
    """Minimise -3x - 2y with x + y <= 8 and x <= 4, which gives -20."""
    return f"NAME t\nROWS\n N obj\n L cap\n L lim\n{rows}COLUMNS\n{columns}RHS\n{rhs}BOUNDS\n{bounds}ENDATA\n"


def lp(rows=" cap: x + y <= 8\n lim: x <= 4\n", rest="", objective="3 x + 2 y"):
    return f"Maximize\n obj: {objective}\nSubject To\n{rows}{rest}End\n"


MARKED = " M 'MARKER' 'INTORG'\n x obj -3 cap 1\n x lim 1\n M 'MARKER' 'INTEND'\n y obj -2 cap 1\n"
READ = {
    "a marked column without bounds is binary": (mps(columns=MARKED), -17),
    "but not once it has one": (mps(" LO b x 0\n", columns=MARKED), -20),
    "BV then FX": (mps(" BV b x\n FX b x 0\n"), -16),
    "FR then UP": (mps(" FR b y\n UP b y 1\n"), -14),
    "a negative upper bound": (mps(" UP b y -1\n"), -10),
    "two bound sets": (mps(" UP b x 1\n UP other x 2\n UP other y 0\n"), -17),
    "no set names": (mps(" UP x 1\n", " cap 8 lim 4\n"), -17),
    "a range on a free row": (mps(rhs=" rhs cap 8 lim 4\nRANGES\n r free 1\n", rows=" N free\n"), -20),
    "comments": (mps(" UP b x 1d0 $ one\n", " rhs cap 8 $ eight\n rhs lim 4D0\n"), -17),
    "an infinite side": (mps(rhs=" rhs cap 8 lim Infinity\n"), -24),
    "lazy rows": (mps().replace(" L lim\n", "LAZYCONS\n L lim\n"), -20),
    "a lazy row with its level": (mps().replace(" L lim\n", "LAZYCONS 2\n L lim\n"), -20),
    "unindented data": (mps().replace("\n ", "\n").replace("x", "RHS").replace("y", "NAME"), -20),
    "columns called as sections": (
        mps(" UP b ENDATA 1\n").replace(" x ", " ENDATA ").replace(" y ", " objsense "),
        -17,
    ),
    "numbered unused columns": (mps(" UP b x2 5\n").replace(" x ", " x1 "), -20),
    "constants on the left": (lp(" 1 + x + y - 3 <= 6\n lim: 2 + x <= 6\n", objective="1 + 3 x + 2 y + 4"), 25),
    "a column twice in a row": (lp(" x + y + x - x <= 8\n x + x <= 8\n", objective="x + 2 y + 2 x"), 20),
    "ranges and flipped rows": (lp(" cap: -2 <= x + y <= 8\n 4 >= x\n"), 20),
    "brackets in names": (lp().replace(" x", " x[a-b,1]").replace(" y", " y[2][c:d]"), 20),
    "keywords as names": (
        lp(rest="Bounds\n end <= 1\nGenerals\n end\n bin\n").replace(" x", " end").replace(" y", " bin"),
        17,
    ),
    "a fixed binary": (lp(rest="Bounds\n x = 0\nBinaries\n x\n"), 16),
    "an empty row": (lp(" cap: x + y <= 8\n none: >= -1\n x <= 4\n"), 20),
    "semi-integer": (lp(" x + y <= 8\n x <= 3.5\n", "Bounds\n 2 <= x <= 9\nGeneral\n x\nSemi\n x\n"), 19),
    "products with brackets": (
        lp(" x[0] + y <= 8\n", objective="6 x[0] + [ - 2 x[0]^2 + 2 x[0] * y - 2 y ^2 ] / 2"),
        12,
    ),
}
REFUSED = {
    "two different bounds": (mps(" UP b x 1\n UP b x 2\n"), "line 14: 'x' has two different bounds"),
    "two different sides": (mps(rhs=" rhs cap 8 cap 9\n"), "line 11: the row 'cap' has two different values"),
    "a column in two places": (mps(columns=" x cap 1\n y cap 1\n x lim 1\n"), "line 9: the column 'x' comes a second"),
    "a row twice": (mps(rows=" G cap\n"), "line 6: there are two rows called 'cap'"),
    "an unknown section": (mps("EXTRAS\n"), "line 13: 'EXTRAS' is no section"),
    "a column on the right": (lp(" x <= 2 y\n"), "line 4: expected one number on the right-hand side"),
    "a missing sign": (lp(" x y <= 2\n"), "line 4: expected a term"),
    "a decimal comma": (lp(" 1,5 x <= 2\n"), "line 4: .*Write decimals with a point"),
}


@pytest.mark.parametrize("row", FOR_ALL, ids=lambda row: row["file"])
def test_what_tools_write(solver, solve, row):
    if (solver, row["file"]) == ("scip", "infinite-cost.lp"):
        with pytest.raises(InputError, match="objective value is infinite"):
            solve(FIELD / row["file"])
        return
    outcome = solve(FIELD / row["file"])
    assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(float(row["optimum_or_refuse"].split()[0])))


@pytest.mark.parametrize("row", WITH_OPTIONS, ids=lambda row: row["flags"].split()[1])
def test_options_from_the_field(row, monkeypatch):
    monkeypatch.chdir(FIELD)
    answer = xtune_json("solve", row["file"], *shlex.split(row["flags"]))
    assert answer["status"] == "optimal"
    assert answer["objective"] == pytest.approx(float(row["optimum_or_refuse"]), rel=1e-4)


@pytest.mark.parametrize("name", READ)
def test_other_files_of_those_kinds(solve, name):
    text, optimum = READ[name]
    outcome = solve(write("model", text))
    assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(optimum, abs=1e-4))


@pytest.mark.parametrize("name", REFUSED)
def test_what_has_no_one_meaning_is_refused(name):
    text, words = REFUSED[name]
    with pytest.raises(InputError, match=f"^model, {words}"):
        read_problems([write("model", text)])


def test_several_objectives_are_named_with_the_solver_that_takes_them(solver, solve):
    if solver == "xpress":
        assert solve(FIELD / "two-objectives.mps").status == "optimal"
        return
    gurobis = "Maximize multi-objectives\n a: Priority=2 Weight=1\n  x\nSubject To\n x <= 1\nEnd\n"
    for path in (FIELD / "two-objectives.mps", write("two.lp", gurobis)):
        with pytest.raises(InputError, match=r"several objectives.*solver=.xpress"):
            solve(path)


def test_a_solution_uses_the_files_own_names():
    xtune("solve", FIELD / "bracket-names.lp", "--solution", "x.csv")
    assert Path("x.csv").read_text().split()[1:] == ["x[0],4", "x[1],4"]


def test_a_nonconvex_objective_is_refused_or_solved_globally(solver, solve):
    if solver == "highs":
        with pytest.raises(InputError, match=r"not convex.*solver=.scip"):
            solve(FIELD / "nonconvex-revenue.lp")
    else:
        assert solve(FIELD / "nonconvex-revenue.lp").objective == pytest.approx(25, abs=1e-3)


def test_infeasible_is_told_from_unbounded(solve):
    assert solve(FIELD / "infeasible-with-ray.lp").status == "infeasible"
    senseless = solve(FIELD / "python-mip-maximise.mps")
    assert senseless.status == "unbounded"
    assert "OBJSENSE MAX" in senseless.note


def test_a_comment_may_follow_a_path_in_a_set_file():
    write("day#1.lp", lp())
    write("day2.lp", lp(objective="x"))
    listed = write("days.set", "day#1.lp  # the first\nday2.lp#the second\n")
    assert [problem.name for problem in read_problems([listed])] == ["day#1", "day2"]
