"""An option that the script no longer sets stays at its default, so the script gets the vertex and basis that it
asks for. Today `xtune solve plan.py` takes run_crossover = off from the baseline of an earlier `xtune run plan.py`,
with no note. The assignment then has halves in it."""

import subprocess
import sys
from pathlib import Path

SCRIPT = """
import highspy
highs = highspy.Highs()
highs.silent()
%s
n = 6
x = [[highs.addVariable(obj=(i + j) %% 3) for j in range(n)] for i in range(n)]
for k in range(n):
    highs.addConstr(sum(x[k]) == 1)
    highs.addConstr(sum(row[k] for row in x) == 1)
highs.run()
print(highs.getBasis().valid, sorted({round(value, 3) + 0.0 for value in highs.getSolution().col_value}))
"""
xtune = Path(sys.executable).with_name("xtune")
Path("plan.py").write_text(
    SCRIPT % 'highs.setOptionValue("solver", "ipx")\nhighs.setOptionValue("run_crossover", "off")'
)
subprocess.run([xtune, "run", "plan.py", "--time", "1"], capture_output=True, check=True)
Path("plan.py").write_text(SCRIPT % "")
alone, under = (
    subprocess.run([*command, "plan.py"], capture_output=True, text=True, check=True)
    for command in ([sys.executable], [xtune, "solve"])
)
expected, found = (each.stdout.splitlines()[-1] for each in (alone, under))
assert found == expected, (expected, found, under.stderr)
