"""The peak alpha frequency of a spectrum."""

import numpy as np
from scipy import signal, stats

from eegprep.cleaning.numerics import refined
from eegprep.config.spectra import SpectraSettings

DESCRIPTION = (
    "Frequency of the peak in spectra.alpha_hz that stands highest above the aperiodic background, "
    "interpolated; n/a if none stands out."
)
_PEAK_CHANCE = 1e-3
_PEAK_MARGIN = 1.25  # For a background that is not quite a power law.


def alpha_peak(
    hz: np.ndarray,
    power: np.ndarray,
    windows: int,
    passband: tuple[float, float],
    settings: SpectraSettings,
) -> float:
    """The frequency of the peak that stands highest above the aperiodic background; else NaN.

    The background is a power law through the spectrum on both sides of the range.
    """
    low, high = settings.alpha_hz
    below = (hz >= max(low / 3, passband[0])) & (hz < low)
    above = (hz > high) & (hz <= min(2 * high, passband[1]))
    if not below.any() or not above.any() or not (power[1:-1] > 0).all():
        return np.nan
    logs, places = np.log(power + 1e-300), np.log(np.maximum(hz, hz[1]))
    xs, ys = ([np.median(x[side]) for side in (below, above)] for x in (places, logs))
    excess = logs - np.interp(places, xs, ys)
    freedom = 2 * max(1, 0.9 * windows)  # Overlapping windows are not quite independent.
    least = np.log(_PEAK_MARGIN * stats.chi2.isf(_PEAK_CHANCE, freedom) / freedom)
    peaks = [k for k in signal.find_peaks(logs)[0] if low <= hz[k] <= high and excess[k] > least]
    return hz[1] * refined(logs, max(peaks, key=lambda k: excess[k]))[0] if peaks else np.nan
