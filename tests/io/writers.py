"""Random small models, and their files as each modelling tool writes them.

python -m tests.io.writers TOOL FOLDER COUNT

It runs in a process of its own, since OR-Tools brings a HiGHS that can clash with highspy's.
"""

import json
import random
import sys
from math import inf
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

NAMES = ("name", "objsense", "RHS", "BOUNDS", "e1", "E2x", "MARKER", "x.y", "a(1,2)", "a_name_of_more_than_eight", "N")
MPS_NAMES = (*NAMES, "x[0]", "x[a-b]", "end", "free", "ENDATA", "7")
BOUNDS = ((0, inf), (-inf, inf), (0, 1), (-inf, -2), (-inf, 4), (-3, inf), (2, inf), (-5, -1), (3, 3), (0, 0), (0, 7))


def random_model(seed, names):
    """Feasible and bounded. The last column is unused."""
    chance = random.Random(seed)
    bounds = [chance.choice(BOUNDS) for _ in range(6)]
    point = [min(max(chance.randint(-4, 4), low), high) for low, high in bounds]
    rows = []
    for _ in range(4):
        weights = [chance.choice((0, 1, -1, 2.5, -0.125, 30)) for _ in range(4)] + [chance.choice((1, -2)), 0]
        value = float(np.dot(weights, point))
        low, high = value - chance.randint(0, 32) / 8, value + chance.randint(1, 32) / 8
        rows.append((weights, *chance.choice(((low, inf), (-inf, high), (low, high), (value, value)))))
    rows += [([float(i == j) for i in range(6)], -9.5, 9.5) for j in range(5)]
    return SimpleNamespace(
        names=chance.sample(names, 6),
        bounds=bounds,
        integer=[chance.random() < 0.5 for _ in range(6)],
        cost=[chance.choice((1, -1, 3.5, -2e-2, 7e2)) for _ in range(5)] + [0],
        constant=chance.choice((0, 10, -2.5)),
        maximise=chance.random() < 0.5,
        rows=rows,
    )


def optimum(model):
    sign, (weights, low, high) = -1 if model.maximise else 1, zip(*model.rows, strict=True)
    found = milp(
        sign * np.array(model.cost),
        constraints=LinearConstraint(weights, low, high),
        integrality=model.integer,
        bounds=Bounds(*zip(*model.bounds, strict=True)),
        options={"mip_rel_gap": 0, "presolve": False},
    )
    return sign * found.fun + model.constant


def columns(model):
    for name, (low, high), integer in zip(model.names, model.bounds, model.integer, strict=True):
        yield name, None if low == -inf else low, None if high == inf else high, integer


def dot(weights, variables):
    first, *rest = (weight * variable for weight, variable in zip(weights, variables, strict=True) if weight)
    return sum(rest, first)


def one_sided(model, variables):
    for weights, low, high in model.rows:
        if low == high:
            yield dot(weights, variables) == low
        if -inf < low < high:
            yield dot(weights, variables) >= low
        if low < high < inf:
            yield dot(weights, variables) <= high


def pyomo(model, path):
    import pyomo.environ as pyo

    built, variables = pyo.ConcreteModel(), []
    built.x, built.rows = pyo.Var(model.names), pyo.ConstraintList()
    for name, low, high, integer in columns(model):
        variables.append(built.x[name])
        variables[-1].domain = (
            pyo.Binary if integer and (low, high) == (0, 1) else pyo.Integers if integer else pyo.Reals
        )
        variables[-1].bounds = low, high
    for weights, low, high in model.rows:
        built.rows.add((None if low == -inf else low, dot(weights, variables), None if high == inf else high))
    built.goal = pyo.Objective(expr=dot(model.cost, variables) + model.constant, sense=-1 if model.maximise else 1)
    built.write(str(path), io_options={"symbolic_solver_labels": model.maximise})


def pulp(model, path):
    import pulp

    # PuLP leaves the constant out of its files.
    model.constant, built = 0, pulp.LpProblem("p", -1 if model.maximise else 1)
    variables = [
        pulp.LpVariable(*column, "Integer" if integer else "Continuous") for *column, integer in columns(model)
    ]
    built += dot(model.cost, variables)
    for row in one_sided(model, variables):
        built += row
    (built.writeLP if path.suffix == ".lp" else built.writeMPS)(str(path))


