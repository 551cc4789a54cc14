"""Lends worker processes from one test to the next, since starting one takes longer than most tests."""

import copy

from tuner._runners.lane import Lane

_open, _close = Lane.__init__, Lane.close


class WarmWorkers:
    def __init__(self):
        self._idle = []

    def install(self, monkeypatch):
        monkeypatch.setattr(Lane, "__init__", lambda lane, name: self._lend(lane, name))
        monkeypatch.setattr(Lane, "close", lambda lane: self._take_back(lane))

    def close(self):
        while self._idle:
            _close(self._idle.pop())

    def _lend(self, lane, name):
        try:
            vars(lane).update(vars(self._idle.pop()))
        except IndexError:
            _open(lane, name)
        lane.process._name = name
        lane.process._loaded.clear()

    def _take_back(self, lane):
        if any(lane.process is each.process for each in self._idle):
            return
        if lane.is_ready and not lane.is_busy:
            self._idle.append(copy.copy(lane))
        else:
            _close(lane)
