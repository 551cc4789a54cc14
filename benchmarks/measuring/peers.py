"""The tuners that xtune is measured against, live and in the replay. Each gets the same controls and budget."""

import contextlib
import heapq
import itertools
import math
import tempfile
import time
from functools import partial
from pathlib import Path

import optuna

from benchmarks.common import Bench

# No peer waits longer than this many default solves for one run.
PATIENCE = 2.0
SMAC_INSTANCES = 30


class Optuna:
    """What a short script would do: the defaults first, each trial on a new permutation, and the best trial wins."""

    def __init__(self, sampler, space, budget, workers, seed, folder):
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        self._study, self._dimensions = optuna.create_study(sampler=sampler(seed=seed)), space.dimensions
        self._study.enqueue_trial({each.name: 0 for each in space.dimensions})

    def ask(self):
        """A trial, its choice, the number of its permutation, and its own cap."""
        trial = self._study.ask()
        return trial, self._choice(trial), trial.number, math.inf

    def tell(self, trial, seconds):
        self._study.tell(trial, math.log(seconds))

    def answer(self):
        return self._choice(self._study.best_trial)

    def _choice(self, trial):
        return tuple(trial.suggest_categorical(each.name, range(len(each.values))) for each in self._dimensions)


class Smac3:
    """The algorithm-configuration facade. Its instances are permutations, which have no features.

    It caps adaptively on one worker only. On more, it may cap a run at nothing, which then makes that the incumbent.
    """

    def __init__(self, space, budget, workers, seed, folder):
        from ConfigSpace import Categorical, ConfigurationSpace
        from smac import AlgorithmConfigurationFacade, Scenario
        from smac.model.random_forest import RandomForest

        self._dimensions, controls = space.dimensions, ConfigurationSpace(seed=seed)
        controls.add([Categorical(each.name, list(range(len(each.values))), default=0) for each in space.dimensions])
        # The cutoff is a total over all instances, not a limit for one run.
        capping = {"adaptive_capping": True, "adaptive_capping_slackfactor": 1.2, "runtime_cutoff": math.ceil(budget)}
        scenario = Scenario(
            controls,
            output_directory=folder,
            deterministic=True,
            instances=[str(number) for number in range(SMAC_INSTANCES)],
            n_trials=10**6,
            seed=seed,
            **(capping if workers == 1 else {}),
        )
        # The facade's own forest, but that reserves room for a million leaves, which takes half of SMAC's time.
        forest = RandomForest(controls, n_trees=10, max_depth=20, max_leaf_nodes=4096, n_jobs=1, seed=seed)
        self._smac = AlgorithmConfigurationFacade(scenario, model=forest, overwrite=True, logging_level=40)

    def ask(self):
        trial = self._smac.ask()
        return (
            trial,
            self._choice(trial.config),
            int(trial.instance),
            (trial.additional_info or {}).get("cutoff", math.inf),
        )

    def tell(self, trial, seconds):
        from smac.runhistory import TrialValue

        self._smac.tell(trial, TrialValue(seconds, time=seconds), save=False)

    def answer(self):
        return self._choice(self._smac.intensifier.get_incumbent())

    def _choice(self, configuration):
        return tuple(int(configuration[each.name]) for each in self._dimensions)


PEERS = {
    "TPE": partial(Optuna, optuna.samplers.TPESampler),
    "SMAC3": Smac3,
    "random": partial(Optuna, optuna.samplers.RandomSampler),
}


def _limit(cap, default_seconds):
    return max(0.01, min(cap, PATIENCE * default_seconds))


def run_peer(name, path, space, budget, default_seconds, seed, fixed):
    """On one core. Imports are not charged to its budget. A run that the deadline cuts says nothing."""
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        peer = PEERS[name](space, budget, 1, seed, Path(folder))
        end, bench = time.monotonic() + budget, stack.enter_context(Bench(path, fixed=fixed))
        while (left := end - time.monotonic()) > 0:
            trial, choice, permutation, cap = peer.ask()
            limit = _limit(cap, default_seconds)
            outcome = bench.run(space.setting(choice), 1 + 10_000 * seed + permutation, min(limit, left))
            if outcome.status == "limit" and left < limit:
                break
            peer.tell(trial, outcome.seconds if outcome.status in ("optimal", "limit") else PATIENCE * default_seconds)
        return space.setting(peer.answer())


def replay_peer(name, seconds_of, space, budget, default_seconds, seed, workers):
    """On a simulated clock, on which thinking is free. A run that the deadline cuts says nothing."""
    with tempfile.TemporaryDirectory() as folder:
        peer, running, order, now = PEERS[name](space, budget, workers, seed, Path(folder)), [], itertools.count(), 0.0
        while True:
            while len(running) < workers:
                trial, choice, _, cap = peer.ask()
                seconds = min(seconds_of(space.setting(choice)), _limit(cap, default_seconds))
                heapq.heappush(running, (now + seconds, next(order), trial, seconds))
            now, _, trial, seconds = heapq.heappop(running)
            if now > budget:
                return space.setting(peer.answer())
            peer.tell(trial, seconds)
