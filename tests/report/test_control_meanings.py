import pytest

from benchmarks.common import method_text, space_of
from tests.support import needs
from tuner.report.meanings import meaning_of_change


@pytest.mark.parametrize("solver", ["highs", pytest.param("scip", marks=needs("pyscipopt"))])
def test_every_change_of_the_method_mip_is_put_in_plain_words(solver):
    unexplained = [
        (each.control, value)
        for each in space_of(method_text("mip", solver), solver).dimensions
        for value in (each.values[1:] if each.bit is None else [2**each.bit])
        if not meaning_of_change(each.control, value, each.values[0], "")
    ]
    assert unexplained == []


@pytest.mark.parametrize(
    ("control", "value", "was"), [("separating/gomory/freq", 5, 10), ("presolving/maxrestarts", 3, -1)]
)
def test_a_scip_value_that_switches_nothing_off_is_not_said_to(control, value, was):
    assert meaning_of_change(control, value, was, "SCIP's own text") == "SCIP's own text"


def test_presolve_rules_are_named_if_the_change_only_leaves_known_ones_out():
    text = meaning_of_change("presolve_rule_off", 2**9 + 2**12 + 2**15, 2**9, "own")
    assert text == "Has presolve go without these rules: the aggregator; probing."
    assert {meaning_of_change("presolve_rule_off", *each, "own") for each in [(2**5, 0), (2**12, 2**9)]} == {"own"}
