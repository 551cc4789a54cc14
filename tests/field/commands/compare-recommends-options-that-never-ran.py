"""A comparison in which the options have not finished one run does not recommend them, nor pass `--fail-on worse`.
Today it prints "Change these options", and exits with 0. These options are about a hundred times slower."""

import subprocess
import sys
from pathlib import Path

n = 40000
Path("chain.lp").write_text(
    "min\n"
    + "".join(f" + {1 + j % 7} x{j}\n" for j in range(n))
    + "st\n r: x0 >= 1.5\n"
    + "".join(f" r{j}: x{j} - x{j + 1} = 0\n" for j in range(n - 1))
    + "end\n"
)
Path("old.opt").write_text("presolve = off\n")
# A --solve-time beyond the budget, so that the options' first run is still under way at the end.
command = ["compare", "chain.lp", "--options", "old.opt", "--time", "20", "--solve-time", "60", "--fail-on", "worse"]
done = subprocess.run([Path(sys.executable).with_name("xtune"), *command], capture_output=True, text=True)
print(done.stdout)
assert "Change these options" not in done.stdout and done.returncode, (done.returncode, done.stdout)
