"""A simulated solver fitted to the runs that record.py stored.

Log time (or log gap) is a sum of effects of single values and of pairs of values. Each effect's size
is learned, so most come out near zero and a few large; capped runs count as lower bounds.
"""

import itertools
import json
from dataclasses import dataclass

import numpy as np
from scipy.stats import norm

from benchmarks.common import OUT
from tuner._core.records import as_setting

GAP_FLOOR = 1e-4


@dataclass
class Fitted:
    name: str
    level: float
    noise: float
    # (control, value) to its effect on log score, and two of those to their effect together.
    singles: dict
    pairs: dict

    def log_score(self, setting):
        together = sum(self.pairs.get(pair, 0.0) for pair in itertools.combinations(setting, 2))
        return self.level + sum(self.singles.get(change, 0.0) for change in setting) + together


def fit(path, by_gap):
    rows = [json.loads(line) for line in path.read_text().splitlines()]
    rows = [row for row in rows if row["status"] not in ("crashed", "wrong")]
    settings = [as_setting(row["setting"]) for row in rows]
    singles = sorted({change for setting in settings for change in setting}, key=repr)
    seen = np.log([row["gap"] + GAP_FLOOR if by_gap else row["seconds"] for row in rows])
    is_capped = np.array([row["status"] == "limit" and not by_gap for row in rows])
    has = np.array([[change in setting for change in singles] for setting in settings], float)
    pairs = [(i, j) for i, j in itertools.combinations(range(len(singles)), 2) if singles[i][0] != singles[j][0]]
    first, second = np.array(pairs).T
    design = np.column_stack([np.ones(len(rows)), has, has[:, first] * has[:, second]])
    size = max(seen.std(), 0.01)
    single_variance, noise, values = np.full(len(singles), (0.4 * size) ** 2), 0.5 * size, seen.copy()
    for _ in range(25):
        # Two values interact in proportion to how much each matters.
        pair_variance = 0.2 * np.sqrt(single_variance[first] * single_variance[second])
        prior = np.concatenate([[100.0], single_variance, pair_variance])
        inverse = np.linalg.inv((design * prior) @ design.T + noise**2 * np.eye(len(rows)))
        weights = prior * (design.T @ inverse @ values)
        doubt = prior - prior**2 * ((inverse @ design) * design).sum(axis=0)
        main = slice(1, 1 + len(singles))
        single_variance = (weights[main] ** 2 + doubt[main] + 0.3 * (0.15 * size) ** 2) / 1.3
        predicted = design @ weights
        noise = max(0.02, np.sqrt(((values - predicted) ** 2).sum() / (noise**2 * np.trace(inverse))))
        z = (seen - predicted) / noise
        values = np.where(is_capped, predicted + noise * np.exp(norm.logpdf(z) - norm.logsf(z)), seen)
    pair_effects = {
        tuple(sorted((singles[i], singles[j]))): weight
        for (i, j), weight in zip(pairs, weights[main.stop :], strict=True)
    }
    return Fitted(path.stem, weights[0], noise, dict(zip(singles, weights[main], strict=True)), pair_effects)


def fit_group(group):
    paths = sorted((OUT / "recorded" / group).glob("*.jsonl"))
    if not paths:
        raise SystemExit(f"No recorded runs of the group '{group}'. Run benchmarks.learning.record first.")
    return [fit(path, group == "hard") for path in paths]
