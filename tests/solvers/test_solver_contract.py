"""What every solver must do. Each test runs against all three, in real worker processes."""

import csv

import numpy as np
import pytest

import tuner
from tests.support import BAKERY, INPUTS, shared_model, write, xtune, xtune_json
from tuner.core.records import Best, IntegralCap
from tuner.methods import factory
from tuner.methods.options import read_options
from tuner.methods.resolve import Checker, resolve
from tuner.solvers import get_solver
from tuner.solvers.base import CheckContext

REFUSALS = {
    "unknown-row.mps": "flowr",
    "decimal-comma.mps": "line 12: '4,5'",
    "cut-short.mps": "ends before ENDATA",
    "empty.lp": "empty",
    "lp-solve-dialect.lp": "lp_solve dialect",
    "sos.mps": "SOS constraints.*solver=.scip",
    "miqp.mps": "MIQP",
}
# Each has one special constraint that cuts off the linear optimum, 21: its model, and its optimum.
HEAD = "Maximize\n obj: 5 x + 4 y\nSubject To\n a: 6 x + 4 y <= 24\n b: x + 2 y <= 6\n"
SPECIAL = {
    "sos": (HEAD + "SOS\n s: S1:: x:1 y:2\nEnd\n", 20.0),
    "indicator": (HEAD + " c: z = 1 -> x <= 2\n d: z >= 0.5\nBinary\n z\nEnd\n", 18.0),
    "quadratic": (HEAD + " c: [ x * y ] <= 1\nBounds\n x <= 9\n y <= 9\nEnd\n", 20.17426),
}


def skip_highs(solver):
    if solver == "highs":
        pytest.skip("HiGHS is linear")


@pytest.mark.parametrize("row", list(csv.DictReader((INPUTS / "expected.csv").open())), ids=lambda row: row["file"])
def test_files_as_people_save_them(solver, solve, row):
    path = INPUTS / row["file"]
    if row["optimum_or_refuse"] != "refuse":
        assert solve(path).objective == pytest.approx(float(row["optimum_or_refuse"]))
    elif solver == "highs" or path.name not in ("sos.mps", "miqp.mps"):
        with pytest.raises(tuner.InputError, match=f"{path.name}.*{REFUSALS[path.name]}"):
            solve(path)
    else:
        assert solve(path).objective == pytest.approx(20.0)


def test_a_duplicate_entry_is_refused(solve):
    text = BAKERY.read_text().replace("flour                2\n", "flour                2\n    cake      flour 3\n")
    with pytest.raises(tuner.InputError, match="flour"):
        solve(write("twice.mps", text))


def test_permutations_change_the_path_but_not_the_optimum(solve, quick_mip):
    outcomes = [solve(quick_mip, permutation) for permutation in range(5)]
    assert {outcome.status for outcome in outcomes} == {"optimal"}
    assert [outcome.objective for outcome in outcomes] == pytest.approx([outcomes[0].objective] * 5, rel=1e-4)
    assert len({outcome.iterations for outcome in outcomes}) > 1
    assert solve(quick_mip, 3).iterations == outcomes[3].iterations
    assert solve.output.log


def test_relaxation_and_kinds(solve):
    assert (solve(BAKERY, relax=True).objective, solve.facts.kind) == (pytest.approx(21.75), "lp")
    assert (solve(BAKERY).objective, solve.facts.kind, solve.facts.maximise) == (pytest.approx(20), "mip", True)


def test_infeasible_and_unbounded(solve):
    assert (
        solve(write("no.lp", "Minimize\n o: x\nSubject To\n a: x + y >= 2\n b: x + y <= 1\nEnd\n")).status
        == "infeasible"
    )
    assert solve(write("up.lp", "Maximize\n o: x\nSubject To\n a: x - y <= 1\nEnd\n")).status == "unbounded"


def test_limit_cap_and_trace(solve, endless_mip):
    outcome = solve(endless_mip, limit=1.0)
    assert outcome.status == "limit"
    assert outcome.bound < outcome.objective == outcome.trace[-1].objective
    assert any(point.objective is not None for point in outcome.trace[:-1])
    assert solve(endless_mip, cap=0.3).status == "capped"


