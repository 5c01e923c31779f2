"""What the taper, the overlap and the average of Welch's method do to its estimate."""

import math
from functools import cache

import numpy as np
from scipy import fft, signal

from eegprep.config.spectra import SpectraSettings

_REFERENCE_SIZE = 1000
"""The samples of the window on which a taper's shape is judged. Its real size hardly matters."""
_MIN_BIN_CORRELATION = 0.05


def hop_size(size: int, overlap: float) -> int:
    """The samples from one window's start to the next one's, with the overlap rounded down."""
    return max(size - math.floor(size * overlap + 1e-9), 1)


def median_bias(n_windows: int) -> float:
    """The expected median of so many windows' power over its mean, if the signal is noise.

    That is ``1 - 1/2 + 1/3 - … + 1/n`` for an odd number n (Allen et al., 2012), which tends to
    ln 2. An even number takes the value of the odd one below it, as in SciPy.
    """
    k = np.arange(1, (n_windows - 1) // 2 * 2 + 2)
    return float(((-1.0) ** (k + 1) / k).sum())


def window_worth(settings: SpectraSettings) -> float:
    """What a window adds to the precision, relative to the mean of half-overlapping Hann windows.

    Windows that overlap more share more samples. The median of many windows has ``1 / ln² 2`` times
    the variance of their mean, or less if they overlap much.
    """
    worth = _redundancy("hann", 0.5) / _redundancy(settings.taper, settings.overlap)
    return worth * math.log(2) ** 2 if settings.average == "median" else worth


@cache
def bin_correlations(taper: str) -> np.ndarray:
    """The correlation of noise's power between bins that are 1, 2, … apart, while it matters.

    It is ``|Σ w² exp(-2πikn/N)|² / (Σ w²)²`` for the taper w and a distance of k bins: 4/9 between
    adjacent bins under a Hann taper.
    """
    energy = signal.get_window(taper, _REFERENCE_SIZE) ** 2
    correlations = np.abs(fft.rfft(energy)[1:] / energy.sum()) ** 2
    return correlations[correlations > _MIN_BIN_CORRELATION]


@cache
def _redundancy(taper: str, overlap: float) -> float:
    """How many overlapping windows are worth one independent window, for the power in a band."""
    energy = signal.get_window(taper, _REFERENCE_SIZE) ** 2
    shared = np.correlate(energy, energy, "full")[_REFERENCE_SIZE - 1 :]
    hop = hop_size(_REFERENCE_SIZE, overlap)
    return float(1 + 2 * shared[hop::hop].sum() / shared[0])
