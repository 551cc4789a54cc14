"""A proved setting stays in best.opt until one of the cases in "How long a proof stands" ends it. Today a short
tuning with `--target time` in place of `time-gap` puts the baseline back in best.opt, and does not say what was
there."""

import subprocess
import sys
from pathlib import Path

# Without presolve, as in the baseline, this chain is far slower.
n = 3000
Path("model.lp").write_text(
    "min\n"
    + "".join(f" + {1 + j % 7} x{j}\n" for j in range(n))
    + "st\n r: x0 >= 1.5\n"
    + "".join(f" r{j}: x{j} - x{j + 1} = 0\n" for j in range(n - 1))
    + "general\n x0\nend\n"
)
Path("today.opt").write_text("presolve = off\n")
Path("one.xtm").write_text("TUNABLE-CONTROLS\npresolve = off, on\n")
run, best = (
    [Path(sys.executable).with_name("xtune"), "run", "model.lp", "--name", "model"],
    Path("tuneroutput/model/best.opt"),
)
subprocess.run(
    [*run, "--method", "one.xtm", "--baseline", "today.opt", "--time", "30", "--fail-on", "not-improved"],
    capture_output=True,
    check=True,
)
done = subprocess.run([*run, "--target", "time", "--time", "0.1"], capture_output=True, text=True, check=True)
assert "presolve = on" in best.read_text() or "earlier best.opt" in done.stdout, best.read_text().splitlines()
