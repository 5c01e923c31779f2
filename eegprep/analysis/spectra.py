"""Welch spectra that leave out bad time."""

from dataclasses import dataclass

import mne
import numpy as np

from eegprep import intervals
from eegprep.cleaning.layout import eeg_picks, good_spans
from eegprep.cleaning.numerics import densities
from eegprep.config.analysis import SpectraSettings
from eegprep.errors import RecordingError
from eegprep.notes import Note

_BATCH_VALUES = 2**21


@dataclass(frozen=True)
class Spectrum:
    """Power density in V²/Hz, as EEG channels × frequencies; NaN for a bad channel."""

    frequencies: np.ndarray
    power: np.ndarray
    channels: list[str]
    windows: int
    window_s: float
    notes: list[Note]


def welch(raw: mne.io.BaseRaw, settings: SpectraSettings) -> Spectrum:
    """Average half-overlapping windows that each lie wholly in good, unbroken time."""
    sfreq, notes = raw.info["sfreq"], []
    size = max(2, round(sfreq / settings.resolution))
    hop = size - size // 2
    frequencies = np.arange(size // 2 + 1) * sfreq / size
    band = (frequencies >= settings.fmin - 1e-6) & (frequencies <= settings.fmax + 1e-6)
    if settings.fmax > sfreq / 2:
        cause = f"A sampling rate of {sfreq:g} Hz holds nothing above {sfreq / 2:g} Hz"
        notes.append(settings.adapt("fmax", cause, "the spectrum ends there"))
    picks = eeg_picks(raw, bad=True)
    total, count = np.zeros((len(picks), len(frequencies))), 0
    batch = max(1, _BATCH_VALUES // (len(picks) * size))
    for span in good_spans(raw):
        starts = intervals.window_starts(span, size, hop).tolist()
        for k in range(0, len(starts), batch):
            block = raw[picks, starts[k] : starts[k : k + batch][-1] + size][0]
            windows = np.lib.stride_tricks.sliding_window_view(block, size, axis=1)[:, ::hop]
            total += densities(windows, sfreq).sum(axis=1)
        count += len(starts)
    if not count or not band.any():
        raise RecordingError(
            f"No good stretch lasts the {size / sfreq:g} s that the spectrum needs, or it has no "
            "frequency in range. Raise spectra.resolution, or lower spectra.fmin."
        )
    names = [raw.ch_names[k] for k in picks]
    total[np.isin(names, raw.info["bads"])] = np.nan
    return Spectrum(frequencies[band], total[:, band] / count, names, count, size / sfreq, notes)
