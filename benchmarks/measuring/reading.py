"""What `xtune solve` costs beside highspy alone, on files that are large and quick to solve.

python -m benchmarks.measuring.reading [MEGABYTES...]

Time is the wall's, and memory the peak of the sum over all processes. The two take turns.
"""

import contextlib
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import highspy
import numpy as np
import psutil

ALONE = "import highspy, sys; h = highspy.Highs(); h.silent(); h.readModel(sys.argv[1]); h.run()"
# Bytes of file for each column.
SIZES = {"mps": 260, "lp": 135}


def write(path, columns):
    """A covering LP in a band, which presolve and the simplex are soon done with."""
    random, model = np.random.default_rng(0), highspy.Highs()
    model.silent()
    model.addCols(
        columns, random.uniform(1, 9, columns).round(4), np.zeros(columns), np.full(columns, 9.0), 0, [], [], []
    )
    rows, sides = columns // 2, np.where(random.random(columns // 2) < 0.02, 1.0, -1.0)
    places = (2 * np.arange(rows)[:, None] + np.arange(8)) % columns
    entries = random.uniform(1, 9, places.size).round(6)
    model.addRows(rows, sides, np.full(rows, np.inf), places.size, 8 * np.arange(rows), places.ravel(), entries)
    model.writeModel(str(path))


def cost(*command):
    started, peak = time.monotonic(), 0
    process = psutil.Popen([sys.executable, *map(str, command)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
        time.sleep(0.05)
    assert process.returncode == 0
    return time.monotonic() - started, peak / 1e6


if __name__ == "__main__":
    print("| File | highspy, s | xtune, s | highspy, MB | xtune, MB |")
    for megabytes in map(float, sys.argv[1:] or (30, 300)):
        for suffix, size in SIZES.items():
            with tempfile.TemporaryDirectory() as folder:
                write(path := Path(folder, f"model.{suffix}"), int(1e6 * megabytes / size))
                turns = [
                    (*cost("-c", ALONE, path), *cost("-m", "tuner", "solve", path))
                    for _ in range(3 if megabytes < 100 else 1)
                ]
                theirs, their_memory, ours, our_memory = map(statistics.median, zip(*turns, strict=True))
                name = f"{suffix.upper()}, {path.stat().st_size / 1e6:.0f} MB"
                print(f"| {name} | {theirs:.1f} | {ours:.1f} | {their_memory:.0f} | {our_memory:.0f} |", flush=True)
