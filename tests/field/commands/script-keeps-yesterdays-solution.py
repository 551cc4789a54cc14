"""If `xtune solve plan.py --solution FILE --fail-on no-solution` cannot write the file, it does not exit with 0.
For a model's file, the status is 1. For a script it is 0 today, and the job goes on with yesterday's solution. A
limit on file sizes stands in for a full disk."""

import resource
import subprocess
import sys
from pathlib import Path

Path("plan.py").write_text("""
import sys, highspy
highs = highspy.Highs()
highs.silent()
highs.addVariables(3000, lb=float(sys.argv[1]), obj=1)
highs.run()
""")
solve = [
    Path(sys.executable).with_name("xtune"),
    "solve",
    "plan.py",
    "--solution",
    "today.csv",
    "--fail-on",
    "no-solution",
]
subprocess.run([*solve, "--", "1"], check=True)
yesterday = Path("today.csv").read_text()
done = subprocess.run(
    [*solve, "--", "2"],
    capture_output=True,
    text=True,
    preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000)),
)
is_stale = Path("today.csv").exists() and Path("today.csv").read_text() == yesterday
assert done.returncode or not is_stale, (done.returncode, done.stderr)
