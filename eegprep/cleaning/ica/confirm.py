"""Evidence in time for and against subtracting an eye or muscle component.

ICLabel judges by a map and a spectrum. In data without artifacts it still calls a frontal source of
slow waves an eye, and a channel's own steady noise a muscle. And it is unsure of each part
of a blink that a short recording's ICA has split over several components.
"""

from typing import NamedTuple

import mne
import numpy as np
from scipy import stats

from eegprep import intervals
from eegprep.cleaning.filters import Fir
from eegprep.cleaning.ica.decomposition import Component, Decomposition
from eegprep.cleaning.ica.evidence import may_be_artifact
from eegprep.cleaning.layout import good_spans, unbroken_pieces
from eegprep.cleaning.numerics import parallel_map, power_densities

_EYE_HZ = (1.0, 8.0)
_STRONGEST_SHARE = 0.02
_CLEAR_BURST_RATIO = 40.0
"""Power of the strongest windows over the median. Steady noise has 6 to 8, and blinks hundreds."""
_WEAK_BURST_RATIO, _LARGE_UV = 10.0, 35.0
"""Weaker bursts count if they are this large at the scalp."""
_BLINK_SKEWNESS = 1.0
"""Blinks all go one way, so they skew a source however small or frequent they are."""
_HUGE_UV = 70.0
"""Waves this large need no other evidence: eyes that never rest have no bursts."""
_MUSCLE_HZ = (20.0, 70.0)
_MUSCLE_VARIATION_RATIO = 1.5
_HANN_BINS = 1.94
"""So many neighbouring bins of a Hann window's spectrum are worth one independent value."""


class _SlowWaves(NamedTuple):
    """The size and form of a source's waves in the band of eye movements, in quarter seconds."""

    strongest_uv2: float
    median_uv2: float
    is_skewed: bool

    def has_bursts(self, min_ratio: float) -> bool:
        """Whether the strongest windows have over so many times the median power."""
        return self.strongest_uv2 > min_ratio * self.median_uv2


def select_by_blinks(
    raw: mne.io.BaseRaw, decomposition: Decomposition, components: list[Component]
) -> None:
    """Mark for removal, in place, each unsure eye component with clear bursts that go one way."""
    for k, component in enumerate(components):
        if component.removed_as or component.label != "eye" or not may_be_artifact(component):
            continue
        waves = _slow_waves(_at_scalp_uv(raw, decomposition, k), raw)
        if waves and waves.is_skewed and waves.has_bursts(_CLEAR_BURST_RATIO):
            component.removed_as = "eye"
            component.reason = f"ICLabel: eye {component.probability:.2f}, with blinks"


def keep_unconfirmed(
    raw: mne.io.BaseRaw, decomposition: Decomposition, components: list[Component], threads: int = 1
) -> None:
    """Keep, in place, each chosen eye or muscle component whose time course has no such bursts."""
    tests = {"eye": _has_eye_movements, "muscle": _has_muscle_bursts}

    def check(k: int) -> None:
        component = components[k]
        test = tests.get(component.removed_as or "")
        if test and not test(_at_scalp_uv(raw, decomposition, k), raw):
            component.removed_as = None
            component.reason = f"{component.reason}; kept, as its time course has no such bursts"

    parallel_map(check, range(len(components)), threads)


def _at_scalp_uv(raw: mne.io.BaseRaw, decomposition: Decomposition, index: int) -> np.ndarray:
    """A component's time course at the channel where it is largest, in the average reference."""
    pattern = decomposition.patterns[:, index] - decomposition.patterns[:, index].mean()
    return 1e6 * float(np.abs(pattern).max()) * decomposition.source(raw, index)


def _good_windows(source: np.ndarray, raw: mne.io.BaseRaw, length_s: float) -> np.ndarray:
    """Cut up to 2400 windows from across the good time of a source: windows × samples."""
    size = round(length_s * raw.info["sfreq"])
    starts = intervals.evenly_spaced(intervals.window_starts(good_spans(raw), size), 2400)
    return np.lib.stride_tricks.sliding_window_view(source, size)[starts]


def _slow_waves(source_uv: np.ndarray, raw: mne.io.BaseRaw) -> _SlowWaves | None:
    """Measure the slow waves of a source in the good time; None if there is too little of that."""
    slow = Fir.band(raw.info["sfreq"], *_EYE_HZ)(source_uv, unbroken_pieces(raw))
    windows = _good_windows(slow, raw, 0.25)
    power = np.sort((windows**2).mean(axis=1))
    if not len(power):
        return None
    # A few blinks in a long recording are evidence too.
    strongest = power[-int(np.clip(_STRONGEST_SHARE * len(power), 1, 15)) :].mean()
    is_skewed = abs(stats.skew(windows, axis=None)) > _BLINK_SKEWNESS
    return _SlowWaves(float(strongest), float(np.median(power)), bool(is_skewed))


def _has_eye_movements(source_uv: np.ndarray, raw: mne.io.BaseRaw) -> bool:
    """Whether the slow waves of a source are skewed, very large, or come in bursts."""
    waves = _slow_waves(source_uv, raw)
    if waves is None or waves.is_skewed or waves.strongest_uv2 > _HUGE_UV**2:
        return True
    min_ratio = _WEAK_BURST_RATIO if waves.strongest_uv2 > _LARGE_UV**2 else _CLEAR_BURST_RATIO
    return waves.has_bursts(min_ratio)


def _has_muscle_bursts(source_uv: np.ndarray, raw: mne.io.BaseRaw) -> bool:
    """Whether the fast power varies between seconds more than that of steady noise does."""
    sfreq, windows = raw.info["sfreq"], _good_windows(source_uv, raw, 1.0)
    hz = np.fft.rfftfreq(windows.shape[1], 1 / sfreq)
    band = (hz >= _MUSCLE_HZ[0]) & (hz <= min(_MUSCLE_HZ[1], 0.45 * sfreq))
    if len(windows) < 2 or not band.any():
        return True
    power = power_densities(windows, sfreq)[:, band]
    relative = (power / power.mean(axis=0)).mean(axis=1)
    return bool(relative.std() > _MUSCLE_VARIATION_RATIO * np.sqrt(_HANN_BINS / band.sum()))
