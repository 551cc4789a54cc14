"""Xpress's names, files and nonlinear solves."""

import json
import re
from pathlib import Path

import pytest

import tuner
from tests.support import BAKERY, SOLVERS, needs, shared_model, write, xtune, xtune_json
from tuner.acceleration.collecting import config_for
from tuner.config.flags import Flags
from tuner.core.xpress_names import xpress_name
from tuner.methods.resolve import resolve

GAP = {"highs": "mip_rel_gap", "scip": "limits/gap", "xpress": "MIPRELSTOP"}
TINY = "TUNABLE-CONTROLS\nPRESOLVE = 0\n"


def inputs(**flags):
    return config_for(Flags((BAKERY,), **flags))


def fixed(**flags):
    found = inputs(**flags)
    return found.checker.assignments(found.overrides)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("spelling", ["XPRS_MIPRELSTOP", "MIPRELSTOP", "mipgap", "mip:gap", "miprelstop"])
def test_every_spelling_works_with_every_solver(solver, spelling):
    assert fixed(solver=solver, set=f"{spelling}=0.01") == {GAP[solver]: 0.01}


def test_an_ampl_string_is_carried_over_with_its_values():
    assert fixed(set="presolve=0 symmetry = 0 defaultalg 3 dualgradient=1 crossover=0 threads=-1 timelim=9") == {
        "presolve": "off",
        "mip_detect_symmetry": False,
        "solver": "simplex",
        "simplex_strategy": 4,
        "simplex_dual_edge_weight_strategy": 2,
        "run_crossover": "off",
        "threads": 0,
        "time_limit": 9.0,
    }


def test_a_name_that_the_solver_has_means_its_own_control():
    assert fixed(set="presolve=choose threads=2") == {"presolve": "choose", "threads": 2}


def test_what_has_no_counterpart_is_listed_once_and_nothing_left_is_refused():
    notes = inputs(method=write("m.xtm", TINY + "GOMCUTS = 0, 2\ngomcuts = 5\nDUALGRADIENT = 9")).notes
    assert notes[1] == "Left out, as HiGHS has no counterpart: GOMCUTS, DUALGRADIENT = 9. --solver xpress uses them."
    with pytest.raises(tuner.InputError, match=r"nothing to tune.*GOMCUTS.*solver=.xpress"):
        inputs(method=write("m.xtm", "TUNABLE-CONTROLS\nGOMCUTS = 0"))


def test_tuner_controls_act_as_flags_and_a_flag_wins():
    method = write(
        "m.xtm", "FIXED-CONTROLS\nTUNERPERMUTE = 1\nTUNERTARGET = 7\ntunename = file\nTUNERVERBOSE = 0\n" + TINY
    )
    controls = f"tunermethod=2 tunermethodread={method} tunebase='my out' tunertarget=4 tunermethodwrite=used.xtm"
    done = xtune("run", BAKERY, "--set", controls, "--set", "tunerhistory=0 tunerthreads=1", "--name", "flag")
    result = tuner.load("my out/flag")
    assert json.loads((result.folder / "summary.json").read_text())["target"] == "time"
    assert set(result.runs[result.runs.phase != "verify"].permutation) == {0, 1}
    assert "Tuning bakery" not in done.stdout
    assert "presolve = off" in Path("used.xtm").read_text()


def test_tunermode_switches_the_tuner_on_and_off():
    assert xtune_json("solve", BAKERY, "--set", "XPRS_TUNERMODE=1 tuneroutput=0", "--method", write("m.xtm", TINY))[
        "verdict"
    ]
    assert not Path("tuneroutput").exists()
    assert "switches the tuner off" in xtune("run", BAKERY, "--set", "TUNERMODE=0", status=2).stderr


@needs("xpress")
@pytest.mark.parametrize("number", range(10))
def test_the_method_files_that_xpress_writes_load_unchanged(number):
    from tuner.solvers.xpress.solver import _quiet_problem

    problem = _quiet_problem()
    problem.controls.tunermethod = number
    problem.tunerWriteMethod("theirs.xtm")
    named = [
        line.split()[0] for line in Path("theirs.xtm").read_text().partition("TUNABLE-CONTROLS")[2].strip().splitlines()
    ]
    found = inputs(solver="xpress", method="theirs.xtm")
    assert (len(found.method_text.tunable), found.notes) == (len(named), ())
    assert len(resolve(found.method_text, found.checker, {}).space.dimensions) >= len(set(named)) - 2
    try:
        with_highs = inputs(method="theirs.xtm")
    except tuner.InputError as error:
        assert "nothing to tune" in str(error)
    else:
        assert resolve(with_highs.method_text, with_highs.checker, {}).space.dimensions
        assert "--solver xpress" in with_highs.notes[-1]


