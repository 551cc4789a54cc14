"""Records the logs in this folder with the installed highspy: python tests/logs/record.py

Each has the same solves, and a file beside it has what HiGHS's own objects said of them.
"""

import json
import os
from pathlib import Path

import highspy
import numpy as np

FOLDER = Path(__file__).parent


def model(is_mip, scale=1.0):
    random, highs = np.random.RandomState(1), highspy.Highs()
    weights = random.randint(1, 100, (6, 24)).astype(float)
    for column in range(24):
        highs.addCol(-scale * (weights[:, column].mean() + random.randint(30)), 0, 1, 0, [], [])
        if is_mip:
            highs.changeColIntegrality(column, highspy.HighsVarType.kInteger)
    for row in weights:
        highs.addRow(-highspy.kHighsInf, row.sum() // 2, 24, np.arange(24), row)
    return highs


def solves():
    """Each is given before its run."""
    yield model(True)
    yield (lp := model(False))
    lp.changeColBounds(0, 0.5, 0.5)
    yield lp
    (interior := model(False, 1e9)).setOptionValue("solver", "ipm")
    yield interior
    (infeasible := model(False)).addRow(30, 40, 24, np.arange(24), np.ones(24))
    yield infeasible
    (limited := model(True)).setOptionValue("mip_max_nodes", 2)
    yield limited
    if highspy.HIGHS_VERSION_MINOR > 7:
        (started := model(True)).setSolution(2, np.arange(2, dtype=np.int32), np.ones(2))
        yield started


if __name__ == "__main__":
    name, facts = f"highs-{highspy.HIGHS_VERSION_MAJOR}.{highspy.HIGHS_VERSION_MINOR}", []
    with (FOLDER / f"{name}.log").open("w") as log:
        os.dup2(log.fileno(), 1)
        for highs in solves():
            highs.run()
            info = highs.getInfo()
            status = highs.getModelStatus().name
            facts.append({"status": status, "objective": info.objective_function_value, "nodes": info.mip_node_count})
    (FOLDER / f"{name}.json").write_text(json.dumps(facts) + "\n")
