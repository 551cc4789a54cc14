"""How well the prior predicts families that it has not seen, and how much caution `xtune advise` needs.

python -m benchmarks.measuring.advice

The guesses are judged on the replayed slow MIPs.
"""

import math

import numpy as np

from benchmarks.learning.fit import design, values_of
from benchmarks.learning.held_out import held_out_priors
from benchmarks.learning.record import CHANCES
from benchmarks.replay.replayed import replayed_models
from benchmarks.simulation import simulate_advice
from tuner.methods.priors import traits
from tuner.search.prior import place
from tuner.tuning import guesses


def explained(kind):
    """The share of the variance of recorded log times, within models, that the prior's mean alone explains."""
    before = after = 0.0
    for model, prior in held_out_priors(kind):
        effects = np.array(prior.slopes) @ place(prior, traits(model.baseline))
        before += values_of(model).var()
        after += (values_of(model) - design(model.settings, prior.features) @ effects).var()
    return 1 - after / before


def true_gain(model, seed):
    goal, chance = model.goal(1000, seed), model.chance(seed, "advise")

    def solve(job, slowness):
        return model.outcome(job, model.seconds(job.setting, chance), chance)

    return model.gain(simulate_advice(goal, solve).setting)


if __name__ == "__main__":
    for kind in CHANCES:
        print(f"{kind}: the mean explains {explained(kind):.0%} of the variance of times in unseen families.")
    print("caution | speed-up | over 10% slower | empty")
    for caution in (0, 0.2, 0.4, 0.8):
        guesses.CAUTION = caution
        gains = np.array(
            [true_gain(model.drawn(seed), seed) for seed in range(30) for model in replayed_models().values()]
        )
        slower, empty = (gains < -math.log(1.1)).mean(), (gains == 0).mean()
        print(f"{caution} | {math.exp(gains.mean()):.2f} | {slower:.1%} | {empty:.0%}")
