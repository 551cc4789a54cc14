"""Which setting leads, counting doubt and the number of changes against it."""

import numpy as np

from tuner._core.space import Choice, Choices, Space
from tuner._search.evidence import Evidence
from tuner._search.model import Model
from tuner._search.prior import Matrix
from tuner._search.tactics import Tactics

# How many settings are ranked, how many are front runners, and the standard deviations held against each.
_KEPT, _FRONT = 20, 5
_CAUTION = 0.5


class Ranking:
    def __init__(self, space: Space, tactics: Tactics, evidence: Evidence, model: Model) -> None:
        self._space, self._tactics, self._model, self._banned = space, tactics, model, evidence.banned
        tried = {space.origin, *map(tuple, model.seen.choices.tolist())}
        allowed = np.array(sorted(tried - evidence.banned) or [space.origin])
        best = allowed[np.argsort(self.utility(allowed), kind="stable")[:_KEPT]]
        belief = model.belief(best)
        # Doubt is measured against the front runners' average. One lucky run leaves much of it.
        front = belief.covariance[:, :_FRONT]
        doubt = np.sqrt(np.abs(np.diag(belief.covariance) - 2 * front.mean(axis=1) + front[:_FRONT].mean()))
        self.best_tried = best[np.argsort(belief.mean + _CAUTION * doubt + self.price(best), kind="stable")]
        self.leader: Choice = tuple(self.best_tried[0].tolist())

    def price(self, choices: Choices) -> Matrix:
        changes, tactics = (choices > 0).sum(axis=1), self._tactics
        price: Matrix = tactics.change_price * changes + tactics.complexity_penalty * (changes > tactics.few_changes)
        return price

    def utility(self, choices: Choices) -> Matrix:
        return self._model.mean(choices) + self.price(choices)

    def gain(self, choice: Choice) -> float:
        """The estimated log gain over the baseline."""
        baseline, other = self._model.mean(np.array([self._space.origin, choice]))
        return float(baseline - other)

    def ablated_leader(self) -> Choice:
        """Ablation: the leader with every change undone that does not earn its place."""
        current = np.array(self.leader)
        # The penalty falls only at the last step down, so the whole way is walked before choosing.
        path = [current]
        while current.any():
            undone = current * (1 - np.eye(len(current), dtype=np.intp)[current > 0])
            options = [o for o in self._space.canonical(undone) if tuple(o.tolist()) not in self._banned]
            if not options:
                break
            current = options[int(np.argmin(self.utility(np.array(options))))]
            path.append(current)
        return tuple(path[int(np.argmin(self.utility(np.array(path))))].tolist())
