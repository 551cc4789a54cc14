"""What every runner provides, and the thread in which a runner waits for a worker."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any, Protocol, TypeVar

from tuner.core.records import Job
from tuner.core.results import RunOutput

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Finished:
    """A worker's job has ended. Without a report, it was lost with its worker and says nothing."""

    worker: str
    output: RunOutput | None


class Runner(Protocol):
    """Does jobs on named workers. The loop of a tuning needs no more than this, so a simulation can take its place."""

    def now(self) -> float:
        """Seconds since the tuning began."""

    def workers(self) -> dict[str, str]:
        """The workers there are now, busy or not, each with its machine."""

    def submit(self, worker: str, job: Job) -> None: ...

    def wait(self, seconds: float) -> list[Finished]:
        """Returns as soon as a job ends, or after `seconds` with nothing."""

    def close(self) -> None:
        """Kills whatever is running."""


class Background:
    """Does its work in order. Unlike a ThreadPoolExecutor, it never keeps the user's program from ending, and it still
    takes work from a thread that outlasts the program's last line.
    """

    def __init__(self, name: str) -> None:
        self._queue: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()
        self._unfinished: set[Future[Any]] = set()
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)

    @property
    def is_busy(self) -> bool:
        return any(not each.done() for each in self._unfinished.copy())

    def submit(self, function: Callable[..., _Result], *arguments: Any) -> Future[_Result]:
        if self._thread.ident is None:
            self._thread.start()
        self._unfinished.add(future := Future[_Result]())
        future.add_done_callback(self._unfinished.discard)
        self._queue.put((future, lambda: function(*arguments)))
        return future

    def close(self) -> None:
        """Calls off what has not begun, and does not wait for the rest."""
        for future in self._unfinished.copy():
            future.cancel()
        self._queue.put(None)

    def _work(self) -> None:
        while item := self._queue.get():
            _settle(*item)
            # Its arguments may be a whole model.
            del item


def _settle(future: Future[Any], function: Callable[[], Any]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)
