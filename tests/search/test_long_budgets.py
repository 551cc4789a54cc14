"""What a search does once it has had many runs, on a simulated solver."""

import math
from dataclasses import replace

import pytest

from benchmarks.common import method_text, space_of
from benchmarks.simulation import MemoryRecorder, simulate, timed_solver
from tuner.core.records import Job, Outcome, Run
from tuner.core.targets import TARGETS
from tuner.methods.syntax import parse, render
from tuner.search.goal import Goal
from tuner.search.search import Search
from tuner.search.surrogate import Surrogate

METHOD = """
TUNABLE-CONTROLS
  mip_heuristic_run_rins = false
  mip_heuristic_run_rens = false
  mip_allow_restart = false
  mip_detect_symmetry = false
  mip_pool_soft_limit = 100
LATER-CONTROLS
  mip_pool_soft_limit = 1
  presolve_rule_off = bits 12, 15
"""
SPACE, PROBING = space_of(parse(METHOD, "method")), 2**15


def goal(budget, **more):
    return Goal(SPACE, TARGETS["time-gap"], {"p": False}, budget, **more)


def without_probing_is_fast(job):
    return -math.log(2) * bool(dict(job.setting).get("presolve_rule_off", 0) & PROBING)


def is_later(run):
    return "presolve_rule_off" in dict(run.job.setting) or ("mip_pool_soft_limit", 1) in run.job.setting


def test_later_controls_are_written_as_they_are_read():
    method = parse(METHOD, "method")
    assert parse(render(method), "again") == method
    assert [line.is_later for line in method.tunable] == [False] * 5 + [True] * 2


@pytest.mark.parametrize("sampler", ["model", "tpe", "random"])
def test_later_controls_wait_for_two_runs_a_change_and_are_then_searched(sampler):
    found = simulate(goal(80, sampler=sampler), timed_solver(without_probing_is_fast, 0.1, 0))
    assert not any(map(is_later, found.runs[:10]))
    assert found.verdict == "improved" and dict(found.setting)["presolve_rule_off"] & PROBING


def test_stored_runs_count_towards_opening_them():
    solve = timed_solver(without_probing_is_fast, 0.1, 0)
    stored = simulate(goal(20), solve).runs
    assert (Surrogate(goal(20), 1, stored[:9]).open_sizes < SPACE.sizes).any()
    assert (Surrogate(goal(20), 1, stored[:10]).open_sizes == SPACE.sizes).all()


def test_mip_full_has_all_controls_of_mip_from_the_start():
    mip, full = (space_of(method_text(name, with_xtune=True)) for name in ("mip", "mip-full"))
    assert {each.name for each in mip.dimensions} <= {each.name for each in full.dimensions}
    assert (full.first_sizes == full.sizes).all() and (mip.first_sizes < mip.sizes).any()


def run_of(number, seconds):
    return Run(number, 1, Job("p", (), number, "search", 100.0), Outcome("optimal", seconds, seconds, 1.0, 1.0))


@pytest.mark.parametrize(
    ("stored", "new", "is_refitted"),
    [
        (500, [run_of(501, 0.1)], False),
        (20, [run_of(501, 0.1)], True),
        (500, [run_of(501, 5.0)], True),
        (5000, [run_of(5001, 5.0)], False),
        (500, [run_of(number, 0.01) for number in range(501, 521)], True),
        (500, [replace(run_of(1, 0.1), outcome=Outcome("wrong", 0.1))], True),
    ],
)
def test_the_fit_lags_only_behind_a_few_quick_and_sound_runs(stored, new, is_refitted):
    surrogate = Surrogate(goal(1000), 1, [run_of(number, 0.1) for number in range(1, stored + 1)])
    before = surrogate.fit()
    for run in new:
        surrogate.learn([run])
    assert (surrogate.fit() is not before) == is_refitted


def test_the_study_starts_with_the_latest_stored_runs_and_the_model_with_all():
    surrogate = Surrogate(goal(1000), 1, [run_of(number, 0.1) for number in range(1, 2101)])
    assert [run for run, _ in Search(surrogate).trials] == list(range(101, 2101))
    assert surrogate.fit().model.seen.counts.sum() == 2100


def test_search_and_proof_leave_the_time_that_writing_the_results_takes(monkeypatch):
    monkeypatch.setattr(MemoryRecorder, "writing_seconds", property(lambda recorder: 0.2 * len(recorder.runs)))
    found = simulate(goal(80), timed_solver(without_probing_is_fast, 0.3, 0))
    assert found.pairs and found.runner.now() <= 80 - 0.2 * (len(found.runs) - 1)
