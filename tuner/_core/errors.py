"""The errors that the command prints and the Python API raises."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class TunerError(Exception):
    """A tuning could not be done. The command prints the message and exits with status 1."""


class InputError(TunerError):
    """A problem, method, flag or folder cannot be used as given. The command exits with status 2."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to append to an error, or nothing if no known name is close."""
    spellings = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), spellings, n=1, cutoff=0.7)
    return f" Did you mean {spellings[close[0]]}?" if close else ""


@contextmanager
def explained_memory_error(doing: str = "") -> Iterator[None]:
    try:
        yield
    except MemoryError:
        when = f" while {doing}" if doing else ""
        raise TunerError(f"Out of memory{when}. Close other programs, or use a machine with more.") from None
