"""Working through many windows of a long recording, a few at a time.

A batch of windows fits the processor's cache, and no array grows with the recording. The batches
never depend on the number of threads, so neither does any rounding.
"""

import mmap
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from typing import Any, TypeVar

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from eegprep.readers.derivative import CleanedRaw

_VALUES_PER_BATCH = 2**20
_VALUES_MAPPED = 2**24
Item = TypeVar("Item")
Result = TypeVar("Result")


def map_lazily(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """Apply a function to each item, in threads, and yield the results in order.

    Only a few results wait at any time, so all of them together may be too large for memory.
    """
    if threads <= 1:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        waiting = deque[Future[Result]]()
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def side_by_side(tasks: Sequence[Callable[[], Result]], threads: int) -> list[Result]:
    """Call independent functions, in threads that see the caller's context variables."""
    with_context = [(copy_context(), task) for task in tasks]
    return list(map_lazily(lambda pair: pair[0].run(pair[1]), with_context, threads))


def batches(n_windows: int, values_per_window: int) -> list[slice]:
    """Divide windows into consecutive batches. A very large window is a batch of its own."""
    step = max(1, _VALUES_PER_BATCH // max(1, values_per_window))
    return [slice(k, min(k + step, n_windows)) for k in range(0, n_windows, step)]


def nearby_batches(starts: np.ndarray, size: int, n_channels: int) -> list[slice]:
    """Divide windows into batches for `read_windows`, which have no long gaps within them."""
    far = np.flatnonzero(np.abs(np.diff(starts)) > 2 * size) + 1
    return [
        slice(first + batch.start, first + batch.stop)
        for first, stop in pairwise([0, *far.tolist(), len(starts)])
        for batch in batches(stop - first, n_channels * size)
    ]


def read_windows(
    raw: mne.io.BaseRaw, picks: list[int] | slice, starts: np.ndarray, size: int
) -> np.ndarray:
    """Copy the windows that begin at these samples, as windows × channels × samples.

    All the time between them is read too, since each call of MNE costs as much as a short window.
    """
    first = int(starts.min())
    block = raw[picks, first : int(starts.max()) + size][0]
    return np.stack([block[:, start : start + size] for start in starts - first])


def read_windows_uv(
    raw: mne.io.BaseRaw, picks: list[int] | slice, starts: np.ndarray, size: int
) -> np.ndarray:
    """Do as `read_windows`, but in µV, and in float32 if that is how the samples are stored."""
    if isinstance(raw, CleanedRaw) and raw.is_as_stored:
        return raw.windows_uv(picks, starts, size)
    windows = read_windows(raw, picks, starts, size)
    windows *= 1e6
    return windows


def remove_means(windows: np.ndarray) -> None:
    """Subtract the mean along the last axis in place. Offsets go first, and cost no precision."""
    windows -= windows[..., :1].copy()
    windows -= np.einsum("...t->...", windows)[..., None] / windows.shape[-1]  # Quicker than mean.


def summed_densities(
    windows: np.ndarray, sfreq: float, taper_name: str = "hann", used: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Sum the windows' `numerics.power_densities`, with half the passes over the samples.

    Parameters
    ----------
    windows
        Windows × channels × samples. They are overwritten.
    used
        Mask of windows × channels to count, if not all.

    Returns
    -------
    by_channel, by_window
        The sums over windows and over channels, each with the frequencies along its last axis.
    """
    size = windows.shape[-1]
    taper = _taper(taper_name, size)
    remove_means(windows)
    windows *= taper.astype(windows.dtype)
    squares = fft.rfft(windows).view(windows.dtype)  # Real and imaginary parts, in turn.
    squares *= squares
    if used is not None:
        squares[~used] = 0
    scale = np.full(size // 2 + 1, 1 / (sfreq * (taper**2).sum()))
    scale[1 : (size + 1) // 2] *= 2
    sums = squares.sum(axis=0), squares.sum(axis=1)
    by_channel, by_window = (scale * (each[:, ::2] + each[:, 1::2]) for each in sums)
    return by_channel, by_window


@lru_cache(maxsize=8)
def _taper(name: str, size: int) -> np.ndarray:
    return signal.get_window(name, size)


@dataclass
class MappedRows:
    """Some rows of an array of channels × samples, which may be a mapped file.

    The pages of a file that were read count as the process's memory. They are given back whenever
    reading moves on to another stretch of the recording.
    """

    data: np.ndarray
    rows: Sequence[int]
    _stretch: int = field(default=0, init=False, repr=False, compare=False)

    def columns(self, start: int, stop: int, step: int = 1) -> np.ndarray:
        """Return a view of all rows of the array, from one sample to another."""
        self._move_to(start)
        return self.data[:, start:stop:step]

    def windows(self, starts: np.ndarray, size: int) -> np.ndarray:
        """Copy the windows that begin at these samples, as windows × rows × samples."""
        self._move_to(int(starts[0]))
        every_window = sliding_window_view(self.data, size, axis=1)
        return every_window[np.asarray(self.rows, int), starts[:, None]]

    def _move_to(self, sample: int) -> None:
        stretch = sample * len(self.data) // _VALUES_MAPPED
        if stretch != self._stretch:
            self._stretch = stretch
            _release_pages(self.data)


def _release_pages(data: np.ndarray) -> None:
    """Drop the pages of an array's file from memory, if it is mapped for reading only.

    The array stays usable, since they are read again when they are needed.
    """
    mapped: Any = data
    while isinstance(mapped.base, np.ndarray):
        mapped = mapped.base
    if isinstance(mapped, np.memmap) and mapped.mode == "r" and isinstance(mapped.base, mmap.mmap):
        mapped.base.madvise(mmap.MADV_DONTNEED)
