"""The search's statistics, on a simulated solver with a simulated clock."""

import itertools
import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.common import method_text, space_of
from benchmarks.simulation import simulate, timed_solver
from tests.support import make_run
from tuner.core.records import Outcome, Point
from tuner.core.space import Dimension, Space
from tuner.core.targets import TARGETS
from tuner.methods.priors import load_prior_data
from tuner.search.finalists import candidates
from tuner.search.goal import Goal
from tuner.search.prior import LearnedPrior
from tuner.search.ranking import guess
from tuner.search.search import FIRST_UNSEEN_PERMUTATION
from tuner.search.surrogate import Surrogate
from tuner.solvers import get_solver

NOISE = 0.25
KNOWLEDGE = load_prior_data("highs", get_solver("highs").version, ["mip"])
MIP_SPACE = space_of(method_text("mip"))
# A change from which the prior expects little.
PLANTED = ("mip_heuristic_run_rins", False)


def switches(count):
    return Space([Dimension(f"c{i}", (0, 1)) for i in range(count)], {f"c{i}": 0 for i in range(count)})


def goal(space=MIP_SPACE, budget=60, target="time-gap", problems="p", **more):
    return Goal(space, TARGETS[target], dict.fromkeys(problems, False), budget, prior_data=KNOWLEDGE, **more)


def planted(change, factor=2):
    return lambda job: -math.log(factor) * (change in job.setting)


@pytest.mark.slow
def test_a_planted_gain_that_the_prior_does_not_expect_is_found_and_confirmed():
    tunings = [simulate(goal(seed=seed), timed_solver(planted(PLANTED), NOISE, seed)) for seed in range(12)]
    assert sum(tuning.verdict == "improved" and PLANTED in tuning.setting for tuning in tunings) >= 9


def test_pairs_are_unseen_take_turns_and_share_a_worker_also_after_a_resume():
    solver = timed_solver(planted(PLANTED), NOISE, 0)
    first = simulate(goal(budget=30), solver, slowness=(1, 1))
    second = simulate(goal(budget=30, tuning=2), solver, slowness=(1, 1), stored=first.runs)
    seen = {run.job.permutation for run in first.runs} | {
        r.job.permutation for r in second.runs if r.job.phase != "verify"
    }
    assert len(second.pairs) >= 2
    for pair in second.pairs:
        assert FIRST_UNSEEN_PERMUTATION <= pair.baseline.job.permutation not in seen
        assert pair.baseline.outcome.worker == pair.finalist.outcome.worker
    assert {pair.baseline.number < pair.finalist.number for pair in second.pairs} == {True, False}
    assert second.runner.now() <= 30


def test_a_small_space_ends_by_itself_and_hopeless_runs_are_capped():
    def log_seconds(job):
        return 3.0 * (("c0", 1) in job.setting) - 0.7 * (("c1", 1) in job.setting)

    tuning = simulate(goal(switches(2), budget=1e6), timed_solver(log_seconds, NOISE, 0))
    assert (tuning.verdict, tuning.setting) == ("improved", (("c1", 1),))
    assert tuning.runner.now() < 100
    assert {run.outcome.status for run in tuning.runs if ("c0", 1) in run.job.setting} == {"capped"}


def test_without_a_budget_a_large_space_ends_too():
    tuning = simulate(goal(budget=math.inf), timed_solver(planted(PLANTED), NOISE, 1))
    assert (tuning.verdict, PLANTED in tuning.setting) == ("improved", True)
    assert len(tuning.runs) < 400


def test_permute_limits_the_search_to_those_permutations():
    tuning = simulate(goal(switches(3), budget=500, permute=2), timed_solver(planted(("c0", 1)), NOISE, 0))
    runs = Counter((run.job.setting, run.job.permutation) for run in tuning.runs if run.job.phase != "verify")
    assert {permutation for _, permutation in runs} == {0, 1, 2}
    assert max(runs.values()) == 1


