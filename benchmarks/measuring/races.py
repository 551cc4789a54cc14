"""Races against HiGHS as users run it, in turns. Each part needs two idle cores, and goes on where it stopped.

python -m benchmarks.measuring.races mips FILE...      the first day, with 2 racers
python -m benchmarks.measuring.races threads FILE...   whether a recorded MIP's gain on one thread holds on all
python -m benchmarks.measuring.races lps FILE...       the first day, with 3 racers pinned to one core
python -m benchmarks.measuring.races days FILE...      a series of one LP, whose costs and sides move; not .bz2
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
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import numpy as np

import xtune
from benchmarks.common import OUT, with_interval
from benchmarks.learning.held_out import priors_folder_without
from benchmarks.learning.record_algorithms import recorded
from benchmarks.replay.probed import read
from benchmarks.replay.runs import models
from tuner.methods import priors

SEEDS, ALL_THREADS, ONE_THREAD = range(1001, 1004), {"threads": 0}, {"threads": 1}
DAYS, FIRST_COUNTED_DAY, DAILY_CHANGE = 8, 4, 0.03


def solved(path, set, **flags):
    """A seed that is fixed would hold for every racer, so it goes to the baseline."""
    fixed = {name: value for name, value in set.items() if name != "random_seed"}
    baseline = {"random_seed": set.get("random_seed", 0)}
    return xtune.solve(path, quiet=True, no_output=True, set=fixed, baseline=baseline, **flags)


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
        ratios = {"a race, over all threads": usual / raced.seconds, "a race, over one thread": alone / raced.seconds}
        if raced.racers[0]["status"] == "optimal":
            # It did the same work as the solve on one thread.
            ratios["the slow-down from sharing the machine"] = raced.racers[0]["seconds"] / alone
        return ratios | {"all threads, over one": alone / usual}

    over_seeds("mips", paths, turn)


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


def on_day(path, day):
    highs, chance = read(path), np.random.default_rng(day)
    lp = highs.getLp()
    lp.col_cost_ = lp.col_cost_ * chance.uniform(1 - DAILY_CHANGE, 1 + DAILY_CHANGE, lp.num_col_)
    factors = chance.uniform(1 - DAILY_CHANGE, 1 + DAILY_CHANGE, lp.num_row_)
    lp.row_lower_, lp.row_upper_ = lp.row_lower_ * factors, lp.row_upper_ * factors
    highs.passModel(lp)
    return highs


def days(paths):
    def series(path):
        ratios = []
        with tempfile.TemporaryDirectory() as folder:
            for day in range(1, DAYS + 1):
                raced = xtune.solve(on_day(path, day), race=2, name="days", output=folder, quiet=True)
                if raced.status != "optimal":
                    # Moved sides make some models infeasible.
                    return []
                if day >= FIRST_COUNTED_DAY:
                    ratios.append(solved(on_day(path, day), set=best_algorithm(path)).seconds / raced.seconds)
        return ratios

    ratios = {name_of(path): kept(f"days-{path.name}", functools.partial(series, path)) for path in paths}
    logs = {name: np.log(each).mean() for name, each in ratios.items() if each}
    print({name: round(math.exp(each), 2) for name, each in logs.items()}, with_interval(list(logs.values())))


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
    times = [[_hot_seconds(paths[0], is_ours) for is_ours in (False, True)] for _ in range(3)]
    print("100 hot re-solves of the relaxation, alone and under accelerate:", times)


def _hot_seconds(path, is_ours):
    highs, started = read(path), time.monotonic()
    highs.setOptionValue("solve_relaxation", True)
    with xtune.accelerate(race=2) if is_ours else nullcontext():
        for column in range(101):
            highs.changeColCost(column, column % 7)
            highs.run()
    return round(time.monotonic() - started, 2)


if __name__ == "__main__":
    parts = {"mips": mips, "threads": threads, "lps": lps, "days": days, "cost": cost, "warm": warm}
    parts[sys.argv[1]](list(map(Path, sys.argv[2:])))
