"""Components that ICLabel is unsure of, but whose time course bears an artifact out.

Targeted removal takes only what is in excess, so a wrong guess here costs little.
"""

from collections.abc import Collection
from dataclasses import dataclass

import mne
import numpy as np

from eegprep import intervals
from eegprep.cleaning.ica.fit import Decomposition
from eegprep.cleaning.ica.targeted import Blinks
from eegprep.cleaning.layout import good_spans, segments
from eegprep.cleaning.numerics import densities, each
from eegprep.readers.recording import samples

LOCKED = 0.1
"""A component with more of its variance locked to events may hold a response."""
_LEAST_BLINKS = 5
_BLINK_SHARE = 0.015


@dataclass
class Component:
    """What a component is taken for, and the decision about it."""

    label: str | None = None
    probability: float | None = None
    removed_as: str | None = None
    reason: str | None = None
    leads_blinks: bool = False
    """Whether its blinks give the times of the blink waves in the other components."""


def add_borne_out(
    raw: mne.io.BaseRaw,
    found: Decomposition,
    probabilities: np.ndarray,
    components: list[Component],
    classes: Collection[str],
    threads: int,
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
    _add_blink_parts(raw, found, components, doubtful, threads)


def _add_blink_parts(
    raw: mne.io.BaseRaw,
    found: Decomposition,
    components: list[Component],
    doubtful: list[int],
    threads: int,
) -> None:
    """A blink is not one fixed pattern, so its late phase ends up in other components."""
    patterns = np.abs(found.patterns - found.patterns.mean(axis=0))
    leads = []
    for k in [k for k, c in enumerate(components) if c.removed_as == "eye"][:4]:
        source = found.source(raw, k)
        blinks = Blinks(source, raw.info["sfreq"], segments(raw))
        if len(blinks.peaks) >= _LEAST_BLINKS:
            leads.append(
                (np.ptp(blinks.mean_response(source)[0]) * patterns[:, k].max(), k, blinks)
            )
    if not leads:
        return
    height, lead, blinks = max(leads, key=lambda item: item[0] * len(item[2].peaks))
    if found.evoked[lead] > LOCKED / 2:
        return  # What follows the blinks would include the response to the events.
    components[lead].leads_blinks = True
    rest = [k for k in doubtful if not components[k].removed_as]
    responses = each(lambda k: blinks.mean_response(found.source(raw, k)), rest, threads)
    for k, (wave, t_value) in zip(rest, responses, strict=True):
        share = np.ptp(wave) * patterns[patterns[:, lead].argmax(), k] / height
        if share > _BLINK_SHARE and t_value > 4:
            components[k].removed_as = "blink"
            components[k].reason = f"carries {share:.0%} of the blink; only that wave is taken"
