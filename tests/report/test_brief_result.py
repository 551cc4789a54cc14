"""The result on one screen, and estimates that are shown only where runs support them."""

import re

import tuner
from tests.support import write, xtune
from tuner.history.result import TuningResult
from tuner.report import cautions, phrases
from tuner.report.effects import Effects

MANY = {
    "simplex_update_limit": 100,
    **dict.fromkeys((f"mip_heuristic_run_{name}" for name in ("rins", "rens", "root_reduced_cost")), False),
    **dict.fromkeys(("mip_allow_restart", "mip_detect_symmetry", "mip_allow_cut_separation_at_nodes"), False),
    **dict.fromkeys(("mip_heuristic_run_shifting", "mip_heuristic_run_zi_round", "mip_root_presolve_only"), True),
    **dict.fromkeys(("mip_pool_age_limit", "mip_lp_age_limit", "mip_pool_soft_limit", "mip_pscost_minreliable"), 3),
}


def test_many_changes_and_long_warnings_fit_one_screen(packing_lp, slow_options, monkeypatch):
    result = tuner.compare(packing_lp, MANY, baseline=slow_options, jobs=1, quiet=True)
    monkeypatch.setattr(cautions, "warnings", lambda found: ["a long one " * 60, "another"])
    lines = str(result).splitlines()
    assert (len(lines) <= 16, max(map(len, lines)) <= 100) == (True, True)
    assert all(name in str(result) for name in MANY)
    assert "1 more warning" in str(result)
    assert not re.search("pair|permutation|control|finalist", str(result))


def test_what_does_not_fit_is_counted():
    assert phrases.packed(["x" * 40] * 7, 3)[1:] == [f"  {'x' * 40}, {'x' * 40}", "  and 3 more, which --verbose lists"]


def test_verbose_adds_what_a_change_does(improved):
    brief, whole = (xtune("report", improved.folder, *flags).stdout for flags in ([], ["--verbose"]))
    assert ("Factorises" in brief, "Factorises" in whole) == (False, True)
    assert whole.splitlines()[0] == brief.splitlines()[0]


def test_changes_that_only_ran_together_get_no_shares(packing_lp, slow_options):
    lines = "TUNABLE-CONTROLS\nsimplex_update_limit = 100\npresolve = off\nSTART-POINTS\n"
    method = write("m.xtm", lines + "simplex_update_limit = 100, presolve = off")
    stop = [lambda study, trial: trial.number and study.stop()]
    result = tuner.tune(packing_lp, method=method, baseline=slow_options, jobs=1, callbacks=stop, quiet=True)
    found: TuningResult = result._result
    found.finalist, found.verdict = (("presolve", "off"), ("simplex_update_limit", 100)), "unconfirmed"
    found.runs = [run for run in found.runs if run.job.phase != "verify"]
    assert (Effects(found).shares_of_gain(), len(Effects(found).supported_frontier())) == ({}, 1)


def test_the_report_has_the_code_right_under_the_verdict(improved):
    page = (improved.folder / "report.html").read_text(encoding="utf-8")
    assert page.index("Improved") < page.index("highs.setOptionValue") < page.index("What each change does")


def test_one_job_is_not_told_to_lower_its_jobs():
    assert ["--jobs" in cautions.overload_warning(0.5, jobs) for jobs in (1, 2)] == [False, True]
