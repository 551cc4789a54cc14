"""One Optuna study is the search's loop, with any sampler."""

import optuna
import pytest
from optuna.trial import TrialState

import xtune
from benchmarks.simulation import simulate, timed_solver
from tests.search.test_search import goal, planted, switches
from tests.support import BAKERY, write

ON = ("c0", 1)


def tuned(budget=60, **more):
    return simulate(goal(switches(8), budget, **more), timed_solver(planted(ON, 3), 0.1, 0))


@pytest.mark.parametrize("sampler", ["model", "tpe", "random"])
def test_each_sampler_finds_a_gain_that_is_then_proved(sampler):
    tuning = tuned(sampler=sampler)
    assert (tuning.verdict, ON in tuning.setting, tuning.runs[0].job.phase) == ("improved", True, "baseline")
    states = {trial.user_attrs.get("status"): trial.state for trial in tuning.search.study.trials}
    assert (states["optimal"], states["capped"]) == (TrialState.COMPLETE, TrialState.PRUNED)


def test_a_foreign_samplers_proposals_are_run_within_max_changes():
    fixed = dict.fromkeys(("c0", "c1", "c2"), 1) | dict.fromkeys(("c3", "c4", "c5", "c6", "c7"), 0)
    with pytest.warns(optuna.exceptions.ExperimentalWarning):
        sampler = optuna.samplers.PartialFixedSampler(fixed, optuna.samplers.RandomSampler(0))
    for most, changes in ((None, 3), (2, 2)):
        runs = tuned(10, sampler=sampler, max_changes=most).runs
        assert max(len(run.job.setting) for run in runs if run.job.phase == "search") == changes


def test_values_that_a_callback_tells_steer_the_search_but_not_the_verdict():
    def tell_of_c5(study, trial):
        for params, value in [({}, 0.0), ({"c5": 1}, -2.0)] * 8 * (trial.number == 0):
            kinds = {name: trial.distributions[name] for name in params}
            study.add_trial(optuna.trial.create_trial(params=params, distributions=kinds, value=value))

    tuning = simulate(goal(switches(12), 10, callbacks=(tell_of_c5,)), timed_solver(lambda job: 0.0, 0.0, 0))
    assert all(("c5", 1) in run.job.setting for run in tuning.runs[1:4])
    assert (tuning.verdict, len(tuning.search.trials)) == ("no-gain", len(tuning.runs) + 16)


def test_an_enqueued_setting_runs_next_and_one_outside_the_method_is_refused():
    def enqueuing(params):
        return tuned(10, callbacks=(lambda study, trial: trial.number or study.enqueue_trial(params),))

    assert {("c6", 1), ("c7", 1)} <= set(enqueuing({"c6": 1, "c7": 1}).runs[1].job.setting)
    for params, cause in (({"c6": 7}, r"c6 to 7. The method has only \[0, 1\]"), ({"c9": 1}, "c9, which the method")):
        with pytest.raises(xtune.InputError, match=cause):
            enqueuing(params)


def test_a_sampler_that_runs_out_ends_the_search():
    sampler = optuna.samplers.GridSampler({"c0": [0, 1], "c1": [0, 1]})
    tuning = simulate(goal(switches(2), 1000, sampler=sampler), timed_solver(planted(ON, 3), 0.1, 0))
    searched = [run for run in tuning.runs if run.job.phase != "verify"]
    assert (tuning.verdict, len(searched) < 11) == ("improved", True)


def test_callbacks_see_the_trials_that_the_result_keeps_and_may_stop_the_search(packing_lp, slow_options):
    seen = []

    def stop_at_four(study, trial):
        seen.append((trial.number, trial.params, trial.state))
        if len(seen) == 4:
            study.stop()

    method = write("m.xtm", "TUNABLE-CONTROLS\n simplex_update_limit = 50, 100, 200\n presolve = off")
    flags = {"method": method, "baseline": slow_options, "jobs": 1, "quiet": True, "time": 600}
    result = xtune.tune(packing_lp, sampler=optuna.samplers.TPESampler(seed=1), callbacks=[stop_at_four], **flags)
    assert (result.verdict, (result.runs.phase != "verify").sum()) == ("improved", 4)
    for kept in (result, xtune.load(result.folder)):
        assert [(trial.number, trial.params, trial.state) for trial in kept.study().trials[:4]] == seen


def test_a_callback_that_raises_loses_no_run():
    with pytest.raises(ZeroDivisionError):
        xtune.tune(BAKERY, callbacks=[lambda study, trial: 1 / 0], jobs=1, quiet=True)
    assert len(xtune.load("tuneroutput/bakery").runs) == 1


@pytest.mark.parametrize("flags", [{"sampler": "bayes"}, {"callbacks": print}])
def test_what_is_no_sampler_or_no_list_of_callbacks_is_refused(flags):
    with pytest.raises(xtune.InputError, match=f"{next(iter(flags))}= takes"):
        xtune.tune(BAKERY, **flags)
