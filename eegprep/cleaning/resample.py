"""Changing the sampling rate without moving anything in time."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from eegprep.cleaning.layout import is_break, segments
from eegprep.cleaning.numerics import each
from eegprep.errors import RecordingError
from eegprep.readers.events import Event
from eegprep.readers.recording import samples

_STEEP, _FRAMES = 3, 1024


def rate_ratio(old: float, sfreq: float) -> Fraction:
    """The new rate over the old, as it will be realised."""
    ratio = Fraction(sfreq / old).limit_denominator(5000)
    if not 0 < ratio <= 100:
        raise RecordingError(
            f"{old:g} Hz cannot be resampled to {sfreq:g} Hz. Change resample.sfreq."
        )
    return ratio


def described(old: float, new: float) -> dict[str, float]:
    """What the sidecar says of resampling."""
    nyquist = min(old, new) / 2
    return {"from_hz": old, "to_hz": new, "flat_to_hz": 0.8 * nyquist, "stop_hz": nyquist}


def resample(raw: mne.io.BaseRaw, sfreq: float, threads: int = 1) -> tuple[np.ndarray, float]:
    """Return all channels at the new rate, and that rate as realised by a ratio of integers.

    Each piece between breaks is filtered on its own, but all share one time grid. The
    anti-aliasing filter is flat to 80% of the lower Nyquist frequency and 80 dB down at it.
    """
    old = raw.info["sfreq"]
    up, down = rate_ratio(old, sfreq).as_integer_ratio()
    taps, beta = signal.kaiserord(80, 0.2 / max(up, down))
    kernel = signal.firwin(taps | 1, 0.9 / max(up, down), window=("kaiser", beta))
    reach = taps // (2 * up) + 1
    data, pieces = samples(raw), segments(raw)
    result = np.empty((len(data), -(-raw.n_times * up // down)))

    def convert(k: int) -> None:
        for start, stop in pieces:
            # Padded back to a sample that lies on both grids.
            origin = (start - reach) // down * down
            offset = data[k, start:stop].mean()
            padded = np.pad(data[k, start:stop] - offset, (start - origin, reach + down), "reflect")
            if up == 1 and down >= _STEEP:
                new = _decimate(padded, kernel, down)
            else:
                new = signal.resample_poly(padded, up, down, window=kernel)
            first, last, zero = -(-start * up // down), -(-stop * up // down), origin * up // down
            result[k, first:last] = new[first - zero : last - zero] + offset

    each(convert, range(len(data)), threads)
    return result, old * up / down


def breaks_on_grid(events: Sequence[Event], old: float, new: float) -> list[Event]:
    """The events, with each break at the first new sample that `resample` made from beyond it.

    Rounded to the nearest sample instead, a break could leave a piece with one of its neighbour's.
    """
    ratio = rate_ratio(old, new)

    def on_grid(time: float) -> float:
        return math.ceil(round(time * old) * ratio) / new

    moved = []
    for event in events:
        if event.is_bad and is_break(event.type):
            start, stop = on_grid(event.onset), on_grid(event.onset + (event.duration or 0))
            event = replace(event, onset=start, duration=event.duration and stop - start)
        moved.append(event)
    return moved


def _decimate(values: np.ndarray, kernel: np.ndarray, down: int) -> np.ndarray:
    """What `resample_poly` gives, by matrix products, which are several times as fast."""
    phases = np.pad(kernel, (0, -len(kernel) % down)).reshape(-1, down)
    count, lead = -(-len(values) // down), len(kernel) // 2
    frames = np.pad(values, (lead, (count + len(phases)) * down - lead - len(values)))
    frames, result = frames.reshape(-1, down), np.empty(count)
    for start in range(0, count, _FRAMES):
        size = min(_FRAMES, count - start)
        products = phases @ frames[start : start + size + len(phases)].T
        diagonals = sliding_window_view(products.ravel(), size)[:: products.shape[1] + 1]
        diagonals.sum(axis=0, out=result[start : start + size])
    return result
