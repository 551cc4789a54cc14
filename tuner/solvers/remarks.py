"""Sentences on a model's own figures: what makes it fragile, and what a failure is likeliest to come from."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from tuner.core.model import MatrixModel
from tuner.core.records import LIKELY_CAUSE
from tuner.core.results import Vector

# Solvers' own advice is to keep coefficients within nine orders of magnitude.
_WIDE_RANGE = 1e9
# With this much more than a row's other coefficients, an integer column's tolerance of 1e-6 opens a tenth of a unit.
_BIG_M = 1e5
# Solvers' absolute tolerances are made for numbers in this range.
_SMALLEST, _LARGEST = 1e-4, 1e6


class _Range(NamedTuple):
    name: str
    text: str
    # The factor by which it leaves the range that solvers are made for.
    excess: float


def ranges(model: MatrixModel) -> tuple[str, ...]:
    """The likely cause of a failure, if one stands out, and then each range with the places of its extremes."""
    if not model.column_names or len(model.row_names) < len(model.row_low):
        return ()
    entries, rows, columns = sparse.coo_array(model.matrix), model.row_names, model.column_names
    found = [
        *_range("costs", model.cost, lambda at: f"column {columns[at]}"),
        *_range("bounds", np.append(model.low, model.high), lambda at: f"column {columns[at % len(columns)]}"),
        *_range("right-hand sides", np.append(model.row_low, model.row_high), lambda at: f"row {rows[at % len(rows)]}"),
        *_range(
            "coefficients", entries.data, lambda at: f"row {rows[entries.row[at]]}, column {columns[entries.col[at]]}"
        ),
    ]
    found.sort(key=lambda each: -each.excess)
    lines = [each.text for each in found]
    if found and found[0].excess > 1:
        made_for = f"solvers are made for numbers from {_SMALLEST:.0e} to {_LARGEST:.0e}"
        lines.insert(0, f"{LIKELY_CAUSE} is the units of the {found[0].name}: {made_for}.")
    return tuple(lines)


def _range(name: str, values: Vector, place: Callable[[int], str]) -> list[_Range]:
    """Empty if no value is both finite and other than zero."""
    sizes = np.where(np.isfinite(values) & (values != 0), np.abs(values), np.nan)
    if np.isnan(sizes).all():
        return []
    low, high = int(np.nanargmin(sizes)), int(np.nanargmax(sizes))
    text = f"The {name} range from {sizes[low]:.3g} ({place(low)}) to {sizes[high]:.3g} ({place(high)})."
    return [_Range(name, text, max(_SMALLEST / sizes[low], sizes[high] / _LARGEST))]


def remarks(model: MatrixModel) -> tuple[str, ...]:
    """Sentences on what in the model makes it slow or fragile, and no option will mend."""
    entries = sparse.coo_array(model.matrix)
    is_set = entries.data != 0
    rows, columns, sizes = entries.row[is_set], entries.col[is_set], np.abs(entries.data[is_set])
    if not len(sizes) or not model.row_names:
        return ()

    def at(entry: Any) -> str:
        return f"{sizes[entry]:.3g} (row {model.row_names[rows[entry]]}, column {model.column_names[columns[entry]]})"

    found = []
    if sizes.max() > _WIDE_RANGE * sizes.min():
        found.append(
            f"The coefficients range from {at(sizes.argmin())} to {at(sizes.argmax())}. "
            "Other units for those would make every LP steadier."
        )
    costs = np.where(np.isfinite(model.cost) & (model.cost != 0), np.abs(model.cost), np.nan)
    if not np.isnan(costs).all() and np.nanmax(costs) > _WIDE_RANGE * np.nanmin(costs):
        low, high = (
            f"{costs[j]:.3g} (column {model.column_names[j]})"
            for j in (int(np.nanargmin(costs)), int(np.nanargmax(costs)))
        )
        found.append(f"The costs range from {low} to {high}. The smallest are lost in the largest's rounding.")
    largest_other, is_switch = np.zeros(len(model.row_low)), (model.integer & (model.high - model.low <= 1))[columns]
    np.maximum.at(largest_other, rows[~is_switch], sizes[~is_switch])
    big = np.flatnonzero(is_switch & (largest_other[rows] > 0) & (sizes >= _BIG_M * largest_other[rows]))
    if len(big):
        count, largest = len(set(rows[big])), at(big[sizes[big].argmax()])
        found.append(
            f"{count:,} {'row has' if count == 1 else 'rows have'} a big-M, the largest {largest}. "
            "The smallest values that the model allows would give a stronger bound and safer answers."
        )
    return tuple(found)
