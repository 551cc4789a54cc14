"""Compares variants of the search on the solver fitted to recorded runs, over many seeds.

python -m benchmarks.measuring.variants "" cap=3 "complexity_penalty=0,thompson_moves=0" --budget 60 --seeds 8

Each model is tuned with weights and start points learned from the other models alone (or with none,
under --bare). The figures are simulated: they rank variants, and are no claim about real gains.
"""

import argparse
import functools
import math
from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed

from benchmarks.common import method_text, space_of
from benchmarks.learning.fitted import fit_group
from benchmarks.learning.learn import learned
from benchmarks.simulation import simulate, timed_solver
from tuner._core.targets import TARGETS
from tuner._search.goal import Goal
from tuner._search.tactics import Tactics


@functools.cache
def held_out_spaces(group, bare):
    """For each fitted model, a space that knows nothing of it."""
    models, text = fit_group(group), method_text("lp" if group == "lp" else "mip")
    unweighted = tuple(replace(line, weight=None) for line in text.tunable)
    plain = replace(text, tunable=unweighted, start_points=(), hard_start_points=())
    return [
        space_of(plain if bare else learned(plain, [other for other in models if other is not model]))
        for model in models
    ]


@functools.cache
def held_out(group, bare):
    return list(zip(fit_group(group), held_out_spaces(group, bare), strict=True))


def tune_once(model, space, tactics, budget, seed, slowness=(1.0,), charge_parent=False, default_seconds=1.0):
    """The true log gain of what best.opt would hold, and the tuning. The budget is in default solves."""
    goal = Goal(space, TARGETS["time-gap"], {"model": False}, budget * default_seconds, seed=seed, tactics=tactics)
    offset = math.log(default_seconds) - model.level
    solve = timed_solver(lambda job: model.log_score(job.setting) + offset, model.noise, seed)
    result = simulate(goal, solve, slowness, charge_parent=charge_parent)
    return model.level - model.log_score(result.setting), result


def _row(model, space, seed, tactics, budget):
    gain, result = tune_once(model, space, tactics, budget, seed)
    return gain, len(result.setting), result.verdict == "improved", result.verdict == "improved" and gain < 0


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("variants", nargs="+", help="changes to Tactics, such as cap=3,thompson_moves=0")
    parser.add_argument("--budget", type=float, default=60, help="in default solves")
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--group", default="easy", choices=["easy", "lp"])
    parser.add_argument("--bare", action="store_true", help="without weights and start points")
    parser.add_argument("--jobs", type=int, default=2)
    flags = parser.parse_args()
    cases = [(*case, seed) for seed in range(flags.seeds) for case in held_out(flags.group, flags.bare)]

    first = None
    print("variant | speed-up (error against the first) | median changes | at most 4 | improved | falsely improved")
    for variant in flags.variants:
        changes = dict(change.split("=") for change in variant.split(",") if change)
        tactics = Tactics(**{name: type(getattr(Tactics, name))(value) for name, value in changes.items()})
        work = (delayed(_row)(*case, tactics, flags.budget) for case in cases)
        gains, sizes, improved, false = np.array(Parallel(flags.jobs)(work)).T
        first = gains if first is None else first
        error = (gains - first).std() / np.sqrt(len(gains))
        print(
            f"{variant or 'as shipped'} | {np.exp(gains.mean()):.2f} ({error:.1%}) | "
            f"{np.median(sizes):g} | {np.mean(sizes <= 4):.0%} | {improved.mean():.0%} | {false.mean():.1%}",
            flush=True,
        )


if __name__ == "__main__":
    main()
