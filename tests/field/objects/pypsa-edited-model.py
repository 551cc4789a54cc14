# Right value: 1,200. The user has tripled the objective of network.model, without adding a name to it.
import pypsa
import pytest

import xtune

network = pypsa.Network()
network.add("Bus", "town")
network.add("Load", "demand", bus="town", p_set=40)
network.add("Generator", "coal", bus="town", p_nom=50, marginal_cost=10)
model = network.optimize.create_model()
model.add_objective(3 * model.objective.expression, overwrite=True)
with pytest.raises(xtune.InputError, match=r"unclear which you mean.*xtune\.accelerate"):
    xtune.solve(network, quiet=True)
with xtune.accelerate():
    network.optimize.solve_model()
assert network.objective == 1200, network.objective
