"""A small unit commitment model in PyPSA: plants that cost money to start, wind, and a day of demand."""

import logging

import numpy as np
import pypsa

for library in ("pypsa", "linopy"):
    logging.getLogger(library).setLevel(logging.ERROR)
pypsa.options.api.legacy_string_dtype = False


def network_of(day, plants=12):
    """The plants are the same each day. Wind and demand differ."""
    fleet, weather, hours = np.random.default_rng(1), np.random.default_rng([2, day]), np.arange(24)
    sizes = fleet.integers(80, 400, plants)
    demand = sizes.sum() * (0.6 - 0.25 * np.cos(hours * np.pi / 12)) * weather.uniform(0.95, 1.05)
    network = pypsa.Network()
    network.set_snapshots(hours)
    network.add("Carrier", "AC")
    network.add("Bus", "grid", carrier="AC")
    network.add("Load", "demand", bus="grid", p_set=demand)
    network.add("Generator", "wind", bus="grid", p_nom=700, p_max_pu=weather.uniform(0, 1, len(hours)))
    network.add(
        "Generator",
        [f"plant {number}" for number in range(plants)],
        bus="grid",
        committable=True,
        p_nom=sizes,
        p_min_pu=fleet.uniform(0.4, 0.7, plants),
        marginal_cost=fleet.uniform(25, 45, plants),
        stand_by_cost=fleet.uniform(500, 2000, plants),
        start_up_cost=fleet.uniform(1000, 6000, plants),
        min_up_time=fleet.integers(2, 6, plants),
        min_down_time=fleet.integers(2, 6, plants),
        up_time_before=6,  # Free to stop at once: together the plants exceed the night's demand.
    )
    return network
