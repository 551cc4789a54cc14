"""Under `accelerate`, a Highs object reads as after its own run."""

import multiprocessing
import re
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import highspy
import numpy as np
import psutil
import pytest
from highspy import Highs, HighsModelStatus

import xtune
from tests.support import solver_processes, wait_until, write
from tuner.runners.local import WorkerProcess

pytestmark = pytest.mark.usefixtures("forced")
INTERIOR = {"solver": "ipx", "run_crossover": "off", "presolve": "off"}


def small(kind="lp", **options):
    highs = Highs()
    for name, value in ({"output_flag": False} | options).items():
        highs.setOptionValue(name, value)
    add = highs.addIntegral if kind == "mip" else highs.addVariable
    y, x = add(ub=2, obj=-4, name="y z"), add(ub=np.inf if kind == "unbounded" else 3, obj=-3 + 1 / 7)
    highs.addRow(-np.inf, np.inf, 1, [0], [1.0])
    highs.addConstr(3 * y + (0 if kind == "unbounded" else 2) * x <= 7.5)
    if kind == "infeasible":
        highs.addConstr(x + y >= 4.5)
    if kind == "qp":
        highs.passHessian(2, 2, 1, [0, 1, 2], [0, 1], [3.0, 1.0])
    return highs


def read(path, **options):
    highs = small(**options)
    highs.readModel(str(path))
    return highs


def reading_of(highs, status):
    info, solution, basis = highs.getInfo(), highs.getSolution(), highs.getBasis()
    numbers = [highs.getObjectiveValue(), info.mip_dual_bound, info.mip_gap, highs.getInfoValue("mip_node_count")[1]]
    numbers += [*solution.col_value, *solution.row_value, *solution.col_dual, *solution.row_dual] * solution.value_valid
    facts = [status, highs.getModelStatus(), info.primal_solution_status, solution.dual_valid, basis.valid]
    for style in range(5):
        highs.writeSolution("written", style)
        text = re.sub(
            r"-?\d+(\.\d+|e-\d+)+", lambda n: f"{round(float(n[0]), 9) + 0.0:.10g}", Path("written").read_text()
        )
        facts.append([line.split() for line in text.splitlines() if "max." not in line])
    return pytest.approx(numbers, abs=1e-9), facts + basis.valid * [*basis.col_status, *basis.row_status]


def test_every_kind_of_answer_reads_as_its_own_also_after_the_block_and_after_a_change():
    cases = [("lp", {}), ("mip", {}), ("lp", INTERIOR), ("infeasible", {}), ("unbounded", {}), ("qp", {})]
    models = [(small(kind, **options), small(kind, **options)) for kind, options in cases]
    with xtune.accelerate(race=1) as block:
        statuses = [ours.run() for ours, _ in models]
    assert [each.status for each in block.solves] == [*["optimal"] * 3, "infeasible", "unbounded", "optimal"]
    for case, status, (ours, own) in zip(cases, statuses, models, strict=True):
        assert ours.getRunTime() > 0
        (numbers, facts), (right_numbers, right_facts) = reading_of(ours, status), reading_of(own, own.run())
        assert numbers.expected == right_numbers, case
        for fact, right in zip(facts, right_facts, strict=True):
            assert fact == right, case
        for each in (ours, own):
            each.addConstr(each.getVariables()[1] <= 1)
        assert isinstance(ours, Highs) and ours.getModelStatus() == HighsModelStatus.kNotset
        assert (ours.solve(), ours.getModelStatus()) == (own.solve(), own.getModelStatus())
        assert ours.getObjectiveValue() == pytest.approx(own.getObjectiveValue())


def test_ranging_rays_and_the_iis_are_there_after_a_race():
    def evidence():
        lp, infeasible, unbounded = small(), small("infeasible", presolve="off"), small("unbounded", presolve="off")
        lp.minimize(), infeasible.solve(), unbounded.joinSolve(unbounded.startSolve())
        rays = [*infeasible.getDualRay()[2], *unbounded.getPrimalRay()[2]]
        return [*lp.getRanging()[1].col_cost_up.value_[:2], *rays, *infeasible.getIis()[1].row_index_]

    with xtune.accelerate(race=2) as block:
        ours = evidence()
    assert ours == pytest.approx(evidence())
    assert [len(each.racers) for each in block.solves] == [2, 2, 2]


def test_the_objects_limit_start_gap_and_logs_hold(endless_mip, capfd):
    logging = {"output_flag": True, "log_file": "own.log", "solution_file": "own.sol"}
    first, second = read(endless_mip, time_limit=0.5, **logging), read(endless_mip, mip_rel_gap=0.9, presolve="off")
    with xtune.accelerate(race=2) as block:
        first.run()
        second.setSolution(first.getSolution())
        second.run()
    info = first.getInfo()
    assert (first.getModelStatus(), info.mip_dual_bound) == (HighsModelStatus.kTimeLimit, block.solves[0].bound)
    assert info.mip_gap == pytest.approx(block.solves[0].gap)
    assert second.getModelStatus() == HighsModelStatus.kOptimal
    assert second.getObjectiveValue() <= first.getObjectiveValue() + 1e-6
    assert all(
        "Time limit reached" in text
        for text in (capfd.readouterr().out, *(p.read_text() for p in Path().glob("own.*")))
    )


