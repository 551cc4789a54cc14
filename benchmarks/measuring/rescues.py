"""How often `xtune advise` finds a setting that works where HiGHS's defaults fail.

python -m benchmarks.measuring.rescues FOLDER

The folder is one that failing_models.py has written. An answer is right if it is within 0.02% of the known optimum.
"""

import csv
import json
import math
import subprocess
import sys
from pathlib import Path

from benchmarks.common import Bench, print_table
from tuner.config.rescues import rescues
from tuner.core.records import FAILED, as_setting
from tuner.solvers import get_solver

SECONDS = 10


def is_right(outcome, optimum):
    return outcome.status == "optimal" and math.isclose(outcome.objective, optimum, rel_tol=2e-4)


def judged(path, optimum):
    """None if the defaults do not fail."""
    with Bench(path) as bench:
        failed = bench.run((), 0, SECONDS)
        if failed.status not in FAILED:
            return None
        listed = rescues(get_solver("highs"), bench.facts.kind, {}, (), failed)
        can_work = any(is_right(bench.run(as_setting(each), 0, SECONDS), optimum) for each in listed)
        command = [sys.executable, "-m", "tuner", "advise", path, "--time", str(6 * SECONDS), "--json"]
        advice = json.loads(subprocess.run(command, capture_output=True).stdout or "{}")
        best, solves = advice.get("best"), len(advice.get("tried", ()))
        works = is_right(bench.run(as_setting(best), 0, SECONDS), optimum) if best else None
    row = {"model": path.stem, "defaults": failed.status, "a listed setting works": can_work}
    return row | {"solves": solves, "advice is right": works, "advice": best}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    with (folder / "optima.csv").open() as file:
        found = (judged(folder / f"{row['model']}.mps", float(row["optimum"])) for row in csv.DictReader(file))
        print_table([row for row in found if row])
