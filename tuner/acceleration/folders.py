"""The folders of a script or a block. An LP's setting is of no use to a MIP, so each type of problem has its own."""

import itertools
from pathlib import Path

from tuner.core.records import ProblemKind
from tuner.history.store import newest_first


class Folders:
    """The first type gets the folder NAME, the next NAME.2, and so on."""

    def __init__(self, first: Path) -> None:
        self._first, self._kinds = first, dict[Path, set[ProblemKind]]()

    def of(self, kind: ProblemKind) -> Path:
        """The folder that has this type, or else the first that has none."""
        others = (self._first.with_name(f"{self._first.name}.{number}") for number in itertools.count(2))
        for folder in itertools.chain([self._first], others):
            if folder not in self._kinds:
                self._kinds[folder] = {each for entry in newest_first(folder) for each in entry.kinds}
            if kind in self._kinds[folder] or not self._kinds[folder]:
                break
        return folder

    def claim(self, kind: ProblemKind) -> Path:
        """The same, and keeps other types out of it."""
        folder = self.of(kind)
        self._kinds[folder].add(kind)
        return folder
