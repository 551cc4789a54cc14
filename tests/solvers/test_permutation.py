import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from tuner.core.model import MatrixModel, orders
from tuner.solvers.base import Attempt, CheckContext, Stopwatch
from tuner.solvers.highs.solver import HighsInstance


@pytest.fixture(autouse=True, scope="module")
def fresh_threads():
    """HiGHS keeps its number of threads for the whole process, and other tests solve in this one too."""
    yield
    highspy.Highs.resetGlobalScheduler(True)


def random_model(kind, maximise, seed):
    """Feasible and bounded by construction."""
    random, rows, columns = np.random.default_rng(seed), 5, 7
    matrix = random.integers(-4, 5, (rows, columns)) * (random.random((rows, columns)) < 0.7)
    activity, factor = matrix @ random.integers(2, 5, columns), random.normal(size=(columns, columns))
    semi = (random.random(columns) < 0.4) & (kind == "mip")
    return MatrixModel(
        maximise=maximise,
        offset=float(random.integers(-50, 50)),
        cost=random.normal(size=columns) * 5,
        low=np.where(semi, 2.0, -1.0),
        high=random.uniform(5, 9, columns),
        row_low=activity - random.uniform(0, 3, rows),
        row_high=activity + random.uniform(0, 3, rows),
        matrix=sparse.csc_array(matrix.astype(float)),
        integer=(random.random(columns) < 0.6) & (kind == "mip"),
        semi=semi,
        hessian=sparse.csc_array((factor @ factor.T + np.eye(columns)) * (-1 if maximise else 1))
        if kind == "qp"
        else None,
    )


@settings(max_examples=150)
@given(
    st.sampled_from(["lp", "mip", "qp"]),
    st.booleans(),
    st.integers(0, 10**6),
    st.integers(1, 2**30),
    st.sampled_from(["swaps", "full"]),
)
def test_a_permutation_keeps_the_optimum_and_maps_the_solution_back(kind, maximise, seed, permutation, shuffle):
    instance, exact = (
        HighsInstance(random_model(kind, maximise, seed), ()),
        {"mip_rel_gap": 0.0, "output_flag": False},
    )
    original, shuffled = (
        instance.solve(Attempt(exact, 60.0, number, shuffle), Stopwatch()) for number in (0, permutation)
    )
    assert original.status == shuffled.status == "optimal"
    assert shuffled.objective == pytest.approx(original.objective, rel=1e-5, abs=1e-4)
    assert not instance.check(shuffled.solution, shuffled.objective, {}, CheckContext()).fault


def test_swaps_move_nothing_far_and_a_full_shuffle_does():
    def furthest(shuffle):
        return [int(np.abs(order - np.arange(len(order))).max()) for order in orders(shuffle, 1, 801, 400)]

    assert (furthest("none"), furthest("swaps")) == ([0, 0], [1, 1])
    assert min(furthest("full")) > 300
