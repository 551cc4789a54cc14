"""A production plan for eight products on one machine. `docs/tutorial.md` tunes this script."""

import highspy
import numpy as np

PRODUCTS, WEEKS = 8, 20

chance = np.random.default_rng(1)
demand = chance.integers(20, 120, (PRODUCTS, WEEKS))
setup_cost = chance.integers(200, 600, PRODUCTS)
capacity = 1.25 * demand.sum(axis=0).max()

highs = highspy.Highs()
highs.silent()
highs.setOptionValue("mip_rel_gap", 0.005)
make, stock = highs.addVariables(PRODUCTS, WEEKS), highs.addVariables(PRODUCTS, WEEKS)
setup = highs.addBinaries(PRODUCTS, WEEKS)
for week in range(WEEKS):
    highs.addConstr(make[:, week].sum() + 30 * setup[:, week].sum() <= capacity)
    for product in range(PRODUCTS):
        before = stock[product, week - 1] if week else 0
        highs.addConstr(before + make[product, week] - stock[product, week] == int(demand[product, week]))
        highs.addConstr(make[product, week] <= int(demand[product, week:].sum()) * setup[product, week])
highs.minimize(stock.sum() + (setup_cost[:, None] * setup).sum())

print(f"The plan costs {highs.getObjectiveValue():,.0f}.")
