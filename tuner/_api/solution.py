"""The public face of `xtune solve`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any

from tuner._output.terminal.solve_text import Solved


class Solution:
    """The fields of `xtune solve --json`, and `values`. Get one from `xtune.solve`."""

    _solved: Solved
    status: str
    objective: float | None
    bound: float | None
    gap: float
    seconds: float
    note: str
    controls: dict[str, bool | int | float | str]
    verdict: str | None
    racers: list[dict[str, Any]]

    def __init__(self, solved: Solved | Callable[[], Solved]) -> None:
        """A function is called when a field is first asked for."""
        vars(self).update({"_read": solved} if callable(solved) else {"_solved": solved, **solved.as_data()})

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if "_read" not in vars(self):
                raise AttributeError(f"'Solution' object has no attribute '{name}'")
            self.__init__(vars(self).pop("_read")())
            return getattr(self, name)

    def __reduce__(self) -> tuple[type, tuple[Solved]]:
        return Solution, (self._solved,)

    @cached_property
    def values(self) -> dict[str, float]:
        """By the column's name. Empty without a solution."""
        return self._solved.values.by_name() if self._solved.values else {}

    def __repr__(self) -> str:
        return f"<Solution {self.status}: {self.objective}>"

    def __str__(self) -> str:
        return "\n".join(self._solved.lines())


@contextmanager
def on_interrupt(solves: list[Solved]) -> Iterator[None]:
    """Puts the answer of the solve that Ctrl-C has stopped on the exception."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        vars(interrupt)["solution"] = Solution(solves[-1]) if solves else None
        raise
