"""After `xtune.solve`, a model holds what its tool's own solve would have put there."""

import json
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest

import xtune
from tests.api.test_tools import MAKERS
from tests.support import BAKERY, ROOT, needs, tool_case
from tuner.acceleration import tools


def pypsa_lp():
    import pypsa

    network = pypsa.Network()
    network.set_snapshots(range(3))
    network.add("Bus", ["town", "coast"])
    network.add("Line", "line", bus0="town", bus1="coast", x=0.1, s_nom=30)
    network.add("Load", "homes", bus="town", p_set=[40, 90, 20])
    network.add("Generator", "wind", bus="coast", p_nom_extendable=True, capital_cost=4, p_max_pu=[0.9, 0.5, 0.7])
    network.add("Generator", "gas", bus="town", p_nom=100, marginal_cost=5)

    def held():
        tables = (
            network.generators_t.p,
            network.generators.p_nom_opt,
            network.buses_t.marginal_price,
            network.lines_t.p0,
        )
        return [network.objective, *(value for table in tables for value in np.ravel(table))]

    return network, network.optimize, held


def linopy_lp():
    import linopy

    model = linopy.Model()
    y, x = (model.add_variables(0, 2, name=name) for name in "yx")
    room = model.add_constraints(2 * x + 3 * y <= 7)
    model.add_objective(3 * x + 4 * y, sense="max")
    return (
        model,
        lambda: model.solve("highs"),
        lambda: [model.objective.value, *map(float, (x.solution, y.solution, room.dual))],
    )


def pyomo_lp():
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.x = pyo.Var(["a b", 2], bounds=(0, 2))
    model.profit = pyo.Objective(expr=4 * model.x["a b"] + 3 * model.x[2] + 5, sense=pyo.maximize)
    model.room = pyo.Constraint(expr=2 * model.x[2] + 3 * model.x["a b"] <= 7)
    model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in "ab")
    held = lambda: [model.profit(), model.x[2].value, model.dual[model.room], model.rc[model.x[2]]]  # noqa: E731
    return model, lambda: pyo.SolverFactory("highs").solve(model), held


def pulp_lp():
    import pulp

    problem = pulp.LpProblem("p", pulp.LpMaximize)
    y, x = (problem.add_variable(name, 0, 2) for name in "yx")
    problem += 4 * y + 3 * x
    problem += (room := 3 * y + 2 * x <= 7)
    problem += (loose := x + y <= 9)
    held = lambda: [problem.status, problem.objective.value(), x.value(), x.dj, room.pi, loose.slack]  # noqa: E731
    return problem, lambda: problem.solve(pulp.HiGHS(msg=False)), held


def cvxpy_lp(is_quadratic=False):
    import cvxpy as cp

    x = cp.Variable(2, nonneg=True)
    rows = [x @ [2, 3] <= 7, x <= 2, x[0] == 1.5 * x[1]]
    problem = cp.Problem(cp.Maximize(x @ [3, 4] + 1 - (cp.sum_squares(x) / 9 if is_quadratic else 0)), rows)
    held = lambda: [problem.value, *x.value, rows[0].dual_value, rows[2].dual_value, problem.status == "optimal"]  # noqa: E731
    return problem, lambda: problem.solve(solver=cp.HIGHS), held


def highspy_lp(is_integer=False):
    model = highspy.Highs()
    model.silent()
    y, x = ((model.addIntegral if is_integer else model.addVariable)(ub=2, obj=gain) for gain in (4, 3))
    model.addRow(-np.inf, np.inf, 1, [0], [1.0])
    model.addConstr(3 * y + 2 * x <= 7)
    model.setMaximize()

    def held():
        solution = model.getSolution()
        found = [int(model.getModelStatus()), model.getObjectiveValue(), *solution.col_value]
        return found if is_integer else [*found, *solution.row_dual, *map(int, model.getBasis().col_status)]

    return model, model.run, held


MODELS = {
    "pypsa": pypsa_lp,
    "linopy": linopy_lp,
    "pyomo": pyomo_lp,
    "pulp": pulp_lp,
    "cvxpy": cvxpy_lp,
    "cvxpy qp": lambda: cvxpy_lp(True),
    "highspy": highspy_lp,
    "highspy mip": lambda: highspy_lp(True),
}


