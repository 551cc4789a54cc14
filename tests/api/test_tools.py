"""Three lines from each modelling tool, against the real tool."""

import subprocess
import sys

import highspy
import numpy as np
import pytest
import yaml

import tuner
import xtune
from tests.support import BAKERY, needs, tool_case, write
from tests.support import xtune as command
from tuner.acceleration.collecting import config_for
from tuner.config.flags import Flags
from tuner.io.builder import arrays_of, as_text
from tuner.solvers.highs.patch import intercepting, own_run

BASELINE = {"mip_allow_restart": False, "mip_abs_gap": 1e-8, "presolve": "off"}


def tuned(model, **flags):
    method = write("m.xtm", "TUNABLE-CONTROLS\nmip_lp_age_limit = 2")
    return xtune.tune(model, method=method, permute=0, baseline=BASELINE, jobs=1, quiet=True, **flags)


def pypsa_network():
    import pypsa

    network = pypsa.Network()
    network.set_snapshots(range(3))
    network.add("Carrier", "AC")
    network.add("Bus", "town", carrier="AC")
    network.add("Load", "homes", bus="town", p_set=[40, 90, 20])
    network.add("Generator", "coal", bus="town", p_nom=100, p_min_pu=0.3, marginal_cost=2, committable=True)
    network.add("Generator", "gas", bus="town", p_nom=100, marginal_cost=5)
    return network, {"network": network}, lambda: network.objective


def linopy_model():
    import linopy

    model = linopy.Model()
    y, x = (model.add_variables(0, 9, name=name, integer=True) for name in "yx")
    model.add_constraints(2 * x + 3 * y <= 7)
    model.add_objective(3 * x + 4 * y, sense="max")
    return model, {"model": model}, lambda: model.objective.value


def pyomo_model():
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.y, model.x = (pyo.Var(bounds=(0, top), domain=pyo.Integers) for top in (8, 9))
    model.profit = pyo.Objective(expr=4 * model.y + 3 * model.x + 5, sense=pyo.maximize)
    model.room = pyo.Constraint(expr=2 * model.x + 3 * model.y <= 7)
    return model, {"model": model, "pyo": pyo}, lambda: pyo.value(model.profit)


def pulp_problem():
    import pulp

    problem = pulp.LpProblem("p", pulp.LpMaximize)
    y, x = (problem.add_variable(name, 0, 9, cat="Integer") for name in "yx")
    problem += 4 * y + 3 * x
    problem += 3 * y + 2 * x <= 7
    return problem, {"problem": problem, "pulp": pulp}, lambda: pulp.value(problem.objective)


def cvxpy_problem():
    import cvxpy as cp

    x, b = cp.Variable(2, integer=True, nonneg=True), cp.Variable(boolean=True)
    problem = cp.Problem(cp.Maximize(x @ [3, 4] - b), [x @ [2, 3] <= 7, x[0] == 2 * b])
    return problem, {"problem": problem, "cp": cp}, lambda: problem.value


MAKERS = {
    "pypsa": pypsa_network,
    "linopy": linopy_model,
    "pyomo": pyomo_model,
    "pulp": pulp_problem,
    "cvxpy": cvxpy_problem,
}


def state(model):
    if not hasattr(model, "__dict__"):
        return repr(model)
    return {name: id(value) for name, value in vars(model).items() if not name.endswith("__cache__")}


@pytest.mark.parametrize("tool", list(map(tool_case, MAKERS)))
def test_the_round_trip(tool):
    model, names, optimum = MAKERS[tool]()
    before = state(model)
    result = tuned(model)
    assert state(model) == before
    seen = []

    def watched_run(highs):
        lp = highs.getLp()
        seen.append(({name: highs.getOptionValue(name)[1] for name in result.options}, np.abs(lp.col_cost_).tolist()))
        return own_run(highs)

    with intercepting(watched_run, everywhere=True):
        exec(command("export", result.folder, "--format", tool).stdout, names)
    assert seen[0][0] == result.options and result.options.items() >= BASELINE.items()
    assert result.runs.objective.tolist() == pytest.approx([optimum()] * len(result.runs))
    # Once solved, the object still gives the same columns in the order that the solver got.
    ours = highspy.Highs()
    (problem,) = config_for(Flags(model)).problems
    ours.readModel(str(write("ours.mps", (as_text(problem) if problem.format == "arrays" else problem).text.decode())))
    assert np.abs(ours.getLp().col_cost_).tolist() == seen[0][1]
    if tool == "pulp":
        result.apply(model)
        with intercepting(watched_run):
            model.solve()
        assert seen[1] == seen[0]
    else:
        with pytest.raises(xtune.InputError, match=r"holds no solver options\. Write: .*result\.options"):
            result.apply(model)


