"""Records real runs of random settings, for learn.py and the fitted simulator.

python -m benchmarks.learning.record GROUP MODEL... --method mip --seconds 120 [--limit 4]
"""

import argparse
import json
import statistics
import time

import numpy as np
from joblib import Parallel, delayed

from benchmarks.common import OUT, Bench, method_text, space_of
from tuner._core.measures import gap

MOST_RUNS = 400


def record(path, group, space, seconds, fixed_limit):
    random, started, rows = np.random.default_rng(0), time.monotonic(), []
    with Bench(path) as bench:
        limit, default_times = fixed_limit or 20.0, []
        while time.monotonic() - started < seconds and len(rows) < MOST_RUNS:
            choice = np.zeros((1, len(space.sizes)), np.intp)
            # The defaults recur, so that drift of the machine shows in them as in the rest.
            if len(rows) >= 2 and len(rows) % 16:
                changed = random.random(len(space.sizes)) < random.uniform(0.15, 0.55)
                choice[0] = changed * random.integers(1, space.sizes)
            setting = space.setting(tuple(space.canonical(choice)[0]))
            outcome = bench.run(setting, len(rows) + 1, limit)
            rows.append(
                {
                    "setting": dict(setting),
                    "status": outcome.status,
                    # CPU time, because it suffers less from other work on the machine.
                    "seconds": round(outcome.cpu_seconds or outcome.seconds, 4),
                    "gap": round(gap(outcome.objective, outcome.bound), 6),
                    "note": outcome.note,
                }
            )
            if not setting and not fixed_limit:
                default_times.append(outcome.seconds)
                limit = 3 * statistics.geometric_mean(default_times)
    target = OUT / "recorded" / group / f"{bench.problem.name}.jsonl"
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text("".join(json.dumps(row) + "\n" for row in rows))
    print(f"{bench.problem.name}: {len(rows)} runs, the first in {rows[0]['seconds']} s", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("group", choices=["easy", "hard", "lp"])
    parser.add_argument("models", nargs="+")
    parser.add_argument("--method", default="mip")
    parser.add_argument("--seconds", type=float, default=120, help="for each model")
    parser.add_argument("--limit", type=float, help="for each run; default: 3 times the defaults' time")
    parser.add_argument("--jobs", type=int, default=2)
    flags = parser.parse_args()
    space = space_of(method_text(flags.method))
    work = (delayed(record)(path, flags.group, space, flags.seconds, flags.limit) for path in flags.models)
    Parallel(flags.jobs, prefer="threads")(work)


if __name__ == "__main__":
    main()
