"""A proof has the user's threads, and runs to the user's own stopping rule."""

import math
from dataclasses import replace

import highspy
import pytest

import tuner
from benchmarks.common import space_of
from benchmarks.simulation import simulate, timed_solver
from tests.support import BAKERY, needs, write, xtune_json
from tuner.core.records import Outcome, Point
from tuner.core.targets import TARGETS
from tuner.core.threads import ProofThreads
from tuner.methods.syntax import parse
from tuner.runners import machine
from tuner.search.goal import Goal

FAST = ("mip_allow_restart", False)


def logged_threads(result):
    """By phase, what HiGHS says of the option."""
    texts = {run: (result.folder / "logs" / f"{run:05d}.log").read_text() for run in result.runs.run}
    lines = {run: next(line for line in text.splitlines() if "Thread count" in line) for run, text in texts.items()}
    return {phase: {lines[run] for run in runs.run} for phase, runs in result.runs.groupby("phase")}


@pytest.fixture
def restarts_are_slow(clock):
    clock.seconds = lambda controls: 8.0 if controls.get("mip_allow_restart", True) else 1.0
    return write("restart.xtm", "FIXED-CONTROLS\n mip_rel_gap = 0.3\nTUNABLE-CONTROLS\n mip_allow_restart = false\n")


def test_the_proof_has_the_threads_of_a_plain_solve_and_the_search_has_one(quick_mip, restarts_are_slow, capfd):
    plain = highspy.Highs()
    plain.readModel(str(quick_mip))
    highspy.Highs.resetGlobalScheduler(True)
    plain.run()
    own = next(line for line in capfd.readouterr().out.splitlines() if "Thread count" in line)
    result = tuner.tune(quick_mip, method=restarts_are_slow, quiet=True)
    threads = logged_threads(result)
    assert (result.verdict, threads["verify"]) == ("improved", {own})
    assert all(line.endswith("across 1 threads.") for line in threads["search"] | threads["baseline"])
    assert "threads =" not in (result.folder / "best.opt").read_text()
    assert "on the solver's own threads" in " ".join(str(result).split())


@pytest.mark.parametrize(("flags", "threads"), [((), 0), (("--set", "threads=1"), 1), (("--set", "threads=3"), 3)])
def test_the_summary_gives_the_threads_of_the_proof(quick_mip, restarts_are_slow, flags, threads):
    found = xtune_json("run", quick_mip, "--method", restarts_are_slow, *flags)
    assert (found["verdict"], found["proof_threads"]) == ("improved", threads)


@needs("pyscipopt")
def test_a_solver_that_takes_one_thread_is_proved_on_one(quick_mip):
    assert xtune_json("run", quick_mip, "--solver", "scip", "--time", 3)["proof_threads"] == 1


def goal_with(**changes):
    space = space_of(parse("TUNABLE-CONTROLS\n mip_allow_restart = false\n presolve = off\n", "small"))
    return Goal(space, TARGETS["time-gap"], {"p": False}, 150.0, **changes)


OWN_THREADS = ProofThreads(0, None, has_serial_root=True, serial_tree=(("parallel", "off"),))
SERIAL = OWN_THREADS.serial_tree[0]


def threaded_solver(cores, tree=0.0, serial_seconds=1.0):
    """On its own threads it keeps so many cores busy, and `parallel = off` multiplies its time."""

    def seconds(job):
        return (3.0 if FAST in job.setting else 5.0) * (serial_seconds if SERIAL in job.setting else 1.0)

    timed = timed_solver(lambda job: math.log(seconds(job)), 0.2, 0)

    def solve(job, slowness):
        outcome = timed(job, slowness)
        busy = 1 if job.threads or SERIAL in job.setting else cores
        return replace(outcome, cpu_seconds=busy * outcome.seconds, shares={"cuts": 1 - tree, "tree": tree})

    return solve


