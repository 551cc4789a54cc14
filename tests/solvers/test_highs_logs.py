"""What is read from the logs of real HiGHS solves."""

from contextlib import closing
from dataclasses import replace

from examples.make_lot_sizing import lot_sizing
from tuner.core.records import Job, RunConfig, Start
from tuner.io.problems import read_problems
from tuner.runners.local import WorkerProcess
from tuner.solvers.base import read_profile


def solved(problem, setting=()):
    with closing(WorkerProcess("test")) as worker:
        return worker.run(Job(problem.key, setting, 0, "search", 60), problem, RunConfig("highs", {}))


def test_the_bound_of_a_partial_starts_restricted_problem_stays_out_of_the_trace(tmp_path):
    model = lot_sizing(4, 8)
    model.writeModel(str(tmp_path / "m.mps"))
    integers = [column for column, kind in enumerate(model.getLp().integrality_) if int(kind)]
    start = Start(tuple((column, 1.0) for column in integers[: len(integers) // 2]))
    report = solved(replace(read_problems([tmp_path / "m.mps"])[0], start=start))
    assert report.log.count("Solving report") == 2
    assert max(point.bound or 0 for point in report.outcome.trace) <= report.outcome.objective * (1 + 1e-6)


def test_hipos_analysis_is_no_presolve(packing_lp):
    report = solved(read_problems([packing_lp])[0], (("presolve", "off"), ("solver", "hipo")))
    assert "Running HiPO" in report.log
    assert "presolve" not in report.outcome.shares
    assert read_profile("highs", report.log, 100.0).shares.get("presolve", 0) == 0
