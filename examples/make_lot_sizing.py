"""Writes lot_sizing.mps: capacitated lot sizing of several items, with set-up costs and times."""

from pathlib import Path

import highspy
import numpy as np


def lot_sizing(items: int = 6, periods: int = 8, seed: int = 1) -> highspy.Highs:
    random = np.random.RandomState(seed)
    demand = random.randint(20, 120, (items, periods))
    setup_cost, setup_time = random.randint(200, 900, items), random.randint(10, 40, items)
    holding_cost = random.randint(1, 5, items)
    capacity = round(1.15 * (demand.sum() / periods + setup_time.sum() / 2))
    model = highspy.Highs()
    model.silent()
    load = [[] for _ in range(periods)]
    for item in range(items):
        stock_before = 0
        for period in range(periods):
            label = f"{item}_{period}"
            make = model.addVariable(name=f"make_{label}")
            stock = model.addVariable(obj=holding_cost[item], name=f"stock_{label}")
            setup = model.addBinary(obj=setup_cost[item], name=f"setup_{label}")
            model.addConstr(make + stock_before - stock == int(demand[item, period]), f"balance_{label}")
            model.addConstr(make <= int(demand[item, period:].sum()) * setup, f"needs_setup_{label}")
            load[period].append(make + int(setup_time[item]) * setup)
            stock_before = stock
    for period in range(periods):
        overtime = model.addVariable(obj=30, name=f"overtime_{period}")
        model.addConstr(model.qsum(load[period]) - overtime <= capacity, f"capacity_{period}")
    return model


if __name__ == "__main__":
    lot_sizing().writeModel(str(Path(__file__).with_name("lot_sizing.mps")))
