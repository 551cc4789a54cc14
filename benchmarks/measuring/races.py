"""Races against HiGHS as users run it, in turns. Each part needs two idle cores, and goes on where it stopped.

python -m benchmarks.measuring.races mips FILE...      the first day, with 2 racers
python -m benchmarks.measuring.races search FILE...    the neighbourhood search on the defaults
python -m benchmarks.measuring.races threads FILE...   whether a recorded MIP's gain on one thread holds on all
python -m benchmarks.measuring.races lps FILE...       the first day, with 3 racers pinned to one core
python -m benchmarks.measuring.races cost FILE...      what the command takes beyond the winner's solve
python -m benchmarks.measuring.races warm FILE...      the same for a `run` under `accelerate`; and hot re-solves

A model of replay/ is solved to its gap there, and the prior has not seen its family.
"""

import functools
import itertools
import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from unittest import mock

import highspy
import numpy as np
from scipy import sparse

import xtune
from benchmarks.common import OUT, with_interval
from benchmarks.learning.held_out import priors_folder_without
from benchmarks.learning.record_algorithms import recorded
from benchmarks.replay.probed import read
from benchmarks.replay.runs import models
from tuner.methods import priors
from tuner.racing import portfolio
from tuner.solvers.highs.neighbourhoods import CONTROL

SEEDS, ALL_THREADS, ONE_THREAD = range(1001, 1004), {"threads": 0}, {"threads": 1}


def solved(path, set, **flags):
    """A fixed seed would hold for every racer, so in a race each counts on from it."""
    if "race" not in flags:
        return xtune.solve(path, quiet=True, no_output=True, set=set, **flags)

    def racers(*given, own=portfolio.racers):
        return [replace(job, permutation=set.get("random_seed", 0) + place) for place, job in enumerate(own(*given))]

    fixed = {name: value for name, value in set.items() if name != "random_seed"}
    with mock.patch.object(portfolio, "racers", racers):
        return xtune.solve(path, quiet=True, no_output=True, set=fixed, **flags)


def name_of(path):
    return path.name.split(".")[0]


def pinned(path, **flags):
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        return xtune.solve(path, quiet=True, **flags)._solved.outcome.cpu_seconds
    finally:
        os.sched_setaffinity(0, cores)


def kept(name, measure):
    if not (path := OUT / "races" / f"{name}.json").exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(measure()))
    return json.loads(path.read_text())


def over_seeds(part, paths, turn):
    """Prints each ratio that `turn` gives for a model and its fixed options."""
    slow, found = {model.name: model for model in models()}, defaultdict(lambda: defaultdict(list))
    for seed, path in itertools.product(SEEDS, paths):
        model = slow.get(name_of(path))
        fixed = {"random_seed": seed} | (model.fixed if model else {})
        with mock.patch.object(priors, "FOLDER", priors_folder_without(model.family) if model else priors.FOLDER):
            for name, ratio in kept(f"{part}-{path.name}-{seed}", functools.partial(turn, path, fixed)).items():
                found[name][path].append(math.log(ratio))
    for name, by_model in found.items():
        logs = np.concatenate(list(by_model.values()))
        print(f"{name}: {with_interval(list(map(np.mean, by_model.values())))}", end="; ")
        print(f"under 1/1.1 in {(logs < -math.log(1.1)).sum()} of {len(logs)}")


def mips(paths):
    def turn(path, fixed):
        usual, raced = solved(path, set=fixed | ALL_THREADS).seconds, solved(path, race=2, set=fixed)
        alone = solved(path, set=fixed | ONE_THREAD).seconds
        return {
            "a race, over all threads": usual / raced.seconds,
            "a race, over one thread": alone / raced.seconds,
            "all threads, over one": alone / usual,
        }

    over_seeds("mips", paths, turn)


def search(paths):
    def turn(path, fixed):
        usual, helped = (solved(path, set=fixed | ALL_THREADS | each).seconds for each in ({}, {CONTROL.name: True}))
        return {"the search, over all threads": usual / helped}

    over_seeds("search", paths, turn)


def threads(paths):
    def turn(path, fixed):
        best = next(model for model in models() if model.name == name_of(path)).of("fitted")[0].setting
        return {
            name: solved(path, set=fixed | count).seconds / solved(path, set=fixed | count | best).seconds
            for name, count in (("the gain on one thread", ONE_THREAD), ("the gain on all", ALL_THREADS))
        }

    over_seeds("threads", paths, turn)


def best_algorithm(path):
    times = recorded()[name_of(path)]["seconds"]
    return {"solver": min(times, key=times.get)}


def lps(paths):
    def turn(path):
        return pinned(path, race=3) / pinned(path, set=best_algorithm(path))

    ratios = [kept(path.name, lambda path=path: turn(path)) for path in paths]
    print("Over the best algorithm:", with_interval(list(map(math.log, ratios))), f"at most {max(ratios):.2f}")


def cost(paths):
    for flags in ([], ["--race=2"], ["--race=2", "--name=daily"]):
        beyond = []
        with tempfile.TemporaryDirectory() as folder:
            for path in paths:
                command, started = ["solve", path, "--json", f"--output={folder}", *flags], time.monotonic()
                answer = json.loads(subprocess.check_output([sys.executable, "-m", "tuner", *command]))
                beyond.append(time.monotonic() - started - answer["seconds"])
        print(f"solve {' '.join(flags)}: median {statistics.median(beyond):.2f} s, at most {max(beyond):.2f} s")


def warm(paths):
    for flags in ({}, {"name": "daily"}):
        beyond = []
        with tempfile.TemporaryDirectory() as folder, xtune.accelerate(race=2, output=folder, **flags) as block:
            for path in [paths[0], *paths * 3]:
                highs, started = read(path), time.monotonic()
                highs.run()
                if len(block.solves[-1].racers) > 1:
                    beyond.append(time.monotonic() - started - block.solves[-1].seconds)
        first, *later = beyond
        print(f"{flags}: first {first:.2f} s, then median {statistics.median(later):.2f} s, at most {max(later):.2f} s")
    for rows in (20, 300):
        alone = _hot_milliseconds(rows)
        with xtune.accelerate():
            unread = _hot_milliseconds(rows)
        with xtune.accelerate() as block:
            kept_too = _hot_milliseconds(rows)
        print(f"{20 * rows} nonzeros: {alone:.2f} ms alone, {unread:.2f} in a block, {kept_too:.2f} with its solves")


def _hot_milliseconds(rows):
    chance, highs, columns = np.random.default_rng(1), highspy.Highs(), 2 * rows
    matrix = sparse.random_array((rows, columns), density=10 / rows, rng=chance, format="csr")
    highs.silent()
    highs.addCols(columns, chance.uniform(1, 2, columns), np.zeros(columns), np.full(columns, np.inf), 0, [], [], [])
    needs = chance.uniform(1, 2, rows)
    highs.addRows(rows, needs, np.full(rows, np.inf), matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    highs.run()
    started = time.perf_counter()
    for step in range(500):
        highs.changeRowBounds(step % rows, chance.uniform(1, 2), np.inf)
        highs.run()
    return 2 * (time.perf_counter() - started)


if __name__ == "__main__":
    parts = {"mips": mips, "search": search, "threads": threads, "lps": lps, "cost": cost, "warm": warm}
    parts[sys.argv[1]](list(map(Path, sys.argv[2:])))
