"""The neighbourhood search beside a solve of HiGHS hands over solutions, and changes nothing else."""

import threading
import time
from dataclasses import replace

import highspy
import numpy as np
import pytest

import tuner
from examples.make_lot_sizing import lot_sizing
from tests.support import wait_until, write
from tuner.solvers import get_solver
from tuner.solvers.base import Attempt, Stopwatch
from tuner.solvers.highs import neighbourhoods, reading
from tuner.solvers.highs.solver import pass_model

pytestmark = pytest.mark.live
ON = {neighbourhoods.CONTROL.name: True}
ONLY_THE_ROOT = {f"mip_heuristic_run_{each}": False for each in ("rins", "rens", "root_reduced_cost")}
ONLY_THE_ROOT |= {"mip_max_nodes": 1, "mip_heuristic_effort": 0.0, "presolve": "off"}


def lots(maximise=False):
    model = reading.arrays(lot_sizing(3, 8))
    return replace(model, maximise=True, cost=-model.cost, offset=7.0) if maximise else model


def solved(model, controls, seconds=600.0, **attempt):
    return get_solver("highs").load_arrays(model, False, {}).solve(Attempt(controls, seconds, **attempt), Stopwatch())


@pytest.mark.parametrize("maximise", [False, True])
def test_a_solve_that_waits_for_a_solution_gets_it_from_the_search(maximise, capfd):
    model, highs = lots(maximise), highspy.Highs()
    best = solved(model, {"mip_rel_gap": 0.0}).objective
    get_solver("highs").apply(highs, ONLY_THE_ROOT)
    pass_model(highs, model)
    every_set_up = solved(replace(model, low=np.where(model.integer, 1.0, model.low)), {})
    assert every_set_up.objective != pytest.approx(best, rel=0.01)
    highs.setSolution(len(model.cost), np.arange(len(model.cost)), every_set_up.solution)
    watch = Stopwatch()
    search = neighbourhoods.NeighbourhoodSearch(highs, model, watch.keep)
    # The solve is held up at its first chance to take a solution, so that no machine is too fast for the search.
    highs.cbMipUserSolution.subscribe(
        lambda event: wait_until(lambda: abs(search.objective) == pytest.approx(abs(best), rel=0.002))
    )
    capfd.readouterr()
    with search:
        highs.run()
    assert highs.getInfo().objective_function_value == pytest.approx(best, rel=0.002)
    assert watch.incumbent[0] == pytest.approx(best, rel=0.002)
    assert "\n X " in capfd.readouterr().out


@pytest.mark.parametrize("threads", [1, 2])
def test_the_optimum_and_the_bound_are_those_of_highs_alone_and_no_thread_is_left(threads):
    before, exact = threading.active_count(), {"mip_rel_gap": 0.0}
    alone, helped = (
        solved(lots(), each, permutation=3, shuffle="full", threads=threads) for each in (exact, exact | ON)
    )
    assert (helped.status, threading.active_count()) == ("optimal", before)
    assert (helped.objective, helped.bound) == pytest.approx((alone.objective, alone.bound))
    assert lots().objective(helped.solution)[0] == pytest.approx(alone.objective)


def test_the_time_limit_and_a_request_to_stop_end_the_search_too(endless_mip):
    instance, watch = get_solver("highs").load(endless_mip, False, {}), Stopwatch()
    assert instance.solve(Attempt(ON, 0.3), Stopwatch()).status == "limit"
    started = time.monotonic()
    watch.ticks.append(lambda: setattr(watch, "is_asked_to_stop", time.monotonic() > started + 0.3))
    assert instance.solve(Attempt(ON, 1e6), watch).status == "limit"


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("Minimize\n x\nSubject To\n 2 x - 2 y = 1\nBounds\n x <= 9\nGeneral\n x y\nEnd\n", "infeasible"),
        ("Maximize\n x + y\nSubject To\n x - y <= 0.5\nGeneral\n x y\nEnd\n", "unbounded"),
        ("Minimize\n x + y\nSubject To\n x + y >= 1.5\nBounds\n 2 <= y <= 5\nGeneral\n x\nSemi\n y\nEnd\n", "optimal"),
        ("Minimize\n x\nSubject To\n x >= 1.5\nEnd\n", "optimal"),
    ],
)
def test_a_model_with_nothing_to_search_ends_as_it_does_alone(text, status):
    assert tuner.solve(write("model.lp", text), set=ON, quiet=True).status == status
