"""The peak alpha frequency of a spectrum.

This method is our own. No model of the aperiodic background is fitted, because knees, noise floors
and filters each bend it in their own way. A peak is instead compared with its flanks, which are the
bins just below and just above it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import signal, special

from eegprep.analyses.spectra.measure.welch import bin_correlations, window_worth
from eegprep.cleaning.numerics import interpolate_peak
from eegprep.config.spectra import SpectraSettings


class _Test(NamedTuple):
    """An F-test of whether one power is more than ``min_ratio`` times another."""

    min_ratio: float
    max_p: float


_HALF_WIDTHS_HZ = (0.5, 1.0, 1.5, 2.0, 3.0, 4.0)
# The ratios allow for a background that is not quite a power law.
_OVER_BACKGROUND = _Test(min_ratio=1.2, max_p=3e-4)
_OVER_FLANK = _Test(min_ratio=1.1, max_p=1e-3)
_OVER_TREND = _Test(min_ratio=1.2, max_p=0.05)
_MAX_BEND = 2.0


def is_spindle_band(name: str) -> bool:
    """Whether a band's name says that it holds sleep spindles."""
    return "sigma" in name.lower() or "spindle" in name.lower()


def search_range(settings: SpectraSettings) -> tuple[float, float]:
    """Give the frequencies in Hz between which the alpha peak is looked for.

    That is ``spectra.alpha_hz`` if it was changed. Otherwise changed alpha bands in
    ``spectra.bands`` take its place, and it ends where a sigma or spindle band starts.
    """
    default = SpectraSettings()
    # Values decide, not who set them: a printed settings file sets every default.
    if settings.alpha_hz != default.alpha_hz:
        return settings.alpha_hz
    low, high = settings.alpha_hz
    alpha_bands = [band for name, band in settings.bands.items() if "alpha" in name.lower()]
    if alpha_bands and alpha_bands != [default.bands["alpha"]]:
        low = min(start for start, _ in alpha_bands)
        high = max(stop for _, stop in alpha_bands)
    for name, (start, _) in settings.bands.items():
        if is_spindle_band(name) and low < start < high:
            high = start
    return low, high


def alpha_peak(
    hz: np.ndarray,
    power: np.ndarray,
    n_windows: int,
    passband: tuple[float, float],
    settings: SpectraSettings,
) -> float:
    """Find the frequency of the alpha peak that stands highest above its flanks.

    A peak's height is ``log(P / B)``. P is its power, and B is the value at its frequency of the
    power law through its two flanks. Flanks are tried at distances from 0.5 to 4 Hz, and F-tests
    decide whether the peak is more than noise or a bend of the background.

    Parameters
    ----------
    hz, power
        A Welch spectrum in even steps from 0 Hz.
    n_windows
        The number of windows in it.
    passband
        The frequencies in Hz that filtering has left. No others are looked at.
    settings
        They give the `search_range`, and how the windows were tapered, overlapped and averaged.

    Returns
    -------
    float
        The frequency in Hz, interpolated between bins. It is NaN if no peak stands out.
    """
    low, high = search_range(settings)
    in_passband = np.flatnonzero((hz > 0) & (hz >= passband[0]) & (hz <= passband[1]))[:-1]
    if not len(in_passband) or not (power[in_passband] > 0).all():
        return np.nan
    # Even Hann windows that overlap by half are not quite independent.
    n_independent = max(1, 0.9 * window_worth(settings) * n_windows)
    correlations = bin_correlations(settings.taper)
    spectrum = _Spectrum(hz[in_passband], power[in_passband], n_independent, correlations)
    logs = np.log(spectrum.power)
    half_widths = {max(1, round(width / hz[1])) for width in _HALF_WIDTHS_HZ}
    best_hz, best_height = np.nan, 0.0
    for peak in signal.find_peaks(logs)[0]:
        peak_hz = spectrum.hz[0] + hz[1] * interpolate_peak(logs, peak)[0]
        if low <= peak_hz <= high:
            height = max(_peak_height(spectrum, peak, bins) for bins in half_widths)
            if height > best_height:
                best_hz, best_height = peak_hz, height
    return float(best_hz)


