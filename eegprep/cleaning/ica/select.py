"""Deciding which components are artifacts."""

import mne
import numpy as np

from eegprep.cleaning.ica.band import available_band, band_notes
from eegprep.cleaning.ica.confirm import keep_unconfirmed, select_by_blinks
from eegprep.cleaning.ica.decomposition import EVOKED_SHARE_LIMIT, Component, Decomposition
from eegprep.cleaning.ica.detectors import select_by_detectors
from eegprep.cleaning.ica.evidence import select_by_spectrum
from eegprep.cleaning.ica.iclabel import CLASSES
from eegprep.cleaning.ica.with_mne_icalabel import mne_icalabel_probabilities
from eegprep.config.ica import IcaSettings
from eegprep.errors import listed
from eegprep.notes import Note

AUTO_PROBABILITY = 0.8
"""The ICLabel probability that ``ica.probability = "auto"`` stands for."""
ICLABEL_SELECTORS = frozenset({"iclabel", "mne_icalabel"})


def select_components(
    raw: mne.io.BaseRaw,
    found: Decomposition,
    settings: IcaSettings,
    threads: int = 1,
    band_hz: tuple[float, float] | None = None,
) -> tuple[list[Component], list[Note]]:
    """Label each component, and choose those to remove.

    Parameters
    ----------
    raw
        The data that were decomposed, in volts. Their Info should state the filters that the source
        has had, so that the user can be told if ICLabel lacks part of its band.
    found
        The decomposition from `fit.fit_ica`.
    band_hz
        The `band.available_band` of these data, if it is known already.

    Returns
    -------
    components
        The label and the decision for each component, in the decomposition's order.
    notes
        What the user should know about the choice.

    Raises
    ------
    RecordingError
        If the user chose a selector that needs electrode positions, and they are missing.
    """
    selectors, notes = active_selectors(found, settings), []
    components = [Component() for _ in found.unmixing]
    probabilities = found.probabilities
    if "mne_icalabel" in selectors:
        probabilities = mne_icalabel_probabilities(raw, found, threads)
    if probabilities is not None:
        labels_decide = not ICLABEL_SELECTORS.isdisjoint(selectors)
        notes += band_notes(band_hz or available_band(raw, found.channels), labels_decide)
        components = [_labelled_component(row) for row in probabilities]
        if labels_decide:
            _select_by_label(raw, found, components, settings, threads)
    elif settings.selector in ("iclabel", "union"):
        cause = "ICLabel needs electrode positions"
        notes.append(settings.adapt("selector", cause, "MNE's detectors chose the components"))
    if "mne" in selectors:
        notes += select_by_detectors(raw, found, components, settings, threads)
    notes += _unused_setting_notes(settings, "mne" in selectors)
    if any(
        component.removed_as == "eye" and evoked_share > EVOKED_SHARE_LIMIT
        for component, evoked_share in zip(components, found.evoked, strict=True)
    ):
        text = (
            "Eye artifacts are locked to the events, so frontal averages rest on how well ICA "
            "removed them."
        )
        notes.append(Note("warning", text))
    return components, notes


def _unused_setting_notes(settings: IcaSettings, detectors_run: bool) -> list[Note]:
    """Warn of values that were set for a detector of MNE's which is not on."""
    running = {*settings.detectors} & {*settings.classes} if detectors_run else set()
    unused = [
        f"ica.{key}"
        for key, kind in (("eog_channels", "eye"), ("eog_z", "eye"), ("ecg_z", "heart"))
        if kind not in running and getattr(settings, key) not in ("auto", ())
    ]
    if not unused:
        return []
    text = (
        f"{listed(unused)} had no effect, because MNE's detector did not run. It needs "
        'ica.selector = "mne" or "union", and its class in ica.detectors and ica.classes.'
    )
    return [Note("warning", text)]


def active_selectors(decomposition: Decomposition, settings: IcaSettings) -> list[str]:
    """List the selectors that run. MNE's detectors take over where our ICLabel lacks positions."""
    if settings.selector == "none":
        return []
    if settings.selector in ("iclabel", "union") and decomposition.probabilities is None:
        return ["mne"]
    if settings.selector == "union":
        return ["iclabel", "mne"]
    return [settings.selector]


def _labelled_component(probabilities: np.ndarray) -> Component:
    return Component(
        label=CLASSES[probabilities.argmax()],
        probability=float(probabilities.max()),
        class_probabilities=tuple(probabilities.tolist()),
    )


def _select_by_label(
    raw: mne.io.BaseRaw,
    decomposition: Decomposition,
    components: list[Component],
    settings: IcaSettings,
    threads: int,
) -> None:
    """Mark for removal, in place, the components that ICLabel takes for artifacts."""
    min_probability = AUTO_PROBABILITY if settings.probability == "auto" else settings.probability
    for component in components:
        is_sure = max(component.class_probabilities) >= min_probability
        if is_sure and component.label in settings.classes:
            component.removed_as = component.label
            component.reason = f"ICLabel: {component.label} {component.probability:.2f}"
    if settings.probability == "auto" and settings.removal == "targeted":
        select_by_spectrum(raw, decomposition, components, settings.classes, threads)
        if settings.confirm:
            keep_unconfirmed(raw, decomposition, components, threads)
            if "eye" in settings.classes:
                select_by_blinks(raw, decomposition, components)
