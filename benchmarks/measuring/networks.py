"""Writes PyPSA LPs and MIPs on made-up grids: python -m benchmarks.measuring.networks FOLDER"""

import logging
import sys
from pathlib import Path

import numpy as np
import pypsa
from scipy.signal import lfilter
from scipy.spatial import Delaunay


def _grid(buses, hours, random):
    """Buses with loads, the pairs of neighbours, and each bus's wind and sun."""
    network, places, hour = pypsa.Network(), random.random((buses, 2)), np.arange(hours)
    network.set_snapshots(hour)
    network.snapshot_weightings["objective"] = 8760 / hours
    names = [f"bus{number}" for number in range(buses)]
    network.add("Bus", names)
    daily = 1 + 0.2 * np.sin(2 * np.pi * (hour[:, None] - 9) / 24) + 0.03 * random.standard_normal((hours, buses))
    network.add("Load", names, bus=names, p_set=daily * random.uniform(200, 900, buses))
    sides = {tuple(sorted(side)) for corners in Delaunay(places).simplices for side in (corners[:2], corners[1:])}
    closeness = np.exp(-4 * np.linalg.norm(places[:, None] - places, axis=2))
    weather = lfilter([0.3], [1, -0.95], random.standard_normal((hours, buses)), axis=0) @ closeness
    wind = np.clip(0.35 + 0.25 * weather / weather.std(), 0, 1).round(3)
    sun = np.sin(2 * np.pi * (hour[:, None] - 6) / 24).clip(0) * random.uniform(0.3, 0.9, (hours, buses))
    return network, names, [[names[side[end]] for side in sorted(sides)] for end in (0, 1)], wind, sun.round(3)


def expansion(buses, hours, seed=0):
    """Chooses wind, sun, gas, batteries, hydrogen stores and links, under a cap on emissions."""
    random = np.random.default_rng(seed)
    network, names, (starts, ends), wind, sun = _grid(buses, hours, random)
    built = {"bus": names, "p_nom_extendable": True}
    network.add("Carrier", "gas", co2_emissions=0.4)
    network.add(
        "Generator", names, suffix=" wind", p_max_pu=wind, capital_cost=random.uniform(1e5, 1.4e5, buses), **built
    )
    network.add("Generator", names, suffix=" sun", p_max_pu=sun, capital_cost=random.uniform(4e4, 6e4, buses), **built)
    network.add("Generator", names, suffix=" gas", carrier="gas", capital_cost=5e4, marginal_cost=70, **built)
    for kind, max_hours, efficiency, cost in (("battery", 4, 0.95, 7e4), ("hydrogen", 168, 0.6, 1.6e5)):
        losses = {"efficiency_store": efficiency, "efficiency_dispatch": efficiency, "cyclic_state_of_charge": True}
        network.add("StorageUnit", names, suffix=f" {kind}", max_hours=max_hours, capital_cost=cost, **losses, **built)
    links, costs = [f"link{number}" for number in range(len(starts))], random.uniform(1e4, 4e4, len(starts))
    network.add("Link", links, bus0=starts, bus1=ends, p_min_pu=-1, p_nom_extendable=True, capital_cost=costs)
    network.add("GlobalConstraint", "co2", sense="<=", constant=0.02 * network.loads_t.p_set.sum().sum())
    return network


def modular(buses, hours, seed=0):
    """The expansion as a MIP, in which plants, stores and links come in whole units."""
    network = expansion(buses, hours, seed)
    network.generators["p_nom_mod"] = 400.0
    network.storage_units["p_nom_mod"] = network.links["p_nom_mod"] = 200.0
    return network


def dispatch(buses, hours, seed=0):
    """Runs given plants, with ramps and pumped storage, on lines that obey Kirchhoff's voltage law."""
    random = np.random.default_rng(seed)
    network, names, (starts, ends), wind, _ = _grid(buses, hours, random)
    lines, count = [f"line{number}" for number in range(len(starts))], len(starts)
    network.add(
        "Line", lines, bus0=starts, bus1=ends, x=random.uniform(0.05, 0.3, count), s_nom=random.uniform(150, 500, count)
    )
    network.add("Generator", names, suffix=" wind", bus=names, p_max_pu=wind, p_nom=random.uniform(0, 1800, buses))
    plants = {"p_nom": random.uniform(200, 1000, buses), "marginal_cost": random.uniform(20, 120, buses)}
    network.add("Generator", names, suffix=" plant", bus=names, ramp_limit_up=0.2, ramp_limit_down=0.2, **plants)
    network.add("Generator", names, suffix=" shedding", bus=names, p_nom=2000, marginal_cost=3000)
    pumps = {"p_nom": 300, "max_hours": 8, "efficiency_store": 0.85, "cyclic_state_of_charge": True}
    network.add("StorageUnit", names[::3], bus=names[::3], **pumps)
    return network


def commitment(buses, hours, seed=0):
    """The dispatch as a MIP, in which plants have a least output, costs to start, and times to stay on and off."""
    network, random = dispatch(buses, hours, seed), np.random.default_rng(seed + 1)
    plants = network.generators.index[network.generators.index.str.endswith("plant")]
    stays = {name: random.integers(2, 9, buses) for name in ("min_up_time", "min_down_time")}
    limits = {"committable": True, "p_min_pu": 0.45, "ramp_limit_up": 0.5, "ramp_limit_down": 0.5}
    for name, values in (stays | limits | {"start_up_cost": random.uniform(2e6, 2e7, buses)}).items():
        network.generators.loc[plants, name] = values
    return network


def write_days(folder, buses=16, hours=12, days=12):
    """A series of the commitment: one grid, with each day's own loads and wind."""
    network = commitment(buses, hours * days)
    network.snapshot_weightings["objective"] = 8760 / hours
    folder.mkdir(exist_ok=True)
    for day, snapshots in enumerate(np.split(network.snapshots.to_numpy(), days), 1):
        model = network.copy(snapshots=list(snapshots)).optimize.create_model(include_objective_constant=False)
        model.to_file(folder / f"pypsa_commitment_day{day:02}.mps")


SIZES = {
    expansion: ((5, 336), (8, 504), (14, 240)),
    dispatch: ((40, 168), (100, 96), (30, 720)),
    modular: ((5, 24), (5, 96), (8, 72)),
    commitment: ((20, 12), (20, 36), (20, 48)),
}

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    write_days(Path(sys.argv[1], "pypsa_commitment"))
    for family, sizes in SIZES.items():
        for buses, hours in sizes:
            path = Path(sys.argv[1], f"pypsa_{family.__name__}_{buses}x{hours}.mps")
            family(buses, hours).optimize.create_model(include_objective_constant=False).to_file(path)
