"""The command that a result prints to settle it judges against that tuning's baseline, also a remembered one. Today
it has no --baseline then, so it compares with HiGHS's defaults, and nothing is recorded in the folder."""

import shlex
import signal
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
xtune = Path(sys.executable).with_name("xtune")
first = [xtune, "run", "model.lp", "--name", "model", "--method", "one.xtm", "--baseline", "today.opt", "--time", "30"]
subprocess.run([*first, "--fail-on", "not-improved"], capture_output=True, check=True)
# A second tuning takes the baseline over, and is stopped while its result is open.
second = subprocess.Popen(
    [xtune, "run", "model.lp", "--name", "model", "--aggregate", "worst"],
    stdout=subprocess.PIPE,
    stderr=subprocess.STDOUT,
    text=True,
)
next(line for line in second.stdout if line.startswith("Tuning"))
second.send_signal(signal.SIGTERM)
text = second.stdout.read()
command = shlex.split(next(line for line in text.splitlines() if line.startswith("To settle it")).partition(": ")[2])
command[command.index("--time") + 1] = "25"
done = subprocess.run([xtune, *command[1:]], capture_output=True, text=True)
print(shlex.join(command), done.stdout, done.stderr)
assert "the defaults" not in done.stdout and done.returncode == 0, (shlex.join(command), done.stdout.splitlines()[-6:])
