"""Records how long each LP algorithm takes on the models of large-lps.csv.

python -m benchmarks.learning.record_algorithms MODELS

MIPs are relaxed. Times are processor seconds, with crossover. The command goes on where it stopped.
"""

import csv
import json
import sys
import tempfile
from pathlib import Path

from benchmarks.learning.record import HERE, Highs, run
from tuner.io.text import read_text

ALGORITHMS = ("ipx", "hipo", "choose")
RECORDED = HERE / "recorded" / "highs-algorithms.jsonl"
# A run stops at the first, or at this multiple of the best so far. A held-out model's budget needs the defaults' time.
LONGEST, CAP = 90.0, 4.0


def plan():
    return list(csv.DictReader((HERE / "large-lps.csv").read_text().splitlines()))


def recorded():
    lines = RECORDED.read_text().splitlines() if RECORDED.exists() else []
    return {each["model"]: each for each in map(json.loads, lines)}


def record(path, is_held_out):
    with tempfile.TemporaryDirectory() as folder:
        (plain := Path(folder, "model.mps")).write_text(read_text(path, 2**31))
        model, seconds, stopped = Highs(plain, relax=True), {}, []
    for algorithm in ALGORITHMS:
        limit = (
            LONGEST if is_held_out and algorithm == "choose" else min([LONGEST, *(CAP * s for s in seconds.values())])
        )
        status, taken, _ = run(model, {"solver": algorithm}, 0, limit)
        seconds[algorithm] = round(taken if status == "solved" else limit, 3)
        stopped += [] if status == "solved" else [algorithm]
    return {"seconds": seconds, "stopped": stopped}


if __name__ == "__main__":
    for row in (row for row in plan() if row["model"] not in recorded()):
        found = record(next(Path(sys.argv[1]).rglob(f"{row['model']}.mps*")), bool(row["held_out"]))
        with RECORDED.open("a") as file:
            print(json.dumps({"model": row["model"]} | found), file=file)
