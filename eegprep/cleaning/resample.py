"""Changing the sampling rate without moving anything in time."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from eegprep.cleaning.layout import is_break, unbroken_pieces
from eegprep.cleaning.numerics import parallel_map
from eegprep.errors import RecordingError
from eegprep.readers.events import Event
from eegprep.readers.recording import data_view

_MIN_DECIMATION = 3
"""From this whole factor on, `_decimate` is faster than SciPy."""
_BLOCK_FRAMES = 1024


def rate_ratio(old_hz: float, sfreq: float) -> Fraction:
    """Approximate the new rate ``sfreq`` over the old one by a ratio of integers."""
    ratio = Fraction(sfreq / old_hz).limit_denominator(5000)
    if not 0 < ratio <= 100:
        raise RecordingError(
            f"{old_hz:g} Hz cannot be resampled to {sfreq:g} Hz. Change resample.sfreq."
        )
    return ratio


def resampled_length(n_times: int, old_hz: float, sfreq: float) -> int:
    """Return the number of samples that `resample` makes of ``n_times``."""
    return math.ceil(int(n_times) * rate_ratio(old_hz, sfreq))


def resampling_details(old_hz: float, new_hz: float) -> dict[str, float]:
    """Return the sidecar's details of resampling from one rate to another."""
    nyquist = min(old_hz, new_hz) / 2
    return {"from_hz": old_hz, "to_hz": new_hz, "flat_to_hz": 0.8 * nyquist, "stop_hz": nyquist}


def resample(raw: mne.io.BaseRaw, sfreq: float, threads: int = 1) -> tuple[np.ndarray, float]:
    """Resample all channels by a polyphase filter. The recording is not changed.

    Each piece between breaks is filtered on its own, but all share one time grid. The anti-aliasing
    filter is flat to 80% of the lower Nyquist frequency and 80 dB down at it.

    Parameters
    ----------
    sfreq
        The wanted rate in Hz.

    Returns
    -------
    data
        Channels × samples at the new rate, in the recording's units.
    sfreq
        The rate in Hz that `rate_ratio` really gives.
    """
    old_hz = raw.info["sfreq"]
    up, down = rate_ratio(old_hz, sfreq).as_integer_ratio()
    taps, beta = signal.kaiserord(80, 0.2 / max(up, down))
    kernel = signal.firwin(taps | 1, 0.9 / max(up, down), window=("kaiser", beta))
    reach = taps // (2 * up) + 1
    data, pieces = data_view(raw), unbroken_pieces(raw)
    result = np.empty((len(data), resampled_length(raw.n_times, old_hz, sfreq)), data.dtype)

    def convert(k: int) -> None:
        for start, stop in pieces:
            # Padded back to a sample that lies on both grids.
            origin = (start - reach) // down * down
            offset = data[k, start:stop].mean(dtype=np.float64)
            padded = np.pad(data[k, start:stop] - offset, (start - origin, reach + down), "reflect")
            if up == 1 and down >= _MIN_DECIMATION:
                converted = _decimate(padded, kernel, down)
            else:
                converted = signal.resample_poly(padded, up, down, window=kernel)
            first, last = -(-start * up // down), -(-stop * up // down)  # Both are rounded up.
            new_origin = origin * up // down
            result[k, first:last] = converted[first - new_origin : last - new_origin] + offset

    parallel_map(convert, range(len(data)), threads)
    return result, old_hz * up / down


def breaks_on_grid(events: Sequence[Event], old_hz: float, new_hz: float) -> list[Event]:
    """Move each break among the events to the first new sample that was made from beyond it.

    Rounded to the nearest sample instead, a break could leave a piece with one of its neighbour's.
    """
    ratio = rate_ratio(old_hz, new_hz)

    def on_grid(time: float) -> float:
        return math.ceil(round(time * old_hz) * ratio) / new_hz

    moved = []
    for event in events:
        if event.is_bad and is_break(event.type):
            start, stop = on_grid(event.onset), on_grid(event.onset + (event.duration or 0))
            event = replace(event, onset=start, duration=event.duration and stop - start)
        moved.append(event)
    return moved


def _decimate(values: np.ndarray, kernel: np.ndarray, down: int) -> np.ndarray:
    """Decimate as `resample_poly` does, but by matrix products, which are several times as fast."""
    phases = np.pad(kernel, (0, -len(kernel) % down)).reshape(-1, down)
    count, lead = -(-len(values) // down), len(kernel) // 2
    frames = np.pad(values, (lead, (count + len(phases)) * down - lead - len(values)))
    frames, result = frames.reshape(-1, down), np.empty(count)
    for start in range(0, count, _BLOCK_FRAMES):
        size = min(_BLOCK_FRAMES, count - start)
        products = phases @ frames[start : start + size + len(phases)].T
        diagonals = sliding_window_view(products.ravel(), size)[:: products.shape[1] + 1]
        diagonals.sum(axis=0, out=result[start : start + size])
    return result
