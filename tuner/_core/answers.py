"""A solution as it goes back to the user."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]


@dataclass(frozen=True)
class Duals:
    """What a continuous solve gives beside its values. Signs are HiGHS's, for the model's own sense."""

    rows: Vector
    columns: Vector
    # HiGHS's code for each column and each row; empty without a basis.
    column_states: Sequence[int] = ()
    row_states: Sequence[int] = ()


@dataclass(frozen=True)
class Values:
    """Under the model's own names. Only HiGHS gives the rows' activities and the duals."""

    column_names: Sequence[str]
    columns: Vector
    row_names: Sequence[str] = ()
    rows: Vector | None = None
    duals: Duals | None = None

    def by_name(self) -> dict[str, float]:
        return dict(zip(self.column_names, self.columns.tolist(), strict=True))
