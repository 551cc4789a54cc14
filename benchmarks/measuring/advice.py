"""How well the prior predicts families that it has not seen, and how much caution `xtune advise` needs.

python -m benchmarks.measuring.advice

The guesses are judged on the simulated solvers of fitted.py, so the figures rank choices and claim nothing.
"""

import math

import numpy as np

from benchmarks.learning.fit import design, values_of
from benchmarks.learning.record import CHANCES
from benchmarks.measuring.fitted import cases, held_out_priors, mip_space
from tuner._core.knowledge import traits
from tuner._core.targets import TARGETS
from tuner._search.goal import Goal
from tuner._search.learned_prior import mean_effects
from tuner._tuning import advising
from tuner._verification.guesses import best_guess


def explained(kind):
    """The share of the variance of recorded log times, within models, that the prior's mean alone explains."""
    before = after = 0.0
    for model, prior in held_out_priors(kind):
        effects = mean_effects(prior, traits(model.baseline))
        before += values_of(model).var()
        after += (values_of(model) - design(model.settings, prior.features) @ effects).var()
    return 1 - after / before


def true_gain(case, seed):
    truth, chance = case.truth(seed), np.random.default_rng([seed, *case.model.name.encode()])

    def seconds(setting, cap=None):
        return math.exp(truth(setting) + case.noise * chance.standard_normal())

    goal = Goal(mip_space(), TARGETS["time"], {}, knowledge=case.knowledge)
    guesses = advising.guesses_for(goal, case.model.baseline)
    return -truth(best_guess(guesses, seconds(()), case.knowledge.noise, seconds) or ())


if __name__ == "__main__":
    for kind in CHANCES:
        print(f"{kind}: the mean explains {explained(kind):.0%} of the variance of times in unseen families.")
    print("caution | speed-up | on real models | over 10% slower | empty")
    for caution in (0, 0.2, 0.4, 0.8):
        advising.CAUTION = caution
        gains = np.array([[true_gain(case, seed) for seed in range(6)] for case in cases()])
        real = gains[[case.model.is_real for case in cases()]]
        print(
            f"{caution} | {math.exp(gains.mean()):.2f} | {math.exp(real.mean()):.2f} | "
            f"{(gains < -math.log(1.1)).mean():.1%} | {(gains == 0).mean():.0%}"
        )
