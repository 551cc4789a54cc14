import math

import pytest
from scipy import stats

from tests.support import make_run
from tuner._core.targets import TARGETS, Scorer
from tuner._verification.verdict import judge, pair_up, ratio

FINALIST = (("c", 1),)


def pairs_of(*times, finalist_status="optimal"):
    runs = []
    for permutation, (before, after) in enumerate(times, 1):
        shared = {"phase": "verify", "permutation": permutation, "cap": 5}
        runs += [make_run("optimal", before, **shared), make_run(finalist_status, after, setting=FINALIST, **shared)]
    return pair_up(runs, (), Scorer(TARGETS["time"], {"p": False}, {"p": 10.0}, runs))[0]


def test_the_interval_is_students():
    gains = [0.3, 0.9, 0.5, 0.4]
    expected = stats.ttest_1samp(gains, 0).confidence_interval()
    assert (ratio(gains).low, ratio(gains).high) == pytest.approx((math.exp(expected.low), math.exp(expected.high)))


@pytest.mark.parametrize(
    ("times", "planned", "verdict"),
    [
        ([(2, 1), (2.6, 1), (2.1, 1.2)], 3, "improved"),
        ([(2, 1), (2.6, 1), (2.1, 1.2)], 9, "unconfirmed"),
        ([(2, 1), (1, 1.2), (2, 1)], 3, "unconfirmed"),
        ([(2, 1)], 1, "unconfirmed"),
        ([(1.03, 1)] * 30, 30, "no-gain"),
        ([(1, 2), (1, 1)], 2, "no-gain"),
    ],
    ids=["clear", "cut short", "noisy", "one pair", "too small to matter", "slower"],
)
def test_verdicts(times, planned, verdict):
    assert judge(pairs_of(*times), planned) == verdict


@pytest.mark.parametrize("status", ["crashed", "capped"])
def test_a_finalist_that_does_not_finish_gains_nothing_by_it(status):
    assert judge(pairs_of((1, 0.9), (1, 0.9), (1, 0.9), finalist_status=status), 3) == "no-gain"
