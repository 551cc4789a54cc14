"""The model that is tuned is the model that its tool solves, and what is handed back is what was proved."""

import math
import multiprocessing

import highspy
import pytest

import xtune
from tests.api.test_tools import pulp_problem, pypsa_network
from tests.support import needs, write
from tuner.acceleration.collecting import config_for
from tuner.config.flags import Flags
from tuner.core.records import Counts
from tuner.io.problems import check_counts
from tuner.report.snippets import one_line


def optimum(model, **flags):
    return xtune.solve(model, **flags).objective


def knapsack():
    model = highspy.Highs()
    model.silent()
    a, b, c = (model.addBinary(obj=-gain) for gain in (4, 5, 7))
    model.addConstr(3 * a + 4 * b + 5 * c <= 10)
    return model


def scip_model(kind="C", top=4):
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    a, b, c = (model.addVar(name, vtype=kind, ub=top) for name in "abc")
    model.addCons(a + b + c <= 20)
    model.setObjective(3 * a + b + 2 * c, "maximize")
    return model, [a, b, c]


@needs("pyscipopt")
@pytest.mark.parametrize(
    ("kind", "right"), [("cardinality", 12), ("xor", 5), ("either", 20), ("exp", 12 + 3 * math.log(9))]
)
def test_scips_own_constraints_are_carried(kind, right):
    import pyscipopt

    model, columns = scip_model("B", 1) if kind == "xor" else scip_model()
    {
        "cardinality": lambda: model.addConsCardinality(columns, 1),
        "xor": lambda: model.addConsXor(columns, False),
        "either": lambda: model.addConsDisjunction([columns[0] <= 0, columns[1] <= 0]),
        "exp": lambda: model.addCons(pyscipopt.exp(columns[0]) <= 9),
    }[kind]()
    assert optimum(model) == pytest.approx(right, abs=1e-4)


@needs("pyscipopt")
def test_a_constraint_handler_is_refused_by_name():
    import pyscipopt

    class OneItem(pyscipopt.Conshdlr):
        pass

    model, handler = scip_model()[0], OneItem()
    model.includeConshdlr(handler, "oneitem", "lazy")
    model.addPyCons(model.createCons(handler, "one"))
    with pytest.raises(xtune.InputError, match="oneitem"):
        optimum(model)


@needs("pyscipopt")
@pytest.mark.parametrize("tool", [pytest.param(tool, marks=needs(tool)) for tool in ("pulp", "pyomo")])
def test_ordered_sets_reach_scip_and_are_refused_for_highs(tool):
    if tool == "pulp":
        import pulp

        model = pulp.LpProblem("sets", pulp.LpMaximize)
        a, b, c = (model.add_variable(name, 0, 4) for name in "abc")
        model += 3 * a + b + 2 * c
        model += a + b + c <= 20
        model.sos2["next_to"] = {a: 1, b: 2, c: 3}
    else:
        import pyomo.environ as pyo

        model = pyo.ConcreteModel()
        model.x = pyo.Var([1, 2, 3], bounds=(0, 4))
        model.total = pyo.Constraint(expr=sum(model.x.values()) <= 20)
        model.next_to = pyo.SOSConstraint(var=model.x, sos=2)
        model.gain = pyo.Objective(expr=3 * model.x[1] + model.x[2] + 2 * model.x[3], sense=pyo.maximize)
    assert optimum(model, solver="scip") == pytest.approx(16)
    with pytest.raises(xtune.InputError, match="SOS"):
        optimum(model)


@needs("pyscipopt")
@needs("cvxpy")
def test_a_cvxpy_miqp_reaches_scip():
    import cvxpy as cp

    x = cp.Variable(2, integer=True)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - [0.4, 2.7])), [x >= -5])
    assert optimum(problem, solver="scip") == pytest.approx(0.25, abs=1e-5)


def test_a_highspy_object_is_copied_under_its_own_limits():
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("small_matrix_value", 1e-12)
    model.addVariable(obj=1)
    model.addRow(1, highspy.kHighsInf, 1, [0], [5e-10])
    assert optimum(model) == pytest.approx(2e9)


def test_a_copy_with_less_than_the_tool_counts_is_refused():
    (problem,) = config_for(Flags(knapsack())).problems
    check_counts(problem, Counts(1, 3, 3), "highspy")
    with pytest.raises(xtune.InputError, match="4 integer columns, but only 3"):
        check_counts(problem, Counts(1, 3, 4), "highspy")


@pytest.mark.slow
@needs("pypsa")
def test_constraints_added_to_a_networks_model_are_tuned():
    network = pypsa_network()[0]
    plain, model = optimum(network), network.optimize.create_model()
    model.add_constraints(model["Generator-p"].loc[:, "gas"] >= 10, name="must-run")
    ours = optimum(network)
    network.optimize.solve_model()
    assert plain < ours == pytest.approx(network.objective)


@pytest.mark.slow
@needs("pypsa")
def test_the_printed_line_solves_a_network_over_its_periods():
    import pandas as pd
    import pypsa

    network = pypsa.Network()
    network.set_snapshots(pd.MultiIndex.from_product([[2030, 2040], range(3)]))
    network.investment_periods = [2030, 2040]
    network.investment_period_weightings["objective"] = [10, 5]
    network.add("Bus", "town")
    network.add("Load", "demand", bus="town", p_set=50)
    network.add("Generator", "gas", bus="town", p_nom_extendable=True, capital_cost=30, marginal_cost=20)
    ours = optimum(network)
    exec(one_line("pypsa", "highs").replace("result.options", "{}"), {"network": network})
    assert ours == pytest.approx(network.objective) == 67500


def test_a_gain_from_undoing_the_objects_option_is_applied(packing_lp):
    model = highspy.Highs()
    model.silent()
    model.readModel(str(packing_lp))
    model.setOptionValue("simplex_update_limit", 1)
    method = write("m.xtm", "TUNABLE-CONTROLS\n simplex_update_limit = 5000\n")
    result = xtune.tune(model, method=method, jobs=1, quiet=True, no_output=True, seed=None)
    result.apply(model)
    assert (result.verdict, model.getOptionValue("simplex_update_limit")[1]) == ("improved", 5000)


@needs("pulp")
def test_apply_keeps_pulps_limits_and_reaches_its_command_line_solver():
    import pulp

    problem = pulp_problem()[0]
    problem.solve(pulp.HiGHS(msg=False, timeLimit=30, gapRel=0.05))
    advice = xtune.advise(problem, set={"presolve": "off"})
    advice.apply(problem)
    assert (problem.solver.timeLimit, problem.solver.gapRel, problem.solver.optionsDict["presolve"]) == (
        30,
        0.05,
        "off",
    )
    command = pulp.HiGHS_CMD(options=["presolve=on", "parallel=on"])
    advice.apply(command)
    assert {"presolve=off", "parallel=on"} <= set(command.options) and "presolve=on" not in command.options


def test_another_thread_count_works_after_a_solve():
    model = knapsack()
    model.run()
    xtune.advise(model, set={"threads": 3}).apply(model)
    model.clearSolver()
    model.run()
    status = model.getModelStatus()
    highspy.Highs.resetGlobalScheduler(True)
    assert status == highspy.HighsModelStatus.kOptimal


def test_a_pool_worker_can_solve(packing_lp):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.map(optimum, [packing_lp]) == [pytest.approx(optimum(packing_lp))]
