"""The fit that makes the shipped priors."""

import copy
import random

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from threadpoolctl import threadpool_limits

from benchmarks.learning.fit import Fit
from benchmarks.learning.record import draw
from benchmarks.learning.recordings import Recorded
from tuner.core.records import Outcome

RESTART, SYMMETRY, SHIFTING = "mip_allow_restart", "mip_detect_symmetry", "mip_heuristic_run_shifting"


@pytest.fixture(scope="module")
def fit():
    """Restarts always cost the same, symmetry helps or harms by model, and nothing else matters."""
    chance, models = random.Random(0), []
    for number in range(12):
        settings, own = [draw("highs-mip", chance) for _ in range(30)], (-1) ** number * 0.6
        times = [
            number - 0.4 * (RESTART in each) + own * (SYMMETRY in each) + chance.gauss(0, 0.1) for each in settings
        ]
        baseline = Outcome("optimal", 1, 1, 1, 1, 1, shares={"cuts": 1.0})
        models.append(Recorded(str(number), str(number), True, baseline, settings, np.array(times), np.zeros(30, bool)))
    with threadpool_limits(1):
        return Fit("highs-mip", models)


def test_it_tells_a_shared_effect_from_one_that_varies_and_from_none(fit):
    known = fit.prior_data()
    rows = [known.features.index(each) for each in ({RESTART: False}, {SYMMETRY: False}, {SHIFTING: True})]
    assert np.array(known.slopes)[rows, 0] == pytest.approx([-0.4, 0, 0], abs=0.08)
    variances = np.exp(known.log_variances)[:-2, 0] + (np.array(known.loadings) ** 2).sum(axis=1)
    assert (np.sqrt(variances[rows]) > 0.25).tolist() == [False, True, False]
    assert known.noise == pytest.approx(0.1, abs=0.04)


def test_its_gradient_is_that_of_its_likelihood(fit):
    fit, random_numbers = copy.copy(fit), np.random.default_rng(0)
    point, directions = random_numbers.normal(0, 0.3, fit.size), random_numbers.standard_normal((fit.size, 6))
    measured = approx_fprime(np.zeros(6), lambda steps: fit.surprise(point + directions @ steps)[0], 1e-6)
    assert fit.surprise(point)[1] @ directions == pytest.approx(measured, abs=0.05)
