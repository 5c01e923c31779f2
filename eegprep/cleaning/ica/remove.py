"""Subtracting components, whole or only where their artifact lies."""

from collections.abc import Sequence

import mne
import numpy as np
from scipy import ndimage

from eegprep import intervals
from eegprep.cleaning.filters import Fir
from eegprep.cleaning.ica.fit import Decomposition
from eegprep.cleaning.ica.select import Component
from eegprep.cleaning.layout import segments
from eegprep.cleaning.numerics import each, robust_sd
from eegprep.readers.recording import samples

_EYE_SLOW_HZ = 2.0
_EYE_Z = 4.0
_EYE_PAD_S = 0.2
_MUSCLE_HZ = 15.0
_BLOCK = 8192


def remove_components(
    raw: mne.io.BaseRaw,
    found: Decomposition,
    components: Sequence[Component],
    targeted: bool,
    threads: int = 1,
) -> None:
    """Subtract the components that were chosen, in place. The data may have any band or reference.

    Targeted removal takes an eye component whole during blinks and saccades and only its slow part
    between them, and a muscle or line-noise component only above 15 Hz.
    """
    chosen = [k for k, component in enumerate(components) if component.removed_as]
    data, pieces, sfreq = samples(raw), segments(raw), raw.info["sfreq"]
    rows = [raw.ch_names.index(name) for name in found.channels]
    unmixing = np.zeros((len(chosen), len(data)))
    unmixing[:, rows] = found.unmixing[chosen]
    artifacts = unmixing @ data

    def narrow(index: int) -> None:
        source, kind = artifacts[index], components[chosen[index]].removed_as
        if kind == "eye":
            slow = Fir.band(sfreq, None, _EYE_SLOW_HZ)(source, pieces)
            source[:] = slow + _eye_events(source, sfreq, pieces) * (source - slow)
        elif kind in ("muscle", "line_noise"):
            source[:] = Fir.band(sfreq, _MUSCLE_HZ, None)(source, pieces)

    if targeted:
        each(narrow, range(len(chosen)), threads)
    for start in range(0, raw.n_times, _BLOCK):
        block = slice(start, start + _BLOCK)
        data[rows, block] -= found.patterns[:, chosen] @ artifacts[:, block]


def _eye_events(source: np.ndarray, sfreq: float, pieces: np.ndarray) -> np.ndarray:
    """A weight that is 1 during blinks and saccades and falls smoothly to 0 around them."""
    band = Fir.band(sfreq, 1.5, 20.0)(source, pieces)
    large = np.abs(band) > _EYE_Z * robust_sd(band)
    spans = intervals.condition(intervals.runs(large), len(band), 0, 0, round(_EYE_PAD_S * sfreq))
    mask = intervals.to_mask(spans, len(band)).astype(float)
    return ndimage.uniform_filter1d(mask, max(1, round(0.1 * sfreq)))
