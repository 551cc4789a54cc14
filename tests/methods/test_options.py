"""Options as users keep them."""

import json
from pathlib import Path

import highspy
import pytest

import tuner
from tests.support import BAKERY, FIELD, needs, write, xtune
from tuner import InputError
from tuner.acceleration.collecting import config_for
from tuner.config.configuration import configure
from tuner.config.flags import Flags
from tuner.methods.resolve import Checker
from tuner.solvers.highs.solver import Highs

OPTIONS = {"solver": "ipm", "run_crossover": "off", "ipm_optimality_tolerance": 1e-4, "mip_allow_restart": False}
YAML = "solver: ipm\nrun_crossover: off  # no basis\nipm_optimality_tolerance: 1e-4\nmip_allow_restart: false\n"
PYPSA_EUR = """
solving:
  solver:
    name: highs
    options: highs-default
  solver_options:
    gurobi-default: {method: 2}
    highs-default:
      solver: "ipm"
      run_crossover: false
      ipm_optimality_tolerance: 1.e-4
      mip_allow_restart: False
"""


def baseline(given):
    return config_for(Flags(BAKERY, baseline=given)).baseline


@pytest.mark.parametrize(
    "text", [YAML, "---\n" + YAML, PYPSA_EUR, json.dumps(OPTIONS), json.dumps({"highs": OPTIONS}, indent="\t")]
)
def test_yaml_json_and_a_dict_give_the_same(text):
    assert baseline(write("options", text)) == baseline(OPTIONS) == OPTIONS


def test_our_own_json_export_is_read_back(improved):
    exported = xtune("export", improved.folder, "--format", "json").stdout
    assert baseline(write("best.json", exported)) == json.loads(exported)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("o.yaml", "solver: ipm\n  a: [", "line 2: not valid YAML"),
        ("o.json", '{"solver": ["ipm"]}', "solver must have one value"),
        ("o.json", "[1]", "a mapping from control to value"),
        ("o.yaml", "solvr: ipm", "Did you mean solver?"),
        ("g.prm", "Method 2\nMIPGap 0.01\nMIPFocus 1", "Gurobi.*solver = ipm.*mip_rel_gap = 0.01.*of MIPFocus"),
        ("g.prm", "Presolve 0", "Gurobi.*presolve = off"),
        ("g.yaml", "BarConvTol: 1e-5", "Gurobi.*ipm_optimality_tolerance = 1e-5"),
    ],
)
def test_what_cannot_be_used_is_named(name, text, words):
    with pytest.raises(tuner.InputError, match=f"^{name}.*{words}"):
        baseline(write(name, text))


def test_advanced_options_come_from_a_file_and_from_an_object():
    assert baseline(FIELD / "advanced.opt") == {"presolve_rule_off": 4096}
    highs, advanced = highspy.Highs(), {"presolve_rule_off": 4096, "factor_pivot_threshold": 0.2}
    highs.silent()
    highs.readModel(str(BAKERY))
    for name, value in advanced.items():
        highs.setOptionValue(name, value)
    assert config_for(Flags(highs)).baseline == advanced


def test_an_option_that_no_list_has_is_taken_if_the_solver_takes_it():
    newer = Highs()
    del newer.controls["presolve_rule_off"]
    assert Checker(newer).control("presolve_rule_off", "").kind == "int"


def test_what_needs_hipo_says_so():
    result = tuner.tune(FIELD / "tiny-lp.lp", set="solver=hipo", time=0.01, quiet=True)
    assert "highspy[extras]" in Path(result.folder, "best.opt").read_text()
    assert "highspy[extras]" in xtune("export", result.folder, "--format", "pyomo").stdout
    assert "highspy[extras]" in xtune("export", result.folder, "--format", "json").stderr


GENX = (
    "Feasib_Tol: 1.0e-05\nOptimal_Tol: 1.0e-04\nTimeLimit: 1.0e23\nPre_Solve: off\nMethod: ipm\nrun_crossover: 'off'\n"
)


def baseline_of(name, text, **flags):
    return configure(Flags((), baseline=write(name, text), **flags)).baseline


def test_genxs_file_for_highs_is_read():
    tolerances = {"primal_feasibility_tolerance": 1e-5, "dual_feasibility_tolerance": 1e-4}
    others = {"time_limit": 1e23, "presolve": "off", "solver": "ipm", "run_crossover": "off"}
    assert baseline_of("highs_settings.yml", GENX) == tolerances | others


def test_genxs_file_for_gurobi_is_refused_with_nothing_false():
    with pytest.raises(InputError, match=r"Gurobi's.*Method 2 is solver = ipm.*no counterpart of NumericFocus\.$"):
        baseline_of("gurobi_settings.yml", "Feasib_Tol: 1.0e-05\nPre_Solve: 1\nMethod: 2\nNumericFocus: 0\n")


@pytest.mark.parametrize(
    "text",
    [
        "import: [a.yaml]\nconfig:\n  init: {name: x}\n  solve:\n    solver: highs\n    solver_options: {solver: ipm}",
        "model:\n  name: x\nrun:\n  solver: highs\n  mode: plan\n  solver_options:\n    solver: ipm",
        "config.solve.solver: highs\nconfig.solve.solver_options.solver: ipm",
    ],
)
def test_calliopes_solver_options_are_read(text):
    assert baseline_of("model.yaml", text) == {"solver": "ipm"}


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("user_cost_scale", "It is now called user_objective_scale."),
        ("simplex_dualise_strategy", "Did you mean simplex_dualize_strategy?"),
        ("user_matrix_scale", "'xtune controls' lists them."),
        ("mip_min_nodes", "'xtune controls' lists them."),
    ],
)
def test_only_a_new_name_or_a_slip_of_the_keys_is_suggested(name, hint):
    with pytest.raises(InputError) as error:
        baseline_of("old.opt", f"{name} = 1")
    assert str(error.value).endswith(hint)


@needs("pyscipopt")
@pytest.mark.parametrize(
    "text",
    [
        "emphasis: feasibility\nseparating/maxrounds = 3",
        "emphasis: heuristics: fast\nemphasis: separating: off",
    ],
)
def test_scips_emphasis_has_the_effect_that_it_has_in_scip(text):
    import pyscipopt

    found, scip = baseline_of("quick.set", text + "\n", solver="scip"), pyscipopt.Model()
    scip.hideOutput()
    defaults = scip.getParams()
    scip.readParams("quick.set")
    assert found == {name: value for name, value in scip.getParams().items() if value != defaults[name]}


@needs("pyscipopt")
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("emphasis: speed", "line 1: SCIP has no emphasis 'speed'"),
        ("limits/gap = 1\nemphasis: easycip", "line 2: .* top"),
    ],
)
def test_an_emphasis_that_scip_would_ignore_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        baseline_of("quick.set", text, solver="scip")
