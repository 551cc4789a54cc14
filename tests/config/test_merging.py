"""Which of a stored setting's changes a solve gets."""

import pytest

from tuner.config.configuration import configure
from tuner.config.flags import Flags
from tuner.config.stored import StoredSetting, options_for

CHANGES = {"mip_pool_soft_limit": 100, "presolve": "off"}
TUNED_FROM = {"time_limit": 60.0, "mip_rel_gap": 0.3, "mip_pool_soft_limit": 5}
STORED = StoredSetting(CHANGES | {"mip_feasibility_tolerance": 1e-3}, TUNED_FROM, "improved")


def solved_with(stored=STORED, **flags):
    notes = []
    return options_for(configure(Flags((), **flags)), stored, notes).together, notes


def test_it_lends_its_changes_but_neither_its_question_nor_a_tuned_tolerance():
    options, (left, lacking) = solved_with()
    assert options == CHANGES
    assert left.endswith(": mip_feasibility_tolerance = 0.001.") and "time_limit = 60, mip_rel_gap = 0.3" in lacking


def test_a_change_replaces_only_the_value_that_it_was_tuned_from():
    def limit(**flags):
        return solved_with(**flags)[0]["mip_pool_soft_limit"]

    same, other = {"mip_pool_soft_limit": 5}, {"mip_pool_soft_limit": 7}
    assert (limit(baseline=same), limit(baseline=other), limit(set=same)) == (100, 7, 5)


@pytest.mark.parametrize(
    ("name", "tuned_from", "expected"),
    [
        (None, {}, {"solver": "ipx"}),
        ("job", {}, {"solver": "ipx", "run_crossover": "off"}),
        ("job", {"solver": "pdlp"}, {"solver": "ipx"}),
    ],
)
def test_a_change_takes_the_basis_away_only_under_a_name_whose_method_chose_that(name, tuned_from, expected):
    stored = StoredSetting({"solver": "ipx", "run_crossover": "off"}, tuned_from)
    assert solved_with(stored, name=name)[0] == expected
