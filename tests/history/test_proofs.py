"""A proven setting stays until a rival beats it."""

import itertools
import json
import math
import shutil
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

import tuner
from tests.support import EXAMPLE, ROOT, write, xtune, xtune_json
from tuner.core.records import Job, Outcome, Point
from tuner.history.store import History

FIXED = ("--set", "mip_abs_gap=1e-8 mip_allow_restart=false presolve=off")


def copy_of(improved):
    return Path(shutil.copytree(improved.folder, "tuneroutput/packing"))


def test_a_short_second_tuning_keeps_the_proven_setting(improved, packing_lp, slow_options):
    before = (copy_of(improved) / "best.opt").read_text()
    printed = xtune("run", packing_lp, "--baseline", slow_options, *FIXED, "--time", 0.01).stdout
    assert "Going on from the proven setting: simplex_update_limit = 100" in printed
    assert "Tuning 1 in this folder proved it" in printed
    assert Path("tuneroutput/packing/best.opt").read_text() == before


def test_so_does_one_that_follows_a_folder_of_format_1():
    folder = Path(shutil.copytree(ROOT / "tests" / "stored" / "format-1", "tuneroutput/lot_sizing"))
    before = json.loads((folder / "summary.json").read_text())
    after = xtune_json("run", EXAMPLE, "--time", 0.01)
    assert (after["verdict"], after["best"], after["speedup"]) == ("improved", before["best"], before["speedup"])
    assert (after["runs"]["reused"], after["proof_threads"]) == (0, 1)


@pytest.mark.parametrize(("seconds", "wins"), [(0.1, True), (0.95, False)])
def test_a_rival_replaces_it_only_by_winning_and_the_gains_multiply(improved, seconds, wins):
    rival = (("simplex_update_limit", 500),)
    with closing(History(copy_of(improved))) as history:
        first = history.tunings[1]
        match = replace(first.matches[0], opponent=first.matches[0].finalist, finalist=rival, spread=0.2)
        history.save(replace(first, number=2, matches=[match], finalist=rival, state="interrupted"))
        for permutation in (1, 2, 3):
            for setting, taken in ((match.opponent, 1.0), (rival, seconds)):
                job = Job(first.problems[0].key, setting, permutation, "verify", 10.0)
                history.add(2, job, Outcome("optimal", taken), "")
    result = tuner.load("tuneroutput/packing")
    assert (result.verdict, result.best) == ("improved", dict(rival) if wins else improved.best)
    assert result.speedup.estimate == pytest.approx(improved.speedup.estimate * (10 if wins else 1))


def test_a_comparison_that_proves_the_finalist_is_recorded_in_its_folder(improved, packing_lp, slow_options):
    folder = copy_of(improved)
    with closing(History(folder)) as history:
        for run in [run for run in history.runs.values() if run.job.phase == "verify"][2:]:
            history.correct(replace(run, outcome=replace(run.outcome, worker=f"lost {run.number}")))
    assert xtune("report", folder).stdout.startswith("Unconfirmed")
    printed = xtune("compare", packing_lp, "--baseline", slow_options, *FIXED, "--options", folder / "best.opt").stdout
    assert "is recorded there" in printed
    assert (tuner.load(folder).verdict, tuner.load(folder).best) == ("improved", improved.best)
    assert "unconfirmed" not in (folder / "best.opt").read_text()
    assert (folder / "method.xtm").read_text() == (improved.folder / "method.xtm").read_text()


def test_without_pairs_the_result_gives_the_searchs_estimate_and_says_so(improved):
    with closing(History(copy_of(improved))) as history:
        first = history.tunings[1]
        history.forget([run.number for run in history.runs.values() if run.job.phase == "verify"])
        history.save(replace(first, matches=[replace(first.matches[0], expected=math.log(2), doubt=0.1)]))
    result = tuner.load("tuneroutput/packing")
    assert (result.verdict, result.best, result.speedup) == ("unconfirmed", improved.best, None)
    assert "the search estimates 2.00 times as fast as the baseline (likely 1.64 to 2.44)" in " ".join(
        str(result).split()
    )


