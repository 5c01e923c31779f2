"""Spectra of each condition, from its epochs or its blocks."""

from collections.abc import Mapping
from dataclasses import replace

import mne
import numpy as np

from eegprep import intervals
from eegprep.analyses.spectra.measure.power import Spectrum, power_spectrum, window_size
from eegprep.cleaning.filters import PowerGain
from eegprep.cleaning.selection import Selection
from eegprep.config.spectra import SpectraSettings
from eegprep.errors import listed
from eegprep.notes import Note


def crop_to_window(
    spans: np.ndarray, onsets: np.ndarray, sfreq: float, settings: SpectraSettings
) -> np.ndarray:
    """Cut sample intervals to ``spectra.window``, which counts from each one's onset."""
    if settings.window is None:
        return spans
    first, last = (round(time_s * sfreq) for time_s in settings.window)
    starts = np.maximum(spans[:, 0], onsets + first)
    return np.column_stack([starts, np.maximum(starts, np.minimum(spans[:, 1], onsets + last + 1))])


def good_parts(spans: np.ndarray, selection: Selection) -> np.ndarray:
    """The unbroken stretches of some blocks that count."""
    outside = intervals.complement(intervals.merge(spans), selection.n_times)
    return replace(selection, excluded=np.vstack([selection.excluded, outside])).good()


def epoch_window_size(
    spans: Mapping[str, np.ndarray], sfreq: float, settings: SpectraSettings
) -> int:
    """The samples in a window: the usual number, or fewer if the shortest epoch holds no more.

    All conditions get the same, since a band's power depends on it a little. An epoch's last
    sample is spared, so that an epoch of 1 s gives steps of 1 Hz.
    """
    shortest = min(int(np.diff(each).min()) for each in spans.values())
    return min(window_size(sfreq, settings), shortest - 1)


def condition_spectra(
    raw: mne.io.BaseRaw,
    spans: Mapping[str, np.ndarray],
    size: int,
    selection: Selection,
    settings: SpectraSettings,
    filter_gain: PowerGain | None,
    notes: list[Note],
    threads: int = 1,
) -> dict[str, Spectrum]:
    """Compute Welch's spectrum of each condition, in windows of ``size`` samples within its spans.

    A channel loses the windows that touch its own marks in ``selection``. A condition in which no
    window is left has no spectrum, and ``notes`` gets a warning.
    """
    own_marks = replace(selection, excluded=intervals.as_intervals(()))
    spectra = {
        name: power_spectrum(raw, settings, False, own_marks, filter_gain, (each, size), threads)
        for name, each in spans.items()
    }
    if empty := [name for name, spectrum in spectra.items() if not spectrum.n_windows.any()]:
        text = f"{listed(empty)} has no good stretch of {size / raw.info['sfreq']:.3g} s"
        notes.append(Note("warning", f"{text}, and so no spectrum."))
    return {name: spectrum for name, spectrum in spectra.items() if name not in empty}
