"""Is the plan as good, and does the report tell one story?"""

import json
import re
import shutil
from pathlib import Path

import pytest

from tests.support import launch, needs, write, xtune, xtune_json


def test_the_result_compares_the_objectives_with_the_users_gap(quick_mip, clock):
    clock.seconds = lambda controls: 1.0 if controls.get("presolve") == "off" else 3.0
    options = write("a.opt", "presolve = off\nmip_heuristic_run_feasibility_jump = false\nmip_rel_gap = 0.3")
    printed = " ".join(xtune("compare", quick_mip, "--options", options, "--output", "out").stdout.split())
    assert re.search(r"The objectives differ by at most [\d.]+%, within your gap of 30%", printed)
    (problem,) = json.loads(Path("out/quick/summary.json").read_text())["problems"]
    page = Path("out/quick/report.html").read_text()
    assert all(f"<td>{problem['objective'][side]:,.7g} (gap " in page for side in ("baseline", "best"))


def test_without_rounds_there_is_no_objective(quick_mip):
    found = xtune_json("run", quick_mip, "--time", 2.5, "--solve-time", 5, "--jobs", 1)
    assert found["best_objective"] is not None
    assert found["problems"][0]["objective"] == {"baseline": None, "best": None}


def test_the_report_gives_the_measured_gain_once_and_the_rounds_behind_it(improved):
    xtune("report", shutil.copytree(improved.folder, "copy"))
    text = re.sub(r'src="[^"]*"|<pre>.*?</pre>', "", Path("copy/report.html").read_text(), flags=re.DOTALL)
    assert text.count(f"{improved.speedup.estimate:.2f}") == 1
    measured = text.partition("The search's estimates")[0]
    assert len(re.findall(r'<a href="logs/', measured)) == 2 * improved.speedup.pairs
    assert "The objectives are the same." in measured


@needs("pulp")
@pytest.mark.live
def test_the_exported_code_is_for_the_tool_that_the_script_has_used():
    model = "p = pulp.LpProblem()\np += pulp.LpVariable('x', 1, 2, 'Integer')\np.solve(pulp.HiGHS(msg=False))"
    launch("run", write("plan.py", f"import pulp\n{model}"), "--time", 0.1)
    assert xtune("export", "plan").stdout == xtune("export", "plan", "--format", "pulp").stdout
