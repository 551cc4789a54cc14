"""Ways to speed up a MIP that HiGHS has no option for. Each takes a `Highs` object, and leaves it solved."""

from tuner.solvers.highs import reading
from tuner.solvers.highs.neighbourhoods import NeighbourhoodSearch


def with_neighbourhood_search(highs):
    """On one core, each of the two threads gets half. The main thread's own time is that with an idle second core."""
    with NeighbourhoodSearch(highs, reading.arrays(highs)):
        highs.run()


IDEAS = {"options": lambda highs: highs.run(), "neighbourhood-search": with_neighbourhood_search}
