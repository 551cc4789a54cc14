import pytest

from tests.support import make_run
from tuner.core.records import Point
from tuner.core.targets import TARGETS, Scorer, find_target, gap


def ranking(target, runs, maximise=False):
    scorer = Scorer(TARGETS[target], {"p": maximise}, {"p": 10.0}, runs.values())
    return sorted(runs, key=lambda name: scorer.score(runs[name]).value)


@pytest.mark.parametrize("sign", [1, -1], ids=["minimise", "maximise"])
@pytest.mark.parametrize(
    ("target", "unsolved_order"),
    [
        ("gap", ["small gap", "good bound", "good solution", "no solution"]),
        ("bound", ["good bound", "no solution", "small gap", "good solution"]),
        ("objective", ["good solution", "small gap", "good bound", "no solution"]),
    ],
)
def test_solved_runs_come_first_and_the_rest_rank_by_the_measure(target, unsolved_order, sign):
    unsolved = {
        "no solution": make_run("limit", 10, None, sign * 97),
        "good solution": make_run("limit", 10, sign * 101, sign * 70),
        "good bound": make_run("limit", 10, sign * 120, sign * 99),
        "small gap": make_run("limit", 10, sign * 104, sign * 95),
    }
    solved = {
        "slow": make_run("optimal", 9.9, sign * 100, sign * 100),
        "fast": make_run("optimal", 2, sign * 100, sign * 100),
    }
    assert ranking(target, unsolved, sign < 0) == unsolved_order
    assert ranking(f"time-{target}", unsolved | solved, sign < 0) == ["fast", "slow", *unsolved_order]


def test_bounds_rank_across_zero():
    runs = {"far": make_run("limit", 10, 5, -90), "near": make_run("limit", 10, 5, -10)}
    assert ranking("bound", runs) == ["near", "far"]


def test_gaps_lie_between_0_and_1():
    assert [gap(None, 3), gap(3, None), gap(5, -5), gap(0, 0), gap(100, 90), gap(90, 100)] == [1, 1, 1, 0, 0.1, 0.1]


def test_the_primal_integral_follows_the_best_solution_known():
    run = make_run("limit", 10, 125, 100, trace=(Point(2, 200, 50), Point(6, 125, 100), Point(10, 125, 100)))

    def measured(target, *others):
        return Scorer(TARGETS[target], {"p": False}, {"p": 10.0}, [run, *others]).measured(run)

    assert measured("primal-integral") == pytest.approx(2 + 4 * 0.375)
    assert measured("primal-integral", make_run("optimal", 1, 100, 100)) == pytest.approx(2 + 4 * 0.5 + 4 * 0.2)
    assert measured("primal-integral", make_run("wrong", 1, 1, 1)) == pytest.approx(2 + 4 * 0.375)
    assert measured("primal-dual-integral") == pytest.approx(2 + 4 * 0.75 + 4 * 0.2)


def test_runs_with_other_limits_are_read_at_the_present_one():
    longer = make_run("optimal", 50, 100, 100, limit=60, trace=(Point(5, 200, 100), Point(50, 100, 100)))
    capped = make_run("capped", 3, 200, 100, cap=3)
    by_gap, by_time = (Scorer(TARGETS[name], {"p": False}, {"p": 10.0}, [longer]) for name in ("gap", "time-gap"))
    assert (by_gap.measured(longer), by_gap.is_solved(longer)) == (0.5, False)
    assert by_gap.score(capped) is None
    assert by_time.score(capped).censored


def test_local_optima_rank_by_objective_and_by_violation():
    runs = {
        "exact": make_run(objective=5, local=True, validation=1e-9),
        "better": make_run(objective=4, local=True, validation=1e-6),
    }
    assert ranking("slp-objective", runs) == ["better", "exact"]
    assert ranking("slp-validation", runs) == ["exact", "better"]


def test_numbers_are_those_of_xpress():
    assert find_target(-1) is None
    assert [find_target(number).name for number in range(11)] == [
        *("time-gap", "time-bound", "time-objective", "primal-dual-integral", "time", "slp-objective"),
        *("slp-validation", "gap", "bound", "objective", "primal-integral"),
    ]
