from tuner.config.configuration import Options, merged
from tuner.solvers import get_solver

CONTROLS = get_solver("highs").controls
STORED = Options(
    {"time_limit": 60.0},
    {"mip_rel_gap": 0.3, "mip_pool_soft_limit": 5},
    {"mip_pool_soft_limit": 100, "presolve": "off", "mip_feasibility_tolerance": 1e-3},
    "improved",
)
CHANGES = {"mip_pool_soft_limit": 100, "presolve": "off"}


def test_where_today_is_silent_the_stored_question_is_used_with_a_note_but_never_a_tuned_tolerance():
    options, (taken, left) = merged(Options({}, {}), STORED, CONTROLS)
    assert options.together == CHANGES | {"time_limit": 60, "mip_rel_gap": 0.3}
    assert "mip_rel_gap = 0.3, time_limit = 60" in taken and left.endswith(": mip_feasibility_tolerance = 0.001.")


def test_todays_gap_and_limit_hold_also_at_their_defaults():
    today = {"mip_rel_gap": 1e-4, "time_limit": 900.0}
    assert merged(Options({}, today), STORED, CONTROLS)[0].together == CHANGES | today
    assert merged(Options({}, {}), STORED, CONTROLS, is_complete=True)[0].together == CHANGES


def test_a_change_replaces_only_the_value_that_it_was_tuned_from():
    def limit(fixed, baseline):
        return merged(Options(fixed, baseline), STORED, CONTROLS)[0].together["mip_pool_soft_limit"]

    same, other = {"mip_pool_soft_limit": 5}, {"mip_pool_soft_limit": 7}
    assert (limit({}, same), limit({}, other), limit(same, {})) == (100, 7, 5)