@pytest.mark.parametrize("name", list(map(tool_case, MODELS)))
def test_the_model_holds_values_and_duals_as_after_its_own_solve(name):
    (model, _, held), (_, solve, expected) = MODELS[name](), MODELS[name]()
    assert xtune.solve(model, race=2, quiet=True).status == "optimal"
    solve()
    assert held() == pytest.approx(expected(), abs=1e-5)


@pytest.mark.parametrize("tool", list(map(tool_case, MAKERS)))
def test_so_does_a_mip(tool):
    model, _, objective = MAKERS[tool]()
    assert xtune.solve(model).objective == pytest.approx(objective())


@needs("cvxpy")
@needs("linopy")
def test_an_infeasible_model_says_so_as_its_tool_does():
    import cvxpy as cp

    x = cp.Variable()
    problem, model = cp.Problem(cp.Maximize(x), [x >= 2, x <= 1]), linopy_lp()[0]
    model.add_constraints(model["x"] >= 5)
    assert [xtune.solve(each).values for each in (problem, model)] == [{}, {}]
    assert (problem.status, problem.value, model.termination_condition) == ("infeasible", -np.inf, "infeasible")


def test_a_file_gives_the_fields_of_the_command_and_the_values():
    solution = xtune.solve(BAKERY)
    assert (solution.status, solution.gap, solution.values) == ("optimal", 0, {"bread": 4.0, "cake": 0.0})


STORED_KEYS = json.loads((ROOT / "tests" / "stored" / "object-keys.json").read_text())


@pytest.mark.parametrize("name", list(map(tool_case, STORED_KEYS)))
def test_an_object_has_the_key_that_histories_of_format_3_know_it_by(name):
    make, keys = MODELS.get(name) or MAKERS[name.split()[0]], []

    def stop(problem):
        keys.append(problem.key)
        raise xtune.TunerError

    with pytest.raises(xtune.TunerError):
        tools.solve(make()[0], "model", stop)
    assert [key[:16] for key in (tools.read(make()[0], "model").key, *keys)] == [STORED_KEYS[name]] * 2


@needs("pyscipopt")
@pytest.mark.parametrize("tool", list(map(tool_case, MAKERS)))
def test_another_solvers_answer_goes_into_the_model_too(tool):
    (model, _, objective), (other, _, right) = MAKERS[tool](), MAKERS[tool]()
    xtune.solve(model, solver="scip")
    xtune.solve(other)
    assert objective() == pytest.approx(right())


@needs("pyscipopt")
@needs("linopy")
def test_a_linopy_model_with_an_ordered_set_gets_scips_answer():
    import linopy
    import pandas as pd

    model = linopy.Model()
    x = model.add_variables(0, 4, coords=[pd.Index([1, 2, 3], name="i")], name="x")
    model.add_constraints(x.sum() <= 20)
    model.add_sos_constraints(x, sos_type=2, sos_dim="i")
    model.add_objective((x * np.array([3, 1, 2])).sum(), sense="max")
    xtune.solve(model, solver="scip")
    assert x.solution.values.tolist() == pytest.approx([4, 4, 0])


@pytest.mark.slow
@needs("pypsa")
def test_a_network_is_solved_as_its_model_stands_until_its_data_change():
    network, _, _ = MAKERS["pypsa"]()
    model = network.optimize.create_model()
    for least, cost in ((10, 420), (20, 540)):
        model.add_constraints(model["Generator-p"].loc[:, "gas"] >= least, name=f"must-run-{least}")
        xtune.solve(network)
        assert network.objective == pytest.approx(cost)
    network.generators.loc["gas", "marginal_cost"] = 9
    with pytest.raises(xtune.InputError, match=r"network\.optimize\(\.\.\.\).*solve_model"):
        xtune.solve(network)


@pytest.mark.slow
@needs("pypsa")
def test_a_plainly_solved_network_is_solved_again_with_its_new_data(capsys):
    network, _, _ = MAKERS["pypsa"]()
    xtune.solve(network)
    network.generators.loc["gas", "marginal_cost"] = 1
    assert xtune.solve(network).objective == network.objective == 150
    assert "present data are solved" in capsys.readouterr().out


@needs("linopy")
def test_two_threads_solve_their_own_models():
    with ThreadPoolExecutor(2) as pool:
        found = pool.map(lambda model: xtune.solve(model).objective, [linopy_lp()[0], MAKERS["linopy"]()[0]])
    assert list(found) == pytest.approx([10, 10]) and highspy.Highs.run.__name__ == "run"
