"""Reading pieces of samples that lie in memory or in a file."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class StoredSamples:
    """Some rows of a float32 array or mapped file, from one of its columns to another."""

    array: np.ndarray
    rows: list[int]
    start: int
    stop: int

    def __getitem__(self, key: tuple[list[int], slice], /) -> np.ndarray:
        """Copy a stretch of some of the rows."""
        columns = range(self.start, self.stop)[key[1]]
        rows = [self.rows[k] for k in key[0]]
        return StoredSamples(self.array, rows, columns.start, columns.stop).copy()

    def copy(self, threads: int = 1) -> np.ndarray:
        """Copy all of it."""
        data = np.empty((len(self.rows), self.stop - self.start), np.float32)
        if threads == 1:
            for row, target in zip(self.rows, data, strict=True):
                self._copy_row(row, target)
        else:
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(self._copy_row, self.rows, data))
        return data

    def _copy_row(self, row: int, target: np.ndarray) -> None:
        if not isinstance(self.array, np.memmap):
            target[:] = self.array[row, self.start : self.stop]
            return
        # Read, since mapped pages would count as a second copy in memory.
        with Path(str(self.array.filename)).open("rb") as file:
            first = row * self.array.shape[1] + self.start
            file.seek(self.array.offset + self.array.itemsize * first)
            file.readinto(target.data)
