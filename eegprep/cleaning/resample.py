"""Changing the sampling rate without moving anything in time."""

from fractions import Fraction

import mne
import numpy as np
from scipy import signal

from eegprep.cleaning.layout import segments
from eegprep.cleaning.numerics import each
from eegprep.errors import RecordingError
from eegprep.readers.recording import samples


def resample(raw: mne.io.BaseRaw, sfreq: float, threads: int = 1) -> tuple[np.ndarray, float]:
    """Return all channels at the new rate, and that rate as realised by a ratio of integers.

    Each piece between breaks is filtered on its own, but all share one time grid. The
    anti-aliasing filter is flat to 80% of the lower Nyquist frequency and 80 dB down at it.
    """
    old = raw.info["sfreq"]
    ratio = Fraction(sfreq / old).limit_denominator(5000)
    if not 0 < ratio <= 100:
        raise RecordingError(
            f"{old:g} Hz cannot be resampled to {sfreq:g} Hz. Change resample.sfreq."
        )
    up, down = ratio.numerator, ratio.denominator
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
            new = signal.resample_poly(padded, up, down, window=kernel)
            first, last, zero = -(-start * up // down), -(-stop * up // down), origin * up // down
            result[k, first:last] = new[first - zero : last - zero] + offset

    each(convert, range(len(data)), threads)
    return result, old * up / down