@needs("xpress")
def test_bits_are_tuned_one_by_one():
    method = write("m.xtm", "TUNABLE-CONTROLS\nPRESOLVEOPS = bits 0, 9")
    result = tuner.tune(BAKERY, solver="xpress", method=method, no_output=True, quiet=True)
    assert {json.loads(text).get("PRESOLVEOPS") for text in result.runs.controls} == {None, 510, 1023, 1022}


@pytest.fixture
def wavy():
    """Many local optima, in formulas that only Xpress reads."""
    import xpress

    from tuner.solvers.xpress.solver import _quiet_problem

    problem = _quiet_problem()
    x, y = problem.addVariable(lb=-20, ub=20), problem.addVariable(lb=0.1, ub=30)
    problem.addConstraint(xpress.exp(x / 10) + xpress.sin(3 * y) <= 2)
    problem.setObjective(xpress.sin(x) * y + 0.01 * x * x)
    problem.writeProb("wavy.mps")
    return "wavy.mps"


@needs("xpress")
@pytest.mark.parametrize(
    ("method", "target", "chosen"),
    [("slp", 5, "slp"), (6, "slp-validation", "slp"), ("slp", None, "slp"), (None, None, "global")],
)
def test_nonlinear_tunings_call_no_local_optimum_wrong(wavy, method, target, chosen):
    flags = {"solver": "xpress", "method": method, "target": target, "jobs": 1, "quiet": True}
    result = tuner.tune(wavy, time=5, solve_time=2, **flags)
    assert "search" in set(result.runs.phase)
    assert json.loads((result.folder / "summary.json").read_text())["method"] == chosen
    assert "optimal" in set(result.runs.status)
    assert not set(result.runs.status) & {"wrong", "crashed"}


@needs("xpress")
def test_mislp_runs_and_other_solvers_refuse_formulas(wavy):
    assert "Use --solver xpress" in xtune("run", wavy, status=2).stderr
    model, flags = shared_model("nonlinear/meanvarx.mps"), {"solver": "xpress", "method": "mislp", "quiet": True}
    result = tuner.tune(model, time=5, solve_time=2, **flags)
    assert "search" in set(result.runs.phase)
    assert "optimal" in set(result.runs.status)
    assert "wrong" not in set(result.runs.status)


@needs("xpress")
def test_a_model_beyond_the_licence_is_refused_before_any_run():
    import xpress

    if not xpress.featurequery("Community"):
        pytest.skip("a full licence has no size limit")
    large = write(
        "large.lp", "Minimize\n o: x0\nSubject To\n" + "".join(f" x{i} + y{i} >= 1\n" for i in range(3000)) + "End\n"
    )
    assert "the licence's limit" in xtune("run", large, "--solver", "xpress", status=2).stderr
    assert not Path("tuneroutput").exists()


@pytest.mark.parametrize("solver", SOLVERS[1:])
def test_results_arrive_in_the_solvers_own_api(solver):
    tuner.tune(
        BAKERY, solver=solver, set="mipgap=0.03 conflictcuts=0", method=write("m.xtm", TINY), permute=0, quiet=True
    )
    if solver == "scip":
        import pyscipopt

        models = [pyscipopt.Model() for _ in range(3)]
        models[2].readParams("tuneroutput/bakery/best.opt")
        format_name, variable, read = "pyscipopt", "model", lambda model: model.getParam("limits/gap")
    else:
        from tuner.solvers.xpress.solver import _quiet_problem

        models = [_quiet_problem(), _quiet_problem()]
        format_name, variable, read = "xpress", "problem", lambda model: model.controls.miprelstop
    tuner.load("tuneroutput/bakery").apply(models[0])
    exec(xtune("export", "tuneroutput/bakery", "--format", format_name).stdout, {variable: models[1]})
    assert {read(model) for model in models} == {0.03}


def test_every_alias_of_a_tuner_control_is_known():
    lines = shared_model("../reference/xpress-options.txt").read_text().splitlines()
    names = [name for line in lines if re.match(r"tech:(xprs_)?tune", line) for name in re.findall(r"[\w:]+", line)]
    assert len(names) > 40
    assert [name for name in names if not (xpress_name(name) or "").startswith("TUNER")] == []