@pytest.mark.parametrize(
    ("cores", "machines", "expected"), [(4.0, 1, 1), (2.1, 1, 2), (1.3, 1, 3), (1.05, 1, 4), (2.0, 2, 2)]
)
def test_as_many_rounds_run_at_once_as_the_cores_that_a_solve_keeps_busy_allow(cores, machines, expected):
    slowness = (1.0, 1.0, *[1.0 + (machines - 1) / 100] * 2)
    found = simulate(goal_with(), threaded_solver(cores), slowness, proof=OWN_THREADS)
    by_phase = {phase: [run for run in found.runs if run.job.phase == phase] for phase in ("search", "verify")}
    assert (found.verdict, len({run.outcome.worker for run in by_phase["verify"]})) == ("improved", expected)
    assert len({run.outcome.worker for run in by_phase["search"]}) == 4
    assert [{run.job.threads for run in runs} for runs in by_phase.values()] == [{1}, {0}]


def test_the_first_round_is_played_alone():
    found = simulate(goal_with(), threaded_solver(1.0), (1.0,) * 4, proof=OWN_THREADS)
    first, second, *later = (run.job.permutation for run in found.runs if run.job.phase == "verify")
    assert first == second and len(set(later[:4])) > 1


def test_workers_beyond_the_cores_play_no_rounds():
    found = simulate(goal_with(), threaded_solver(1.0), (1.0,) * 4, proof=replace(OWN_THREADS, cores=2))
    assert len({run.outcome.worker for run in found.runs if run.job.phase == "verify"}) == 2


@pytest.mark.parametrize(
    ("tree", "serial_seconds", "most_changes", "is_played", "is_recommended"),
    [
        (0.8, 0.5, None, True, True),
        (0.8, 2, None, True, False),
        (0.1, 0.5, None, False, False),
        (0.8, 0.5, 1, False, False),
    ],
)
def test_the_finalist_also_plays_without_tree_workers(tree, serial_seconds, most_changes, is_played, is_recommended):
    goal, solve = replace(goal_with(max_changes=most_changes), budget=400.0), threaded_solver(3.0, tree, serial_seconds)
    found = simulate(goal, solve, (1.0,) * 4, proof=OWN_THREADS)
    assert any(SERIAL in run.job.setting for run in found.runs) == is_played
    assert (found.verdict, FAST in found.setting, SERIAL in found.setting) == ("improved", True, is_recommended)


def test_a_gain_that_only_one_thread_has_is_not_recommended():
    solve = timed_solver(lambda job: math.log(1.0 if FAST in job.setting and job.threads else 3.0), 0.05, 0)
    assert simulate(goal_with(), solve, (1.0,) * 4, proof=OWN_THREADS).verdict == "no-gain"


def never_finishing(job, slowness):
    bound, stop = 99.0 if FAST in job.setting else 80.0, job.allowed_seconds
    return Outcome("limit", stop, stop, 100.0, bound, trace=(Point(stop, 100.0, bound),))


@pytest.mark.parametrize("target", ["time-gap", "gap", "primal-dual-integral"])
@pytest.mark.parametrize(("own_limit", "verdict"), [(2.0, "improved"), (None, "unconfirmed")])
def test_a_smaller_gap_is_proved_only_at_the_users_own_time_limit(target, own_limit, verdict):
    def solve(job, slowness):
        outcome = never_finishing(job, slowness)
        return replace(outcome, trace=(Point(0.0, 100.0, outcome.bound),))

    found = simulate(replace(goal_with(solve_time=own_limit), target=TARGETS[target]), solve)
    assert (found.verdict, FAST in found.setting) == (verdict, True)


def test_a_finalist_that_finishes_long_before_the_baseline_is_cut_is_proved():
    def solve(job, slowness):
        return timed_solver(lambda job: 0.0, 0.1, 0)(job) if FAST in job.setting else never_finishing(job, slowness)

    assert simulate(goal_with(), solve).verdict == "improved"


@pytest.mark.parametrize(("granted", "threads"), [("2", 2), ("16", 0), ("", 0)])
def test_the_solvers_own_threads_stay_within_the_granted_cores(granted, threads, monkeypatch):
    monkeypatch.setattr(machine, "_cores_in_mask", lambda root: [16])
    monkeypatch.setattr(machine, "cores_of_control_groups", list)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", granted)
    assert machine.own_threads() == threads


@needs("xpress")
def test_threads_for_one_algorithm_leave_the_proof_on_the_solvers_own():
    found = xtune_json("run", BAKERY, "--solver", "xpress", "--set", "BARTHREADS=4", "--time", 1)
    assert found["proof_threads"] == 0