@pytest.mark.parametrize("name", SPECIAL)
def test_special_constraints_are_solved_and_checked_or_refused(solver, solve, name):
    text, optimum = SPECIAL[name]
    path = write(f"{name}.lp", text)
    if solver == "highs":
        with pytest.raises(tuner.InputError, match=f"(?i)has {name} constraints.*solver=.scip"):
            solve(path)
        return
    assert (solve(path).status, solve.output.outcome.objective) == ("optimal", pytest.approx(optimum, rel=1e-4))
    instance = get_solver(solver).load(path, False, {})
    linear_optimum = np.array([{"x": 3.0, "y": 1.5, "z": 1.0}.get(column, 0.0) for column in instance.column_names()])
    assert instance.check(linear_optimum, 21.0, {}, CheckContext()).fault


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("circle.lp", 4.574248),
        ("findRoot.lp", 1),
        ("mcf64-4-1.lp", 10),
        ("meanvarx.mps", 14.369232),
        ("tltr.mps", 48.066667),
    ],
)
def test_public_nonlinear_models(solver, solve, name, optimum):
    skip_highs(solver)
    outcome = solve(shared_model(f"nonlinear/{name}"), permutation=5)
    assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(optimum, rel=2e-4))


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("lp/e226.mps.gz", -11.63892907),
        ("lp/boeing1.mps.gz", -335.2135675),
    ],
)
def test_constants_and_ranges(solve, name, optimum):
    outcome = solve(shared_model(name))
    assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(optimum))


def test_a_semi_continuous_column_may_be_zero(solve):
    outcome = solve(write("semi.lp", HEAD + "Bounds\n 2.5 <= y <= 9\nSemi-continuous\n y\nEnd\n"))
    assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(20))


def test_factory_methods_differ_load_whole_and_loosen_nothing(solver):
    checker, spaces = Checker(get_solver(solver)), set()
    for method in factory.available(solver):
        text, lacking = factory.load(method, checker)
        found = resolve(text, checker, {})
        # HiGHS 1.15 has all but these.
        newer = {"hipo_factor", "presolve_mode", "xtune_neighbourhood_search"} - checker.solver.controls.keys()
        assert {name for note in lacking for name in note.rpartition(": ")[2].rstrip(".").split(", ")} <= newer
        assert found.notes == []
        for control in (checker.solver.controls[dimension.control] for dimension in found.space.dimensions):
            assert control.role == "strategy"
            assert control.meaning
            assert not control.affects or set(control.affects) & set(method.suits)
        spaces.add(frozenset((dimension.name, dimension.values) for dimension in found.space.dimensions))
    assert len(spaces) == len(factory.available(solver)) == {"highs": 9, "scip": 8, "xpress": 12}[solver]


def test_a_tuning_is_stored_resumed_and_put_to_use(solver):
    flags = ("--solver", solver, "--set", "mipgap=0.0002", "--jobs", 1)
    switch = {"highs": "mip_allow_restart = false", "scip": "separating/maxrounds = 0", "xpress": "CUTSTRATEGY = 0"}
    tiny = ("--method", write("m.xtm", f"TUNABLE-CONTROLS\n{switch[solver]}"), "--permute", 0)
    first = xtune_json("run", BAKERY, "--name", "quick", *tiny, *flags)
    assert (first["solver"], first["runs"]["wrong"], first["runs"]["crashed"]) == (solver, 0, 0)
    assert (
        xtune_json("run", BAKERY, "--name", "quick", "--time", 3, *flags)["runs"]["reused"] == first["runs"]["new"] > 0
    )
    result = tuner.load("tuneroutput/quick")
    options = Checker(get_solver(solver)).assignments(read_options(result.folder / "best.opt", []))
    assert options == first["fixed"] | result.best
    assert xtune_json("solve", BAKERY, "--name", "quick", "--solver", solver)["controls"] == options
    assert "0.0002" in xtune("export", result.folder, "--format", "jump").stdout
    assert get_solver(solver).title in (result.folder / "report.html").read_text()


def test_a_run_whose_integral_is_beyond_its_cap_stops_early(solve, endless_mip):
    outcome = solve(endless_mip, limit=100.0, integral_cap=IntegralCap("primal-dual-integral", Best(), False, 0.01))
    assert (outcome.status, outcome.seconds < 100) == ("capped", True)
