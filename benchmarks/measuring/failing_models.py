"""Writes models in bad units or with wide penalties: python -m benchmarks.measuring.failing_models FOLDER MODEL...

Each is one of the given models, or one of our own, spoiled in a way that keeps its optimum known. `optima.csv` in the
folder has those.
"""

import csv
import sys
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from benchmarks.measuring.generators import facility_location, unit_commitment
from examples.make_lot_sizing import lot_sizing
from tuner.solvers.highs.reading import arrays
from tuner.solvers.highs.solver import pass_model


def capacity_expansion(hours, seed):
    """An LP: wind, sun, gas and a store meet each hour's load."""
    model, random = highspy.Highs(), np.random.default_rng(seed)
    model.silent()
    wind, sun, gas, store = (model.addVariable(obj=cost * hours / 24) for cost in (300, 200, 150, 40))
    level = [model.addVariable() for _ in range(hours)]
    for hour in range(hours):
        power = [model.addVariable(obj=cost) for cost in (0.01, 0.02, 60)]
        charge, release = model.addVariable(), model.addVariable()
        model.addConstr(power[0] <= random.uniform(0.05, 1) * wind)
        model.addConstr(power[1] <= max(0.01, np.sin(hour / 12 * np.pi)) * sun)
        model.addConstr(power[2] <= gas)
        model.addConstr(level[hour] <= store)
        model.addConstr(level[hour] == level[hour - 1] + 0.9 * charge - 1.1 * release)
        model.addConstr(sum(power) + release - charge == random.uniform(50, 100))
    return model


def own_models():
    return {
        "expansion": capacity_expansion(96, 1),
        "lots": lot_sizing(3, 8, seed=1),
        "sites": facility_location(6, 15, 1),
        "commitment": unit_commitment(4, 12, 1),
    }


def dear(model, factor):
    """The costs in a small unit of money."""
    return replace(model, cost=factor * model.cost, offset=factor * model.offset), factor


def in_units(model, of_columns, of_rows):
    """Each continuous column's values, and each row's, are multiplied by its factor."""
    of_columns = np.where(model.integer, 1.0, of_columns)
    matrix = sparse.diags_array(of_rows) @ model.matrix @ sparse.diags_array(1 / of_columns)
    columns = {"cost": model.cost / of_columns, "low": model.low * of_columns, "high": model.high * of_columns}
    rows = {"row_low": model.row_low * of_rows, "row_high": model.row_high * of_rows}
    return replace(model, matrix=sparse.csc_array(matrix), **columns, **rows)


def large(model, factor):
    """The quantities in a small unit, such as watts, at the same price for each."""
    return dear(in_units(model, np.full(len(model.cost), factor), np.full(len(model.row_low), factor)), factor)


def mixed(model, factor):
    """Each row and each column in a unit of its own."""
    random = np.random.default_rng(0)
    of_columns, of_rows = (factor ** random.uniform(0, 1, len(each)) for each in (model.cost, model.row_low))
    return in_units(model, of_columns, of_rows), 1.0


def penalised(model, factor):
    """Each row may be broken at a price that never pays."""
    added, unit = 2 * len(model.row_low), sparse.eye_array(len(model.row_low))
    price = factor * np.abs(model.cost).max() * (-1 if model.maximise else 1)
    ends = {"cost": price, "low": 0.0, "high": np.inf, "integer": False, "semi": False}
    columns = {name: np.append(getattr(model, name), np.full(added, value)) for name, value in ends.items()}
    return replace(model, matrix=sparse.hstack([model.matrix, unit, -unit], "csc"), **columns), 1.0


WAYS = ((dear, 1e11), (dear, 1e14), (large, 1e8), (large, 1e11), (mixed, 1e7), (penalised, 1e11), (penalised, 1e14))


def write_all(folder, paths):
    sources = own_models()
    for path in paths:
        sources[path.name.partition(".")[0]] = highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(path))
    rows = []
    for family, highs in sources.items():
        model = arrays(highs)
        highs.silent()
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.run()
        for way, factor in WAYS:
            spoiled, ratio = way(model, factor)
            if np.abs(spoiled.matrix.data).max() >= 1e15 or np.abs(spoiled.cost).max() >= 1e20:
                continue
            name, written = f"{family}-{way.__name__}-{np.log10(factor):.0f}", highspy.Highs()
            written.silent()
            pass_model(written, spoiled)
            written.writeModel(str(folder / f"{name}.mps"))
            rows.append((name, ratio * highs.getObjectiveValue()))
    with (folder / "optima.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("model", "optimum"), *rows])


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    write_all(Path(sys.argv[1]), [Path(each) for each in sys.argv[2:]])