def test_a_basis_is_the_start(packing_lp):
    own, ours = read(packing_lp), read(packing_lp)
    own.run()
    ours.setBasis(own.getBasis())
    with xtune.accelerate(race=1):
        ours.run()
    assert ours.getInfo().simplex_iteration_count == 0 < own.getInfo().simplex_iteration_count


def with_callback(how, calls):
    highs, kinds = small("mip", presolve="off", output_flag=True, log_to_console=False), highspy.cb.HighsCallbackType
    if how == "subscribed":
        highs.cbMipImprovingSolution.subscribe(lambda event: calls.append(int(event.callback_type)))
        return highs, int(kinds.kCallbackMipImprovingSolution)
    highs.setCallback(lambda kind, *rest: calls.append(int(kind)), None)
    highs.startCallback(kind := kinds.kCallbackLogging if how == "logging" else kinds.kCallbackMipImprovingSolution)
    return highs, int(kind)


@pytest.mark.parametrize("how", ["subscribed", "set", "logging"])
def test_a_callback_gets_its_calls_and_no_others_with_one_note(how, capsys):
    calls = []
    models = [with_callback(how, calls) for _ in range(2)]
    with xtune.accelerate() as block:
        for highs, _ in models:
            highs.run()
    assert set(calls) == {models[0][1]} and [each.status for each in block.solves] == ["optimal"] * 2
    assert capsys.readouterr().err.count("callback is solved in place") == 1


def test_what_xtune_refuses_or_fails_at_is_solved_in_place(monkeypatch, capsys):
    several, huge = small(), small("qp")
    objective = highspy.HighsLinearObjective()
    objective.coefficients, objective.weight = [1.0, -1.0], 1.0
    several.addLinearObjective(objective)
    huge.changeColIntegrality(0, highspy.HighsVarType.kInteger)
    with xtune.accelerate(race=1) as block:
        assert (several.run(), huge.run()) == (highspy.HighsStatus.kOk, highspy.HighsStatus.kError)
        monkeypatch.setattr(WorkerProcess, "load", lambda *given: 1 / 0)
        small().run()
    assert [each.status for each in block.solves] == ["optimal", "crashed", "optimal"]
    notes = capsys.readouterr().err
    assert all(cause in notes for cause in ("several objectives", "MIQP", "division by zero"))


@pytest.mark.cold
def test_workers_stay_warm_and_end_with_the_block(quick_mip):
    def workers():
        return {each.pid for each in solver_processes(psutil.Process().pid)} - others

    others, own_run = set(), vars(Highs.__base__)["run"]
    others = workers()
    with pytest.raises(ZeroDivisionError), xtune.accelerate(race=1):
        read(quick_mip).run()
        first = workers()
        read(quick_mip).run()
        assert workers() == first and len(first) == 1
        raise ZeroDivisionError
    assert not workers() and vars(Highs.__base__)["run"] is own_run


def test_a_race_neither_waits_for_a_worker_that_is_late_nor_kills_it(monkeypatch):
    may_read, load = threading.Event(), WorkerProcess.load

    def late_load(worker, *arguments):
        assert worker._name == "racer-1" or may_read.wait(60)
        return load(worker, *arguments)

    monkeypatch.setattr(WorkerProcess, "load", late_load)
    with xtune.accelerate(race=2) as block:
        for _ in range(2):
            small("mip").run()
        may_read.set()
    assert [[racer["status"] for racer in each.racers] for each in block.solves] == [["optimal", "capped"]] * 2


def test_threads_and_forked_processes_get_their_answers(quick_mip):
    def optimum(_):
        (highs := read(quick_mip)).run()
        return highs.getObjectiveValue()

    with xtune.accelerate(race=2) as block, ThreadPoolExecutor(3) as pool:
        found = list(pool.map(optimum, range(3)))
        if sys.platform == "linux":
            child = multiprocessing.get_context("fork").Process(target=lambda: write("child", small().run().name))
            child.start(), child.join()
            assert Path("child").read_text() == "kOk"
    assert found == pytest.approx([optimum(0)] * 3, rel=1e-4) and len(block.solves) == 3


def test_cancel_solve_stops_the_race_and_keeps_the_solution(endless_mip):
    highs = read(endless_mip, output_flag=True, log_to_console=False, log_file="log")
    highs.HandleUserInterrupt = True
    with xtune.accelerate(race=2) as block:
        thread = highs.startSolve()
        wait_until(lambda: re.search(r"\n [A-Za-z] +\d", Path("log").read_text()))
        highs.cancelSolve()
        thread.join()
    assert (highs.getModelStatus(), block.solves[0].note) == (HighsModelStatus.kInterrupt, "interrupted")
    assert highs.getObjectiveValue() == block.solves[0].objective >= 100


@pytest.mark.parametrize("kind", ["lp", "mip"])
def test_a_solve_leaves_every_option_of_the_object_as_it_was(kind):
    highs = small(kind)
    highs.writeOptions("before.opt")
    xtune.solve(highs, quiet=True)
    highs.writeOptions("after.opt")
    assert Path("after.opt").read_text() == Path("before.opt").read_text()
