"""Builds methods/highs/lp.algorithms.json from the recorded times, and says how well it orders unseen families.

python -m benchmarks.learning.algorithms
"""

import json
from dataclasses import asdict

import numpy as np

from benchmarks.common import ROOT
from benchmarks.learning.record_algorithms import ALGORITHMS, plan, recorded
from tuner._core.knowledge import Algorithms

# The ridge, in families, on figures that are scaled to a spread of 1.
SHRINKAGE = 3.0
ALIASES = {"": "choose", "simplex": "choose", "ipm": "hipo"}


def fit(models):
    shapes = np.array([each["shape"] for each in models])
    times = np.log([[each["seconds"][name] for name in ALGORITHMS] for each in models])
    families = [each["family"] for each in models]
    weights = np.array([1 / families.count(family) for family in families])
    average, spread = np.average(shapes, axis=0, weights=weights), shapes.std(axis=0)
    rows = np.column_stack([np.ones(len(models)), (shapes - average) / spread])
    normal = rows.T * weights @ rows + SHRINKAGE * np.eye(rows.shape[1])
    slopes = np.linalg.solve(normal, rows.T * weights @ (times - times.mean(axis=1, keepdims=True))).T / [1, *spread]
    by_name = dict(zip(ALGORITHMS, slopes.round(3).tolist(), strict=True))
    return Algorithms("solver", by_name, average.round(3).tolist(), ALIASES)


def over_best(models, pick):
    return np.exp(np.mean([np.log(each["seconds"][pick(each)] / min(each["seconds"].values())) for each in models]))


if __name__ == "__main__":
    models = [row | recorded()[row["model"]] for row in plan() if row["model"] in recorded()]
    learned = [each for each in models if not each["held_out"]]
    (ROOT / "methods" / "highs" / "lp.algorithms.json").write_text(json.dumps(asdict(fit(learned))) + "\n")

    def first_by_other_families(model):
        return fit([each for each in learned if each["family"] != model["family"]]).likeliest_first(model["shape"])[0]

    print("Time over the best algorithm's; a stopped run counts with the time that it got.")
    for title, some in (("Recorded", learned), ("Held out", [each for each in models if each["held_out"]])):
        fixed = ", ".join(f"{name} {over_best(some, lambda each, name=name: name):.2f}" for name in ALGORITHMS)
        print(f"{title}, {len(some)} LPs: the prior's first {over_best(some, first_by_other_families):.2f}; {fixed}")
