"""Components that ICLabel is unsure of, but whose time course bears an artifact out.

Targeted removal takes only what is in excess, so a wrong guess here costs little.
"""

from collections.abc import Collection
from dataclasses import dataclass

import mne
import numpy as np

from eegprep import intervals
from eegprep.cleaning.ica.fit import Decomposition
from eegprep.cleaning.layout import good_spans
from eegprep.cleaning.numerics import densities
from eegprep.readers.recording import samples

LOCKED = 0.1
"""A component with more of its variance locked to events may hold a response."""


@dataclass
class Component:
    """What a component is taken for, and the decision about it."""

    label: str | None = None
    probability: float | None = None
    removed_as: str | None = None
    reason: str | None = None
    r_eog: float | None = None
    r_ecg: float | None = None
    """The size of its correlation with those channels, if MNE's detectors ran."""


def add_borne_out(
    raw: mne.io.BaseRaw,
    found: Decomposition,
    probabilities: np.ndarray,
    components: list[Component],
    classes: Collection[str],
) -> None:
    """Choose further components, among those that are more likely not brain than brain."""
    sfreq, size = raw.info["sfreq"], round(raw.info["sfreq"])
    starts = intervals.spread(intervals.window_starts(good_spans(raw), size), 300)
    if not len(starts):
        return
    data, rows = samples(raw), [raw.ch_names.index(name) for name in found.channels]
    power = np.array([densities(found.unmixing @ data[rows, s : s + size], sfreq) for s in starts])
    frequencies = np.fft.rfftfreq(size, 1 / sfreq)

    def band(low: float, high: float) -> np.ndarray:
        return power[..., (frequencies > low - 0.5) & (frequencies < high + 0.5)].mean(axis=2)

    slowness = band(1, 2).mean(axis=0) / band(5, 13).mean(axis=0)
    eye_like = slowness > 2 * np.median(slowness)
    eye_like |= band(1, 5).mean(axis=0) > 3 * np.median(band(1, 5), axis=0)
    flat = np.zeros(len(components), dtype=bool)
    if sfreq >= 100:
        flat = band(25, 45).mean(axis=0) > 0.5 * band(3, 13).mean(axis=0)
    doubtful = [
        k for k, c in enumerate(components) if not c.removed_as and probabilities[k, 0] < 0.5
    ]
    for k in doubtful:
        component, kind = components[k], None
        if component.label == "eye" and eye_like[k]:
            kind, why = "eye", "with slow waves"
        elif found.evoked[k] > LOCKED:
            continue
        elif flat[k]:
            kind, why = "muscle", "with the flat spectrum of muscle"
        elif component.label in ("muscle", "heart") and probabilities[k].max() >= 0.5:
            kind, why = component.label, "more likely than not"
        if kind in classes:
            component.removed_as = kind
            component.reason = f"ICLabel: {component.label} {component.probability:.2f}, {why}"
