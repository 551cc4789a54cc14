"""The code that replaces the user's solve call keeps the --solve-time that the tuning was given as their own limit."""

import subprocess
import sys
from pathlib import Path

Path("model.lp").write_text("min\n 3 a + 4 b\nst\n r: 2 a + 3 b >= 17\ngeneral\n a b\nend\n")
xtune = Path(sys.executable).with_name("xtune")
subprocess.run([xtune, "run", "model.lp", "--time", "3", "--solve-time", "37"], capture_output=True, check=True)
code = subprocess.run(
    [xtune, "export", "tuneroutput/model", "--format", "pyomo"], capture_output=True, text=True, check=True
).stdout
assert "37" in code, code
