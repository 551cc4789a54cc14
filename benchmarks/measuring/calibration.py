"""Whether the verdict keeps its promises: few false proofs, and intervals that hold the truth.

python -m benchmarks.measuring.calibration [--plays 1000] [--budget 60] [--noises 0.25 0.5 1]

The real procedures run on a simulated clock. A noise is the standard deviation of a solve's log time. Its shape is
that of one model's runs in permutations.csv. In `run` no setting differs from the baseline, and in `compare` the
options are as fast as the baseline, or 1.5 times as fast.
"""

import argparse
import functools
import importlib
import math

import numpy as np
from joblib import Parallel, delayed

from benchmarks.common import method_text, print_table, space_of
from benchmarks.measuring.permutations import recorded
from benchmarks.simulation import simulate, simulate_comparison, timed_solver
from tuner.core.targets import TARGETS
from tuner.methods.priors import load_prior_data
from tuner.search.goal import Goal
from tuner.solvers import get_solver

OPTIONS = (("presolve", "off"),)


@functools.cache
def shapes():
    """For each model, how the log times of the defaults lie around their mean, in standard deviations."""
    runs, found = recorded(), []
    for name in sorted({name for name, _ in runs}):
        groups = [np.array(list(runs[name, kind].values())) for kind in ("none", "blocks", "swaps")]
        deviations = np.concatenate([each - each.mean() for each in groups])
        found.append(deviations / deviations.std())
    return found


@functools.cache
def _space_and_prior():
    return space_of(method_text("mip")), load_prior_data("highs", get_solver("highs").version, ["mip"])


def play(command, noise, gain, budget, seed):
    """Whether it says `improved` and `worse`, and whether its interval holds the truth if it gives one."""
    chance, shape = np.random.default_rng([seed, 1]), shapes()[seed % len(shapes())]
    solve = timed_solver(lambda job: noise * chance.choice(shape) - math.log(gain) * bool(job.setting), 0.0, seed)
    space, prior_data = _space_and_prior()
    goal = Goal(space, TARGETS["time-gap"], {"p": False}, budget, seed=seed, prior_data=prior_data)
    found = simulate(goal, solve) if command == "run" else simulate_comparison(goal, OPTIONS, solve)
    row = {"improved": found.verdict == "improved", "worse": found.decision.is_worse}
    if found.gain and found.gain.low:
        # The result then says "at least".
        high = math.inf if found.decision.measurement.is_lower_bound else found.gain.high
        row |= {"holds": found.gain.low <= gain <= high, "rounds": found.gain.pairs}
    return row


def summary(rows):
    measured = [row for row in rows if "holds" in row]
    return {
        "`improved`": f"{np.mean([row['improved'] for row in rows]):.1%}",
        "`worse`": f"{np.mean([row['worse'] for row in rows]):.1%}",
        "The interval holds": f"{np.mean([row['holds'] for row in measured]):.1%} of {len(measured)}",
        "Rounds": f"{np.mean([row['rounds'] for row in measured]):.0f}",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--plays", type=int, default=1000)
    parser.add_argument("--budget", type=float, default=60, help="in typical solves of the baseline")
    parser.add_argument("--noises", type=float, nargs="+", default=[0.25, 0.5, 1.0])
    parser.add_argument("--commands", nargs="+", default=["run", "compare"])
    parser.add_argument("--jobs", type=int, default=2)
    flags = parser.parse_args()

    def row(command, gain, noise):
        plays = (delayed(play)(command, noise, gain, flags.budget, seed) for seed in range(flags.plays))
        return {"Command": command, "True gain": gain, "Noise": noise} | summary(Parallel(flags.jobs)(plays))

    cases = [each for each in (("run", 1.0), ("compare", 1.0), ("compare", 1.5)) if each[0] in flags.commands]
    print_table(row(*case, noise) for case in cases for noise in flags.noises)


if __name__ == "__main__":
    # Workers are sent an imported function by its name, and one of __main__ by its value, which cannot be pickled.
    importlib.import_module(__spec__.name).main()
