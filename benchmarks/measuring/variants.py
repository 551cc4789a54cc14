"""Compares variants of the search on the simulated solvers of fitted.py.

python -m benchmarks.measuring.variants "" cap=3 "thompson_scale=1,change_price=0" --budget 25 --seeds 2

The figures rank variants, and are no claim about real gains.
"""

import argparse

import numpy as np
from joblib import Parallel, delayed

from benchmarks.measuring.fitted import cases, tune
from tuner._search.tactics import Tactics


def _row(case, seed, tactics, flags):
    gain, result = tune(case, tactics, flags.budget, seed, has_prior=not flags.bare)
    return (
        gain,
        len(result.setting),
        result.verdict == "improved",
        result.verdict == "improved" and gain < 0,
        gain < -np.log(1.1),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("variants", nargs="+", help="changes to Tactics, such as cap=3,change_price=0")
    parser.add_argument("--budget", type=float, default=25, help="in default solves")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--bare", action="store_true", help="without the prior")
    parser.add_argument("--jobs", type=int, default=2)
    flags = parser.parse_args()
    first = None
    print(
        "variant | speed-up (error against the first) | median changes | improved | falsely improved | over 10% slower"
    )
    for variant in flags.variants:
        changes = dict(change.split("=") for change in variant.split(",") if change)
        tactics = Tactics(**{name: type(getattr(Tactics, name))(value) for name, value in changes.items()})
        work = (delayed(_row)(case, seed, tactics, flags) for seed in range(flags.seeds) for case in cases())
        gains, sizes, improved, false, slower = np.array(Parallel(flags.jobs)(work)).T
        first = gains if first is None else first
        error = (gains - first).std() / np.sqrt(len(gains))
        print(
            f"{variant or 'as shipped'} | {np.exp(gains.mean()):.2f} ({error:.1%}) | "
            f"{np.median(sizes):g} | {improved.mean():.0%} | {false.mean():.1%} | {slower.mean():.1%}",
            flush=True,
        )


if __name__ == "__main__":
    main()
