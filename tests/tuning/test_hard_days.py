"""In a set, the slow problems count."""

import math
from collections import Counter

import numpy as np
import pytest

from benchmarks.common import method_text, space_of
from benchmarks.simulation import simulate, timed_solver
from tuner.core.targets import TARGETS
from tuner.methods.syntax import parse
from tuner.search.goal import Goal
from tuner.verification.t_test import Noise, tail_sample

ON_EASY, ON_HARD = ("mip_allow_restart", False), ("presolve", "off")
SMALL = space_of(parse("TUNABLE-CONTROLS\n mip_allow_restart = false\n presolve = off\n", "small"))
DAYS = {"a": 1.0, "b": 1.0, "c": 1.0, "d": 1.0, "hard": 20.0}


def tuned(effect, days=DAYS, space=SMALL, budget=900.0, noise=0.05, in_use=None, **more):
    goal = Goal(space, TARGETS["time-gap"], dict.fromkeys(days, False), budget, **more)
    return simulate(goal, timed_solver(lambda job: math.log(days[job.problem]) + effect(job), noise, 0), in_use=in_use)


def only_easy_days_gain(job):
    return (0.5 if job.problem == "hard" else -1.0) * (ON_EASY in job.setting)


def test_a_setting_that_makes_the_whole_set_slower_is_not_recommended():
    found = tuned(only_easy_days_gain)
    assert any(ON_EASY in run.job.setting for run in found.runs if run.job.phase == "verify")
    assert (found.verdict, found.setting, found.decision.objection) == ("no-gain", (), "longer")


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
    sample = tail_sample(np.log(before), np.log(before / after), Noise(5.0, 1e9))
    assert math.exp(sample.mean) == pytest.approx(np.linalg.norm(before) / np.linalg.norm(after))
    assert sample.spread == pytest.approx(5 * math.sqrt(3), rel=0.05)
    alike = tail_sample([1.0] * 4, [0.5] * 4, Noise(5.0, 1e9))
    assert (alike.mean, alike.spread) == pytest.approx((0.5, 5))


def test_few_equal_settings_are_proved_better_in_the_tail():
    random, proved = np.random.default_rng(0), 0
    for _ in range(400):
        before, after = random.normal(0, 1, 12) + 0.5 * random.standard_t(5, (2, 12))
        sample = tail_sample(before, before - after, Noise(0.5 * math.sqrt(2), 8))
        proved += sample.mean > sample.margin(0.025)
    assert proved <= 14


def test_under_a_deadline_no_solve_of_the_tails_proof_is_capped():
    found = tuned(lambda job: -2.0 * (ON_EASY in job.setting), aggregate="worst", solve_time=30.0)
    assert {run.job.cap for run in found.runs if run.job.phase == "verify"} == {None}


@pytest.mark.parametrize(("rival", "is_replaced"), [(-1.0, False), (-2.0, True)])
def test_the_setting_in_use_is_replaced_only_by_one_that_beats_it(rival, is_replaced):
    found = tuned(lambda job: rival if ON_HARD in job.setting else -1.0 * bool(job.setting), in_use=(ON_EASY,))
    assert all((ON_EASY,) in each and () in each for each in found.table.rounds)
    assert (found.verdict, ON_HARD in found.setting) == ("improved", is_replaced)
    assert found.gain.estimate == pytest.approx(math.exp(-rival), rel=0.1)


def test_a_setting_in_use_that_has_become_slower_gives_way():
    found = tuned(lambda job: {(ON_EASY,): 0.7, (ON_HARD,): -0.5}.get(job.setting, 0.0), in_use=(ON_EASY,))
    assert (found.verdict, found.setting) == ("improved", (ON_HARD,))


def test_with_runs_to_spare_a_week_gets_a_round_on_every_day_and_a_proof():
    days = dict(zip("mtwrfsu", (1.0, 2.0, 0.5, 3.0, 1.0, 0.7, 1.5), strict=True))
    found = tuned(lambda job: -math.log(3) * (ON_EASY in job.setting), days, budget=200.0, noise=0.5)
    assert (found.verdict, {pair.problem for pair in found.pairs}) == ("improved", set(days))
    assert len(found.pairs) >= 8
