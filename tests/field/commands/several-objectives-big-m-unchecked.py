"""Under accelerate, an answer that rests on a big-M is mended or called wrong, with several objectives too. Today
it ships 5 from a depot that is 0.0000005 open, with the status "optimal" and no note."""

import highspy

import xtune

highs = highspy.Highs()
highs.silent()
open_a, open_b, ship_a, ship_b = highs.addBinary(), highs.addBinary(), highs.addVariable(), highs.addVariable()
highs.addConstr(ship_a <= 1e7 * open_a)
highs.addConstr(ship_b <= 1e7 * open_b)
highs.addConstr(ship_a + ship_b >= 5)
for priority, coefficients in ((2, [100, 120, 2, 1]), (1, [0, 0, 1, 1])):
    objective = highspy.HighsLinearObjective()
    objective.weight, objective.offset, objective.priority, objective.coefficients = 1, 0, priority, coefficients
    objective.abs_tolerance = objective.rel_tolerance = 0
    highs.addLinearObjective(objective)

with xtune.accelerate() as block:
    highs.run()

values = highs.getSolution().col_value
assert block.solves[0].status == "wrong" or max(values[:2]) > 0.5, (block.solves[0].status, values)
