"""How the budget is divided and when the rounds end, on a simulated solver."""

import numpy as np
import pytest

from benchmarks.measuring import calibration
from benchmarks.simulation import simulate, simulate_comparison, timed_solver
from tests.search.test_search import KNOWLEDGE, MIP_SPACE, goal, planted, switches
from tuner.core.records import Outcome, Point
from tuner.core.space import Dimension, Space
from tuner.methods.priors import traits
from tuner.search.prior import LearnedPrior

ON = (("c0", 1),)


@pytest.mark.parametrize("noise", [0.25, 0.5, 1.0])
@pytest.mark.parametrize(("command", "budget", "plays", "most"), [("compare", 16, 150, 9), ("run", 25, 12, 2)])
def test_few_false_claims(command, budget, plays, most, noise):
    """The benchmark has the exact rates. At 1 in 40, either bound is passed under once in 200 draws."""
    rows = [calibration.play(command, noise, 1.0, budget, seed) for seed in range(plays)]
    assert sum(row["improved"] for row in rows) <= most
    assert sum(not row["holds"] for row in rows if "holds" in row) <= 2 * most


@pytest.mark.slow
def test_under_real_noise_few_equal_finalists_are_proved():
    rows = [calibration.play("run", 0.25, 1.0, 25, seed) for seed in range(80)]
    # One in 40 gives more than 6 of 80 once in 200 seeds.
    assert sum(row["improved"] for row in rows) <= 6
    assert sum(not row["holds"] for row in rows if "holds" in row) <= 4


def test_with_runs_to_spare_even_a_large_gain_gets_eight_rounds_and_a_narrow_interval():
    tuning = simulate(goal(switches(3), 200), timed_solver(planted(ON[0], 8), 0.15, 0))
    assert (tuning.verdict, len(tuning.pairs) >= 8) == ("improved", True)
    assert tuning.gain.low < 8 < tuning.gain.high < 1.15 * tuning.gain.estimate


@pytest.mark.parametrize(("budget", "least", "most"), [(35, 0.3, 0.5), (200, 0.17, 0.23)])
def test_a_noisy_proof_uses_its_share_and_no_search_follows_it(budget, least, most):
    tuning = simulate(goal(switches(9), budget), timed_solver(planted(ON[0], 2), 0.6, 0))
    phases = [run.job.phase for run in tuning.runs]
    assert set(phases[phases.index("verify") :]) == {"verify"}
    assert least < sum(run.outcome.seconds for run in tuning.runs if run.job.phase == "verify") / budget < most


def test_a_gain_that_is_not_there_in_the_rounds_is_not_recommended():
    def log_seconds(job):
        return (0.3 if job.phase == "verify" else -1.0) if job.setting else 0.0

    assert simulate(goal(switches(3), 25), timed_solver(log_seconds, 0.1, 0)).setting == ()


def test_a_hopeless_finalist_ends_the_rounds_early():
    def log_seconds(job):
        return (1.0 if job.phase == "verify" else -1.5) * (ON[0] in job.setting)

    tuning = simulate(goal(switches(2), 300), timed_solver(log_seconds, 0.1, 0))
    assert (tuning.verdict, tuning.decision.is_worse, len(tuning.pairs) <= 3) == ("no-gain", True, True)


def test_a_setting_that_is_far_slower_on_one_seed_in_four_is_not_improved():
    rounds = iter(range(1000))

    def log_seconds(job):
        return np.log(6.0 if next(rounds) % 4 == 3 else 0.2) if job.setting else 0.0

    found = simulate_comparison(goal(budget=np.inf), ON, timed_solver(log_seconds, 0.02, 0))
    assert (found.gain.low > 1, found.verdict, found.decision.objection) == (True, "no-gain", "longer")


def test_a_rival_that_beats_the_setting_in_use_is_measured_against_the_baseline():
    def log_seconds(job):
        return -0.7 * (ON[0] in job.setting) - 0.7 * (("c1", 1) in job.setting)

    tuning = simulate(goal(switches(2), 100), timed_solver(log_seconds, 0.1, 0), in_use=ON)
    assert tuning.runs[1].job.setting == ON
    assert (tuning.verdict, len(tuning.setting), {len(each) for each in tuning.table.rounds}) == ("improved", 2, {3})
    assert {pair.baseline.job.setting for pair in tuning.pairs} == {()}


