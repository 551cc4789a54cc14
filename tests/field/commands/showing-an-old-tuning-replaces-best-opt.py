"""`xtune report FOLDER --tuning 1` shows an earlier tuning, and leaves best.opt that of the latest one (output.md).
Today it puts the earlier tuning's gap of 50% back into the best.opt that production reads, and does not say so."""

import subprocess
import sys
from pathlib import Path

Path("model.lp").write_text("min\n 3 a + 4 b\nst\n r: 2 a + 3 b >= 17\ngeneral\n a b\nend\n")
xtune, best = Path(sys.executable).with_name("xtune"), Path("tuneroutput/model/best.opt")
for gap in (0.5, 0.001):
    subprocess.run(
        [xtune, "run", "model.lp", "--time", "1", "--set", f"mip_rel_gap={gap}"], capture_output=True, check=True
    )
in_use = best.read_text()
subprocess.run([xtune, "report", "tuneroutput/model", "--tuning", "1", "--json"], capture_output=True, check=True)
assert best.read_text() == in_use, best.read_text().splitlines()[-1]
