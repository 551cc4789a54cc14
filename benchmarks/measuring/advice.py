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
from tuner._search.guess import guess
from tuner._search.learned_prior import mean_effects


def explained(kind):
    """The share of the variance of recorded log times, within models, that the prior's mean alone explains."""
    before = after = 0.0
    for model, prior in held_out_priors(kind):
        effects = mean_effects(prior, traits(model.baseline))
        before += values_of(model).var()
        after += (values_of(model) - design(model.settings, prior.features) @ effects).var()
    return 1 - after / before


if __name__ == "__main__":
    for kind in CHANCES:
        print(f"{kind}: the mean explains {explained(kind):.0%} of the variance of times in unseen families.")
    print("caution | speed-up | on real models | over 10% slower | median changes")
    for caution in (0, 0.2, 0.4, 0.6, 0.8):
        settings = [
            mip_space().setting(guess(mip_space(), c.knowledge, c.model.baseline, None, caution)) for c in cases()
        ]
        gains = np.array(
            [[-c.truth(seed)(each) for seed in range(6)] for c, each in zip(cases(), settings, strict=True)]
        )
        real = gains[[case.model.is_real for case in cases()]]
        print(
            f"{caution} | {math.exp(gains.mean()):.2f} | {math.exp(real.mean()):.2f} | "
            f"{(gains < -math.log(1.1)).mean():.0%} | {np.median(list(map(len, settings))):g}"
        )
