# Right value: 1,550, the cost of today's load. Yesterday's model, which the network still holds, gives 400.
import pypsa
import pytest

import xtune

network = pypsa.Network()
network.add("Bus", "town")
network.add("Load", "demand", bus="town", p_set=40)
network.add("Generator", ["coal", "gas"], bus="town", p_nom=50, marginal_cost=[10, 35])
network.optimize(
    extra_functionality=lambda n, _: n.model.add_constraints(n.model["Generator-p"].sum() <= 500, name="cap")
)
network.loads.loc["demand", "p_set"] = 80
with pytest.raises(xtune.InputError, match=r"unclear which you mean.*xtune\.accelerate"):
    xtune.solve(network, quiet=True)
with xtune.accelerate():
    network.optimize()
assert network.objective == 1550, network.objective
