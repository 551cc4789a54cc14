"""If runs get a processor under 80% of the time, the result has a warning (how-it-works.md, Faults). Today there is
none while all runs together take under 3 s, though such a proof can give ten times the true gain."""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path

os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
n = 3000
Path("chain.lp").write_text(
    "min\n"
    + "".join(f" + {1 + j % 7} x{j}\n" for j in range(n))
    + "st\n r: x0 >= 1.5\n"
    + "".join(f" r{j}: x{j} - x{j + 1} = 0\n" for j in range(n - 1))
    + "end\n"
)
Path("new.opt").write_text("simplex_update_limit = 3000\n")
busy = subprocess.Popen([sys.executable, "-c", "import time\nend = time.time() + 55\nwhile time.time() < end: pass"])
try:
    command = ["compare", "chain.lp", "--options", "new.opt", "--output", "checks", "--json"]
    done = subprocess.run(
        [Path(sys.executable).with_name("xtune"), *command], capture_output=True, text=True, check=True
    )
finally:
    busy.kill()
runs = list(csv.DictReader(Path("checks/chain/runs.csv").read_text().splitlines()))
share = sum(float(run["cpu_seconds"]) for run in runs) / sum(float(run["seconds"]) for run in runs)
assert share >= 0.8 or "overloaded" in done.stdout, (f"{share:.0%}", json.loads(done.stdout)["warnings"])
