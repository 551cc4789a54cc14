# Right value: 800, for the two hours that the user has built the model for. All four cost 1,600.
import pypsa
import pytest

import xtune

network = pypsa.Network()
network.set_snapshots(range(4))
network.add("Bus", "town")
network.add("Load", "demand", bus="town", p_set=40)
network.add("Generator", "coal", bus="town", p_nom=50, marginal_cost=10)
network.optimize.create_model(snapshots=network.snapshots[:2])
with pytest.raises(xtune.InputError, match=r"unclear which you mean.*xtune\.accelerate"):
    xtune.solve(network, quiet=True)
with xtune.accelerate():
    network.optimize.solve_model()
assert network.objective == 800, network.objective
