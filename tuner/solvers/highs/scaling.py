"""HiGHS's scaling of a whole model by powers of two: the units in which it then speaks, and what its log advises."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tuner.core.records import Value
from tuner.core.results import Mask, Vector

OF_THE_OBJECTIVE = "user_objective_scale"
CONTROLS = (OF_THE_OBJECTIVE, "user_bound_scale")
# Nearer to the dual tolerance of 1e-7, a cost is ignored in silence, and no check of the solution would show that.
_SMALLEST_COST = 1e-3


class Units(NamedTuple):
    """By how much HiGHS has multiplied the objective, and the values of continuous columns."""

    objective: float
    columns: float

    def own_solution(self, scaled: Vector, integer: Mask) -> Vector:
        return np.where(integer, scaled, scaled / self.columns)


def units_of(controls: Mapping[str, Value]) -> Units:
    """Those of the callbacks, the absolute gap and the cutoff. The answer is in the model's own."""
    of_objective, of_bounds = (2.0 ** int(controls.get(name, 0)) for name in CONTROLS)
    return Units(of_objective * of_bounds, of_bounds)


def advice_in(log: str) -> dict[str, float]:
    """The advised value of each control, but with the objective scaled no further than its smallest cost allows."""
    advised = {name: float(value) for name, value in re.findall(r"(user_\w+_scale) option to (-?\d+)", log)}
    smallest = re.search(r"^ +Cost +\[(\S+),", log, re.MULTILINE)
    if smallest and float(smallest[1]) > 0 and advised.get(OF_THE_OBJECTIVE, 0) < 0:
        # The log's ranges are of the model as it has been scaled already.
        present = re.search(rf"applying.* {OF_THE_OBJECTIVE} option value of (-?\d+)", log)
        least = (int(present[1]) if present else 0) + math.ceil(math.log2(_SMALLEST_COST / float(smallest[1])))
        advised[OF_THE_OBJECTIVE] = min(0, max(advised[OF_THE_OBJECTIVE], least))
    return advised
