"""The verdict on tables that are written out here."""

import itertools
import math
from dataclasses import replace

import pytest

from tests.search.test_search import switches
from tests.support import make_run
from tuner.core.decision import Estimate
from tuner.core.targets import TARGETS
from tuner.search.goal import Goal
from tuner.verification.t_test import Noise
from tuner.verification.table import Column, Table
from tuner.verification.verdict import decide, is_settled

FINALIST, IN_USE, HELPED = (("c0", 1),), (("c1", 1),), (("xtune_help", True),)


def table_of(rows, columns=None, spread=0.25, problems="p", solve_time=None):
    """A row has the baseline's seconds and each column's. In place of seconds there may be a status and seconds."""
    columns, numbers, rounds = columns or [Column(FINALIST)], itertools.count(1), []
    for seed, (row, problem) in enumerate(zip(rows, itertools.cycle(problems)), 1):
        rounds.append({})
        for setting, cell in zip([(), *(each.setting for each in columns)], row, strict=True):
            status, seconds = cell if isinstance(cell, tuple) else ("optimal", cell)
            cap = seconds if status == "capped" else None
            objective = 1.0 if status == "optimal" else None
            run = make_run(
                status, seconds, objective, number=next(numbers), cap=cap, setting=setting, phase="verify", limit=50.0
            )
            rounds[-1][setting] = replace(run, job=replace(run.job, problem=problem, permutation=seed))
    goal = Goal(switches(2), TARGETS["time"], dict.fromkeys(problems, False), solve_time=solve_time)
    return Table(goal, dict.fromkeys(problems, 50.0), columns, rounds, noise=Noise(spread, 6))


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
        ([], 0.25, "no-gain"),
    ],
    ids=["large", "lucky trio", "quiet model", "noisier than thought", "one", "too small to matter", "slower", "none"],
)
def test_verdicts(times, spread, expected):
    assert decide(table_of(times, spread=spread)).verdict == expected


@pytest.mark.parametrize("status", ["crashed", "capped"])
def test_a_finalist_that_does_not_finish_gains_nothing_by_it(status):
    assert decide(table_of([(1, (status, 0.9))] * 3)).verdict == "no-gain"


def test_one_crash_that_the_baseline_has_not_bars_a_fast_finalist():
    found = decide(table_of([(4, 1)] * 8 + [(4, ("crashed", 1))]))
    assert (found.verdict, found.objection, found.is_worse, found.failures) == ("no-gain", "fails", True, (0, 1, 9))


@pytest.mark.parametrize(
    ("expected", "times", "decided"),
    [(0.8, [], "unconfirmed"), (0.0, [], "no-gain"), (-0.2, [(1.1, 1)], "no-gain"), (0.0, [(1.8, 1)], "unconfirmed")],
)
def test_without_a_proof_the_rounds_and_the_searchs_estimate_must_lead_together(expected, times, decided):
    assert decide(table_of(times, [Column(FINALIST, Estimate(expected, 0.4))])).verdict == decided


def test_a_finalist_that_takes_longer_in_all_is_not_improved_on_one_problem():
    found = decide(table_of([(1, 0.4)] * 30 + [(1, 25)]))
    assert (found.measurement.gain.low > 1, found.verdict, found.objection) == (True, "no-gain", "longer")


def test_a_slow_day_that_takes_twice_as_long_is_worse_though_the_quick_ones_gain():
    found = decide(table_of([(10, 20), (1, 0.5), (1, 0.5)] * 3, spread=0.07, problems="abc"))
    assert (found.measurement.gain.estimate > 1, found.is_worse, found.is_no_worse) == (True, True, False)


@pytest.mark.parametrize(("solve_time", "is_worse"), [(50.0, True), (None, False)])
def test_a_newly_missed_deadline_is_worse_whatever_else_is_gained(solve_time, is_worse):
    rows = [(40, 10), (45, ("limit", 50))] + [(40, 10)] * 8
    assert decide(table_of(rows, problems="ab", solve_time=solve_time)).is_worse == is_worse


@pytest.mark.parametrize(
    ("rows", "problems", "is_no_worse"),
    [
        ([(1, 1)] * 8, "p", True),
        ([(1, 1)] * 7, "p", False),
        ([(1, 1.5), (1, 0.8)] * 4, "p", False),
        ([(4, 1)] * 3, "ab", True),
        ([(4, 1)] * 9, "abcdefghij", False),
        ([(40, 1), (0.01, ("capped", 0.05))] * 4, "ab", False),
    ],
    ids=["a tie", "too few", "perhaps slower", "a proof", "a problem without a round", "one that never finished"],
)
def test_only_evidence_on_every_problem_rules_out_that_it_is_worse(rows, problems, is_no_worse):
    found = decide(table_of(rows, spread=0.07, problems=problems))
    assert (found.is_no_worse, found.is_worse) == (is_no_worse, False)
    assert is_no_worse or found.rounds_to_settle >= 8


@pytest.mark.parametrize(
    ("row", "count", "winner", "verdict"),
    [
        ((4, 2, 1.95), 8, IN_USE, "improved"),
        ((4, 2, 1), 8, FINALIST, "improved"),
        ((4, 8, 2), 8, FINALIST, "improved"),
        ((4, 4, 4), 2, IN_USE, "unconfirmed"),
        ((4, 4, 4), 12, FINALIST, "no-gain"),
    ],
    ids=["a tie with it", "beaten", "the baseline beats it", "too little is known", "it gains nothing"],
)
def test_the_setting_in_use_stays_unless_it_is_beaten(row, count, winner, verdict):
    found = decide(table_of([row] * count, [Column(IN_USE, is_in_use=True), Column(FINALIST)], spread=0.07))
    assert found.verdict == verdict and (verdict == "no-gain" or found.finalist == winner)
    assert found.measurement.gain.estimate == pytest.approx(row[0] / row[1 if found.finalist == IN_USE else 2])


def test_the_columns_share_the_risk():
    def width(columns):
        gain = decide(table_of([(2, *[1] * len(columns))] * 8, columns)).measurement.gain
        return math.log(gain.high / gain.low)

    assert width([Column(FINALIST), Column(HELPED)]) > 1.1 * width([Column(FINALIST)])


@pytest.mark.parametrize(("seconds", "is_given"), [(1.0, True), (1.95, False)])
def test_a_setting_that_needs_xtune_stands_beside_the_verdict_if_it_gains_more(seconds, is_given):
    found = decide(table_of([(4, 2, seconds)] * 8, [Column(FINALIST), Column(HELPED)]))
    assert (found.finalist, found.with_xtune is not None) == (FINALIST, is_given)


@pytest.mark.parametrize(
    ("rows", "spread", "expected"),
    [([(9, 1)] * 7, 0.07, False), ([(9, 1)] * 8, 0.07, True), ([(9, 1)] * 8, 0.5, False), ([(1, 9)] * 2, 0.2, True)],
    ids=["seven rounds", "eight", "a wide interval", "hopeless"],
)
def test_when_the_rounds_end(rows, spread, expected):
    table = table_of(rows, spread=spread)
    assert is_settled(table, table.columns[0]) == expected


@pytest.mark.parametrize(("failures", "verdict"), [(8, "improved"), (2, "unconfirmed")])
def test_an_answer_comes_before_speed(failures, verdict):
    found = decide(table_of([(("crashed", 1), 3)] * failures + [(1, 3)] * (13 - failures)))
    assert (found.verdict, found.failures, found.is_worse) == (verdict, (failures, 0, 13), False)