@dataclass(frozen=True)
class _Level:
    """An estimate of the power at one frequency, with its degrees of freedom."""

    log_hz: float
    log_power: float
    df: float

    def power_law(self, other: "_Level", log_hz: float) -> "_Level":
        """Evaluate the power law through this level and another at a third frequency."""
        share = (log_hz - self.log_hz) / (other.log_hz - self.log_hz)
        log_power = (1 - share) * self.log_power + share * other.log_power
        df = 1 / ((1 - share) ** 2 / self.df + share**2 / other.df)
        return _Level(log_hz, log_power, df)

    def exceeds(self, other: "_Level", test: _Test) -> bool:
        """Whether this level is significantly more than ``test.min_ratio`` times the other."""
        ratio = np.exp(self.log_power - other.log_power) / test.min_ratio
        return bool(special.fdtrc(self.df, other.df, ratio) < test.max_p)


@dataclass(frozen=True)
class _Spectrum:
    """The part of a Welch spectrum that lies in the pass band."""

    hz: np.ndarray
    power: np.ndarray
    n_independent: float
    """The number of independent windows whose mean would be as precise."""
    correlations: np.ndarray
    """The correlation of the power between bins that are 1, 2, … apart."""

    def level(self, start: int, stop: int) -> _Level | None:
        """The mean power of a range of bins, or None if all of them lie outside the spectrum."""
        bins = slice(max(start, 0), max(stop, 0))
        if not (count := len(self.hz[bins])):
            return None
        n_pairs = np.maximum(count - 1 - np.arange(len(self.correlations)), 0)
        independent = count**2 / (count + 2 * n_pairs @ self.correlations) * self.n_independent
        log_hz, power = np.log(self.hz[bins]).sum() / count, self.power[bins].sum() / count
        return _Level(log_hz, np.log(power), 2 * independent)


def _peak_height(spectrum: _Spectrum, peak: int, half_width: int) -> float:
    """The log ratio of a peak to flanks that start so many bins away, or 0 for no true peak.

    From low to high frequencies, four ranges of bins are compared: one far below the peak, the
    lower flank, the top of the peak, and the upper flank.
    """
    top_half_width, flank_width = half_width // 3, max(2, 2 * half_width // 3)
    start, stop = peak - half_width + 1, peak + half_width
    flank_start = start - flank_width
    if flank_start <= 0:  # Nothing lies far below.
        return 0.0
    if spectrum.power[peak] < spectrum.power[peak - half_width // 2 : stop].max():
        return 0.0
    below = spectrum.level(flank_start, start)
    top = spectrum.level(peak - top_half_width, peak + top_half_width + 1)
    above = spectrum.level(stop, stop + flank_width)
    if top is None or below is None or above is None:
        return 0.0
    background = below.power_law(above, top.log_hz)
    if not top.exceeds(background, _OVER_BACKGROUND):
        return 0.0
    far_below = spectrum.level(min(flank_start // 2, flank_start - flank_width), flank_start)
    if far_below is None:
        return 0.0
    # A knee or a filter passes that test too. But it bends the spectrum down from the trend
    # that it had at lower frequencies, whereas a rhythm lifts it.
    is_over_trend = top.exceeds(below.power_law(far_below, top.log_hz), _OVER_TREND)
    if top.exceeds(below, _OVER_FLANK) and top.exceeds(above, _OVER_FLANK):
        is_peak = is_over_trend or far_below.log_power > below.log_power
    else:
        # On a steep slope a rhythm is only a shoulder, after which the trend resumes.
        bend = below.power_law(far_below, above.log_hz).log_power - above.log_power
        is_peak = is_over_trend and bend < np.log(_MAX_BEND) and top.log_power > above.log_power
    return float(np.log(spectrum.power[peak]) - background.log_power) if is_peak else 0.0
