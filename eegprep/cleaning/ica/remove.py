"""Subtracting components, whole or only where their artifact lies."""

from collections.abc import Sequence

import mne
import numpy as np

from eegprep import intervals
from eegprep.cleaning.filters import Fir
from eegprep.cleaning.ica.blinks import find_blinks
from eegprep.cleaning.ica.decomposition import EVOKED_SHARE_LIMIT, Component, Decomposition
from eegprep.cleaning.ica.mixing import subtract_sources
from eegprep.cleaning.ica.remainder import MAX_PATTERNS, subtract_remainder
from eegprep.cleaning.ica.targeted import Octaves
from eegprep.cleaning.layout import good_samples, unbroken_pieces
from eegprep.cleaning.numerics import parallel_map
from eegprep.readers.recording import data_view

_BRAIN_EXAMPLES = 5
_SLOWEST_HZ = 0.04
"""A high-pass with this edge halves 0.02 Hz, below which the usual ones leave next to nothing."""


def remove_components(
    raw: mne.io.BaseRaw,
    decomposition: Decomposition,
    components: Sequence[Component],
    targeted: bool,
    threads: int = 1,
    blink_remainder: bool = False,
    drift_apart: bool = True,
) -> tuple[np.ndarray, np.ndarray]:
    """Subtract the components that are marked for removal, in place.

    Parameters
    ----------
    raw
        Data in volts, with any band or reference.
    components
        The decisions from `select.select_components`.
    targeted
        Whether to subtract a component only at the times and frequencies of its artifact, and not
        whole.
    blink_remainder
        Whether targeted removal also subtracts the further scalp patterns of blinks.
    drift_apart
        Whether targeted removal treats drift apart from the octaves, as unfiltered data need.

    Returns
    -------
    patterns, courses
        What was subtracted from the decomposed channels is the product of these: channels ×
        sources, and sources × samples.
    """
    chosen = [k for k, component in enumerate(components) if component.removed_as]
    # With room for the two regressors of the blinks, and for their remainder.
    courses = np.empty((len(chosen) + 2 + MAX_PATTERNS, raw.n_times), dtype=np.float32)
    pieces, sfreq = unbroken_pieces(raw), raw.info["sfreq"]
    good = intervals.evenly_spaced(good_samples(raw), 20_000)
    octaves = Octaves(sfreq, pieces, good, drift_apart)
    if targeted and chosen:
        brain_levels = _brain_levels(raw, decomposition, components, octaves, threads)

    eyes = [k for k in chosen if components[k].removed_as == "eye"]
    blinks = find_blinks(raw, decomposition, eyes, threads) if targeted and eyes else None
    blink_gate = blinks.gate(raw.n_times) if blinks else 0.0

    def estimate_artifact(index: int) -> None:
        kind = components[chosen[index]].removed_as
        artifact = source = decomposition.source(raw, chosen[index])
        if kind == "eye" and decomposition.evoked[chosen[index]] > EVOKED_SHARE_LIMIT / 2:
            pass  # It is removed whole: being locked to events, a residue would not average out.
        elif targeted and kind in ("eye", "heart", "muscle"):
            artifact = octaves.artifact(source, kind, brain_levels)
            if kind == "eye" and drift_apart:
                artifact -= _electrode_drift(raw, decomposition, chosen[index], source, octaves)
            if kind == "eye":
                artifact += blink_gate * Fir.band(sfreq, 0.5, 15.0)(source - artifact, pieces)
        elif targeted and kind == "line_noise":
            artifact = Fir.band(sfreq, 15.0, None)(source, pieces)
        courses[index] = artifact

    parallel_map(estimate_artifact, range(len(chosen)), threads)
    data, rows = data_view(raw), [raw.ch_names.index(name) for name in decomposition.channels]
    patterns = decomposition.patterns[:, chosen]
    subtract_sources(data, rows, patterns, courses[: len(chosen)], threads)
    # With blinks that follow the events, their average would include the brain's response.
    if blinks and decomposition.evoked[blinks.main_component] <= EVOKED_SHARE_LIMIT / 2:
        weights = blinks.regression_weights(data, rows, threads)
        regressors = courses[len(chosen) : len(chosen) + 2]
        regressors[:] = blinks.regressors(raw.n_times)
        subtract_sources(data, rows, weights, regressors, threads)
        patterns = np.hstack([patterns, weights])
        if blink_remainder:
            for pattern, course in subtract_remainder(raw, rows, blinks, octaves, threads):
                courses[patterns.shape[1]] = course
                patterns = np.column_stack([patterns, pattern])
    return patterns, courses[: patterns.shape[1]]


def _electrode_drift(
    raw: mne.io.BaseRaw,
    decomposition: Decomposition,
    component: int,
    source: np.ndarray,
    octaves: Octaves,
) -> np.ndarray:
    """Return the part of a component's slowest drift that the channels do not show in its pattern.

    A component picks up every electrode's drift. Subtracting that along with the eyes' own would
    spread it over the scalp, which shows in data with a very low high-pass or none.
    """
    data, rows = data_view(raw), [raw.ch_names.index(name) for name in decomposition.channels]
    pattern = decomposition.patterns[:, component] - decomposition.patterns[:, component].mean()
    weights = np.zeros(len(data), data.dtype)
    weights[rows] = pattern / (pattern @ pattern)
    high_pass = Fir.band(octaves.sfreq, _SLOWEST_HZ, None)
    drift, shown = (
        octaves.centred(each - high_pass(each, octaves.pieces)) for each in (source, weights @ data)
    )
    measured = drift[octaves.good].astype(float)
    shown_share = measured @ shown[octaves.good] / max(measured @ measured, 1e-30)
    return drift * float(np.clip(1 - shown_share, 0, 1))


def _brain_levels(
    raw: mne.io.BaseRaw,
    decomposition: Decomposition,
    components: Sequence[Component],
    octaves: Octaves,
    threads: int,
) -> np.ndarray:
    """Estimate the brain's relative power in each octave, from a few components that are kept."""
    every = list(range(len(components)))
    kept = [k for k in every if not components[k].removed_as]
    examples = [k for k in kept if components[k].label == "brain"] or kept or every
    levels = np.array(
        parallel_map(
            lambda k: octaves.levels(decomposition.source(raw, k)),
            intervals.evenly_spaced(np.array(examples), _BRAIN_EXAMPLES),
            threads,
        )
    )
    return np.median(levels / levels[:, 2:-1].sum(axis=1, keepdims=True), axis=0)
