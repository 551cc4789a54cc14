"""Logs that HiGHS's releases have written, and advice from a log alone."""

import gzip
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import tuner
from tests.support import BAKERY, EXAMPLE, needs, write, xtune, xtune_json

FOLDER = Path(__file__).parent
LOG = (FOLDER / "highs-1.16.log").read_text()
STATUSES = {"kOptimal": "optimal", "kInfeasible": "infeasible", "kSolutionLimit": "limit"}
FIGURES = ["status", "seconds", "objective", "bound", "nodes", "iterations"]


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.log")), ids=lambda path: path.stem)
def test_each_solve_has_what_highs_itself_said_of_it(path):
    said, table = json.loads(path.with_suffix(".json").read_text()), tuner.read_logs(path)
    assert table.status.tolist() == [STATUSES[each["status"]] for each in said]
    solved = [each["objective"] for each in said if each["status"] != "kInfeasible"]
    assert table.objective.dropna().tolist() == pytest.approx(solved)
    assert table.nodes.fillna(-1).tolist() == [each["nodes"] for each in said]
    assert table.solver_version.str.startswith(path.stem.removeprefix("highs-")).all()
    assert table.seconds.notna().all()
    steps = tuner.read_logs(path, progress=True)
    assert steps.groupby("solve").objective.last()[[1, 2, 4]].tolist() == pytest.approx(
        table.objective[[0, 1, 3]].tolist()
    )


@pytest.mark.parametrize(
    "prefix",
    ["2026-03-01T08:15:{:02d}.1234567Z ", "[08:15:{:02d}] \x1b[32mINFO\x1b[0m ", "worker-1  | ", "> ", "{:4d}: "],
)
def test_a_job_runners_prefixes_and_a_tools_lines_change_nothing(prefix):
    lines = ["INFO:linopy.model: Solve problem using Highs solver", *LOG.splitlines(), "Status: ok", "Objective: 1e+03"]
    write("job.txt", "\r\n".join(prefix.format(place % 60) + line for place, line in enumerate(lines)))
    assert tuner.read_logs("job.txt")[FIGURES].equals(tuner.read_logs(FOLDER / "highs-1.16.log")[FIGURES])


def test_a_solve_that_was_cut_off_has_no_status_and_the_next_is_read():
    write("cut.log", LOG[: LOG.index("Solving report")] + LOG)
    first, second = tuner.read_logs("cut.log").head(2).itertuples()
    assert (tuner.read_logs("cut.log").status.isna().sum(), second.status) == (1, "optimal")
    assert (first.objective, first.nodes) == (pytest.approx(second.objective), second.nodes)


def test_what_a_log_lacks_is_missing():
    write("early.log", LOG[: LOG.index("6 rows, 24 cols")])
    assert tuner.read_logs("early.log")[[*FIGURES, "gap"]].isna().all(axis=None)
    assert tuner.read_logs("early.log", progress=True).empty
    assert "was cut off" in xtune_json("advise", "early.log")["headline"]


def test_patterns_and_packed_files_are_read():
    write("a.log", LOG), Path("b.log.gz").write_bytes(gzip.compress(LOG.encode()))
    assert tuner.read_logs("*.log*").groupby("file").size().to_dict() == {"a.log": 7, "b.log.gz": 7}


def test_a_log_without_a_solve_is_refused():
    assert "no solve of HiGHS or SCIP" in xtune("advise", write("a.log", "Gurobi Optimizer"), status=2).stderr


def test_advice_from_a_log_has_the_fields_of_advice_from_solves():
    found = xtune_json("advise", write("last-night.out", LOG), "--set", "mip_allow_restart=true")
    assert found.keys() == xtune_json("advise", BAKERY).keys()
    assert (found["tried"], found["proven"], found["status"]) == ([], False, "optimal")
    assert found["best"] and found["options"] == found["best"] | {"mip_allow_restart": True}
    findings = " ".join(found["diagnosis"]["findings"])
    assert re.search("of the time goes to .* last good solution came after .* waited for", findings)
    assert "A guess, which no solve has tried" in str(tuner.advise("last-night.out"))


def test_advice_on_an_lp_explains_its_warnings_and_names_the_other_algorithms():
    start = LOG.rindex("LP has", 0, LOG.index("excessively large costs"))
    printed = xtune("advise", write("lp.log", LOG[start : LOG.index("LP has 7 rows")])).stdout
    assert "Give the costs in a larger unit" in " ".join(printed.split())
    assert ("solver = ipx" in printed, "solver = hipo" in printed) == (True, False)


@needs("pyscipopt")
def test_scips_log_is_read():
    code = f"""import pyscipopt, sys
for nodes in (1, 2):
    m = pyscipopt.Model(); m.readProblem({str(EXAMPLE)!r})
    m.setParams({{"limits/nodes": nodes, "separating/maxroundsroot": 1}})
    m.setHeuristics(pyscipopt.SCIP_PARAMSETTING.FAST); m.optimize()
    print([m.getObjVal(), m.getDualbound(), m.getNTotalNodes()], file=sys.stderr)"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    table = tuner.read_logs(write("scip.log", done.stdout))
    said = [pytest.approx(json.loads(line)) for line in done.stderr.splitlines()]
    assert (table[["objective", "bound", "nodes"]].to_numpy(float).tolist(), set(table.status)) == (said, {"limit"})
    assert tuner.read_logs("scip.log", progress=True).solve.nunique() == 2
    assert "SCIP" in xtune_json("advise", "scip.log")["headline"]
