"""Cutoffs, limits on solutions and scalings, which change what a solver's words mean."""

import highspy
import numpy as np
import pytest

from benchmarks.common import Bench
from tests.support import write, xtune, xtune_json


def sites(sign):
    """Capacitated facility location. Gives its optimum."""
    random, highs = np.random.default_rng(1), highspy.Highs()
    highs.silent()
    demand, capacity = random.integers(5, 35, 12), random.integers(60, 160, 6) * 0.8
    is_open = [highs.addBinary(obj=sign * float(random.integers(300, 700))) for _ in capacity]
    ships = [[highs.addVariable(obj=sign * random.uniform(1, 12)) for _ in demand] for _ in capacity]
    for customer, amount in enumerate(demand):
        highs.addConstr(sum(site[customer] for site in ships) >= float(amount))
    for site, most, switch in zip(ships, capacity, is_open, strict=True):
        highs.addConstr(sum(site) <= most * switch)
    if sign < 0:
        highs.setMaximize()
    highs.writeModel("sites.mps")
    highs.run()
    return highs.getObjectiveValue()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("share", [0.98, 0.1])
def test_a_cutoff_that_no_solution_meets_proves_only_that(sign, share):
    cutoff = round(share * abs(sites(sign)))
    found = xtune_json("solve", "sites.mps", "--set", f"objective_bound={cutoff}")
    assert (found["status"], found["bound"]) == ("limit", sign * cutoff)
    assert found["note"] == f"no solution beats the cutoff of {sign * cutoff}"


def test_a_cutoff_that_is_met_changes_nothing():
    optimum = sites(1)
    found = xtune_json("solve", "sites.mps", "--set", f"objective_bound={1.02 * optimum}")
    assert (found["status"], found["objective"]) == ("optimal", pytest.approx(optimum, rel=1e-4))


def test_a_tuning_under_such_a_cutoff_calls_no_run_wrong_and_goes_by_time():
    found = xtune_json("run", "sites.mps", "--set", f"objective_bound={0.98 * sites(1)}", "--time", 30)
    assert (found["runs"]["wrong"], found["ranked_by"], found["baseline_wrong"]) == (0, "time", False)


@pytest.mark.parametrize("scales", [{"user_objective_scale": -6}, {"user_bound_scale": -2, "user_objective_scale": 1}])
def test_the_progress_of_a_scaled_solve_is_in_the_models_own_units(scales):
    optimum = sites(1)
    with Bench("sites.mps", fixed=scales) as bench:
        during = bench.run((), 0, 60.0).trace[:-1]
    objectives = [point.objective for point in during if point.objective is not None]
    assert min(objectives) == pytest.approx(optimum, rel=1e-3)


def test_a_run_that_meets_the_limit_on_solutions_is_ranked_by_its_time(endless_mip, clock):
    clock.seconds = lambda controls: 1.0 if controls.get("presolve") == "off" else 3.0
    options, limit = write("quick.opt", "presolve = off"), "mip_max_improving_sols=1"
    done = xtune("compare", endless_mip, "--options", options, "--set", limit, "--solve-time", 50)
    assert "Improved: 3.00 times as fast" in done.stdout
    assert "within 50 s" not in done.stdout
