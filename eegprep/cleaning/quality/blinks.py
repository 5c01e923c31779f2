"""Counting blinks in the EEG channels, by their shape and their distribution over the scalp.

A blink is one smooth positive wave of a few tenths of a second. It is on both sides of the
forehead, and falls off steeply behind it. Slow waves and K-complexes swing both ways and reach
the vertex, movements show all over the cap, and an electrode pops abruptly and alone.
The criteria are our own.
"""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from eegprep.cleaning.filters import Fir
from eegprep.cleaning.numerics import robust_sd
from eegprep.cleaning.quality.measures import Signals

# In head coordinates. Angles are taken at the centre, from the direction of the eyebrows.
_HEAD_CENTRE_M = np.array([0.0, 0.01, 0.04])
_TO_EYEBROWS = np.array([0.0, 0.99, -0.14])
_POLE_DEGREES = 21.0  # Up to Fp1.
_FOREHEAD_DEGREES = 38.0  # Up to AF3 and AF7.
_FRONTAL_DEGREES = 65.0  # Up to the row from F7 to F8.
_CENTRAL_DEGREES = 100.0  # Up to the row from T7 to T8.
_OFF_MIDLINE_M = 0.01
_GAIN_BEHIND_POLE = 0.75

_MIN_HEIGHT_UV = 40.0
_MIN_HEIGHT_SD = 3.5
_WIDTH_S = (0.05, 0.4)
_HALF_WINDOW_S = 0.4
# The rest are shares of the blink's height at the forehead.
_MIN_RETURN = 0.4
_MAX_DIP_BEFORE = 0.8
_MAX_DIP_AFTER = 1.2  # An amplifier's high-pass leaves a deep one.
_MAX_STEP = 0.62  # Within 16 ms; a pop is more abrupt.
_MIN_ON_EACH_SIDE = 0.4
_MIN_FRONTAL = 0.1
_MAX_FRONTAL = 0.7
_MAX_SPREAD_ELSEWHERE = 0.5


@dataclass(frozen=True)
class Zones:
    """Masks of the channels, by their distance from the eyes."""

    forehead: np.ndarray
    left: np.ndarray
    right: np.ndarray
    """The forehead channels on either side of the midline."""
    frontal: np.ndarray
    elsewhere: np.ndarray
    far: np.ndarray
    """The part of ``elsewhere`` against which the others are measured."""
    forehead_gain: float
    """How much of a blink the forehead channels are expected to have; 1 with Fp1, Fpz or Fp2."""


def scalp_zones(points: np.ndarray) -> Zones | None:
    """Sort the channels by their positions (channels × 3, in m; NaN for those not to use).

    Returns None if they cannot tell a blink from other waves. That takes a channel on the
    forehead, one far from it, and one between them.
    """
    outwards = points - _HEAD_CENTRE_M
    cosines = outwards @ _TO_EYEBROWS / np.linalg.norm(outwards, axis=1)
    degrees = np.degrees(np.arccos(np.clip(cosines, -1, 1)))
    forehead, elsewhere = degrees <= _FOREHEAD_DEGREES, degrees > _FRONTAL_DEGREES
    frontal = (degrees > _FOREHEAD_DEGREES) & (degrees <= _FRONTAL_DEGREES)
    far = degrees > _CENTRAL_DEGREES
    if not far.any():
        far = elsewhere
    if not (forehead.any() and far.any() and (frontal | elsewhere & ~far).any()):
        return None
    left, right = (forehead & (side * points[:, 0] > _OFF_MIDLINE_M) for side in (-1, 1))
    gain = 1.0 if (degrees <= _POLE_DEGREES).any() else _GAIN_BEHIND_POLE
    return Zones(forehead, left, right, frontal, elsewhere, far, gain)


