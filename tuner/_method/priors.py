"""The shipped priors, which lie beside the factory methods."""

import json
import math
from collections.abc import Collection
from dataclasses import replace

from tuner._core.knowledge import Knowledge
from tuner._core.records import ProblemKind
from tuner._method.factory import FOLDER

# Under another release of the solver, this share of the expected effects is kept, with this much more variance.
_KEPT, _MORE_DOUBT = 0.7, 1.5


def load_knowledge(solver: str, version: str, kinds: Collection[ProblemKind]) -> Knowledge | None:
    paths = {FOLDER / solver / f"{kind}.prior.json" for kind in kinds}
    if len(paths) != 1 or not (path := paths.pop()).is_file():
        return None
    found = Knowledge(**json.loads(path.read_text(encoding="utf-8")))
    if found.solver_version.split(".")[:2] == version.split(".")[:2]:
        return found
    slopes = [[_KEPT * slope for slope in row] for row in found.slopes]
    doubted = [[level + math.log(_MORE_DOUBT), *rest] for level, *rest in found.log_variances[:-1]]
    return replace(found, slopes=slopes, log_variances=[*doubted, found.log_variances[-1]])