def test_a_dozen_solves_still_give_a_useful_answer():
    change = MIP_SPACE.setting(guess(MIP_SPACE, LearnedPrior(MIP_SPACE, KNOWLEDGE, None), 1, caution=0))[0]
    tunings = [simulate(goal(budget=12, seed=seed), timed_solver(planted(change), NOISE, seed)) for seed in range(20)]
    assert sum(change in tuning.setting for tuning in tunings) >= 15


def test_the_slowest_problem_does_not_decide_alone():
    def log_seconds(job):
        if job.problem == "slow":
            return 2.0 - 0.3 * (("c0", 1) in job.setting)
        return 0.5 * (("c0", 1) in job.setting) - 0.6 * (("c1", 1) in job.setting)

    tuning = simulate(goal(switches(4), 900, problems=["slow", "a", "b"]), timed_solver(log_seconds, 0.15, 0))
    assert (tuning.verdict, ("c1", 1) in tuning.setting, ("c0", 1) in tuning.setting) == ("improved", True, False)
    assert {pair.problem for pair in tuning.pairs} == {"slow", "a", "b"}


def test_a_problem_that_is_never_solved_gets_short_runs_ranked_by_gap():
    random = np.random.default_rng(0)

    def solve(job, slowness):
        gap, seconds = ((0.05 if ("c2", 1) in job.setting else 0.1) * random.lognormal(0, 0.1), job.allowed_seconds)
        return Outcome("limit", seconds, seconds, 1.0, 1 - gap, trace=(Point(0.1, 1.0, 1 - gap),))

    tuning = simulate(goal(switches(5), budget=600), solve)
    assert (tuning.verdict, ("c2", 1) in tuning.setting) == ("unconfirmed", True)
    assert tuning.runs[-1].job.limit < tuning.runs[0].job.limit / 3


@pytest.mark.parametrize("liar", [2, 3])
def test_one_false_infeasible_does_not_bring_the_long_runs_back(liar):
    def runs_if_it_lies(number):
        calls = itertools.count(1)

        def solve(job, slowness):
            if next(calls) == number:
                return Outcome("infeasible", 1.0)
            seconds, trace = job.allowed_seconds, (Point(0.1, 1.0, 0.9),)
            # Only a later run has the proof that refutes it.
            return Outcome("limit", seconds, seconds, 1.0, 0.9, trace=trace, proven=1.0 if job.setting else None)

        return simulate(goal(switches(8), budget=600), solve).runs

    honest, runs = runs_if_it_lies(0), runs_if_it_lies(liar)
    assert [run.outcome.status for run in runs].count("wrong") == 1
    assert len(runs) >= len(honest) - 1 > 20


def test_runs_that_end_at_the_users_node_limit_are_not_cut_short_of_it():
    def solve(job, slowness):
        """One setting has its final gap early, and gains nothing by the time that the node limit stops it."""
        seconds = min(40.0, job.allowed_seconds)
        bound = 0.9 if seconds == 40 or ("c2", 1) in job.setting else 0.5
        return Outcome("limit", seconds, seconds, 1.0, bound, trace=(Point(seconds, 1.0, bound),))

    tuning = simulate(goal(switches(5), budget=600), solve)
    assert (tuning.verdict, {run.outcome.seconds for run in tuning.runs}, len(tuning.runs) > 10) == (
        "no-gain",
        {40},
        True,
    )


@pytest.mark.parametrize("fault", ["crashes", "lies"])
def test_a_fast_but_faulty_setting_is_never_recommended(fault):
    honest = timed_solver(planted(("c0", 1), 5), NOISE, 0)

    def solve(job, slowness):
        outcome = honest(job, slowness)
        if ("c0", 1) not in job.setting:
            return outcome
        return (
            Outcome("crashed", 0.01)
            if fault == "crashes"
            else replace(outcome, objective=105.0, bound=105.0, proven=105.0)
        )

    tuning = simulate(goal(switches(3)), solve)
    statuses = {run.outcome.status for run in tuning.runs if ("c0", 1) in run.job.setting}
    assert statuses == {"crashed" if fault == "crashes" else "wrong"}
    assert ("c0", 1) not in tuning.setting


