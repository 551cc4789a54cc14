"""Daily files share their names. A result tells them apart by their folders, as in week2/mon, and not by a hash."""

import json
import subprocess
import sys
from pathlib import Path

for week in (1, 2):
    Path(f"week{week}").mkdir()
    Path(f"week{week}/mon.lp").write_text(f"min\n 3 a + 4 b\nst\n r: 2 a + 3 b >= {17 * week}\ngeneral\n a b\nend\n")
command = [Path(sys.executable).with_name("xtune"), "run", "week1", "week2", "--time", "5", "--json"]
names = [
    each["name"]
    for each in json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout)["problems"]
]
assert sorted(names) == ["week1/mon", "week2/mon"], names
