"""Keeps a block's solves in a temporary file, so that memory stays flat however many there are."""

import pickle
import tempfile
import threading
import weakref
from array import array
from dataclasses import replace
from typing import Any

import numpy as np

from tuner.core.results import SolveResult, Values


class Journal:
    """The solves of a block, in order. Only their places in the file stay in memory."""

    def __init__(self) -> None:
        self._file, self._lock, self._places = tempfile.TemporaryFile(), threading.Lock(), array("q")  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        # Most solves have the columns of the one before, which are then stored once.
        self._columns, self._place_of_columns = b"", 0

    def __len__(self) -> int:
        return len(self._places)

    def add(self, solved: SolveResult) -> None:
        with self._lock:
            packed = None
            if values := solved.values:
                if (columns := pickle.dumps((values.column_names, values.integer))) != self._columns:
                    self._columns, self._place_of_columns = columns, self._write(columns)
                used = values.columns != 0
                packed = self._place_of_columns, np.packbits(used).tobytes(), values.columns[used].tobytes()
            self._places.append(self._write(pickle.dumps((replace(solved, values=None, state=None), packed))))

    def read(self, number: int) -> SolveResult:
        with self._lock:
            entry: tuple[SolveResult, Any] = self._read(self._places[number])
            solved, packed = entry
            if packed is None:
                return solved
            names, integer = self._read(packed[0])
        columns = np.zeros(len(names))
        columns[np.unpackbits(np.frombuffer(packed[1], np.uint8), count=len(names)) == 1] = np.frombuffer(packed[2])
        return replace(solved, values=Values(names, columns, integer))

    def _write(self, data: bytes) -> int:
        place = self._file.seek(0, 2)
        self._file.write(data)
        # A forked process would write what is still in the buffer a second time.
        self._file.flush()
        return place

    def _read(self, place: int) -> Any:
        self._file.seek(place)
        return pickle.load(self._file)