@pytest.mark.parametrize("slowness", [(1, 3, 0.5, 6), (6, 3, 1, 0.5)])
def test_unlike_machines_neither_fool_the_search_nor_hold_up_the_proof(slowness):
    tunings = [
        simulate(goal(switches(6), 16, seed=seed), timed_solver(planted(("c3", 1), 1.5), 0.1, seed), slowness=slowness)
        for seed in range(4)
    ]
    assert all(tuning.verdict == "improved" and ("c3", 1) in tuning.setting for tuning in tunings)
    assert np.mean([pair.gain for tuning in tunings for pair in tuning.pairs]) == pytest.approx(math.log(1.5), abs=0.1)


def test_many_workers_get_distinct_runs():
    tuning = simulate(goal(budget=4), timed_solver(planted(PLANTED), NOISE, 0), slowness=(1,) * 32)
    searched = [run.job.setting for run in tuning.runs if run.job.phase == "search"]
    assert len(set(searched)) > len(searched) / 3 > 20


def test_a_change_that_is_often_wrong_is_not_recommended_where_it_was_lucky():
    honest = timed_solver(planted(("c0", 1), 5), NOISE, 0)

    def solve(job, slowness):
        is_wrong = ("c0", 1) in job.setting and ("c1", 1) not in job.setting
        return replace(honest(job, slowness), status="wrong", proven=None) if is_wrong else honest(job, slowness)

    tuning = simulate(goal(switches(3), 200), solve)
    assert any(run.outcome.status == "optimal" and ("c0", 1) in run.job.setting for run in tuning.runs)
    assert ("c0", 1) not in tuning.setting


def test_a_run_that_had_half_a_processor_is_not_held_against_its_setting():
    def surrogate_after(cpu_seconds):
        surrogate = Surrogate(Goal(space_of(method_text("mip")), TARGETS["time"], {"p": False}, solve_time=100.0))
        runs = [make_run(seconds=10.0, number=number, limit=100.0) for number in range(4)]
        starved = make_run(seconds=12.0, number=9, limit=100.0, setting=(("presolve", "off"),))
        surrogate.learn([*runs, replace(starved, outcome=replace(starved.outcome, cpu_seconds=cpu_seconds))])
        return surrogate

    assert surrogate_after(12.0).incumbent()[1] == 0
    assert surrogate_after(6.0).incumbent()[1] > 0.3


@pytest.mark.parametrize("seed", range(3))
def test_a_change_that_does_nothing_is_not_recommended(seed):
    useful = {("mip_allow_restart", False), ("mip_heuristic_run_rens", False)}
    solve = timed_solver(lambda job: -0.5 * len(useful.intersection(job.setting)), 0.05, seed)
    found = simulate(Goal(space_of(method_text("mip")), TARGETS["time"], {"p": False}, 30.0, seed=seed), solve)
    assert (found.verdict, set(found.setting)) == ("improved", useful)


def finalist_of_five_changes(factor, large_gain=1):
    """Each multiplies the time by `factor`, and presolve = off divides it by `large_gain` too."""
    space, changes = space_of(method_text("mip")), [(f"mip_heuristic_run_{each}", False) for each in ("rens", "rins")]
    changes += [("mip_allow_restart", False), ("mip_detect_symmetry", False), ("presolve", "off")]
    settings = [each for count in range(6) for each in itertools.combinations(sorted(changes), count)] * 4
    seconds = [10 * factor ** len(each) / (large_gain if changes[-1] in each else 1) for each in settings]
    runs = [make_run(seconds=seconds[n], number=n, limit=100.0, setting=each) for n, each in enumerate(settings)]
    surrogate = Surrogate(Goal(space, TARGETS["time"], {"p": False}, solve_time=100.0), stored=runs)
    return space.setting(candidates(surrogate)[0])


def test_many_small_gains_are_not_given_up_for_a_short_setting():
    assert len(finalist_of_five_changes(0.94)) >= 4


def test_small_gains_beside_a_large_one_are_left_out():
    assert finalist_of_five_changes(0.96, large_gain=4) == (("presolve", "off"),)
