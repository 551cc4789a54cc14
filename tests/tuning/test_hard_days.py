"""In a set, the slow problems count."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.common import method_text, space_of
from benchmarks.simulation import simulate, timed_solver
from tuner.core.records import Match
from tuner.core.targets import TARGETS
from tuner.methods.syntax import parse
from tuner.search.goal import Goal
from tuner.verification.sequential_test import ratio, tail_gains

ON_EASY, ON_HARD = ("mip_allow_restart", False), ("presolve", "off")
SMALL = space_of(parse("TUNABLE-CONTROLS\n mip_allow_restart = false\n presolve = off\n", "small"))
DAYS = {"a": 1.0, "b": 1.0, "c": 1.0, "d": 1.0, "hard": 20.0}


def tuned(effect, days=DAYS, space=SMALL, budget=900.0, noise=0.05, **more):
    goal = Goal(space, TARGETS["time-gap"], dict.fromkeys(days, False), budget, **more)
    return simulate(goal, timed_solver(lambda job: math.log(days[job.problem]) + effect(job), noise, 0))


def only_easy_days_gain(job):
    return (0.5 if job.problem == "hard" else -1.0) * (ON_EASY in job.setting)


@pytest.mark.parametrize("held_out", [(), ("a", "b")])
def test_a_setting_that_makes_the_whole_set_slower_is_not_recommended(held_out):
    found = tuned(only_easy_days_gain, held_out=held_out)
    assert any(ON_EASY in run.job.setting for run in found.runs if run.job.phase == "verify")
    assert (found.verdict, found.setting) == ("no-gain", ())


def test_pairs_on_a_slow_problem_that_the_search_has_seen_stay_out_of_the_test():
    found = tuned(lambda job: -1.0 * (ON_EASY in job.setting), held_out=("a", "b"))
    assert (found.verdict, {pair.problem for pair in found.pairs}) == ("improved", {"a", "b"})
    assert any((run.job.phase, run.job.problem) == ("verify", "hard") for run in found.runs)


@pytest.mark.parametrize("budget", [100.0, 150.0])
def test_whatever_is_recommended_has_run_on_the_slowest_problem(budget):
    found = tuned(lambda job: -0.5 * (ON_EASY in job.setting), budget=budget, noise=0.2, solve_time=60.0)
    assert ON_EASY in found.setting
    assert any((run.job.setting, run.job.problem) == (found.setting, "hard") for run in found.runs)


def test_runs_go_to_the_problems_by_the_root_of_their_cost():
    found = tuned(lambda job: 0.0, space=space_of(method_text("mip")), budget=400.0)
    counts = Counter(run.job.problem for run in found.runs if run.job.phase != "verify")
    assert 2 < counts["a"] / counts["hard"] < 8


@pytest.mark.parametrize(("aggregate", "change"), [("mean", ON_EASY), ("worst", ON_HARD)])
def test_the_aggregate_decides_between_the_many_quick_days_and_the_slow_one(aggregate, change):
    def effect(job):
        gains = {(ON_EASY,): (1.0, 0.0), (ON_HARD,): (0.0, 1.0)}.get(job.setting, (0.0, 0.0))
        return -gains[job.problem == "hard"]

    found = tuned(effect, aggregate=aggregate)
    assert (found.verdict, found.setting) == ("improved", (change,))


def test_the_tails_gain_is_the_ratio_of_root_mean_squares():
    before, after = np.array([1.0, 2.0, 30.0]), np.array([2.0, 2.0, 10.0])
    values, noisier = tail_gains(np.log(before), np.log(before / after))
    assert math.exp(np.mean(values)) == pytest.approx(np.linalg.norm(before) / np.linalg.norm(after))
    assert noisier == pytest.approx(math.sqrt(3), rel=0.05)
    assert tail_gains([1.0] * 4, [0.5] * 4) == (pytest.approx([0.5] * 4), pytest.approx(1))


def test_few_equal_settings_are_proved_better_in_the_tail():
    random, match, proved = np.random.default_rng(0), Match((), (), 0.5 * math.sqrt(2), 8, 2, 0.025), 0
    for _ in range(400):
        before, after = random.normal(0, 1, 12) + 0.5 * random.standard_t(5, (2, 12))
        values, noisier = tail_gains(before, before - after)
        proved += ratio(values, replace(match, spread=noisier * match.spread)).low > 1
    assert proved <= 14


def test_under_a_deadline_no_solve_of_the_tails_proof_is_capped():
    found = tuned(lambda job: -2.0 * (ON_EASY in job.setting), aggregate="worst", solve_time=30.0)
    assert {run.job.cap for run in found.runs if run.job.phase == "verify"} == {None}


@pytest.mark.parametrize(("rival", "is_replaced"), [(-1.0, False), (-2.0, True)])
def test_the_setting_in_use_is_replaced_only_by_one_that_beats_it(rival, is_replaced):
    found = tuned(lambda job: rival if ON_HARD in job.setting else -1.0 * bool(job.setting), standing=(ON_EASY,))
    first, *later = found.schedule.verifier.matches
    assert (first.opponent, first.finalist) == ((), (ON_EASY,))
    assert [match.opponent for match in later[:1]] == [(ON_EASY,)] * is_replaced
    assert (found.verdict, ON_HARD in found.setting) == ("improved", is_replaced)


def test_a_setting_in_use_that_has_become_slower_gives_way():
    found = tuned(lambda job: {(ON_EASY,): 0.7, (ON_HARD,): -0.5}.get(job.setting, 0.0), standing=(ON_EASY,))
    assert (found.verdict, found.setting, found.match.opponent) == ("improved", (ON_HARD,), ())


def test_the_problems_that_are_kept_back_are_run_even_if_no_proof_is_in_reach():
    days = dict.fromkeys("abcdef", 1.0)
    found = tuned(lambda job: -0.15 * (ON_EASY in job.setting), days, budget=80.0, noise=0.35, held_out=("e", "f"))
    assert {pair.problem for pair in found.pairs} == {"e", "f"}