def test_a_narrow_miss_of_the_limit_keeps_time_as_the_measure():
    def solve(job, slowness):
        needed = 23.0 if not job.setting else 13.0
        seconds = min(needed, job.allowed_seconds)
        trace = tuple(Point(at, 100.0, 100 - 10 * (1 - at / needed)) for at in np.linspace(0.1, seconds, 9))
        status = "optimal" if seconds == needed else "capped" if seconds < job.limit else "limit"
        return Outcome(status, seconds, seconds, 100.0, trace[-1].bound, trace=trace)

    tuning = simulate(goal(switches(5), 60), solve)
    assert (tuning.runs[0].outcome.status, {run.job.limit for run in tuning.runs}) == ("limit", {20})
    assert tuning.runs[1].outcome.status == "optimal"


def test_a_baseline_twice_as_slow_as_a_budget_of_eight_solves_expects_still_finishes():
    tuning = simulate(goal(switches(5), 8), timed_solver(lambda job: np.log(2.0 if not job.setting else 0.5), 0.0, 0))
    assert tuning.runs[0].outcome.status == "optimal"


@pytest.mark.parametrize("seed", range(3))
def test_a_huge_gain_is_proved_though_the_baselines_only_run_was_lucky(seed):
    def log_seconds(job):
        return np.log(0.1 if ON[0] in job.setting else 2.0 if job.phase == "verify" else 0.8)

    tuning = simulate(goal(switches(8), 25), timed_solver(log_seconds, 0.1, seed))
    assert tuning.verdict == "improved"


def test_near_the_deadline_the_baseline_is_stopped_in_time_for_a_whole_round():
    found = simulate_comparison(goal(budget=3, solve_time=100), ON, timed_solver(planted(ON[0], 10), 0.0, 0), (9,))
    assert [run.outcome.status for run in found.runs[:2]] == ["optimal", "capped"]
    assert (found.runner.now() <= 3, found.decision.measurement.is_lower_bound) == (True, True)


@pytest.mark.parametrize(("solves", "workers", "has_pairs"), [(12, 1, False), (12, 8, True), (96, 1, True)])
def test_rounds_are_played_only_where_the_workers_and_seconds_allow_a_proof(solves, workers, has_pairs):
    solver = timed_solver(planted(ON[0], 1.4), 0.1, 0)
    tuning = simulate(goal(switches(9), solves, first_settings=(ON,)), solver, (1.0,) * workers)
    assert (ON[0] in tuning.setting, bool(tuning.pairs)) == (True, has_pairs)
    assert tuning.setting in [run.job.setting for run in tuning.runs]


@pytest.mark.parametrize("workers", [1, 4])
def test_the_deadline_cuts_no_run_of_the_search(workers):
    for seed in range(6):
        started, honest = [], timed_solver(lambda job: 0.3 * len(job.setting), 0.3, seed)

        def solve(job, slowness, started=started, honest=honest):
            started.append(job)
            return honest(job, slowness)

        tuning = simulate(goal(switches(9), 12, seed=seed), solve, (1.0,) * workers)
        assert len(started) == len(tuning.runs)
        assert 10 < tuning.runner.now() <= 12


def test_a_slow_challenger_does_not_take_the_time_of_a_proof():
    space = Space([Dimension("c0", tuple(range(40)))], {"c0": 0}, start_points=[dict(ON)])
    solver = timed_solver(lambda job: {(): 0.0, ON: -1.5}.get(job.setting, 2.0), 0.0, 0)
    assert [simulate(goal(space, budget), solver).verdict for budget in (10, 11, 12)] == ["improved"] * 3


@pytest.mark.parametrize("budget", [12, 100])
def test_a_loser_is_stopped_at_the_same_cap_in_any_budget(budget):
    tuning = simulate(goal(budget=budget), timed_solver(lambda job: 3.0 * bool(job.setting), 0.0, 0))
    assert tuning.runs[1].outcome.seconds == pytest.approx(1.2, rel=0.2)


def test_a_slow_mip_is_judged_with_more_noise_than_a_quick_one():
    def noise(seconds):
        solve = Outcome("optimal", seconds, 1, 1, 1, 100, shares={"tree": 1.0})
        return LearnedPrior(MIP_SPACE, KNOWLEDGE, traits(solve)).noise

    assert noise(600) == noise(60) > 1.2 * noise(1)
