"""The settings that are worth weighing for the next run."""

import numpy as np

from tuner._core.space import Choices
from tuner._search.model import Belief, Model
from tuner._search.prior import Matrix
from tuner._search.ranking import Ranking
from tuner._search.tactics import Tactics

# How many Thompson draws are candidates, and the most moves in one.
_DRAWS, MOST_MOVES = 16, 7


def candidates(model: Model, ranking: Ranking, tactics: Tactics, random: np.random.Generator) -> Choices:
    """The best settings so far, the baseline, the predicted best with its neighbours, and draws around it."""
    best = np.array(ranking.predicted_best)
    parts = ranking.best_tried, best, np.zeros_like(best), ranking.moves.neighbours(best, random)
    pool = np.vstack([*parts, _draws(model, ranking, tactics, random)])
    return np.array(list(dict.fromkeys(map(tuple, pool.tolist()))))


def deviations(belief: Belief, count: int, random: np.random.Generator) -> Matrix:
    """So many joint draws of the settings' effects, less their means."""
    variances, directions = np.linalg.eigh(belief.covariance)
    drawn: Matrix = random.standard_normal((count, len(variances))) @ (directions * np.sqrt(variances.clip(0))).T
    return drawn


def _draws(model: Model, ranking: Ranking, tactics: Tactics, random: np.random.Generator) -> Choices:
    """Each makes at once the moves that pay in one draw from the model, so one run tells about several controls."""
    centre, moves = np.array(ranking.predicted_best), ranking.moves
    useful = moves.useful(centre, random)
    near = np.vstack([centre, moves.made(useful, centre)])
    belief, found = model.belief(near), []
    for drawn in belief.mean + ranking.price(near) + tactics.thompson_scale * deviations(belief, _DRAWS, random):
        best = np.argsort(drawn[1:])[:MOST_MOVES]
        found.append(moves.trimmed(moves.combined(useful[best[drawn[1 + best] < drawn[0]]], centre), ranking.utility))
    return np.array(found)
