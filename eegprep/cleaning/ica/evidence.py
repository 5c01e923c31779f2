"""Choosing components that ICLabel is unsure of, but whose spectrum is that of an artifact.

Targeted removal subtracts only the power in excess of the brain's, so a wrong guess costs little.
"""

from collections.abc import Collection

import mne
import numpy as np

from eegprep import intervals
from eegprep.cleaning.ica.decomposition import EVOKED_SHARE_LIMIT, Component, Decomposition
from eegprep.cleaning.ica.iclabel import CLASSES
from eegprep.cleaning.layout import good_spans
from eegprep.cleaning.numerics import cut_windows, parallel_map, power_densities
from eegprep.readers.recording import data_view

_MAX_WINDOWS, _WINDOWS_AT_ONCE = 300, 10
_HIGHEST_HZ = 45


def may_be_artifact(component: Component) -> bool:
    """Whether ICLabel holds a component more likely an artifact than brain."""
    return component.class_probabilities[CLASSES.index("brain")] < 0.5


def select_by_spectrum(
    raw: mne.io.BaseRaw,
    decomposition: Decomposition,
    components: list[Component],
    classes: Collection[str],
    threads: int = 1,
) -> None:
    """Mark further components for removal in place, among those that are probably not brain."""
    sfreq, size = raw.info["sfreq"], round(raw.info["sfreq"])
    starts = intervals.evenly_spaced(intervals.window_starts(good_spans(raw), size), _MAX_WINDOWS)
    if not len(starts):
        return
    data, rows = data_view(raw), [raw.ch_names.index(name) for name in decomposition.channels]
    unmixing, hz = decomposition.unmixing.astype(data.dtype), np.fft.rfftfreq(size, 1 / sfreq)
    hz = hz[hz < _HIGHEST_HZ + 1]

    def spectra(first: int) -> np.ndarray:
        windows = cut_windows(data, rows, starts[first : first + _WINDOWS_AT_ONCE], size)
        return power_densities(unmixing @ windows, sfreq)[..., : len(hz)].astype(float)

    power = np.vstack(parallel_map(spectra, range(0, len(starts), _WINDOWS_AT_ONCE), threads))
    has_slow_waves, is_flat = _judge_spectra(power, hz, sfreq)
    for k, component in enumerate(components):
        if component.removed_as or not may_be_artifact(component):
            continue
        if component.label == "eye" and has_slow_waves[k]:
            kind, why = "eye", "with slow waves"
        elif decomposition.evoked[k] > EVOKED_SHARE_LIMIT:
            continue
        elif is_flat[k]:
            kind, why = "muscle", "with the flat spectrum of muscle"
        elif component.label in ("muscle", "heart") and max(component.class_probabilities) >= 0.5:
            kind, why = component.label, "more likely than not"
        else:
            continue
        if kind in classes:
            component.removed_as = kind
            component.reason = f"ICLabel: {component.label} {component.probability:.2f}, {why}"


def _judge_spectra(
    power: np.ndarray, hz: np.ndarray, sfreq: float
) -> tuple[np.ndarray, np.ndarray]:
    """Mask the components with the slow waves of eyes, and those with the flat spectrum of muscle.

    ``power`` is seconds × components × frequencies.
    """

    def band(low_hz: float, high_hz: float) -> np.ndarray:
        return power[..., (hz > low_hz - 0.5) & (hz < high_hz + 0.5)].mean(axis=2)

    slow_ratio = band(1, 2).mean(axis=0) / band(5, 13).mean(axis=0)
    has_slow_waves = slow_ratio > 2 * np.median(slow_ratio)
    has_slow_waves |= band(1, 5).mean(axis=0) > 3 * np.median(band(1, 5), axis=0)
    is_flat = np.zeros(power.shape[1], dtype=bool)
    if sfreq >= 100:
        is_flat = band(25, _HIGHEST_HZ).mean(axis=0) > 0.5 * band(3, 13).mean(axis=0)
    return has_slow_waves, is_flat
