"""Lets a solve or a tuning deliver what it has, before an exception from a signal's handler ends it."""

import signal
import threading
from types import FrameType
from typing import Any

# The signals that ask a tuning to stop. On Windows, Ctrl-Break is one.
STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]


class Signals:
    """Within the block, each handler runs when its signal comes, and a signal without one does what it always does.

    What a handler raises while `is_holding`, such as Ctrl-C's KeyboardInterrupt, is raised on leaving.
    """

    def __init__(self, is_holding: bool = True) -> None:
        self.is_holding = is_holding
        self._raised: BaseException | None = None

    def __enter__(self) -> "Signals":
        # Only the main thread runs handlers.
        numbers = signal.valid_signals() if threading.current_thread() is threading.main_thread() else set()
        self._handlers: dict[int, Any] = {n: handler for n in numbers if callable(handler := signal.getsignal(n))}
        for number in self._handlers:
            signal.signal(number, self._handle)
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        for number, handler in self._handlers.items():
            # A handler may have set another.
            if signal.getsignal(number) == self._handle:
                signal.signal(number, handler)
        if self._raised is not None and self._raised is not error:
            raise self._raised

    def has_come(self) -> bool:
        """Whether a handler has raised."""
        return self._raised is not None

    def _handle(self, number: int, frame: FrameType | None) -> None:
        try:
            self._handlers[number](number, frame)
        except BaseException as error:
            self._raised = self._raised or error
            if not self.is_holding:
                raise
