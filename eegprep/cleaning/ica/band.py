"""How much of ICLabel's band a recording holds, and what follows for its labels."""

import mne
import numpy as np
from scipy import ndimage

from eegprep import intervals
from eegprep.cleaning.ica.decomposition import BAND_HZ
from eegprep.cleaning.layout import good_spans
from eegprep.cleaning.numerics import cut_windows, median, parallel_map, power_densities
from eegprep.notes import Note
from eegprep.readers.recording import data_view

# Measured by filtering recordings: with less than this, muscle is missed or brain is removed.
_NEEDED_HZ = (2.0, 30.0)
_WINDOW_S = 2.0
_MAX_WINDOWS, _WINDOWS_AT_ONCE = 60, 6
_STEEPEST_EXPONENT = 4.0  # Of the power law by which unfiltered EEG falls.
_USUAL_EXPONENT = 2.0
_BELOW_NOTCH_HZ = 44.0
_FILTER_EDGE_DB = 6.0
_STOP_BAND_DB = 20.0


def available_band(
    raw: mne.io.BaseRaw, channels: list[str], threads: int = 1
) -> tuple[float, float]:
    """Return the lower and upper edge in Hz of the part of ICLabel's band that the channels hold.

    The sampling rate, the filters that ``raw.info`` states and the spectrum can each narrow it.
    """
    sfreq = raw.info["sfreq"]
    low_hz = max(BAND_HZ[0], raw.info["highpass"])
    high_hz = min(BAND_HZ[1], raw.info["lowpass"], sfreq / 2)
    size = round(_WINDOW_S * sfreq)
    starts = intervals.evenly_spaced(intervals.window_starts(good_spans(raw), size), _MAX_WINDOWS)
    if not len(starts):
        return low_hz, high_hz
    data, rows = data_view(raw), [raw.ch_names.index(name) for name in channels]
    hz = np.fft.rfftfreq(size, 1 / sfreq)
    in_range = (hz > 0.75 * BAND_HZ[0]) & (hz < min(1.5 * BAND_HZ[1], 0.49 * sfreq))

    def spectra(first: int) -> np.ndarray:
        windows = cut_windows(data, rows, starts[first : first + _WINDOWS_AT_ONCE], size)
        return _referenced_power(windows, sfreq)[..., in_range]

    power = np.vstack(parallel_map(spectra, range(0, len(starts), _WINDOWS_AT_ONCE), threads))
    decibels = 10 * np.log10(median(median(power.T.copy())).astype(float) + 1e-300)
    measured_low_hz = _highpass_hz(hz[in_range], decibels)
    measured_high_hz = _lowpass_hz(hz[in_range], decibels)
    # An edge that is read off the spectrum is imprecise, so a stated one near it is preferred.
    if measured_low_hz > 1.5 * low_hz:
        low_hz = float(round(measured_low_hz))
    if measured_high_hz < 0.9 * high_hz:
        high_hz = 5.0 * round(measured_high_hz / 5)
    return float(low_hz), float(high_hz)


def _referenced_power(windows: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the spectra of windows × channels × samples in the average reference."""
    # In float32, offsets would add their rounding to a stop band.
    windows = windows - windows[..., :1]
    windows -= windows.mean(axis=1, keepdims=True)
    return power_densities(windows, sfreq)


def _highpass_hz(hz: np.ndarray, decibels: np.ndarray) -> float:
    """Estimate a high-pass edge: where a spectrum rises to its background. 0 if there is none."""
    # A rhythm is narrower than an octave, so the lowest point of an octave is background.
    background = max(decibels[(hz >= start) & (hz <= 2 * start)].min() for start in hz[hz <= 20])
    deficit_db = background - decibels[0]
    # Unfiltered EEG falls from 1 to 2 Hz, also below a broad rhythm. So may a deep stop band.
    rises = np.interp(2 * hz[0], hz, decibels) > decibels[0]
    if deficit_db < (_FILTER_EDGE_DB if rises else _STOP_BAND_DB):
        return 0.0
    return float(hz[np.argmax(decibels >= background)])


def _lowpass_hz(hz: np.ndarray, decibels: np.ndarray) -> float:
    """Estimate a low-pass edge: where a spectrum falls faster than EEG does. Infinity if none."""
    smooth = ndimage.median_filter(decibels, round(5 * _WINDOW_S) + 1, mode="nearest")
    ceiling = np.maximum.accumulate(smooth[::-1])[::-1]  # It bridges a notch.
    for k in np.flatnonzero(hz >= 10):
        # A rhythm must not count as the level, so take the octave below, continued as 1/f.
        below = (hz >= hz[k] / 2) & (hz <= min(hz[k], _BELOW_NOTCH_HZ))
        level = (smooth - 10 * np.log10(hz[k] / hz))[below].min(initial=ceiling[k])
        ahead = (hz >= hz[k]) & (hz <= 1.5 * hz[k])
        fall_db, log_ratio = level - ceiling[ahead], 10 * np.log10(hz[ahead] / hz[k])
        if (fall_db > _STEEPEST_EXPONENT * log_ratio + _FILTER_EDGE_DB).any():
            is_attenuated = fall_db > _USUAL_EXPONENT * log_ratio + _FILTER_EDGE_DB
            return float(hz[ahead][np.argmax(is_attenuated)])
    return np.inf


def band_notes(band_hz: tuple[float, float], labels_decide: bool) -> list[Note]:
    """Tell the user if the `available_band` is narrower than the one ICLabel was trained on.

    The note is a warning only if the labels are doubtful and also choose the components to remove.
    """
    if band_hz == BAND_HZ:
        return []
    low_hz, high_hz = band_hz
    cause = (
        f"ICLabel was trained on {BAND_HZ[0]:g} to {BAND_HZ[1]:g} Hz, but by their sampling rate, "
        f"stated filters and spectrum these data hold only {low_hz:g} to {high_hz:g} Hz"
    )
    if low_hz > _NEEDED_HZ[0]:
        effect = "it may take brain activity for an artifact, and miss the eyes"
    elif high_hz < _NEEDED_HZ[1]:
        effect = "it misses most muscle"
    else:
        return [Note("adapted", f"{cause}, so it labelled the components from that band.")]
    if not labels_decide:
        return [Note("adapted", f"{cause}, so {effect}.")]
    remedy = 'Check the components, or set ica.selector = "mne".'
    return [Note("warning", f"{cause}, so {effect}. {remedy}")]
