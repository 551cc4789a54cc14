"""Guards the final pick against being slow on the file's own order, which is what the user solves."""

import statistics

import numpy as np

from tuner._core.space import Choice
from tuner._search.evidence import Evidence
from tuner._search.model import Model
from tuner._search.ranking import Ranking

# In log score: how far behind its usual runs the pick may be, and how close a rival must be to stand in.
_TOLERATED, _CLOSE = 0.3, 0.1
_MOST_RIVALS = 3
# The own order is one of many that tomorrow's file may have, so it counts for less than half.
_WEIGHT = 0.4


class OwnOrder:
    """For one problem. `choice` is the pick or its stand-in; `contenders` should run on the own order."""

    def __init__(self, pick: Choice, evidence: Evidence, model: Model, ranking: Ranking) -> None:
        self._evidence, self._model = evidence, model
        self.choice, self.contenders = pick, [pick]
        lag = self._lag(pick)
        if lag is None or lag <= _TOLERATED:
            return
        choices = list(dict.fromkeys([pick, *(tuple(row) for row in ranking.best_tried.tolist() if any(row))]))
        utility = dict(zip(choices, ranking.utility(np.array(choices)), strict=True))
        self.contenders = [each for each in choices if utility[each] < utility[pick] + _CLOSE][: 1 + _MOST_RIVALS]
        lags = {each: known for each in self.contenders if (known := self._lag(each)) is not None}
        self.choice = min(lags, key=lambda each: utility[each] + _WEIGHT * lags[each])

    def _lag(self, choice: Choice) -> float | None:
        """How much worse than expected the setting did on the own order; None if it has not run there."""
        lags = []
        for run in self._evidence.runs_of(choice):
            if run.job.permutation == 0 and (score := self._evidence.scorer.score(run)):
                block = self._evidence.block_index((run.tuning, run.outcome.machine))
                lags.append(score.value - float(self._model.scores(choice, block)[0][0]))
        return statistics.fmean(lags) if lags else None
