"""What the search hands to the table: its finalists, what it expects of them, its time limits and its noise."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from tuner.core.controls import needs_xtune
from tuner.core.space import Choice
from tuner.core.targets import GAIN_THAT_MATTERS
from tuner.search.finalists import candidates, gain_of
from tuner.search.surrogate import Surrogate
from tuner.verification.t_test import Noise
from tuner.verification.table import Column, Table

# The noise that the search has measured counts as so many rounds. Set by benchmarks/measuring/calibration.py.
_NOISE_FREEDOM = 6.0


def with_what_is_known(table: Table, surrogate: Surrogate) -> Table:
    """The slowest problem comes first, since the time may end before every problem has had a round."""
    # Rounds that an earlier tuning has played keep the time that they had.
    limits = {problem: surrogate.limits.seconds[problem] for problem in surrogate.limits.slowest_first}
    for run in (run for each in table.rounds for run in each.values()):
        limits[run.job.problem] = max(limits[run.job.problem], run.job.limit)
    return replace(table, limits=limits, noise=Noise(math.sqrt(2) * surrogate.noise, _NOISE_FREEDOM))


def with_best(table: Table, surrogate: Surrogate) -> Table:
    """With the search's best settings. One without its passengers may never have run, and the rounds then test it."""
    if surrogate.failure_of_the_baseline():
        # What looks like a passenger may be what keeps it from failing.
        return with_best_tried(table, surrogate)
    return _with_first_of(candidates(surrogate), table, surrogate)


def with_best_tried(table: Table, surrogate: Surrogate) -> Table:
    """With the best of those that may be recommended without a round."""
    tried = [each for each in candidates(surrogate) if surrogate.has_run_on_the_slowest(each)]
    return _with_first_of(tried, table, surrogate)


def _with_first_of(choices: Sequence[Choice], table: Table, surrogate: Surrogate) -> Table:
    space = surrogate.goal.space
    least = math.log(GAIN_THAT_MATTERS)
    # Until one has been found that answers where the baseline fails, any setting is a finalist.
    if surrogate.failure_of_the_baseline() and not table.columns:
        least = -math.inf
    ahead = (each for each in choices if any(each) and gain_of(each, surrogate) > least)
    finalists = list(itertools.islice(ahead, 1))
    # At most one needs xtune, and it comes first.
    if finalists and needs_xtune(space.setting(finalists[0])):
        finalists += itertools.islice(ahead, 1)
    columns = [
        Column(space.setting(each), surrogate.estimate(each) if surrogate.has_run_on_the_slowest(each) else None)
        for each in finalists
    ]
    return with_what_is_known(table, surrogate).with_columns(columns)
