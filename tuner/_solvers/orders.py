"""The order of columns and rows that a permutation stands for."""

import numpy as np
from numpy.typing import NDArray

from tuner._core.records import Shuffle

Order = NDArray[np.intp]


def orders(shuffle: Shuffle, permutation: int, columns: int, rows: int) -> tuple[Order, Order]:
    """For each place, the index in the file of the column, and of the row, that comes there."""
    if permutation == 0 or shuffle == "none":
        return np.arange(columns), np.arange(rows)
    # RandomState's stream is frozen, so a stored permutation means the same under any NumPy.
    random = np.random.RandomState(permutation)
    order = random.permutation if shuffle == "full" else lambda count: _with_swaps(random, count)
    return order(columns), order(rows)


def _with_swaps(random: np.random.RandomState, count: int) -> Order:
    """Each pair of neighbours changes places with a chance of one half."""
    order, first = np.arange(count), 2 * np.flatnonzero(random.random_sample(count // 2) < 0.5)
    order[first], order[first + 1] = first + 1, first
    return order
