"""Lends worker processes from one test to the next, since starting one takes longer than most tests."""

import copy

from tuner.runners.local import Worker

_open, _close = Worker.__init__, Worker.close


class WarmWorkers:
    def __init__(self):
        self._idle = []

    def install(self, monkeypatch):
        monkeypatch.setattr(Worker, "__init__", lambda worker, name: self._lend(worker, name))
        monkeypatch.setattr(Worker, "close", lambda worker: self._take_back(worker))

    def close(self):
        while self._idle:
            _close(self._idle.pop())

    def _lend(self, worker, name):
        try:
            vars(worker).update(vars(self._idle.pop()))
        except IndexError:
            _open(worker, name)
        worker.process._name = name
        worker.process._loaded.clear()

    def _take_back(self, worker):
        if any(worker.process is each.process for each in self._idle):
            return
        if worker.is_ready and not worker.is_busy:
            self._idle.append(copy.copy(worker))
        else:
            _close(worker)
