"""A script may solve models of several kinds. Each gets a folder of its own: NAME, NAME.2 and so on."""

import itertools
from contextlib import closing, suppress
from pathlib import Path

from tuner._core.errors import TunerError
from tuner._core.records import Facts
from tuner._history.related import is_same_kind
from tuner._history.store import FILE_NAME, History


class Folders:
    def __init__(self, first: Path) -> None:
        self._first, self._kinds = first, dict[Path, list[Facts]]()

    def of(self, facts: Facts, claims: bool = True) -> Path:
        """The folder that has this kind, or else the first that has none."""
        others = (self._first.with_name(f"{self._first.name}.{number}") for number in itertools.count(2))
        for folder in itertools.chain([self._first], others):
            if folder not in self._kinds:
                self._kinds[folder] = _stored_in(folder)
            if not (known := self._kinds[folder]) or any(is_same_kind(each, facts) for each in known):
                break
        if claims and facts not in known:
            known.append(facts)
        return folder


def _stored_in(folder: Path) -> list[Facts]:
    with suppress(TunerError, OSError):
        if (folder / FILE_NAME).is_file():
            with closing(History(folder)) as history:
                return [problem.facts for entry in history.entries.values() for problem in entry.problems]
    return []
