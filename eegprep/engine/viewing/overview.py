"""One pass over a whole recording in small blocks: its amplitude, and where it is constant."""

import threading
from typing import Any

import numpy as np

from eegprep import intervals
from eegprep.engine.viewing.signal import Signal
from eegprep.readers import checks
from eegprep.readers.events import Event

_MAX_COLUMNS = 600
_MIN_COLUMN_SAMPLES = 8
_BLOCK_VALUES = 2**19


class Overview:
    """The peak-to-peak amplitude of the EEG or the contacts, in equal columns of time.

    It is given its signal at each call and does not keep it, so that the signal can be closed.
    """

    def __init__(self, signal: Signal) -> None:
        count = min(_MAX_COLUMNS, max(signal.n_times // _MIN_COLUMN_SAMPLES, 1))
        self._edges = np.linspace(0, signal.n_times, count + 1).round().astype(int)
        self._rows = signal.brain_rows or [0]
        self._highest = np.full((len(self._rows), count), np.nan)
        self._lowest = self._highest.copy()
        self._unchanged: list[np.ndarray] = []
        self._done = 0
        self._lock = threading.Lock()

    def advance(self, signal: Signal, n_blocks: int) -> bool:
        """Read up to so many further blocks, and return whether the end is reached."""
        size = max(_BLOCK_VALUES // len(signal.channels), 2)
        with self._lock:
            for start in range(self._done, signal.n_times, size)[:n_blocks]:
                self._take_block(signal, start, min(start + size, signal.n_times))
            return self._done == signal.n_times

    def _take_block(self, signal: Signal, start: int, stop: int) -> None:
        lead = min(start, 1)  # The sample before the block shows whether its first one changed.
        data = signal.read(self._rows, start - lead, stop)
        if (is_unchanged := (data[:, 1:] == data[:, :-1]).all(axis=0)).any():
            self._unchanged.append(intervals.runs(is_unchanged) + start - lead)
        first, last = np.searchsorted(self._edges, [start, stop - 1], side="right") - 1
        columns = slice(first, last + 1)
        offsets = np.maximum(self._edges[columns] - start, 0) + lead
        # These two pass over NaN.
        for extremes, pick in ((self._highest, np.fmax), (self._lowest, np.fmin)):
            extremes[:, columns] = pick(extremes[:, columns], pick.reduceat(data, offsets, axis=1))
        self._done = stop

    def columns(self) -> dict[str, Any]:
        """Return the median and the largest amplitude over channels, in the columns read so far."""
        with self._lock:
            count = np.searchsorted(self._edges, self._done, side="right") - 1
            ranges = self._highest[:, :count] - self._lowest[:, :count]
        ranges = np.nan_to_num(ranges, posinf=0)
        return {
            "columns": len(self._edges) - 1,
            "typical": 1e6 * np.median(ranges, axis=0),
            "largest": 1e6 * ranges.max(axis=0),
        }

    def constant_spans(self, signal: Signal) -> list[Event]:
        """Read on to the end, and return the padding and the dropouts that a run would mark."""
        while not self.advance(signal, 1):
            pass
        if not self._unchanged:
            return []
        mask = intervals.to_mask(np.vstack(self._unchanged), signal.n_times - 1)
        return checks.mark_constant_spans(mask, len(self._rows), signal.sfreq, signal.events)[0]
