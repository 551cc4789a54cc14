"""Keeps a block's solves in a temporary file, so that memory stays flat however many there are."""

import pickle
import tempfile
import threading
import weakref
from array import array
from dataclasses import replace
from typing import IO, Any

import numpy as np

from tuner.core.results import SolveResult, Values


class Journal:
    """The solves of a block, in order. Only their places in the file stay in memory, unless the disk is full."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._lock, self._places = threading.Lock(), array("q")
        # By its place, which is negative: what the file could not take.
        self._in_memory: dict[int, bytes] = {}
        self._trouble = ""
        # Most solves have the columns of the one before, which are then stored once.
        self._columns, self._place_of_columns = b"", 0

    def __len__(self) -> int:
        return len(self._places)

    def add(self, solved: SolveResult) -> str:
        """Gives a note if the file cannot be written."""
        with self._lock:
            packed = None
            if values := solved.values:
                if (columns := pickle.dumps((values.column_names, values.integer))) != self._columns:
                    self._columns, self._place_of_columns = columns, self._store(columns)
                used = values.columns != 0
                packed = self._place_of_columns, np.packbits(used).tobytes(), values.columns[used].tobytes()
            self._places.append(self._store(pickle.dumps((replace(solved, values=None, state=None), packed))))
            return self._trouble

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

    def _store(self, data: bytes) -> int:
        try:
            return self._write(data)
        except OSError as error:
            self._trouble = f"The block's solves are kept in memory, since a temporary file failed: {error.strerror}."
        place = -1 - len(self._in_memory)
        self._in_memory[place] = data
        return place

    def _write(self, data: bytes) -> int:
        if self._file is None:
            # A buffer would be written again by a forked process, and after a failure.
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        place = self._file.seek(0, 2)
        while data:
            data = data[self._file.write(data) :]
        return place

    def _read(self, place: int) -> Any:
        if place < 0 or self._file is None:
            return pickle.loads(self._in_memory[place])
        self._file.seek(place)
        return pickle.load(self._file)
