"""Simulated: how much sooner many slots reach the result of two, and where the parent becomes the limit.

python -m benchmarks.measuring.slots [--default-seconds 600]

The solver is the one fitted to recorded runs. The search's real processor time passes on the simulated clock.
"""

import argparse

import numpy as np
from joblib import Parallel, delayed

from benchmarks.measuring.fitted import cases, tune
from tuner._search.tactics import Tactics

# Slots: the wall-clock budgets tried, in default solves.
BUDGETS = {2: (60,), 16: (5, 7.5), 64: (4, 6), 256: (4,)}


def one(case, slots, budget, seed, default_seconds):
    gain, result = tune(case, Tactics(), budget, seed, (1.0,) * slots, True, default_seconds)
    settings = {run.job.setting for run in result.runs}
    busy = sum(run.outcome.seconds for run in result.runs) / slots / result.runner.now()
    return (gain, result.verdict == "improved", len(result.runs), len(settings), busy, result.runner.parent_seconds)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--default-seconds", type=float, default=600)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--slots", type=int, nargs="+", default=list(BUDGETS), choices=list(BUDGETS))
    flags = parser.parse_args()
    print("| Slots | Budget | Speed-up | Improved | Runs | Settings | Slots busy | Parent, ms a run |")
    for slots in flags.slots:
        for budget in BUDGETS[slots]:
            work = (
                delayed(one)(case, slots, budget, seed, flags.default_seconds)
                for seed in range(flags.seeds)
                for case in cases()[::6]
            )
            gain, improved, runs, settings, busy, parent = np.mean(Parallel(2)(work), axis=0)
            print(
                f"| {slots} | {budget:g} | {np.exp(gain):.2f} | {improved:.0%} | {runs:.0f} | {settings:.0f} | "
                f"{busy:.0%} | {1000 * parent / runs:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
