"""Writes an easy and a hard MIP of each of our own families: python -m benchmarks.measuring.generators FOLDER"""

import itertools
import sys
from pathlib import Path

import highspy
import numpy as np

from examples.make_lot_sizing import lot_sizing


def _start(seed):
    model = highspy.Highs()
    model.silent()
    return model, np.random.RandomState(seed)


def set_cover(rows, columns, seed):
    model, random = _start(seed)
    chosen = [model.addBinary(obj=cost) for cost in random.randint(1, 100, columns)]
    for _ in range(rows):
        model.addConstr(model.qsum(chosen[j] for j in random.choice(columns, columns // 20, replace=False)) >= 1)
    return model


def facility_location(sites, customers, seed):
    """Capacitated, each customer served by one site."""
    model, random = _start(seed)
    demand = random.randint(5, 36, customers)
    capacity = random.randint(10, 161, sites)
    capacity = np.round(capacity * 3 * demand.sum() / capacity.sum())
    distance = np.linalg.norm(random.rand(sites, 1, 2) - random.rand(1, customers, 2), axis=2)
    serves = []
    for site in range(sites):
        is_open = model.addBinary(obj=round(random.randint(100, 111) * capacity[site] ** 0.5))
        row = [model.addBinary(obj=round(10 * d * far)) for d, far in zip(demand, distance[site], strict=True)]
        served = model.qsum(int(d) * x for d, x in zip(demand, row, strict=True))
        model.addConstr(served <= float(capacity[site]) * is_open)
        serves.append(row)
    for customer in range(customers):
        model.addConstr(model.qsum(row[customer] for row in serves) == 1)
    return model


def unit_commitment(units, hours, seed):
    """Thermal units with start-up costs, minimum up times, ramps and a reserve."""
    model, random = _start(seed)
    sizes = random.randint(50, 400, units)
    demand = sizes.sum() * (0.55 + 0.25 * np.sin(np.arange(hours) / 3.8) + 0.05 * random.rand(hours))
    outputs, online = [], []
    for size in map(int, sizes):
        fuel, idle, start_cost = (random.uniform(15, 30), size * random.uniform(2, 5), size * random.uniform(5, 20))
        on = [model.addBinary(obj=idle) for _ in range(hours)]
        starts = [model.addVariable(ub=1, obj=start_cost) for _ in range(hours)]
        power = [model.addVariable(obj=fuel) for _ in range(hours)]
        up_time = random.randint(2, 7)
        for hour in range(hours):
            model.addConstr(power[hour] <= size * on[hour])
            model.addConstr(power[hour] >= 0.4 * size * on[hour])
            model.addConstr(model.qsum(starts[max(0, hour - up_time + 1) : hour + 1]) <= on[hour])
            if hour:
                model.addConstr(starts[hour] >= on[hour] - on[hour - 1])
                model.addConstr(power[hour] - power[hour - 1] <= 0.45 * size)
                model.addConstr(power[hour - 1] - power[hour] <= 0.45 * size)
        outputs.append(power)
        online.append([size * x for x in on])
    for hour in range(hours):
        model.addConstr(model.qsum(power[hour] for power in outputs) == round(demand[hour]))
        model.addConstr(model.qsum(sizes_on[hour] for sizes_on in online) >= round(1.1 * demand[hour]))
    return model


def scheduling(jobs, machines, seed):
    """Job shop with the least makespan, in the disjunctive formulation."""
    model, random = _start(seed)
    duration = random.randint(1, 50, (jobs, machines)).tolist()
    horizon = int(np.sum(duration))
    makespan = model.addVariable(obj=1)
    start = [[model.addVariable(ub=horizon) for _ in range(machines)] for _ in range(jobs)]
    for job in range(jobs):
        route = random.permutation(machines)
        for machine, following in zip(route, [*(start[job][m] for m in route[1:]), makespan], strict=True):
            model.addConstr(start[job][machine] + duration[job][machine] <= following)
    for machine, (one, other) in itertools.product(range(machines), itertools.combinations(range(jobs), 2)):
        first = model.addBinary()
        lead = start[other][machine] - start[one][machine]
        model.addConstr(lead >= duration[one][machine] - horizon * (1 - first))
        model.addConstr(-lead >= duration[other][machine] - horizon * first)
    return model


# Family: its sizes for an easy model (about a second) and a hard one (well over ten).
FAMILIES = {
    set_cover: ((200, 500), (1500, 1000)),
    facility_location: ((10, 30), (30, 90)),
    unit_commitment: ((7, 20), (60, 48)),
    scheduling: ((7, 6), (14, 10)),
    lot_sizing: ((5, 8), (25, 20)),
}


def write_all(folder: Path, seed: int = 7) -> None:
    for family, sizes in FAMILIES.items():
        for level, size in zip(("easy", "hard"), sizes, strict=True):
            (folder / level).mkdir(parents=True, exist_ok=True)
            family(*size, seed).writeModel(str(folder / level / f"{family.__name__}.mps"))


if __name__ == "__main__":
    write_all(Path(sys.argv[1]))
