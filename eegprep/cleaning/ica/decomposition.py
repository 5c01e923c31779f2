"""A fitted decomposition, the decision about each component, and the data that it is fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np

from eegprep.cleaning.filters import Fir, filtered_copy
from eegprep.cleaning.layout import good_samples
from eegprep.readers.recording import data_view

BAND_HZ = (1.0, 100.0)
"""The band that ICLabel was trained on. Components are judged in it, and by default fitted."""
EVOKED_SHARE_LIMIT = 0.1
"""A component with more of its variance locked to events may hold a response of the brain."""
_MAX_DURATION_S = 1200.0


@dataclass
class Decomposition:
    """The independent components of some channels, in order of falling variance."""

    channels: list[str]
    unmixing: np.ndarray
    """Components × channels, from volts to sources of unit variance, whatever the reference."""
    patterns: np.ndarray
    """Channels × components, in volts and in the reference of the recording."""
    variance: np.ndarray
    """Each component's share of the variance of the fitted data."""
    evoked: np.ndarray
    """The share of each component's variance that is locked to events, beyond chance."""
    probabilities: np.ndarray | None
    """Components × classes, by our ICLabel. None if too few channels have a position."""
    power: np.ndarray
    """Each source's spectrum from 1 Hz on, in steps of 1 Hz."""
    excerpt: np.ndarray
    """Some seconds of each source, with their times as a first row."""
    ica: mne.preprocessing.ICA
    """This decomposition as an MNE object, to be used on average-referenced data."""

    def source(self, raw: mne.io.BaseRaw, component: int) -> np.ndarray:
        """Return the time course of a component in a recording, in the precision of that."""
        data = data_view(raw)
        weights = np.zeros(len(data), data.dtype)
        weights[[raw.ch_names.index(name) for name in self.channels]] = self.unmixing[component]
        return weights @ data

    def make_info(self, sfreq: float, names: Sequence[str], types: Sequence[str]) -> mne.Info:
        """Make an Info for these channels, with the positions that the decomposition knows."""
        info = mne.create_info(list(names), sfreq, list(types), verbose="error")
        info.set_montage(self.ica.info.get_montage(), on_missing="ignore", verbose="error")
        return info


@dataclass
class Component:
    """The label of a component, and whether and why it is removed."""

    label: str | None = None
    probability: float | None = None
    """ICLabel's probability of that label."""
    removed_as: str | None = None
    """The class of artifact that decides how it is subtracted. None if it is kept."""
    reason: str | None = None
    r_eog: float | None = None
    r_ecg: float | None = None
    """Its absolute correlations with the EOG and the ECG, if MNE's detectors ran."""
    class_probabilities: tuple[float, ...] = ()
    """ICLabel's probability of each of `iclabel.CLASSES`, if ICLabel ran."""


def fitting_copy(
    raw: mne.io.BaseRaw,
    picks: list[int],
    threads: int,
    band_hz: tuple[float, float | None] = BAND_HZ,
) -> tuple[np.ndarray, np.ndarray, float]:
    """Copy up to 20 minutes of good data in a band, decimated to no less than 250 Hz.

    Returns the channels × samples in µV, the samples' times in seconds, and their rate in Hz.
    """
    sfreq = raw.info["sfreq"]
    step = max(1, int(sfreq / 250))
    keep = good_samples(raw, _MAX_DURATION_S)[::step]
    data = filtered_copy(raw, picks, Fir.band(sfreq, *band_hz), keep, threads)
    return data, keep / sfreq, sfreq / step


def fitting_raw(
    raw: mne.io.BaseRaw, decomposition: Decomposition, other_channels: list[str], threads: int
) -> mne.io.BaseRaw:
    """Return the `fitting_copy` as a Raw in volts, for libraries that take one with an MNE ICA.

    The decomposed channels are in their average reference. ``other_channels`` follow them.
    """
    names, n_eeg = decomposition.channels + other_channels, len(decomposition.channels)
    picks = [raw.ch_names.index(name) for name in names]
    data, _, sfreq = fitting_copy(raw, picks, threads)
    data[:n_eeg] -= data[:n_eeg].mean(axis=0)
    info = decomposition.make_info(sfreq, names, raw.get_channel_types(picks))
    return mne.io.RawArray(1e-6 * data.astype(float), info, verbose="error")
