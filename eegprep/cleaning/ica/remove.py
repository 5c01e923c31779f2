"""Subtracting components, whole or only where their artifact lies."""

from collections.abc import Sequence

import mne
import numpy as np

from eegprep import intervals
from eegprep.cleaning.filters import Fir
from eegprep.cleaning.ica.blinks import find_blinks
from eegprep.cleaning.ica.evidence import LOCKED, Component
from eegprep.cleaning.ica.fit import Decomposition
from eegprep.cleaning.ica.remainder import subtract_remainder
from eegprep.cleaning.ica.targeted import Octaves
from eegprep.cleaning.layout import good_samples, segments
from eegprep.cleaning.numerics import each
from eegprep.readers.recording import samples

_BRAIN_EXAMPLES = 5
_BLOCK = 8192


def remove_components(
    raw: mne.io.BaseRaw,
    found: Decomposition,
    components: Sequence[Component],
    targeted: bool,
    threads: int = 1,
    blink_remainder: bool = False,
) -> None:
    """Subtract the chosen components, in place. The data may have any band or reference.

    With ``blink_remainder``, targeted removal also takes the further patterns of blinks.
    """
    chosen = [k for k, component in enumerate(components) if component.removed_as]
    artifacts = np.empty((len(chosen), raw.n_times), dtype=np.float32)
    pieces, sfreq = segments(raw), raw.info["sfreq"]
    octaves = Octaves(sfreq, pieces, intervals.spread(good_samples(raw), 20_000))
    if targeted and chosen:
        kept = [k for k in range(len(components)) if k not in chosen]
        examples = [k for k in kept if components[k].label == "brain"] or kept or chosen
        levels = np.array(
            each(
                lambda k: octaves.levels(found.source(raw, k)),
                intervals.spread(np.array(examples), _BRAIN_EXAMPLES),
                threads,
            )
        )
        brain = np.median(levels / levels[:, 2:-1].sum(axis=1, keepdims=True), axis=0)

    eyes = [k for k in chosen if components[k].removed_as == "eye"]
    blinks = find_blinks(raw, found, eyes) if targeted and eyes else None
    during = blinks.during(raw.n_times) if blinks else 0.0

    def estimate(index: int) -> None:
        kind = components[chosen[index]].removed_as
        artifact = source = found.source(raw, chosen[index])
        if kind == "eye" and found.evoked[chosen[index]] > LOCKED / 2:
            pass  # Whatever was left of it would not average out.
        elif targeted and kind in ("eye", "heart", "muscle"):
            artifact = octaves.artifact(source, kind, brain)
            if kind == "eye":
                artifact += during * Fir.band(sfreq, 0.5, 15.0)(source - artifact, pieces)
        elif targeted and kind == "line_noise":
            artifact = Fir.band(sfreq, 15.0, None)(source, pieces)
        artifacts[index] = artifact

    each(estimate, range(len(chosen)), threads)
    data, rows = samples(raw), [raw.ch_names.index(name) for name in found.channels]
    for start in range(0, raw.n_times, _BLOCK):
        block = slice(start, start + _BLOCK)
        data[rows, block] -= found.patterns[:, chosen] @ artifacts[:, block]
    # With blinks that follow the events, their average would include the brain's response.
    if blinks and found.evoked[blinks.lead] <= LOCKED / 2:
        each(lambda row: blinks.subtract_rest(data[row]), rows, threads)
        if blink_remainder:
            subtract_remainder(raw, rows, blinks, octaves)
