"""The BOUNDS section of an MPS file, where writers differ most."""

import math
import re
from difflib import get_close_matches

from tuner._input.draft import Bounds, Draft, Unreadable, number

_WITH_VALUE = ("UP", "LO", "FX", "LI", "UI")
_WITHOUT_VALUE = ("FR", "MI", "PL", "BV", "SC", "SI")
# Looking for a near name reads every column, so only the first few strangers get it.
_MOST_SUSPECTS = 5


class BoundReader:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._strangers: list[str] = []

    def parts(self, fields: list[str]) -> tuple[str, str, str, float | None]:
        """The kind, the set, the column and the value. The set's name may be left out."""
        kind, columns = fields[0].upper(), self._draft.columns
        comment = next((i for i, each in enumerate(fields) if i > 2 and each[0] == "$"), None)
        rest = fields[1:comment]
        if kind not in _WITH_VALUE + _WITHOUT_VALUE or not 1 <= len(rest) <= 3:
            raise Unreadable("a bound is a kind such as UP, a set, a column and a number.")
        if kind in _WITH_VALUE and len(rest) == 1:
            raise Unreadable(f"the bound on '{rest[0]}' has no number.")
        is_nameless = len(rest) == 2 and (kind in _WITH_VALUE or (rest[0] in columns and rest[1] not in columns))
        set_name, column, *value = ["", *rest] if is_nameless or len(rest) == 1 else rest
        return kind, set_name, column, number(value[0]) if value else None

    def take(self, kind: str, name: str, value: float | None) -> None:
        draft = self._draft
        if name not in draft.columns:
            self._strangers.append(name)
        column = draft.column(name)
        bounds = draft.bounds[column]
        if kind in ("LI", "UI", "BV", "SI"):
            draft.integers.add(column)
        bounds.is_binary |= kind == "BV"
        if kind in ("SC", "SI"):
            bounds.semi, value = kind, value or math.inf
        if kind in ("LO", "LI", "FX", "MI", "FR"):
            bounds.low = _agreed(bounds.low, -math.inf if kind in ("MI", "FR") else value, name)
        if kind in ("UP", "UI", "FX", "PL", "FR", "SC", "SI"):
            bounds.high = _agreed(bounds.high, math.inf if kind in ("PL", "FR") else value, name)

    def finish(self) -> None:
        draft = self._draft
        self._check_strangers()
        for column in draft.integers - draft.bounds.keys():
            draft.bounds[column] = Bounds(is_binary=True)
        negative = [bounds for bounds in draft.bounds.values() if bounds.low is None and (bounds.high or 0) < 0]
        for bounds in negative:
            bounds.low = -math.inf
        if any(draft.bounds[column].semi == "SC" for column in draft.integers):
            draft.notes.append("an integer column has an SC bound. HiGHS drops its integrality, and SCIP keeps it.")
        if negative:
            draft.notes.append("a negative upper bound with no lower one makes that -infinity. Solvers differ on this.")

    def _check_strangers(self) -> None:
        """Some tools list an unused column only here. But a mistyped name leaves a column without its bound."""
        draft = self._draft
        unbounded = {_stem(name): name for name, column in draft.columns.items() if column not in draft.bounds}
        for name in self._strangers[:_MOST_SUSPECTS]:
            stem = _stem(name)
            close = [] if stem in unbounded else get_close_matches(stem, unbounded, 1, 0.8)
            close = [unbounded[each] for each in close] or [n for n in unbounded.values() if n.lower() == name.lower()]
            if close:
                raise Unreadable(f"a bound on '{name}', which is not in COLUMNS. Did you mean {close[0]}?")
        if self._strangers:
            more = f" and {len(self._strangers) - 1} more" if len(self._strangers) > 1 else ""
            draft.notes.append(f"columns that come only under BOUNDS are taken as unused: {self._strangers[0]}{more}.")


def _stem(name: str) -> str:
    """Names that differ only in their numbers are different columns, not typing errors."""
    return re.sub(r"\d+", "0", name)


def _agreed(earlier: float | None, later: float | None, name: str) -> float | None:
    """A finite bound may follow an infinite one, as in FR then UP."""
    if earlier is not None and math.isfinite(earlier) and earlier != later:
        raise Unreadable(f"'{name}' has two different bounds on one side. Solvers disagree on which counts.")
    return later