@needs("cvxpy")
def test_a_quadratic_cvxpy_problem_and_one_that_highs_cannot_take(solve):
    import cvxpy as cp

    x = cp.Variable(2)
    problem = cp.Problem(
        cp.Minimize(cp.quad_form(x, np.array([[2, 1], [1, 3]])) - x[0]), [x[0] + x[1] == 1, x[1] >= 0.5]
    )
    assert solve(write("qp.mps", config_for(Flags(problem)).problems[0].text.decode())).objective == pytest.approx(
        1.25, abs=1e-4
    )
    with pytest.raises(xtune.InputError, match=r"cvxpy model cannot be written.*HIGHS"):
        config_for(Flags(cp.Problem(cp.Minimize(cp.norm(x)))))


@needs("pyomo")
@needs("pulp")
def test_a_list_of_objects_is_a_set_with_the_tools_own_names():
    first, second = config_for(Flags([pyomo_model()[0], pulp_problem()[0]])).problems
    assert (first.name, list(arrays_of(first).row_names)) == ("model-1", ["room"])
    assert sorted(arrays_of(first).column_names) == list(second.columns) == ["x", "y"]


@needs("pyscipopt")
def test_a_scip_model_is_tuned_with_scip_from_its_own_parameters():
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(BAKERY))
    model.setParam("separating/maxrounds", 3)
    advice = xtune.advise(model)
    assert (advice.options["separating/maxrounds"], model.getStageName()) == (3, "PROBLEM")


@needs("xpress")
def test_so_is_an_xpress_problem():
    from tuner.solvers.xpress.solver import _quiet_problem

    problem = _quiet_problem()
    problem.readProb(str(BAKERY))
    problem.controls.cutstrategy = 1
    config = config_for(Flags(problem))
    assert (config.solver.name, config.baseline, config.problems[0].columns) == (
        "xpress",
        {"CUTSTRATEGY": 1},
        ("bread", "cake"),
    )


@pytest.mark.parametrize("thing", [{"a": 1}, None, object(), [BAKERY, 3.5]])
def test_anything_else_gets_the_list_of_what_is_taken(thing):
    with pytest.raises(
        xtune.InputError, match=r"A problem is a path, a PyPSA network, .* not (dict|NoneType|object|float)"
    ):
        xtune.tune(thing)


def test_yaml_goes_into_a_pypsa_eur_configuration_and_comes_back(improved):
    text = command("export", improved.folder, "--format", "yaml").stdout
    solving = yaml.safe_load(text)["solving"]
    assert (solving["solver"]["name"], solving["solver_options"][solving["solver"]["options"]]) == (
        "highs",
        improved.options,
    )
    assert config_for(Flags(BAKERY, baseline=write("config.yaml", text))).baseline == improved.options


def test_the_hint_names_the_tool_that_wrote_the_file(packing_lp, slow_options, improved):
    assert "readOptions" in str(improved)
    model = write("from_pulp.mps", "*SENSE:Maximize\n" + packing_lp.read_text())
    method = write("m.xtm", "TUNABLE-CONTROLS\nsimplex_update_limit = 100")
    result = xtune.tune(model, method=method, baseline=slow_options, jobs=1, quiet=True)
    assert "pulp.HiGHS(**result.options)" in str(result)
    assert "--format pulp" in command("report", result.folder).stdout


def test_xtune_is_tuner_under_the_projects_name_and_imports_no_tool():
    assert [getattr(xtune, name) for name in xtune.__all__] == [getattr(tuner, name) for name in tuner.__all__]
    code = f"import sys, xtune; xtune.tune; print(*{set(MAKERS)} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
