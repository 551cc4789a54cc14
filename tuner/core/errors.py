"""Errors, and messages that name one of xtune's own options as its user has given it: as a flag or as a keyword."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches


@dataclass(frozen=True)
class Option:
    """One of xtune's options in a message. `Option("solve_time", 5)` reads `--solve-time 5`, or `solve_time=5`."""

    name: str
    value: str | int | bool | None = None

    @property
    def as_flag(self) -> str:
        flag = "--" + self.name.replace("_", "-")
        return flag if self.value is None or self.value is True else f"{flag} {self.value}"

    @property
    def as_keyword(self) -> str:
        value = f'"{self.value}"' if isinstance(self.value, str) else "" if self.value is None else self.value
        return f"{self.name}={value}"


class Message(str):
    """Text with options in it. As a string it has their flags, which is also how a history stores it."""

    parts: tuple[str | Option, ...]

    def __new__(cls, *given: str | Option) -> "Message":
        parts = tuple(part for each in given for part in (each.parts if isinstance(each, Message) else [each]))
        message = super().__new__(cls, "".join(each.as_flag if isinstance(each, Option) else each for each in parts))
        message.parts = parts
        return message

    def __reduce__(self) -> tuple[type, tuple[str | Option, ...]]:
        return Message, self.parts


def spelled(text: str, in_python: bool) -> str:
    """The text with keywords for a Python user, and with flags for the command line's."""
    if not (in_python and isinstance(text, Message)):
        return text
    return "".join(each.as_keyword if isinstance(each, Option) else each for each in text.parts)


class TunerError(Exception):
    """xtune could not do what was asked, for example because the disk is full or the solver has crashed.

    The command prints the message, and exits with status 1.

    Args:
        *args: The parts of the message: text, and the options that it names.

    Example:
        >>> try:
        ...     xtune.tune("model.mps", time=600)
        ... except xtune.TunerError as error:
        ...     print(error)
    """

    @property
    def message(self) -> Message:
        """The message as the command prints it. `str(error)` names keywords in place of its flags."""
        return Message(*self.args)

    def __str__(self) -> str:
        return spelled(self.message, in_python=True)


class InputError(TunerError):
    """A problem, method, option or folder cannot be used as it is given. Nothing has been changed.

    The command prints the message, and exits with status 2.

    Args:
        *args: The parts of the message: text, and the options that it names.

    Example:
        >>> xtune.tune("model.mps", time="soon")
        Traceback (most recent call last):
        InputError: time= takes seconds or a time such as 90m or 2h, not 'soon'.
    """


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to append to an error, or nothing if no known name is close."""
    spellings = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), spellings, n=1, cutoff=0.7)
    return f" Did you mean {spellings[close[0]]}?" if close else ""


def counted(number: int, noun: str) -> str:
    """As in "1 run" and "1,200 runs"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def duration(seconds: float) -> str:
    """As in "3.2 s", "14 min" and "2.5 h"."""
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


@contextmanager
def explained_memory_error(doing: str = "") -> Iterator[None]:
    """Turns a MemoryError into an error that says what was being done."""
    try:
        yield
    except MemoryError:
        when = f" while {doing}" if doing else ""
        raise TunerError(f"Out of memory{when}. Close other programs, or use a machine with more.") from None
