"""Takes the place of HiGHS's `run` for a while.

The method is replaced on the base class of `highspy.Highs`, which `solve`, `minimize` and the others call directly.
So it also holds for subclasses, for objects that exist already, and however the class was imported.
"""

import inspect
import os
import sysconfig
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import highspy

BASE: Any = highspy.Highs.__base__
# As they are without the patch.
plain_run: Callable[[Any], Any] = BASE.run
set_option: Callable[[Any, str, Any], Any] = BASE.setOptionValue
Run = Callable[[Any], Any]
# What xtune keeps on an object: who made it, where its options were set, and what it cannot hold of a race.
_OWNER, _SET_AT, ANSWER, RACED_SECONDS = "_xtune_stand_in", "_xtune_set_at", "_xtune_answer", "_xtune_raced_seconds"
_LIBRARIES = (
    *{sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")},
    str(Path(__file__).parents[2]),
    "<",
)

_replaced: list[tuple[type, str, Any]] = []
_lock = threading.Lock()


@dataclass(eq=False)
class _Interception:
    run: Run | None
    # None for one that takes the runs of all threads.
    thread: int | None
    process: int = field(default_factory=os.getpid)


_open: list[_Interception] = []


@contextmanager
def intercepting(run: Run, everywhere: bool = False) -> Iterator[None]:
    """`run` gets the objects that this thread runs or makes, since a tool may run them in another; or else all."""
    interception = _Interception(run, None if everywhere else threading.get_ident())
    with _lock:
        if not _open:
            for owner, name, method in (
                (BASE, "run", run_of),
                (BASE, "setOptionValue", _set_and_note),
                (highspy.Highs, "__init__", _marking(highspy.Highs.__init__)),
            ):
                _replaced.append((owner, name, vars(owner)[name]))
                setattr(owner, name, method)
        _open.append(interception)
    try:
        yield
    finally:
        with _lock:
            _open.remove(interception)
            interception.run = None
            while _replaced and not _open:
                setattr(*_replaced.pop())


def _innermost(thread: int | None) -> _Interception | None:
    return next((each for each in reversed(_open[:]) if each.thread == thread), None)


def _marking(initialise: Callable[[Any], None]) -> Callable[[Any], None]:
    def initialise_and_mark(highs: Any) -> None:
        initialise(highs)
        if interception := _innermost(threading.get_ident()):
            setattr(highs, _OWNER, interception)

    return initialise_and_mark


def _set_and_note(highs: Any, option: str, value: Any) -> Any:
    """An option that is set to its default is the user's choice too, which its value does not show."""
    status = set_option(highs, option, value)
    if status != highspy.HighsStatus.kError and isinstance(highs, highspy.Highs):
        vars(highs).setdefault(_SET_AT, {})[option] = users_line()
    return status


def set_at(highs: Any) -> dict[str, str]:
    """The options that were set while runs were intercepted, each with the line that did it."""
    return dict(getattr(highs, _SET_AT, ()))


def users_line() -> str:
    """The innermost line under way that is in no library. Empty if there is none."""
    frame = inspect.currentframe()
    while frame and (frame.f_code.co_filename.startswith(_LIBRARIES) or "site-packages" in frame.f_code.co_filename):
        frame = frame.f_back
    return f"line {frame.f_lineno} of {os.path.basename(frame.f_code.co_filename)}" if frame else ""  # noqa: PTH119


def own_run(highs: Any) -> Any:
    """HiGHS's run. Without a tree search, its limit counts on the object's clock, and so do the object's races."""
    if not (raced := getattr(highs, RACED_SECONDS, 0.0)):
        return plain_run(highs)
    setattr(highs, ANSWER, None)
    if (limit := highs.getOptionValue("time_limit")[1]) == float("inf") or has_tree_search(highs):
        return plain_run(highs)
    set_option(highs, "time_limit", max(0.0, limit - raced))
    try:
        return plain_run(highs)
    finally:
        set_option(highs, "time_limit", limit)


def has_tree_search(highs: Any) -> bool:
    """Whether the object's run would solve a MIP."""
    return not highs.getOptionValue("solve_relaxation")[1] and any(map(int, highs.getLp().integrality_))


def run_of(highs: Any) -> Any:
    """By the interception that is in charge of the object, if there is one."""
    interception = getattr(highs, _OWNER, None)
    interception = (
        interception if interception and interception.run else _innermost(threading.get_ident()) or _innermost(None)
    )
    # A forked process has none of the threads that drive the workers.
    if interception is None or interception.process != os.getpid() or (run := interception.run) is None:
        return own_run(highs)
    return run(highs)


class _Caught(BaseException):
    """Passes through a tool's own error handling."""


def caught(solve: Callable[[], object]) -> Any | None:
    """The object that `solve` would have run, if any. `solve` gets no further."""
    found = []

    def catch(highs: Any) -> None:
        found.append(highs)
        raise _Caught

    with intercepting(catch), suppress(_Caught):
        solve()
    return found[0] if found else None
