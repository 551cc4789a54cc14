"""A model object that sets no gap is tuned and solved to HiGHS's default gap (production.md, how-it-works.md).
Today a CVXPY problem takes over the gap of an earlier tuning of another problem, since all objects share the folder
"model". No keyword names that folder."""

import cvxpy as cp
import numpy as np

import xtune


def knapsack(seed):
    random = np.random.default_rng(seed)
    weights = random.integers(1, 100, (4, 30))
    x = cp.Variable(30, boolean=True)
    return cp.Problem(
        cp.Maximize((weights.mean(0) + random.integers(0, 25, 30)) @ x), [weights @ x <= weights.sum(1) * 0.4]
    )


xtune.tune(knapsack(1), set={"mip_rel_gap": 0.5}, time=1, quiet=True)
other = knapsack(0)
result = xtune.tune(other, time=1, quiet=True)
xtune.solve(other)
found, optimum = other.value, knapsack(0).solve(solver="HIGHS")
assert "mip_rel_gap" not in result.options and found > optimum - 0.1, (result.options, other.status, found, optimum)
