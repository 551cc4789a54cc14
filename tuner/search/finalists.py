"""Which settings the search would recommend: its best ones, without the changes that do not earn their place."""

import functools
import math

import numpy as np
from scipy.special import logsumexp

from tuner.core.space import Choice, Choices
from tuner.core.targets import GAIN_THAT_MATTERS, TAIL_POWER
from tuner.search.prior import Matrix
from tuner.search.surrogate import Fit, Surrogate

# What a change must be expected to gain, in log score, to be recommended.
_FINAL_PRICE = 0.07
# Leaving changes out may cost this share of a large log gain, since the best estimate is flattered by its luck.
_SHARE_FOR_BREVITY = 0.15


def candidates(surrogate: Surrogate) -> list[Choice]:
    """The tried settings, and those that the ablation of the best leads to. The one to recommend is first.

    A setting that needs xtune is among them only if it is well ahead of all that the solver takes alone.
    """
    fit = surrogate.fit()
    return list(_candidates(surrogate, fit)) if fit else []


# Finding them takes as long as a fit, so they are kept for as long.
@functools.lru_cache(maxsize=1)
def _candidates(surrogate: Surrogate, fit: Fit) -> list[Choice]:
    of_xtune, ranking = surrogate.goal.space.of_xtune, fit.ranking
    tried = ranking.best_tried
    tried_alone = tried[~tried[:, of_xtune].any(axis=1)]
    starts = np.unique([tried[0], np.where(of_xtune, 0, tried[0]), *tried_alone[:1]], axis=0)
    shortened = [each for start in starts for each in ranking.moves.ablation(start, ranking.utility)]
    choices = np.array([*shortened, *tried])
    choices = choices[np.isfinite(ranking.utility(choices)) & ~ranking.is_suspect(choices)]
    is_helped = choices[:, of_xtune].any(axis=1)
    alone = _shortest_first(choices[~is_helped], surrogate, fit)
    least = _FINAL_PRICE + (ranking.gain(alone[0]) if alone else 0.0)
    helped = _shortest_first(choices[is_helped], surrogate, fit)[:1]
    return [each for each in helped if ranking.gain(each) > least and _gains_by_xtune(each, surrogate)] + alone


def gain_of(choice: Choice, surrogate: Surrogate) -> float:
    """Its estimated log gain over the baseline, under the goal's aggregate."""
    fit = surrogate.fit_with(())
    baseline, own = _scores(np.array([surrogate.goal.space.origin, choice]), surrogate, fit)
    return float(baseline - own)


def shortened(choice: Choice, surrogate: Surrogate, random: np.random.Generator) -> Choice:
    """Without the changes that do not earn their place in one draw from the model. A run then tells."""
    whole, model = np.array(choice), surrogate.fit_with(()).model
    drawn = model.belief(np.vstack([whole, surrogate.moves.each_undone(whole)])).draws(1, random)[0]
    whole[np.flatnonzero(whole)[drawn[1:] - drawn[0] < _FINAL_PRICE]] = 0
    return tuple(surrogate.goal.space.canonical(whole[None])[0].tolist())


def _gains_by_xtune(choice: Choice, surrogate: Surrogate) -> bool:
    """By more than luck. Else a control that does nothing would take the proof's time from best.opt."""
    without = np.where(surrogate.goal.space.of_xtune, 0, choice)
    lead, doubt = surrogate.lead(choice, tuple(without.tolist()))
    return lead > doubt


def _shortest_first(choices: Choices, surrogate: Surrogate, fit: Fit) -> list[Choice]:
    """Each change must earn its price. But small gains add up, so a setting that gives up too much comes last."""
    scores = _scores(np.vstack([surrogate.goal.space.origin, choices]), surrogate, fit)
    gains = scores[0] - scores[1:]
    most = gains.max(initial=-np.inf)
    gives_up_too_much = gains < most - max(math.log(GAIN_THAT_MATTERS), _SHARE_FOR_BREVITY * most)
    order = np.lexsort([_FINAL_PRICE * (choices > 0).sum(axis=1) - gains, gives_up_too_much])
    return list(dict.fromkeys(map(tuple, choices[order].tolist())))


def _scores(choices: Choices, surrogate: Surrogate, fit: Fit) -> Matrix:
    """Over the problems: the mean of the log scores, or the logarithm of their slow tail."""
    if surrogate.goal.aggregate == "mean":
        return fit.model.mean(choices)
    by_problem = np.array([fit.model.scores(choice, surrogate.block("")) for choice in map(tuple, choices.tolist())])
    tails: Matrix = logsumexp(TAIL_POWER * by_problem, axis=1) / TAIL_POWER
    return tails
