"""Plays xtune's real search and verdict, and its peers, on the emulators of the recorded slow MIPs.

pip install smac
python -m benchmarks.replay.play [xtune TPE SMAC3 random] [--seeds 30] [--budgets 12x1 25x1 30x8]

A budget is the time of so many default solves, on so many workers. The peers take hours, so their answers are kept in
answers/ until the recordings or the method change; delete them after a change to a peer or the emulator. The searches
of rivals.py are played by their names, and `xtune,search.search._CAP=2` plays xtune with another constant.
"""

import argparse
import contextlib
import csv
import functools
import importlib
import json
import math
import zlib
from pathlib import Path
from unittest import mock

import joblib
import pandas as pd

from benchmarks.common import print_table, with_interval
from benchmarks.measuring import peers
from benchmarks.replay import replayed
from benchmarks.replay.replayed import mip_space, replayed_models, wide_space
from benchmarks.replay.rivals import RIVALS
from benchmarks.simulation import THREADS
from tuner.core.threads import ProofThreads

SLOWER, LARGE = -math.log(1.1), math.log(1.3)
# From so many solves on, the peers search the later controls of `mip` too.
LONG_BUDGET = 100
# xtune with its proof on the solver's own threads, and the same with one round at a time. `xtune` gives a round one.
PROOFS = {"own-threads": ProofThreads(0, busy=None, has_serial_root=True), "one-at-a-time": ProofThreads(0, busy=10**6)}
ANSWERS = Path(__file__).with_name("answers")


@functools.cache
def _kept_answers(tuner):
    path = ANSWERS / f"{tuner}.csv"
    return {tuple(key): answer for *key, answer in csv.reader(path.read_text().splitlines())} if path.exists() else {}


def _peers_answer(tuner, model, solves, workers, seed):
    space = wide_space() if solves * workers >= LONG_BUDGET else mip_space()
    seconds = model.emulator.default_seconds
    depends_on = repr([len(model.emulator.settings), [(each.name, each.values) for each in space.dimensions]])
    key = model.name, f"{zlib.crc32(depends_on.encode()):x}", f"{solves}x{workers}", str(seed)
    if key in _kept_answers(tuner):
        return space.setting(tuple(map(int, _kept_answers(tuner)[key])))
    chance = model.chance(seed, f"{tuner} {solves} {workers}")
    own_seed, seconds_of = int(chance.integers(2**31)), functools.partial(model.seconds, chance=chance)
    setting = peers.replay_peer(tuner, seconds_of, space, solves * seconds, seconds, own_seed, workers)
    ANSWERS.mkdir(exist_ok=True)
    with (ANSWERS / f"{tuner}.csv").open("a") as file:
        file.write(",".join([*key, "".join(map(str, space.choice(setting)))]) + "\n")
    return setting


def played(tuner, name, budget, seeds):
    """A row for each seed, with the true log gain of the tuner's answer."""
    (solves, workers), rows = map(int, budget.split("x")), []
    search, *changes = tuner.split(",")
    with THREADS.limit(limits=1), contextlib.ExitStack() as patches:
        for constant, value in (each.split("=") for each in changes):
            patches.enter_context(mock.patch(f"tuner.{constant}", json.loads(value)))
        for seed in range(seeds):
            model = replayed_models()[name].drawn(seed)
            if tuner in peers.PEERS:
                setting, verdict, claim = _peers_answer(tuner, model, solves, workers, seed), "", None
            else:
                own_seed = int(model.chance(seed, f"{tuner} {budget}").integers(2**31))
                tuning = model.tune(solves, workers, own_seed, RIVALS.get(search), PROOFS.get(search))
                setting, verdict = tuning.setting, tuning.verdict
                is_estimated = verdict == "unconfirmed" and not tuning.pairs
                claim = tuning.decision.estimate.gain if is_estimated else None
            found = {"gain": model.gain(setting), "ceiling": model.emulator.ceiling, "verdict": verdict, "claim": claim}
            rows.append({"tuner": tuner, "model": name, "budget": budget, **found})
    return rows


def summary(rows, xtunes):
    means, improved = rows.groupby("model").gain.mean(), rows.verdict == "improved"
    tuner, false = rows.tuner.iloc[0], improved & (rows.gain <= 0)
    excess = (rows.claim.astype(float) - rows.gain).dropna()
    is_other = tuner != "xtune" and len(xtunes)
    return {
        "Speed-up": with_interval(means),
        "xtune over it": with_interval(xtunes.groupby("model").gain.mean() - means) if is_other else "",
        "Share of the ceiling": f"{rows.gain.sum() / rows.ceiling.sum():.0%}",
        "Over 10% slower": f"{(rows.gain < SLOWER).mean():.1%}",
        "`improved`; falsely": "" if tuner in peers.PEERS else f"{improved.mean():.0%}; {false.mean():.1%}",
        "`improved`, of gains of 1.3": "" if tuner in peers.PEERS else f"{improved[rows.gain >= LARGE].mean():.0%}",
        "Estimate over truth": f"{math.exp(excess.mean()):.2f}" if len(excess) else "",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tuners", nargs="*", default=["xtune", *peers.PEERS])
    parser.add_argument("--budgets", nargs="+", default=["12x1", "25x1", "30x8"])
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--by-model", action="store_true", help="also gives each model's speed-ups")
    flags = parser.parse_args()
    if unknown := {each.split(",")[0] for each in flags.tuners} - {"xtune", *RIVALS, *PROOFS, *peers.PEERS}:
        parser.error(f"unknown tuners: {', '.join(sorted(unknown))}")
    names = [model.name for model in replayed.models()]
    cases = [(tuner, name, budget) for budget in flags.budgets for tuner in flags.tuners for name in names]
    found = joblib.Parallel(flags.jobs)(joblib.delayed(played)(*case, flags.seeds) for case in cases)
    table = pd.DataFrame([row for rows in found for row in rows])
    xtunes = table[table.tuner == "xtune"]
    print_table(
        {"Solves by workers": budget, "Tuner": tuner} | summary(rows, xtunes[xtunes.budget == budget])
        for (budget, tuner), rows in table.groupby(["budget", "tuner"], sort=False)
    )
    if flags.by_model:
        speedups = table.pivot_table("gain", ["model", "ceiling"], ["budget", "tuner"], sort=False).map(math.exp)
        print(speedups.rename(lambda ceiling: round(math.exp(ceiling), 2), level=1).round(2).to_string())


if __name__ == "__main__":
    # Workers are sent an imported function by its name, and one of __main__ by its value, which cannot be pickled.
    importlib.import_module(__spec__.name).main()
