import math
from dataclasses import replace

import numpy as np
import pytest

from tests.support import make_run
from tuner.core.records import Match
from tuner.core.targets import TARGETS, Scorer
from tuner.verification.sequential_test import judge, ratio
from tuner.verification.verdict import MatchResult, decide, pair_up

FINALIST = (("c", 1),)


def match(spread=0.25, most_pairs=4, freedom=7):
    return Match(FINALIST, (), spread, freedom, most_pairs, 0.02)


def verdict(times, finalist_status="optimal", **design):
    runs = []
    for permutation, (before, after) in enumerate(times, 1):
        shared = {"phase": "verify", "permutation": permutation, "cap": 5}
        runs += [make_run("optimal", before, **shared), make_run(finalist_status, after, setting=FINALIST, **shared)]
    pairs = pair_up(runs, (), FINALIST, Scorer(TARGETS["time"], {"p": False}, {"p": 10.0}, runs))
    return judge(ratio([pair.gain for pair in pairs], match(**design)))


@pytest.mark.parametrize(
    ("times", "spread", "expected"),
    [
        ([(2, 1), (2.6, 1)], 0.25, "improved"),
        ([(1.2, 1), (1.21, 1), (1.19, 1)], 0.25, "unconfirmed"),
        ([(1.2, 1), (1.21, 1), (1.19, 1)], 0.07, "improved"),
        ([(3, 1), (1, 1.5), (2, 1)], 0.07, "unconfirmed"),
        ([(9, 1)], 0.07, "unconfirmed"),
        ([(1.03, 1)] * 30, 0.01, "no-gain"),
        ([(1, 2), (1, 1)], 0.25, "no-gain"),
    ],
    ids=["large", "lucky trio", "quiet model", "noisier than thought", "one pair", "too small to matter", "slower"],
)
def test_verdicts(times, spread, expected):
    assert verdict(times, spread=spread) == expected


@pytest.mark.parametrize("status", ["crashed", "capped"])
def test_a_finalist_that_does_not_finish_gains_nothing_by_it(status):
    assert verdict([(1, 0.9)] * 3, status) == "no-gain"


@pytest.mark.parametrize("most_pairs", [3, 10, pytest.param(40, marks=pytest.mark.slow)])
def test_looking_after_every_pair_keeps_the_risk(most_pairs):
    chance, design, proved = np.random.default_rng(0), match(most_pairs=most_pairs), 0
    for _ in range(1000):
        spread = design.spread * math.sqrt(design.freedom / chance.chisquare(design.freedom))
        gains = chance.normal(0, spread, most_pairs).tolist()
        proved += any(ratio(gains[:count], design).low > 1 for count in range(2, most_pairs + 1))
    assert 5 <= proved <= 30


@pytest.mark.parametrize(
    ("expected", "times", "decided"),
    [(0.8, [], "unconfirmed"), (0.1, [], "no-gain"), (0.1, [(1.1, 1)], "no-gain"), (0.1, [(1.8, 1)], "unconfirmed")],
)
def test_an_unproven_setting_is_recommended_only_if_it_is_expected_to_lose_little(expected, times, decided):
    runs = [make_run(seconds=2), make_run(setting=FINALIST)]
    for before, after in times:
        runs += [make_run(seconds=before, phase="verify"), make_run(seconds=after, phase="verify", setting=FINALIST)]
    scorer = Scorer(TARGETS["time"], {"p": False}, {"p": 10.0}, runs)
    played = MatchResult(1, replace(match(), expected=expected, doubt=0.4), runs, scorer)
    assert decide((), [], [played], []).verdict == decided
