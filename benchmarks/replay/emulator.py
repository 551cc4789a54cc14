"""A random forest that gives a setting's log time on one model, fitted to that model's runs alone.

It follows Eggensperger and others, "Efficient benchmarking of algorithm configurators via model-based surrogates":
a capped run counts as what the forest expects of it, given that it is slower than its cap.

A forest fitted to 100 runs misses much of what changes do together. A tuner played on its mean would find that every
surprise is luck, so a play is on a draw, which has that variance put back.
"""

import functools
import math
from collections import defaultdict

import numpy as np
from scipy import stats
from sklearn.ensemble import RandomForestRegressor

from benchmarks.replay.runs import VALUES

# The last leaves are so large that a model on which no control matters stays flat.
LEAF_SIZES, FIRST_LEAF_SIZE = (1, 2, 4, 8, 16, 32), 4
TREES, IMPUTATIONS, DESCENTS, TREES_IN_A_DRAW = 120, 3, 12, 8
RULES = "presolve_rule_off"
CHANGES = [(name, value) for name, values in VALUES.items() for value in values]
# A control with several values may matter whichever it gets.
SEVERAL = [name for name, values in VALUES.items() if len(values) > 1]


def _recorded_changes(setting):
    """Any other change does nothing here but distract a search. Presolve's rules were left out one at a time."""
    rules = [(RULES, rule) for rule in VALUES[RULES] if rule & setting.get(RULES, 0)]
    return {*setting.items(), *rules}.intersection(CHANGES)


def encoded(settings):
    rows = [
        [*(change in changes for change in CHANGES), *(name in dict(changes) for name in SEVERAL)]
        for changes in map(_recorded_changes, settings)
    ]
    return np.array(rows, np.int8)


def _forest(rows, values, leaf_size):
    shape = {"min_samples_leaf": leaf_size, "max_features": 0.5}
    return RandomForestRegressor(TREES, oob_score=True, random_state=0, **shape).fit(rows, values)


def imputed(rows, logs, is_capped):
    """By Schmee and Hahn's iteration."""
    values = logs
    for _ in range(IMPUTATIONS if is_capped.any() else 0):
        expected = _forest(rows, values, FIRST_LEAF_SIZE).oob_prediction_
        spread = np.std(values - expected)
        beyond = (logs - expected) / spread
        hazard = np.exp(stats.norm.logpdf(beyond) - stats.norm.logsf(beyond))
        values = np.where(is_capped, expected + spread * hazard, logs)
    return values


class _Flat:
    """All trees in one table, walked together. The forest's own `predict` takes 100 times as long on one row."""

    def __init__(self, forest):
        trees = [each.tree_ for each in forest.estimators_]
        self._roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
        self._features = np.concatenate([tree.feature.clip(0) for tree in trees])
        self._values = np.concatenate([tree.value.ravel() for tree in trees])
        self._depth, children = max(tree.max_depth for tree in trees), []
        for root, tree in zip(self._roots, trees, strict=True):
            # A leaf leads to itself.
            both = np.array([tree.children_left, tree.children_right])
            children.append(root + np.where(both < 0, np.arange(tree.node_count), both))
        self._children = np.hstack(children)

    def predict(self, rows):
        return self.by_tree(rows).mean(axis=1)

    def by_tree(self, rows):
        nodes = np.tile(self._roots, (len(rows), 1))
        for _ in range(self._depth):
            nodes = self._children[np.take_along_axis(rows, self._features[nodes], 1), nodes]
        return self._values[nodes]


class Emulator:
    def __init__(self, runs):
        self.settings, self.is_capped = [run.setting for run in runs], np.array([not run.is_solved for run in runs])
        self.rows, logs = encoded(self.settings), np.log([run.seconds for run in runs])
        # A run that failed early is as bad as the slowest.
        logs = np.where([run.status == "failed" for run in runs], logs.max(), logs)
        self.values = imputed(self.rows, logs, self.is_capped)
        forests = (_forest(self.rows, self.values, size) for size in LEAF_SIZES)
        self._forest = _Flat(max(forests, key=lambda forest: forest.oob_score_))
        self.default_seconds = math.exp(self.log_seconds([{}])[0])
        self.ceiling = self.gain(self.best_setting())
        first = np.unique(self.rows, axis=0, return_index=True)[1]
        error = _forest(self.rows[first], self.values[first], FIRST_LEAF_SIZE).oob_prediction_ - self.values[first]
        # The spread of true log time that the forest does not see: its error on runs left out, less the noise.
        self.unexplained = math.sqrt(max(0, np.mean(error**2) - np.var(self.deviations)))

    def log_seconds(self, settings):
        return self._forest.predict(encoded(settings))

    def gain(self, setting):
        """The true log gain over the defaults."""
        return math.log(self.default_seconds) - self.log_seconds([dict(setting)])[0]

    def drawn_gain(self, seed):
        """A `gain` that may be the true one. How a few trees differ from the forest stands for what it does not see."""
        chance = np.random.default_rng(seed)
        trees = chance.choice(TREES, TREES_IN_A_DRAW, replace=False)

        def beyond_forest(rows):
            logs = self._forest.by_tree(rows)
            return logs[:, trees].mean(axis=1) - logs.mean(axis=1)

        scale = self.unexplained / np.std(beyond_forest(chance.permuted(self.rows, axis=0)))
        at_defaults = beyond_forest(encoded([{}]))[0]
        return lambda setting: self.gain(setting) - scale * (beyond_forest(encoded([dict(setting)]))[0] - at_defaults)

    @functools.cached_property
    def deviations(self):
        """How the log times of repeated settings lie around their means."""
        groups = defaultdict(list)
        for setting, value in zip(self.settings, self.values, strict=True):
            groups[frozenset(setting.items())].append(value)
        repeated = (np.array(each) for each in groups.values() if len(each) > 1)
        return np.concatenate([(each - each.mean()) * math.sqrt(len(each) / (len(each) - 1)) for each in repeated])

    def best_setting(self):
        """By steepest descent from the defaults and from the best recorded settings."""
        starts = [{}, *(self.settings[place] for place in np.argsort(self.log_seconds(self.settings))[:DESCENTS])]
        ends = [self._descended(start) for start in starts]
        return ends[np.argmin(self.log_seconds(ends))]

    def _descended(self, setting):
        while True:
            # A tie goes to the first, so a change that does nothing is dropped.
            fewer = [{name: value for name, value in setting.items() if name != dropped} for dropped in setting]
            near = [*fewer, setting, *(setting | {name: value} for name, value in CHANGES)]
            if (best := near[np.argmin(self.log_seconds(near))]) == setting:
                return setting
            setting = best
