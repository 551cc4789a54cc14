"""The public face of a block in which xtune stands in for HiGHS."""

import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from tuner._api.errors import errors_for_python
from tuner._api.keywords import check_keywords
from tuner._api.solution import Solution, on_interrupt
from tuner._planning.request import AnyPath, Flags, Request
from tuner._seam.block import Block
from tuner._seam.journal import Journal
from tuner._tuning import tune_first


class Accelerated:
    """Get one from `xtune.accelerate`."""

    def __init__(self, block: Block) -> None:
        # The block keeps its solves only while someone can still ask for them.
        self._journal = Journal()
        block.journal = weakref.ref(self._journal)

    @property
    def solves(self) -> list[Solution]:
        """Each solve so far, those that ran in place included."""
        return [Solution(partial(self._journal.read, number)) for number in range(len(self._journal))]


@contextmanager
def accelerate(
    *, race: int | str | None = "auto", tune: bool = False, solution: AnyPath | None = None, **flags: Any
) -> Iterator[Accelerated]:
    """Within the block, every solve through highspy is xtune's, whichever tool asks for it.

    The keywords are those of `solve`, and hold for each solve. The options of the `Highs` object hold too, and
    afterwards it reads as after its own run. What xtune cannot do, HiGHS does in place.
    """
    check_keywords("accelerate", flags)
    with errors_for_python():
        request = Request(**vars(Flags((), **flags)), mode=1 if tune else None, is_solve=True, race=race)
        block = Block(request, tune_first, None if solution is None else Path(solution))
    with on_interrupt(block.interrupted), block.open():
        yield Accelerated(block)
