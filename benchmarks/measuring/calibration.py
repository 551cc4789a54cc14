"""Whether the verdict keeps its promises under the noise of real runs.

python -m benchmarks.measuring.calibration [--tunings 1000] [--budget 25]

The real search and verification run on a simulated clock. Each solve's noise is drawn from one model's runs in
permutations.csv: the defaults' runs for the baseline, and a tuned setting's runs for all others. The true gains are
known: there are none, or those of a replayed slow MIP.
"""

import argparse
import math
from collections import defaultdict

import numpy as np
from joblib import Parallel, delayed

from benchmarks.common import method_text, space_of
from benchmarks.learning.held_out import prior_without
from benchmarks.measuring.permutations import recorded
from benchmarks.replay.replayed import replayed_models
from benchmarks.simulation import simulate, timed_solver
from tuner.core.targets import TARGETS
from tuner.methods.priors import load_prior_data
from tuner.search.goal import Goal
from tuner.solvers import get_solver
from tuner.verification.sequential_test import ratio

PAIR_COUNTS = (2, 3, 4, 6, 10, 20, 40)


def noises():
    """For each model, how its runs' log times lie around their mean: for the defaults, and for a tuned setting."""
    runs, found = recorded(), []

    def around_mean(name, kinds):
        groups = [np.array(list(runs[name, kind].values())) for kind in kinds]
        return np.concatenate([(each - each.mean()) * math.sqrt(len(each) / (len(each) - 1)) for each in groups])

    for name in sorted({name for name, _ in runs}):
        usual = around_mean(name, ("none", "blocks", "swaps"))
        found.append((usual, around_mean(name, ("bold",)) if runs[name, "bold"] else usual))
    return found


def tuning(space, noise, budget, workers, seed, has_gains):
    chance, models = np.random.default_rng([seed, 1]), list(replayed_models().values()) if has_gains else [None]
    model = models[seed % len(models)]
    truth = (lambda setting: -model.gain(setting)) if model else lambda setting: 0.0
    prior_data = (
        prior_without(model.family) if model else load_prior_data("highs", get_solver("highs").version, ["mip"])
    )
    solve = timed_solver(lambda job: truth(job.setting) + chance.choice(noise[bool(job.setting)]), 0.0, seed)
    result = simulate(
        Goal(space, TARGETS["time-gap"], {"p": False}, budget / workers, seed=seed, prior_data=prior_data),
        solve,
        (1.0,) * workers,
    )
    seconds = [
        sum(run.outcome.seconds for run in result.runs if (run.job.phase == "verify") == v) for v in (True, False)
    ]
    row = {"improved": result.verdict == "improved", "verification": seconds[0] / budget}
    row |= {"unused": 1 - result.runner.now() * workers / budget, "gain": -truth(result.setting)}
    if (match := result.match) and result.gain and result.gain.low:
        true = math.exp(truth(match.opponent) - truth(match.finalist))
        row |= {"pairs": result.gain.pairs, "holds": result.gain.low <= true <= result.gain.high}
        row["excess"] = math.log(result.gain.estimate / true)
    if match := result.match:
        # The same test, fed with further pairs of that noise.
        gains = chance.choice(noise[0], PAIR_COUNTS[-1]) - chance.choice(noise[1], PAIR_COUNTS[-1])
        intervals = {count: ratio(gains[:count].tolist(), match) for count in PAIR_COUNTS}
        row |= {count: each.low <= 1 <= each.high for count, each in intervals.items()}
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--tunings", type=int, default=1000, help="without gains; a third as many have gains")
    parser.add_argument("--budget", type=float, default=25, help="in default solves, over all workers")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=2)
    flags = parser.parse_args()
    space, models = space_of(method_text("mip")), noises()
    for title, has_gains in (("No setting differs from the baseline", False), ("Gains as on recorded models", True)):
        rows = Parallel(flags.jobs)(
            delayed(tuning)(space, models[seed % len(models)], flags.budget, flags.workers, seed, has_gains)
            for seed in range(flags.tunings // (3 if has_gains else 1))
        )

        def mean(name, rows=rows):
            return np.mean([row[name] for row in rows if name in row] or [math.nan])

        matched, by_pairs = [row for row in rows if PAIR_COUNTS[0] in row], defaultdict(list)
        for row in (row for row in rows if "pairs" in row):
            by_pairs[min(row["pairs"], 5)].append(row["holds"])
        print(f"{title}: {len(rows)} tunings, {len(matched)} with a finalist")
        print(
            f"  improved: {mean('improved'):.1%} of tunings, {mean('improved', matched):.1%} of those with a finalist"
        )
        print(f"  verification: {mean('verification'):.1%} of the budget; unused: {mean('unused'):.1%}")
        print(f"  true gain of best.opt: {math.exp(mean('gain')):.2f}")
        print(f"  claimed over true gain: {math.exp(mean('excess', [r for r in rows if r['improved']])):.2f}")
        stops = (
            f"{count}{'+' * (count == 5)}: {np.mean(held):.1%} of {len(held)}"
            for count, held in sorted(by_pairs.items())
        )
        print("  interval holds where the pairs stopped,", ", ".join(stops))
        print("  it holds after a given number,", ", ".join(f"{count}: {mean(count):.1%}" for count in PAIR_COUNTS))


if __name__ == "__main__":
    main()
