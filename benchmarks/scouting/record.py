"""Times the ideas of ideas.py on the recorded slow MIPs, each on top of the best options of `mip` for that model.

taskset -c 0 python -m benchmarks.scouting.record MODELS [--seeds 1 2] [--ideas NAME...] [--models NAME...]

A time is from end to end, in processor seconds at the replay's reference speed. The command goes on where it stopped.
"""

import argparse
import csv
import math
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.replay import probed, runs
from benchmarks.replay.replayed import mip_space, replayed_models
from benchmarks.scouting.ideas import IDEAS

RESULTS = Path(__file__).with_name("recorded.csv")
COLUMNS = ["model", "idea", "seed", "status", "seconds", "main_thread"]
# An idea is stopped at this multiple of the time that the emulator gives the options. The first seed only screens.
PATIENCE, PATIENCE_TO_SCREEN = 4.0, 1.5


def best_options(name):
    """By the model's emulator, with their time."""
    space, emulator = mip_space(), replayed_models()[name].emulator
    choice = np.zeros(len(space.sizes), int)
    while True:
        near = [
            choice,
            *(
                np.where(np.arange(len(choice)) == at, index, choice)
                for at, size in enumerate(space.sizes)
                for index in range(size)
            ),
        ]
        logs = emulator.log_seconds([dict(space.setting(each)) for each in near])
        if (best := np.argmin(logs + 0.01 * np.count_nonzero(near, axis=1))) == 0:
            return dict(space.setting(choice)), math.exp(logs[0])
        choice = near[best]


def recorded():
    return pd.read_csv(RESULTS, names=COLUMNS) if RESULTS.exists() else pd.DataFrame(columns=COLUMNS)


def record(folder, model, ideas, seed):
    done = recorded().query("model == @model.name and seed == @seed").idea.tolist()
    if not (due := [idea for idea in ideas if idea not in done]):
        return
    highs, (options, seconds) = probed.read(next(folder.rglob(f"{model.name}.mps*"))), best_options(model.name)
    for idea in due:
        controls = model.fixed | options | {"random_seed": 5000 + seed}
        patience = PATIENCE_TO_SCREEN if seed == 1 and idea != "options" else PATIENCE
        timed = probed.run(highs, controls, patience * seconds * (1 + (idea == "neighbourhood-search")), IDEAS[idea])
        with RESULTS.open("a") as file:
            figures = (round(timed.corrected * share, 2) for share in (1, timed.main_share))
            csv.writer(file, lineterminator="\n").writerow([model.name, idea, seed, timed.status, *figures])


def print_gains(seeds):
    """Over the options' times. A stopped run counts double. A second thread has an idle second core."""
    table = recorded().query("seed in @seeds")
    table["log"] = np.log(table.main_thread * np.where(table.status == "solved", 1, 2))
    logs = table.pivot_table("log", "model", "idea", sort=False)
    gains = np.exp(logs.rsub(logs.options, axis=0)).assign(options=np.exp(logs.options))
    print(gains.rename(columns={"options": "options, s"}, index=lambda name: name[:22]).round(1).to_string())


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--ideas", nargs="+", choices=IDEAS, default=list(IDEAS))
    parser.add_argument("--models", nargs="+")
    flags = parser.parse_args()
    for seed in flags.seeds:
        for model in runs.models():
            if model.name in (flags.models or [model.name]):
                record(flags.folder, model, ["options", *(each for each in flags.ideas if each != "options")], seed)
    print_gains(flags.seeds)


if __name__ == "__main__":
    main()
