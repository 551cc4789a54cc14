"""`compare --fail-on worse` fails if, with the options, a day misses --solve-time that the defaults meet with ease.
Here the week takes several times as long in all, and one day is never solved. Today the command exits with 0."""

import json
import subprocess
import sys
from pathlib import Path

Path("week").mkdir()
for day in range(7):
    Path(f"week/day{day}.lp").write_text(
        f"min\n 3 a + 4 b + 5 c\nst\n r: 2 a + 3 b + 5 c >= {17 + day}\n s: 3 a + b - c >= 2\n"
        "bounds\n a <= 9\n b <= 9\n c <= 9\ngeneral\n a b c\nend\n"
    )
# Presolve solves this chain at once. Without it, HiGHS needs many seconds.
n = 16000
Path("week/chain.lp").write_text(
    "min\n"
    + "".join(f" + {1 + j % 7} x{j}\n" for j in range(n))
    + "st\n r: x0 >= 1.5\n"
    + "".join(f" r{j}: x{j} - x{j + 1} = 0\n" for j in range(n - 1))
    + "end\n"
)
Path("old.opt").write_text("presolve = off\nmip_heuristic_run_feasibility_jump = false\n")
command = ["compare", "week", "--options", "old.opt", "--solve-time", "1.5", "--time", "40", "--output", "checks"]
done = subprocess.run(
    [Path(sys.executable).with_name("xtune"), *command, "--fail-on", "worse", "--json"], capture_output=True, text=True
)
summary = json.loads(done.stdout)
print(summary["problems"])
assert done.returncode == 3, (done.returncode, summary["headline"], summary["slowest"])
