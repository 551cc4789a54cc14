"""Tunes the held-out large LPs in the time of three default solves, on one core, and asks `advise` too.

python -m benchmarks.measuring.large_lps MODELS

MODELS also holds what benchmarks.measuring.networks writes. An answer counts with the recorded time of its algorithm.
Where the defaults were stopped in the recording, the budget is three times what they got. It goes on where it stopped.
"""

import json
import statistics
import subprocess
import sys
from pathlib import Path

from benchmarks.common import OUT
from benchmarks.learning.record_algorithms import plan, recorded

SOLVES = 3


def xtune(*arguments):
    return json.loads(subprocess.check_output([sys.executable, "-m", "tuner", *map(str, arguments), "--json"]))


def measured(name, seconds):
    if not (stored := OUT / "large-lps" / f"{name}.json").exists():
        path = next(Path(sys.argv[1]).rglob(f"{name}.mps*"))
        tuned = xtune("run", path, "--time", SOLVES * seconds["choose"], "--jobs", 1, "--no-output", "--quiet")
        stored.parent.mkdir(parents=True, exist_ok=True)
        stored.write_text(json.dumps({"run": tuned, "advise": xtune("advise", path)}))
    return json.loads(stored.read_text())


if __name__ == "__main__":
    print("| Model | Defaults, s | Best algorithm's gain | `run` | Over the best | Claim | `advise` over the best |")
    advised = []
    for name in (row["model"] for row in plan() if row["held_out"]):
        seconds, over = recorded()[name]["seconds"], "over " if "choose" in recorded()[name]["stopped"] else ""
        found, least = measured(name, seconds), min(seconds.values())
        ours, guess = (seconds[found[each]["best"].get("solver", "choose")] / least for each in ("run", "advise"))
        tuned = found["run"]
        claim = f"{'at least ' if tuned['at_least'] else ''}{tuned['speedup']['estimate']:.1f}" if tuned["best"] else ""
        cells = f"{over}{seconds['choose']:.3g}", f"{over}{seconds['choose'] / least:.1f}", tuned["verdict"]
        print(f"| {name} | {' | '.join(cells)} | {ours:.2f} | {claim} | {guess:.2f} |", flush=True)
        advised.append(guess)
    print(f"advise over the best, geometric mean: {statistics.geometric_mean(advised):.2f}")
