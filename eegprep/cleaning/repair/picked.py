"""The samples of the channels to repair, read in parts so that they need not be in memory."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from eegprep.cleaning.numerics import parallel_map
from eegprep.readers.recording import Samples

BLOCK_SAMPLES = 2**14
"""So many samples of all channels are read at once."""


@dataclass(frozen=True)
class PickedSamples:
    """Some channels of a recording, in volts. They are numbered by their place in ``picks``."""

    samples: Samples
    picks: Sequence[int]
    n_times: int

    def __len__(self) -> int:
        return len(self.picks)

    def read(
        self, start: int = 0, stop: int | None = None, channels: Iterable[int] | None = None
    ) -> np.ndarray:
        """Return a copy of a stretch of these channels; by default of all."""
        rows = list(self.picks) if channels is None else [self.picks[k] for k in channels]
        return self.samples[rows, start : self.n_times if stop is None else min(stop, self.n_times)]

    def weighted_sums(
        self, weights: np.ndarray, start: int = 0, stop: int | None = None, threads: int = 1
    ) -> np.ndarray:
        """Combine the channels by weights (sums × channels), giving sums × samples as float32."""
        stop = self.n_times if stop is None else stop
        used = np.flatnonzero(weights.any(axis=0))
        sums = np.empty((len(weights), stop - start), np.float32)

        def combine(first: int) -> None:
            last = min(first + BLOCK_SAMPLES, stop)
            block = self.read(first, last, used).astype(float, copy=False)
            sums[:, first - start : last - start] = weights[:, used] @ block

        parallel_map(combine, range(start, stop, BLOCK_SAMPLES), threads)
        return sums
