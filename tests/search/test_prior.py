"""The learned prior, on made-up knowledge and as shipped."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.simulation import simulate, timed_solver
from tests.search.test_search import KNOWLEDGE, MIP_SPACE, goal, planted, switches
from tests.support import ROOT
from tuner.core.records import Outcome
from tuner.core.space import Dimension, Space
from tuner.methods.priors import TRAITS, PriorData, load_prior_data, traits
from tuner.search.prior import LearnedPrior, MethodPrior
from tuner.search.ranking import guess
from tuner.tuning.guesses import CAUTION

SPACE = switches(12)
GROUP = {"c1": 1, "c2": 1, "c3": 1}


def prior_data(means, spreads=(), interaction=0.1):
    """c0 also gains with the share of sub-MIPs. The last feature is the group."""
    features = [{f"c{i}": 1} for i in range(12)] + [GROUP]
    slopes = np.zeros((13, 1 + len(TRAITS)))
    slopes[list(means), 0], slopes[0, 1] = list(means.values()), -1.0
    log_variances = np.zeros((15, 1 + len(TRAITS)))
    log_variances[:, 0] = 2 * np.log([*(dict(spreads).get(i, 0.1) for i in range(13)), interaction, 0.2])
    defaults = {f"c{i}": 0 for i in range(12)}
    return PriorData("1", defaults, features, slopes.tolist(), [0.0] * len(TRAITS), log_variances, [[0.0]] * 13, 10.0)


def tuned(known, log_seconds, budget=25, seed=0, profile=(), **more):
    timed = timed_solver(log_seconds, 0.1, seed)
    return simulate(
        replace(goal(SPACE, budget, seed=seed, **more), prior_data=known),
        lambda *job: replace(timed(*job), **dict(profile)),
    )


def test_a_group_that_the_prior_expects_to_pay_is_tried_whole_at_once():
    assert dict(tuned(prior_data({12: -0.7}), lambda job: 0.0).runs[1].job.setting).items() >= GROUP.items()


def test_own_runs_overrule_the_prior():
    def log_seconds(job):
        return 0.7 * (("c4", 1) in job.setting) - 0.7 * (("c5", 1) in job.setting)

    settings = [
        dict(tuned(prior_data({4: -0.4}, {4: 0.2, 5: 0.2}), log_seconds, seed=seed).setting) for seed in range(5)
    ]
    assert [("c4" in each, "c5" in each) for each in settings] == [(False, True)] * 5


@pytest.mark.parametrize("most", [1, 2, None])
def test_max_changes_holds_and_without_it_speed_decides(most):
    tuning = tuned(
        prior_data({}),
        lambda job: -0.3 * sum(name in "c0 c1 c2 c3 c4 c5" for name, _ in job.setting if len(name) == 2),
        60,
        max_changes=most,
    )
    assert len(tuning.setting) == most if most else {f"c{i}" for i in range(6)} <= dict(tuning.setting).keys()


def test_the_log_places_the_model_and_the_guess_prefers_the_safe_change():
    known = prior_data({4: -0.15, 5: -0.15}, {4: 0.05, 5: 0.8})
    plain, with_sub_mips = (Outcome("optimal", 1, 1, 1, 1, 1, shares={part: 1.0}) for part in ("cuts", "sub-MIPs"))
    safe, placed = (
        dict(SPACE.setting(guess(SPACE, LearnedPrior(SPACE, known, traits(each)), None, CAUTION)))
        for each in (plain, with_sub_mips)
    )
    assert safe == {"c4": 1}
    assert "c0" in placed


def test_a_reading_moves_the_shipped_prior_and_a_missing_one_counts_as_average():
    def cost_of_no_presolve(readings):
        solve = Outcome("optimal", 1, 1, 1, 1, 1, shares={"cuts": 1.0}, readings=readings)
        choice = np.array([MIP_SPACE.choice((("presolve", "off"),))])
        return LearnedPrior(MIP_SPACE, KNOWLEDGE, traits(solve)).mean(choice)[0]

    average = KNOWLEDGE.average_traits[TRAITS.index("presolved away")]
    little, usual, much = (cost_of_no_presolve({"presolved away": share}) for share in (0.0, average, 0.9))
    assert little < usual < much
    assert cost_of_no_presolve({}) == pytest.approx(usual)


def test_the_shipped_prior_is_harmless_with_other_controls_values_and_versions():
    assert ("c0", 1) in simulate(goal(SPACE, 40), timed_solver(planted(("c0", 1)), 0.1, 0)).setting
    space = Space([Dimension("mip_pool_soft_limit", (10000, 1, 2, 9000))], {"mip_pool_soft_limit": 10000})
    means = LearnedPrior(space, KNOWLEDGE, None).mean(np.arange(4)[:, None])
    assert means[0] == means[3] == 0 != means[1] == means[2]
    later = load_prior_data("highs", "9.0.0", ["mip"])
    assert 0 < np.abs(later.slopes).sum() < np.abs(load_prior_data("highs", later.solver_version, ["mip"]).slopes).sum()
    assert load_prior_data("highs", "1.16.0", ["mip", "lp"]) is None


def test_the_priors_are_small_and_have_not_seen_a_held_out_family():
    assert 0 < sum(path.stat().st_size for path in ROOT.glob("methods/*/*.prior.json")) < 1e6
    plan = list(csv.DictReader((ROOT / "benchmarks" / "learning" / "models.csv").read_text().splitlines()))
    family = {row["model"]: row["family"] for row in plan}
    recorded = {
        family[row["model"]]
        for path in ROOT.glob("benchmarks/learning/recorded/*.csv")
        for row in csv.DictReader(path.read_text().splitlines())
    }
    assert recorded and not recorded & {row["family"] for row in plan if row["held_out"]}


@pytest.mark.parametrize("make", [MethodPrior, lambda space: LearnedPrior(space, prior_data({4: -0.3}), None)])
def test_the_spread_between_settings_is_the_kernels(make):
    prior, choices = make(SPACE), np.random.default_rng(0).integers(0, 2, (8, 12))
    kernel = prior.kernel(prior.points(choices), prior.points(choices))
    assert prior.spread(choices, choices[0]) ** 2 == pytest.approx(np.diag(kernel) + kernel[0, 0] - 2 * kernel[0])


def test_a_relevant_change_makes_the_others_effects_less_alike():
    prior = LearnedPrior(SPACE, prior_data({}, {0: 0.6, 1: 0.01, 2: 0.15}, interaction=0.8), None)

    def shared_by(column):
        """The covariance of c2's effect with and without another change."""
        choices = np.zeros((4, 12), int)
        choices[[1, 3], 2] = choices[[2, 3], column] = 1
        return [-1, 1, 0, 0] @ prior.kernel(prior.points(choices), prior.points(choices)) @ [0, 0, -1, 1]

    assert shared_by(0) < shared_by(1) / 3
