"""What the solves of a script have come to, in whichever of its processes, for the exit status of `xtune solve`.

The ledger is a folder with an empty file for each thing that has not happened yet. A process that sees it happen
deletes that file, which needs no lock and works on a full disk too.
"""

import os
from collections.abc import Iterable
from pathlib import Path

VARIABLE = "XTUNE_LEDGER"
NO_SOLUTION, NOT_OPTIMAL = "no-solution", "not-optimal"
FAILED_SOLVE = (NO_SOLUTION, NOT_OPTIMAL)
# A solve has ended. A process could not load xtune to check its solves. The solution could not be written.
SOLVE, UNCHECKED, UNWRITTEN = "solve", "unchecked", "unwritten"
_EVENTS = (*FAILED_SOLVE, SOLVE, UNCHECKED, UNWRITTEN)

# Read once, since the script may clear its environment.
_folder = os.environ.get(VARIABLE)


def open_in(folder: Path) -> None:
    """Makes a ledger of an empty folder."""
    for event in _EVENTS:
        (folder / event).touch()


def enter(events: Iterable[str]) -> None:
    """Does nothing in a process that has no ledger."""
    if _folder:
        for event in events:
            Path(_folder, event).unlink(missing_ok=True)


def entered_in(folder: Path) -> set[str]:
    """The events that have happened."""
    return {event for event in _EVENTS if not (folder / event).exists()}
