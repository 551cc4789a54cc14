"""Plays races on the emulators: the first day's line-ups, and series that learn. Each family is left out.

python -m benchmarks.replay.races [--cores 2 4 8 16] [--series 16]

The figures are against the defaults on one thread.
"""

import argparse
import functools

import numpy as np

from benchmarks.common import print_table, with_interval
from benchmarks.replay.replayed import known_elsewhere, mip_space, replayed_models
from benchmarks.simulation import THREADS
from tuner.core.records import NO_LIMIT, Job, Run
from tuner.racing.portfolio import choose_racers, next_leader, surrogate_after
from tuner.search.moves import Moves

RACES, DRAWS, DAYS, FIRST_DAY_THAT_COUNTS = 2000, 30, 20, 10
# Of the log time from one day's model to the next.
DAILY_SPREAD = 0.3
# A racer's time over its time alone, as docs/benchmarks.md gives it.
SLOW_DOWN = 1.07


def race_gain(model, line_up):
    """The expected log gain of the fastest racer."""
    gains = np.array([model.gain(mip_space().setting(choice)) for choice in line_up])
    noise = model.chance(0, "race").choice(model.emulator.deviations, (RACES, len(gains)))
    return (gains - noise).max(axis=1).mean() - np.log(SLOW_DOWN)


def mean_race_gain(model, line_up, draws=DRAWS):
    return np.mean([race_gain(model.drawn(seed), line_up) for seed in range(draws)])


def first_day(model, cores):
    return choose_racers(surrogate_after([], model.goal(1, 0)), mip_space().origin, cores)


@functools.cache
def learned_list(family, length=16):
    """The defaults, and then greedily the racers whose fastest is fastest on the other families' emulators."""
    space = mip_space()
    singles = Moves(space, space.first_sizes, (), None).neighbours(np.array(space.origin)).tolist()
    others, pool, gains = known_elsewhere(family, map(tuple, singles))
    best, chosen = np.full((len(others), 100, 1), -np.inf), []
    for place in range(length):
        noise = np.array([each.chance(place, "list").choice(each.emulator.deviations, (100, 1)) for each in others])
        fastest = np.maximum(best, gains[:, None] - noise)
        index = np.argmax(fastest.mean(axis=(0, 1))) if place else pool.index(space.origin)
        best, chosen = fastest[:, :, [index]], [*chosen, pool[index]]
    return chosen


def later_days(model, cores, seed):
    """The mean true log gain of a series' line-ups once it has learned."""
    space, goal, chance = mip_space(), model.goal(1, seed), model.chance(seed, f"series {cores}")
    days, leader, gains = [], (), []
    for day in range(1, DAYS + 1):
        surrogate = surrogate_after(days, goal)
        leader = next_leader(surrogate, leader)
        line_up, level = choose_racers(surrogate, space.closest(leader), cores), chance.lognormal(0, DAILY_SPREAD)
        times = [level * model.seconds(space.setting(choice), chance) for choice in line_up]
        jobs = [Job(model.name, space.setting(choice), 0, "race", NO_LIMIT, min(times)) for choice in line_up]
        racers = enumerate(zip(jobs, times, strict=True), day * cores)
        days.append([Run(number, 1, job, model.outcome(job, seconds, chance)) for number, (job, seconds) in racers])
        gains += [race_gain(model, line_up)] * (day >= FIRST_DAY_THAT_COUNTS)
    return np.mean(gains)


def row(cores, series):
    models, origin = replayed_models().values(), mip_space().origin
    first = [mean_race_gain(model, first_day(model, cores)) for model in models]
    greedy = [mean_race_gain(model, learned_list(model.family)[:cores]) for model in models]
    learned = [
        np.mean([later_days(model.drawn(seed), cores, seed) for seed in range(series)])
        - mean_race_gain(model, first_day(model, cores), series)
        for model in (models if series else ())
    ]
    return {
        "Cores": cores,
        "First day": with_interval(first),
        "The defaults on that many seeds": with_interval([race_gain(model, [origin] * cores) for model in models]),
        "A greedy list": with_interval(greedy),
        f"Days {FIRST_DAY_THAT_COUNTS} to {DAYS}, over the first": with_interval(learned) if series else "",
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cores", nargs="+", type=int, default=[2, 4, 8, 16])
    parser.add_argument("--series", type=int, default=16, help="for each model")
    flags = parser.parse_args()
    with THREADS.limit(limits=1):
        print_table([row(cores, flags.series) for cores in flags.cores])
