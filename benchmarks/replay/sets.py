"""Plays `--aggregate mean` and `worst` on sets of six days of each recorded slow MIP.

python -m benchmarks.replay.sets [--seeds 3] [--rounds 10]

Each day is another draw of the model's true gains, and has a level of its own. The budget is so many rounds of the set
with the defaults. A second table has the same noise and no gains at all.
"""

import argparse
import math
from dataclasses import replace

import numpy as np

from benchmarks.common import print_table
from benchmarks.replay.replayed import replayed_models
from benchmarks.simulation import simulate

DAYS = 6
# The standard deviation of log time between days.
SPREAD = 1.0


def played(model, aggregate, seed, rounds, has_gains):
    days = {str(day): model.drawn(DAYS * seed + day) for day in range(DAYS)}
    levels = dict(zip(days, np.exp(model.chance(seed, "levels").normal(0, SPREAD, DAYS)), strict=True))
    chance, goal = model.chance(seed, aggregate), model.goal(rounds * sum(levels.values()), seed)

    def solve(job, slowness):
        seconds = days[job.problem].seconds(job.setting if has_gains else (), chance)
        return model.outcome(job, levels[job.problem] * seconds, chance)

    found = simulate(replace(goal, maximise=dict.fromkeys(days, *goal.maximise.values()), aggregate=aggregate), solve)
    before, gains = (
        np.array([*levels.values()]),
        has_gains * np.array([day.gain(found.setting) for day in days.values()]),
    )
    after = before / np.exp(gains)
    truth = {"mean": gains.mean(), "worst": math.log(np.linalg.norm(before) / np.linalg.norm(after))}
    is_improved = found.verdict == "improved"
    return truth["mean"], math.log(before.max() / after.max()), is_improved, is_improved and truth[aggregate] <= 0


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--rounds", type=float, default=10)
    flags = parser.parse_args()

    def row(aggregate, has_gains):
        cases = [(model, seed) for model in replayed_models().values() for seed in range(flags.seeds)]
        plays = [played(model, aggregate, seed, flags.rounds, has_gains) for model, seed in cases]
        mean, slowest, improved, falsely = np.array(plays).T
        gains = {"Mean gain": f"{math.exp(mean.mean()):.2f}", "On the slowest day": f"{math.exp(slowest.mean()):.2f}"}
        return {
            "Aggregate": aggregate,
            **gains,
            "`improved`; falsely; of": f"{sum(improved):g}; {sum(falsely):g}; {len(plays)}",
        }

    for has_gains in (True, False):
        print_table(row(aggregate, has_gains) for aggregate in ("mean", "worst"))


if __name__ == "__main__":
    main()