def test_a_verdict_that_rests_on_gaps_too_claims_no_speed_up_that_the_times_do_not_show(improved):
    with closing(History(copy_of(improved))) as history:
        first = history.tunings[1]
        key, match = first.problems[0].key, replace(first.matches[0], spread=0.2, cuts_runs=False)
        history.save(replace(first, number=2, target="time-gap", matches=[match], limits={key: 10.0}))
        for permutation, setting in itertools.product(range(1, 7), (match.opponent, match.finalist)):
            bound = 99.9 if setting == match.finalist else 80.0
            outcome = Outcome("limit", 10.0, objective=100.0, bound=bound, trace=(Point(1.0, 100.0, bound),))
            outcome = Outcome("optimal", 5.0 if setting == match.finalist else 9.0) if permutation == 1 else outcome
            history.add(2, Job(key, setting, permutation, "verify", 10.0), outcome, "")
    assert str(tuner.load("tuneroutput/packing")).startswith(
        "Improved: ahead of the baseline by time, then gap (a score"
    )


@pytest.mark.parametrize(
    ("seconds", "claim"),
    [(2.0, "at least 5.00 times as fast as the baseline"), (9.0, "ahead of the baseline by time, then gap")],
)
def test_against_a_baseline_that_never_finishes_a_speed_up_is_a_bound_if_the_times_show_it(improved, seconds, claim):
    with closing(History(copy_of(improved))) as history:
        first = history.tunings[1]
        key, match = first.problems[0].key, replace(first.matches[0], spread=0.2, cuts_runs=False)
        history.save(replace(first, number=2, target="time-gap", matches=[match], limits={key: 10.0}))
        for permutation in (1, 2):
            history.add(2, Job(key, match.opponent, permutation, "verify", 10.0), Outcome("limit", 10.0), "")
            history.add(2, Job(key, match.finalist, permutation, "verify", 10.0), Outcome("optimal", seconds), "")
    assert str(tuner.load("tuneroutput/packing")).startswith(f"Improved: {claim}")


@pytest.mark.parametrize(("seconds", "verdict"), [(0.4, "unconfirmed"), (6.0, "no-gain")])
def test_a_finalists_run_counts_when_the_time_ends_before_its_pair_does(improved, seconds, verdict):
    with closing(History(copy_of(improved))) as history:
        first = history.tunings[1]
        key, finalist = first.problems[0].key, first.matches[0].finalist
        # Another target, so that the first tuning's proof is not inherited.
        match = replace(first.matches[0], expected=0.7, doubt=0.3)
        history.save(replace(first, number=2, target="time-gap", limits={key: 10.0}, matches=[match]))
        history.add(2, Job(key, first.baseline, 1, "baseline", 10.0), Outcome("optimal", 1.0), "")
        history.add(2, Job(key, finalist, 1, "search", 10.0), Outcome("optimal", 0.3), "")
        history.add(2, Job(key, finalist, 2, "verify", 10.0), Outcome("optimal", seconds), "")
    result = tuner.load("tuneroutput/packing")
    assert (result.verdict, bool(result.best)) == (verdict, verdict == "unconfirmed")


@pytest.mark.parametrize("what_if", [("--solve-time", 0.02), ("--solve-time", 1.01), ("--target", "gap")], ids=str)
def test_a_comparison_under_another_limit_or_target_leaves_the_proof(quick_mip, clock, what_if):
    clock.seconds = lambda controls: 1.0 if "presolve" in controls else 8.0
    xtune("run", quick_mip, "--method", write("m.xtm", "TUNABLE-CONTROLS\npresolve = off"), "--set", "mip_rel_gap=0.5")
    before = (best := Path("tuneroutput/quick/best.opt")).read_text()
    xtune("compare", quick_mip, "--options", best, "--set", "mip_rel_gap=0.5", "--time", 60, *what_if)
    assert (tuner.load("tuneroutput/quick").verdict, best.read_text()) == ("improved", before)
    clock.seconds = lambda controls: 2.0 if "presolve" in controls else 1.0
    xtune("compare", quick_mip, "--options", best, "--set", "mip_rel_gap=0.5", "--time", 60)
    assert tuner.load("tuneroutput/quick").verdict == "no-gain"
