"""How much of ICLabel's band a recording holds, and what follows for its labels."""

import mne
import numpy as np
from scipy import ndimage

from eegprep import intervals
from eegprep.cleaning.ica.fit import BAND_HZ
from eegprep.cleaning.layout import good_spans
from eegprep.cleaning.numerics import densities
from eegprep.notes import Note
from eegprep.readers.recording import samples

# Measured by filtering recordings: with less than this, muscle is missed or brain is removed.
_NEEDED_HZ = (2.0, 30.0)
_WINDOW_S = 2.0
_MOST_WINDOWS = 60
_STEEPEST_EXPONENT = 4.0  # Of the power law by which unfiltered EEG falls.
_USUAL_EXPONENT = 2.0
_BELOW_NOTCH_HZ = 44.0
_FILTERED_DB = 6.0
_STOPPED_DB = 20.0


def held_band(raw: mne.io.BaseRaw, channels: list[str]) -> tuple[float, float]:
    """The part in Hz of ICLabel's band that these channels hold.

    The sampling rate, the filters that ``raw.info`` states and the spectrum can each narrow it.
    """
    sfreq = raw.info["sfreq"]
    low = max(BAND_HZ[0], raw.info["highpass"])
    high = min(BAND_HZ[1], raw.info["lowpass"], sfreq / 2)
    size = round(_WINDOW_S * sfreq)
    starts = intervals.spread(intervals.window_starts(good_spans(raw), size), _MOST_WINDOWS)
    if not len(starts):
        return low, high
    data, rows = samples(raw), [raw.ch_names.index(name) for name in channels]
    hz = np.fft.rfftfreq(size, 1 / sfreq)
    wanted = (hz > 0.75 * BAND_HZ[0]) & (hz < min(1.5 * BAND_HZ[1], 0.49 * sfreq))
    windows = (data[rows, start : start + size] for start in starts)
    power = [densities(each - each.mean(axis=0), sfreq)[:, wanted] for each in windows]
    decibels = 10 * np.log10(np.median(np.median(power, axis=0), axis=0) + 1e-300)
    seen_low, seen_high = _highpass_hz(hz[wanted], decibels), _lowpass_hz(hz[wanted], decibels)
    # An edge in the spectrum is rough, so a known one near it stands.
    if seen_low > 1.5 * low:
        low = float(round(seen_low))
    if seen_high < 0.9 * high:
        high = 5.0 * round(seen_high / 5)
    return float(low), float(high)


def _highpass_hz(hz: np.ndarray, decibels: np.ndarray) -> float:
    """Where a spectrum that starts far below its background reaches it; else 0."""
    # A rhythm is narrower than an octave, so the lowest point of an octave is background.
    background = max(decibels[(hz >= start) & (hz <= 2 * start)].min() for start in hz[hz <= 20])
    lack = background - decibels[0]
    # Unfiltered EEG falls from 1 to 2 Hz, also below a broad rhythm. So may a deep stop band.
    rises = np.interp(2 * hz[0], hz, decibels) > decibels[0]
    if lack < (_FILTERED_DB if rises else _STOPPED_DB):
        return 0.0
    return float(hz[np.argmax(decibels >= background)])


def _lowpass_hz(hz: np.ndarray, decibels: np.ndarray) -> float:
    """Where a spectrum starts to fall for good, and faster than EEG does; else infinity."""
    smooth = ndimage.median_filter(decibels, round(5 * _WINDOW_S) + 1, mode="nearest")
    ceiling = np.maximum.accumulate(smooth[::-1])[::-1]  # It bridges a notch.
    for k in np.flatnonzero(hz >= 10):
        # A rhythm must not count as the level, so take the octave below, continued as 1/f.
        below = (hz >= hz[k] / 2) & (hz <= min(hz[k], _BELOW_NOTCH_HZ))
        level = (smooth - 10 * np.log10(hz[k] / hz))[below].min(initial=ceiling[k])
        ahead = (hz >= hz[k]) & (hz <= 1.5 * hz[k])
        fall, distance = level - ceiling[ahead], 10 * np.log10(hz[ahead] / hz[k])
        if (fall > _STEEPEST_EXPONENT * distance + _FILTERED_DB).any():
            return float(hz[ahead][np.argmax(fall > _USUAL_EXPONENT * distance + _FILTERED_DB)])
    return np.inf


def band_notes(band_hz: tuple[float, float], labels_decide: bool) -> list[Note]:
    """What to tell of a `held_band`. It is a warning only if doubtful labels choose components."""
    if band_hz == BAND_HZ:
        return []
    low, high = band_hz
    cause = (
        f"ICLabel was trained on {BAND_HZ[0]:g} to {BAND_HZ[1]:g} Hz, but by their sampling rate, "
        f"stated filters and spectrum these data hold only {low:g} to {high:g} Hz"
    )
    if low > _NEEDED_HZ[0]:
        effect = "it may take brain activity for an artifact, and miss the eyes"
    elif high < _NEEDED_HZ[1]:
        effect = "it misses most muscle"
    else:
        return [Note("adapted", f"{cause}, so it labelled the components from that band.")]
    if not labels_decide:
        return [Note("adapted", f"{cause}, so {effect}.")]
    remedy = 'Check the components, or set ica.selector = "mne".'
    return [Note("warning", f"{cause}, so {effect}. {remedy}")]
