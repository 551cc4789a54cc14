"""Tunes the first six days of a series, and times the answers on the next six, which no tuning has seen.

taskset -c 0 python -m benchmarks.measuring.series MODELS mean worst --turns 0
python -m benchmarks.measuring.series MODELS mean worst

A contestant is a value of --aggregate, or the folder of another checkout, which gets none. contests/series.txt lists
each series' folder, family and gap. The timing and the kept results are those of contest.py.
"""

import argparse
import math
from pathlib import Path

import numpy as np

from benchmarks.common import OUT, ROOT, print_table
from benchmarks.measuring.contest import FOLDER, Model, Results, default_seconds, speedups, xtunes_answer

TUNED_DAYS = 6
# The budget, in rounds of the tuned days with the defaults.
ROUNDS = 10


def listed_series(folder):
    for name, family, gap in map(str.split, (FOLDER / "series.txt").read_text().splitlines()):
        paths = sorted(next(folder.rglob(name)).glob("*.mps*"))[: 2 * TUNED_DAYS]
        yield [
            Model(path.name.partition(".")[0], path.resolve(), family, {"mip_rel_gap": float(gap)}) for path in paths
        ]


def answer(contestant, days, results):
    name = contestant if contestant in ("mean", "worst") else Path(contestant).name
    if found := results.get(days[0], name):
        return found
    budget = round(ROUNDS * sum(default_seconds(day, results, solves=1) for day in days[:TUNED_DAYS]))
    words = [day.path for day in days[1:TUNED_DAYS]] + [f"--aggregate={name}"] * (name == contestant)
    checkout = ROOT if name == contestant else contestant
    return results.add(days[0], name, **xtunes_answer(days[0], budget, OUT / "series" / name, words, checkout))


def rows(days, contestants, results, turns):
    """A day's time is the geometric mean over its seeds."""
    answers, seconds = [answer(name, days, results) for name in contestants], []
    for day in days[TUNED_DAYS:]:
        gains = np.mean(speedups(day, [each["setting"] for each in answers], results, turns), axis=1)
        times = results.get(day, "times")
        seconds.append(np.exp(np.mean(np.log(times["seconds"][0] if times else 1)) - np.array([0, *gains])))
    before, *afters = np.array(seconds).T
    for name, found, after in zip(contestants, answers, afters, strict=True):
        gains = {"Mean gain": math.exp(np.log(before / after).mean()), "On the slowest day": before.max() / after.max()}
        yield {"Series": days[0].family, "Tuning": name, "Verdict": found["verdict"]} | {
            n: f"{g:.2f}" for n, g in gains.items()
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("contestants", nargs="+")
    parser.add_argument("--families", nargs="+", help="only these")
    parser.add_argument("--turns", type=int, default=2, help="of the timing; 0 leaves it for later")
    flags = parser.parse_args()
    series = [days for days in listed_series(flags.folder) if days[0].family in (flags.families or days[0])]
    results = Results("series")
    for days in series:
        for name in flags.contestants:
            print(days[0].family, name, answer(name, days, results))
    if flags.turns:
        print_table(row for days in series for row in rows(days, flags.contestants, results, flags.turns))


if __name__ == "__main__":
    main()