def linopy(model, path):
    import linopy

    model.constant, built = 0, linopy.Model()
    variables = [built.add_variables(*bounds, integer=i) for bounds, i in zip(model.bounds, model.integer, strict=True)]
    for row in one_sided(model, variables):
        built.add_constraints(row)
    built.add_objective(dot(model.cost, variables), sense="max" if model.maximise else "min")
    built.to_file(path)


def ortools(model, path):
    from ortools.linear_solver import pywraplp

    built = pywraplp.Solver.CreateSolver("SCIP")
    variables = [built.Var(*model.bounds[j], model.integer[j], name) for j, name in enumerate(model.names)]
    for weights, low, high in model.rows:
        built.Add(pywraplp.LinearConstraint(dot(weights, variables), low, high))
    (built.Maximize if model.maximise else built.Minimize)(dot(model.cost, variables) + model.constant)
    is_lp = path.suffix == ".lp"
    path.write_text(built.ExportModelAsLpFormat(False) if is_lp else built.ExportModelAsMpsFormat(False, False))


def swiglpk(model, path):
    import swiglpk as glpk

    def kind(low, high):
        kinds = ((glpk.GLP_DB, glpk.GLP_LO), (glpk.GLP_UP, glpk.GLP_FR))
        return glpk.GLP_FX if low == high else kinds[low == -inf][high == inf], low, high

    # GLPK's MPS files have no sense.
    is_fixed_format, model.maximise = model.maximise, model.maximise and path.suffix == ".lp"
    built = glpk.glp_create_prob()
    glpk.glp_set_obj_dir(built, glpk.GLP_MAX if model.maximise else glpk.GLP_MIN)
    glpk.glp_set_obj_coef(built, 0, model.constant)
    for name, bounds, integer, cost in zip(model.names, model.bounds, model.integer, model.cost, strict=True):
        column = glpk.glp_add_cols(built, 1)
        glpk.glp_set_col_name(built, column, name)
        glpk.glp_set_col_bnds(built, column, *kind(*bounds))
        glpk.glp_set_col_kind(built, column, glpk.GLP_IV if integer else glpk.GLP_CV)
        glpk.glp_set_obj_coef(built, column, cost)
    for weights, low, high in model.rows:
        row, places, values = glpk.glp_add_rows(built, 1), glpk.intArray(7), glpk.doubleArray(7)
        for column, weight in enumerate(weights, 1):
            places[column], values[column] = column, weight
        glpk.glp_set_row_bnds(built, row, *kind(low, high))
        glpk.glp_set_mat_row(built, row, 6, places, values)
    if path.suffix == ".lp":
        glpk.glp_write_lp(built, None, str(path))
    else:
        glpk.glp_write_mps(built, glpk.GLP_MPS_DECK if is_fixed_format else glpk.GLP_MPS_FILE, None, str(path))


def pyscipopt(model, path):
    import pyscipopt

    built = pyscipopt.Model()
    variables = [built.addVar(name, "I" if integer else "C", low, high) for name, low, high, integer in columns(model)]
    for weights, low, high in model.rows:
        built.addCons(pyscipopt.ExprCons(dot(weights, variables), max(low, -1e20), min(high, 1e20)))
    built.setObjective(dot(model.cost, variables) + model.constant, "maximize" if model.maximise else "minimize")
    built.writeProblem(str(path))


def highspy(model, path):
    import highspy

    built = highspy.Highs()
    for name, bounds, integer, cost in zip(model.names, model.bounds, model.integer, model.cost, strict=True):
        built.addVariable(*bounds, cost, highspy.HighsVarType(int(integer)), name)
    for weights, low, high in model.rows:
        built.addRow(low, high, 6, np.arange(6), weights)
    built.changeObjectiveOffset(model.constant)
    built.changeObjectiveSense(highspy.ObjSense.kMaximize if model.maximise else highspy.ObjSense.kMinimize)
    built.writeModel(str(path))


TOOLS = {tool.__name__: tool for tool in (pyomo, pulp, linopy, ortools, swiglpk, pyscipopt, highspy)}

if __name__ == "__main__":
    tool, folder, optima = TOOLS[sys.argv[1]], Path(sys.argv[2]), {}
    for seed in range(int(sys.argv[3])):
        for suffix, names in ((".mps", MPS_NAMES), (".lp", [name for name in NAMES if name != "BOUNDS"])):
            model = random_model(seed, names)
            tool(model, folder / f"{seed}{suffix}")
            optima[f"{seed}{suffix}"] = optimum(model)
    (folder / "optima.json").write_text(json.dumps(optima))
