"""The files through which a worker and its parent talk during a solve. They outlast a worker that is killed."""

import contextlib
import json
import os
import pickle
import threading
from pathlib import Path
from typing import Any, NamedTuple, get_args

from tuner._core.events import Began, Ended, Standing, WorkerEvent

_EVENTS = {kind.__name__: kind for kind in get_args(WorkerEvent)}


class Heard(NamedTuple):
    """The latest event of each type."""

    began: Began | None = None
    standing: Standing = Standing()
    ended: Ended | None = None


class Channel:
    def __init__(self, folder: str) -> None:
        self._events, self._stop, self._rescued = (Path(folder, name) for name in ("events", "stop", "rescued"))
        self._heard, self._place, self._lock = Heard(), 0, threading.Lock()

    def clear(self) -> None:
        with self._lock, contextlib.suppress(OSError):
            self._heard, self._place = Heard(), 0
            self._events.write_bytes(b"")
            self._rescued.unlink(missing_ok=True)

    def tell(self, event: WorkerEvent) -> None:
        # A full disk must not end a solve.
        with contextlib.suppress(OSError), self._events.open("a", encoding="ascii") as file:
            file.write(json.dumps([type(event).__name__, *event]) + "\n")

    def heard(self) -> Heard:
        with self._lock:
            with contextlib.suppress(OSError, ValueError), self._events.open("rb") as file:
                file.seek(self._place)
                lines, end, _ = file.read().rpartition(b"\n")
                self._place += len(lines + end)
                for kind, *fields in map(json.loads, lines.splitlines()):
                    self._heard = self._heard._replace(**{kind.lower(): _EVENTS[kind](*fields)})
            return self._heard

    def ask_to_stop(self, is_asked: bool = True) -> None:
        with contextlib.suppress(OSError):
            self._stop.touch() if is_asked else self._stop.unlink(missing_ok=True)

    def is_asked_to_stop(self) -> bool:
        return os.path.exists(self._stop)  # noqa: PTH110

    def rescue(self, answer: object) -> None:
        """Leaves an answer behind, for a solver that does not stop when it is asked to."""
        partial = self._rescued.with_suffix(".partial")
        partial.write_bytes(pickle.dumps(answer))
        partial.replace(self._rescued)

    def has_rescued(self) -> bool:
        return self._rescued.exists()

    def rescued(self) -> Any:
        return pickle.loads(self._rescued.read_bytes())
