from types import SimpleNamespace

import pytest

from tests.support import make_run
from tuner.history.result import is_too_short
from tuner.verification.sequential_test import Speedup


@pytest.mark.parametrize(("gain", "pairs", "expected"), [(1.3, 1, True), (1.3, 2, False), (0.7, 1, False)])
def test_a_lead_in_one_pair_that_is_not_safe_calls_for_more_time(gain, pairs, expected):
    result = SimpleNamespace(
        tuning=SimpleNamespace(budget=500, seconds=499, baseline=(), problems=[], is_comparison=False),
        runs=[make_run("optimal", 40)],
        verdict="no-gain",
        gain=Speedup(gain, None, None, pairs),
        pairs=[object()] * pairs,
        links=[],
        unplayed=None,
        was_stopped=False,
        baseline_is_wrong=False,
    )
    assert is_too_short(result) == expected
