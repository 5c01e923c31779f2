"""Changing the sampling rate without moving anything in time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

import mne
import numpy as np
from scipy import signal

from eegprep.cleaning.layout import is_break, unbroken_pieces
from eegprep.cleaning.numerics import parallel_map
from eegprep.errors import RecordingError
from eegprep.readers.events import Event
from eegprep.readers.recording import data_view

_MAX_MATRIX_FACTORS = 2**18
"""Up to this product of the two factors, matrix products are faster than SciPy's filter."""
_FRAME_OUTPUTS = 32
_BLOCK_VALUES = 2**17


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
    polyphase = _polyphase_filter(kernel.astype(data.dtype), up, down)

    def convert(k: int) -> None:
        for start, stop in pieces:
            # Padded back to a sample that lies on both grids.
            origin = (start - reach) // down * down
            offset = data[k, start:stop].mean(dtype=np.float64).astype(data.dtype)
            padded = np.pad(data[k, start:stop] - offset, (start - origin, reach + down), "reflect")
            converted = polyphase(padded)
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


def _polyphase_filter(kernel: np.ndarray, up: int, down: int) -> Callable[[np.ndarray], np.ndarray]:
    """Make a function that does what `resample_poly` does with this kernel, but faster.

    The signal is cut into frames that hold a whole number of samples at both rates. Each new frame
    is then the same weighted sum of a few old ones, which matrix products can compute.
    """
    if up * down > _MAX_MATRIX_FACTORS:
        return partial(signal.resample_poly, up=up, down=down, window=kernel)
    repeats, half = max(_FRAME_OUTPUTS // up, 1), len(kernel) // 2
    old_size, new_size, lead = repeats * down, repeats * up, half // up
    n_matrices = math.ceil((old_size + 2 * lead + 1) / old_size)
    old_times = up * (np.arange(n_matrices * old_size) - lead)
    weights = np.empty((len(old_times), new_size), kernel.dtype)
    padded_kernel = up * np.pad(kernel, 1)  # Any tap beyond the kernel is clipped to these zeros.
    for k in range(new_size):
        weights[:, k] = padded_kernel.take(1 + half + k * down - old_times, mode="clip")
    matrices, step = weights.reshape(-1, old_size, new_size), max(_BLOCK_VALUES // old_size, 16)

    def apply(values: np.ndarray) -> np.ndarray:
        count = math.ceil(len(values) / old_size)
        after = (count + n_matrices) * old_size - lead - len(values)
        frames = np.pad(values, (lead, after)).reshape(-1, old_size)
        result = np.zeros((count, new_size), values.dtype)
        for start in range(0, count, step):
            block = result[start : start + step]
            for shift, matrix in enumerate(matrices, start):
                block += frames[shift : shift + len(block)] @ matrix
        return result.ravel()

    return apply
