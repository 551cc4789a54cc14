"""Estimates HiGHS's time with more tree workers than this machine has cores, on the slow MIPs that have a tree.

python -m benchmarks.replay.tree_workers record MODELS    on one pinned core; goes on where it stopped
python -m benchmarks.replay.tree_workers check MODELS     the estimate for two workers, against two idle cores

`mip_search_simulate_concurrency` works off the tree of several workers one after the other. The estimate is the
time until the tree begins, and the rest divided among the workers.
"""

import argparse
import csv
import itertools
import math
import multiprocessing
import time
from pathlib import Path
from typing import NamedTuple

import highspy

from benchmarks.common import print_table, with_interval
from benchmarks.replay import probed
from benchmarks.replay.runs import models

FILE = Path(__file__).with_name("tree-workers.csv")
WITH_A_TREE = ("obj_s1_i03", "misc07", "mod011", "harp2", "rout", "mkc")
WORKERS, SEEDS, LONGEST = (8, 2, 4), (1, 2), 300.0


class Simulated(NamedTuple):
    """The seconds are processor time on the reference machine."""

    model: str
    workers: int
    seed: int
    root_seconds: float
    tree_seconds: float

    @property
    def estimate(self):
        return self.root_seconds + self.tree_seconds / self.workers


def recorded():
    rows = list(csv.reader(FILE.read_text().splitlines()))[1:]
    return [Simulated(name, int(workers), int(seed), *map(float, times)) for name, workers, seed, *times in rows]


def _read(model, folder):
    return probed.read(next(folder.rglob(f"{model.name}.mps*")))


def _simulated(model, folder, workers, seed):
    root = multiprocessing.Value("d")

    def note(event):
        if event.data_out.mip_node_count == 0:
            root.value = time.process_time()

    def solve(highs):
        highspy.Highs.resetGlobalScheduler(True)
        highs.cbMipInterrupt.subscribe(note)
        highs.run()

    controls = {"threads": workers, "random_seed": seed, "mip_search_simulate_concurrency": True}
    timed = probed.run(_read(model, folder), model.fixed | controls, LONGEST, solve)
    assert timed.status == "solved", (model.name, timed.status)
    share = min(1.0, root.value / timed.seconds)
    return Simulated(model.name, workers, seed, *(round(each * timed.corrected, 2) for each in (share, 1 - share)))


def record(folder):
    done = {each[:3] for each in recorded()}
    with_a_tree = [model for model in models() if model.name in WITH_A_TREE]
    for seed, workers, model in itertools.product(SEEDS, WORKERS, with_a_tree):
        if (model.name, workers, seed) not in done:
            found = _simulated(model, folder, workers, seed)
            with FILE.open("a") as file:
                print(*found, sep=",", file=file)


def _real_seconds(model, folder, seed):
    """With two workers on two cores, by the wall clock, at the reference machine's speed."""
    highs, probes = _read(model, folder), [probed.probe() for _ in range(10)]
    for name, value in (model.fixed | {"threads": 2, "random_seed": seed}).items():
        highs.setOptionValue(name, value)
    highspy.Highs.resetGlobalScheduler(True)
    started = time.monotonic()
    highs.run()
    seconds = time.monotonic() - started
    highspy.Highs.resetGlobalScheduler(True)
    probes += [probed.probe() for _ in range(10)]
    return seconds * probed.REFERENCE * len(probes) / sum(probes)


def check(folder):
    by_name, rows = {model.name: model for model in models()}, []
    for each in (each for each in recorded() if each.workers == 2):
        real = _real_seconds(by_name[each.model], folder, each.seed)
        rows.append(
            {"Model": each.model, "Seed": each.seed, "Estimate": round(each.estimate, 1), "Real": round(real, 1)}
        )
    print_table(rows)
    print("Real over estimated:", with_interval([math.log(row["Real"] / row["Estimate"]) for row in rows]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("step", choices=["record", "check"])
    parser.add_argument("folder", type=Path)
    flags = parser.parse_args()
    {"record": record, "check": check}[flags.step](flags.folder)
