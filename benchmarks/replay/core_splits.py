"""Estimates how races on eight cores do against HiGHS's own eight threads, for three ways to split the cores.

python -m benchmarks.replay.core_splits

The first racer's time is from tree_workers.py. A model that ends at the root gains nothing from threads. The other
racers are the first day's, played on the emulators.
"""

import math

import numpy as np

from benchmarks.common import print_table, with_interval
from benchmarks.replay import tree_workers
from benchmarks.replay.races import DRAWS, RACES, SLOW_DOWN, first_day
from benchmarks.replay.replayed import mip_space, replayed_models
from benchmarks.simulation import THREADS

CORES = 8


def on_one_thread(model, line_up, chance):
    """A row for each race, with the seconds that each racer would take alone."""
    gains = np.array([model.gain(mip_space().setting(choice)) for choice in line_up])
    noise = chance.choice(model.emulator.deviations, (RACES, len(gains)))
    return model.emulator.default_seconds * np.exp(noise - gains)


def root_and_tree(model, threads, alone, chance):
    """The defaults' seconds in each race, before the tree and in it. `alone` has them on one thread."""
    runs = [each for each in tree_workers.recorded() if (each.model, each.workers) == (model.name, threads)]
    if not runs:
        return alone, np.zeros(RACES)
    return chance.choice([(each.root_seconds, each.tree_seconds / threads) for each in runs], RACES).T


def log_gains(model, line_up, chance):
    """Of each split, over plain HiGHS."""
    racers = on_one_thread(model, line_up, chance)
    first, others = racers[:, 0], SLOW_DOWN * racers[:, 1:]
    root, tree = root_and_tree(model, CORES, first, chance)
    on_half = sum(root_and_tree(model, CORES // 2, first, chance))
    best_other = others.min(axis=1)
    seconds = {
        "One thread each": np.minimum(SLOW_DOWN * first, best_other),
        "Half for the first": np.minimum(SLOW_DOWN * on_half, others[:, : CORES // 2].min(axis=1)),
        "The others give way": np.where(best_other < SLOW_DOWN * root, best_other, SLOW_DOWN * root + tree),
    }
    plain = np.log(root + tree).mean()
    return {"Eight threads, over one": np.log(first).mean() - plain} | {
        split: plain - np.log(each).mean() for split, each in seconds.items()
    }


def mean_log_gains(model):
    line_up = first_day(model, CORES)
    plays = [log_gains(model.drawn(seed), line_up, model.chance(seed, "splits")) for seed in range(DRAWS)]
    return {column: np.mean([each[column] for each in plays]) for column in plays[0]}


def main():
    gains = {name: mean_log_gains(model) for name, model in replayed_models().items()}
    columns = list(next(iter(gains.values())))

    def row(label, names, cell):
        return {"Model": label} | {column: cell([gains[name][column] for name in names]) for column in columns}

    def mean(logs):
        return f"{math.exp(np.mean(logs)):.2f}"

    print_table(
        [
            *(row(name, [name], mean) for name in tree_workers.WITH_A_TREE),
            row("The ten that end at the root", gains.keys() - set(tree_workers.WITH_A_TREE), mean),
            row("**All 16**", gains, with_interval),
            row("The worst", gains, lambda logs: mean([min(logs)])),
        ]
    )


if __name__ == "__main__":
    with THREADS.limit(limits=1):
        main()