def detect_blinks(signals: Signals, zones: Zones, sfreq: float, spans: np.ndarray) -> np.ndarray:
    """Find the samples at which blinks peak, whatever the reference.

    Parameters
    ----------
    signals
        The EEG channels.
    zones
        Where those channels lie, from `scalp_zones`.
    spans
        The unbroken stretches of samples to search. Nothing outside them has any effect.

    Returns
    -------
    peaks
        One sample for each blink.
    """
    half_window = round(_HALF_WINDOW_S * sfreq)
    spans = spans[np.diff(spans)[:, 0] > 2 * half_window]
    if not len(spans):
        return np.zeros(0, dtype=int)
    contrast = signals.mixed(zones.forehead / zones.forehead.sum() - zones.far / zones.far.sum())
    band_pass = Fir.band(sfreq, 1.0, 10.0)
    below_10_hz, below_30_hz = Fir.band(sfreq, None, 10.0), Fir.band(sfreq, None, 30.0)
    banded = [band_pass(contrast[start:stop]) for start, stop in spans]
    min_height_uv = max(_MIN_HEIGHT_UV, _MIN_HEIGHT_SD * float(robust_sd(np.concatenate(banded))))
    peaks = []
    for (start, stop), band in zip(spans, banded, strict=True):
        smooth, sharp = below_10_hz(contrast[start:stop]), below_30_hz(contrast[start:stop])
        for peak in signal.find_peaks(band, min_height_uv, distance=round(0.3 * sfreq))[0]:
            first, end = peak - half_window, peak + half_window + 1
            if first >= 0 and end <= len(band) and _has_blink_shape(smooth, sharp, peak, sfreq):
                channels = signals.piece(start + first, start + end)
                if _has_blink_topography(channels, smooth[first:end], zones):
                    peaks.append(start + peak)
    return np.array(peaks, dtype=int)


def _has_blink_shape(smooth: np.ndarray, sharp: np.ndarray, peak: int, sfreq: float) -> bool:
    """Whether a wave is a blink's, given the signal below 10 Hz and below 30 Hz."""
    half_window, second = round(_HALF_WINDOW_S * sfreq), round(sfreq)
    wave = smooth[peak - half_window : peak + half_window + 1]
    rise, fall = smooth[peak] - wave[:half_window].min(), smooth[peak] - wave[half_window:].min()
    if min(rise, fall) < _MIN_RETURN * max(rise, fall):
        return False  # A step, as from a change of gaze.
    baseline = np.median(smooth[max(peak - second, 0) : peak + second])
    height = smooth[peak] - baseline
    if rise - height >= _MAX_DIP_BEFORE * height or fall - height >= _MAX_DIP_AFTER * height:
        return False
    low = np.flatnonzero(wave < smooth[peak] - min(rise, fall) / 2)
    width_s = (low[low > half_window].min() - low[low < half_window].max() - 1) / sfreq
    lag, near = max(1, round(0.016 * sfreq)), round(0.1 * sfreq)
    around = sharp[peak - near : peak + near + 1]
    step = np.abs(around[lag:] - around[:-lag]).max()
    return bool(_WIDTH_S[0] <= width_s <= _WIDTH_S[1] and step < _MAX_STEP * min(rise, fall))


def _has_blink_topography(channels: np.ndarray, wave: np.ndarray, zones: Zones) -> bool:
    """Whether a wave is spread over the channels (channels × samples) as a blink is."""
    ramp = np.arange(len(wave)) - (len(wave) - 1) / 2
    detrended = wave - wave.mean(dtype=float) - ramp * (ramp @ wave) / (ramp @ ramp)
    gains = channels @ detrended
    gains = gains - np.median(gains[zones.far])
    height = gains[zones.forehead].mean()
    sides = [gains[side].mean() for side in (zones.left, zones.right) if side.any()]
    if height <= 0 or min(sides, default=height) < _MIN_ON_EACH_SIDE * max([height, *sides]):
        return False
    height /= zones.forehead_gain
    if zones.frontal.any():
        frontal = np.median(np.abs(gains[zones.frontal])) / height
        alone = zones.forehead.sum() == 1 and frontal < _MIN_FRONTAL
        if alone or frontal > _MAX_FRONTAL:
            return False
    spread = np.ptp(np.quantile(gains[zones.elsewhere], [0.1, 0.9]))
    return bool(spread < _MAX_SPREAD_ELSEWHERE * height)


def average_size(trace: np.ndarray, peaks: np.ndarray, sfreq: float, spans: np.ndarray) -> float:
    """Return the peak-to-peak at 1 to 10 Hz of the average blink in a signal, in its unit.

    The average is over 250 ms on either side of the ``peaks``. It is NaN for under three blinks.
    """
    if len(peaks) < 3:
        return np.nan
    half = round(0.25 * sfreq)
    band = Fir.band(sfreq, 1.0, 10.0)(trace, spans)
    return float(np.ptp(band[peaks[:, None] + np.arange(-half, half + 1)].mean(axis=0)))
