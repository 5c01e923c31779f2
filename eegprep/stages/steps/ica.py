"""The two ICA stages: fitting the decomposition, and removing its artifact components.

They are separate so that another choice of components does not repeat the fit.
"""

from collections import defaultdict
from dataclasses import asdict
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegprep.cleaning.ica import band, fit, remove, select
from eegprep.cleaning.ica.decomposition import Component, Decomposition
from eegprep.cleaning.ica.detectors import eye_channels, usable_detectors
from eegprep.cleaning.ica.iclabel import CLASSES
from eegprep.cleaning.result import StepResult
from eegprep.config.decisions import ComponentChoices
from eegprep.config.ica import IcaSettings
from eegprep.dataset.outputs import Outputs
from eegprep.dataset.tables import write_table
from eegprep.readers.channels import find_names
from eegprep.readers.recording import set_band
from eegprep.stages.scratch import scratch_file
from eegprep.stages.stage import stage
from eegprep.stages.state import CLEANED, State
from eegprep.stages.steps import ica_review
from eegprep.stages.streams import artifacts
from eegprep.stages.streams.stream import Recipe

_FIT_KEYS = (
    "enabled",
    "method",
    "n_components",
    "highpass",
    "lowpass",
    "reject_uv",
    "spare_evoked",
    "max_samples",
    "max_iter",
    "tolerance",
)
_REMOVAL_KEYS = (
    "selector",
    "classes",
    "detectors",
    "eog_channels",
    "eog_z",
    "ecg_z",
    "probability",
    "confirm",
    "removal",
    "blink_remainder",
    "unfiltered",
)
_ARRAYS = ("unmixing", "patterns", "variance", "evoked", "probabilities", "power", "excerpt")


@stage("state_file", copies=2.5, keys=_FIT_KEYS)
def fit_ica(state_file: Path, settings: IcaSettings, seed: int, threads: int) -> Path:
    """Decompose the broadband data, label the components, and save the decomposition."""
    state, result = State.read(state_file), StepResult()
    if settings.enabled:
        decomposition, result = fit.fit_ica(
            state.open("broadband", np.float32),
            settings,
            seed,
            threads,
            state.plausible_scale,
            _onsets_by_type(state),
        )
        if decomposition is not None:
            _save_decomposition(state, decomposition)
    return state.finish("ica_fit", settings, result, *_FIT_KEYS)


def _onsets_by_type(state: State) -> dict[str, list[float]]:
    """Collect the onsets in seconds of each type of event, without the bad spans."""
    onsets = defaultdict(list)
    for event in state.events:
        if not event.is_bad:
            onsets[event.type].append(event.onset)
    return onsets


def _save_decomposition(state: State, decomposition: Decomposition) -> None:
    arrays = {name: getattr(decomposition, name) for name in _ARRAYS}
    np.savez(
        scratch_file("arrays.npz"),
        **{name: array for name, array in arrays.items() if array is not None},
    )
    decomposition.ica.save(scratch_file("fitted-ica.fif"))
    state.files["ica_arrays"] = str(scratch_file("arrays.npz"))
    state.files["ica"] = str(scratch_file("fitted-ica.fif"))


def _open_with_source_band(state: State, names: list[str]) -> mne.io.BaseRaw:
    """Open the broadband data, with the median of these channels' source filters in their Info."""
    raw = state.open("broadband", np.float32)
    bands = [channel.band for channel in state.channels if channel.name in names]
    highpass, lowpass = np.median([(low or 0.0, high or np.inf) for low, high in bands], axis=0)
    set_band(raw.info, highpass, min(lowpass, state.details("load")["sfreq_hz"] / 2))
    return raw


def read_decomposition(state: State) -> Decomposition:
    """Read the decomposition that the `fit_ica` stage saved."""
    ica = mne.preprocessing.read_ica(state.files["ica"])
    with np.load(state.files["ica_arrays"]) as arrays:
        return Decomposition(ica.ch_names, ica=ica, **{name: arrays.get(name) for name in _ARRAYS})


@stage(
    "state_file",
    copies=1.8,
    keys=_REMOVAL_KEYS,
    decisions=lambda decisions: decisions.components.model_dump(mode="json"),
)
def remove_components(
    state_file: Path,
    output_dir: Path | None,
    settings: IcaSettings,
    decisions: dict[str, Any],
    threads: int,
) -> Path:
    """Choose the artifact components, apply the review's ``decisions``, and subtract them.

    If the fit no longer gives the components that were reviewed, as on another processor, they are
    taken from the derivatives under ``output_dir``.
    """
    state, result = State.read(state_file), StepResult()
    choices = ComponentChoices(**decisions)
    if "ica" not in state.files:
        choices.check("", 0, "components")
        return state.finish("ica", settings, result, *_REMOVAL_KEYS)
    decomposition = read_decomposition(state)
    digest = ica_review.decomposition_digest(decomposition)
    reviewed = None
    if (choices.keep or choices.remove) and choices.made_on != digest and output_dir is not None:
        outputs = Outputs(output_dir, state.name)
        reviewed = ica_review.restore_reviewed(
            state, decomposition, choices.made_on, outputs, _onsets_by_type(state), threads
        )
    if reviewed is not None:
        decomposition, digest = reviewed, choices.made_on
        _save_decomposition(state, decomposition)

    broadband = _open_with_source_band(state, decomposition.channels)
    named = _with_present_names(settings, state)
    band_hz = None
    if decomposition.probabilities is not None:
        band_hz = band.available_band(broadband, decomposition.channels, threads)
    components, result.notes = select.select_components(
        broadband, decomposition, named, threads, band_hz
    )
    selection_details = _selection_details(broadband, decomposition, named, band_hz)
    # It serves for the removal too, unless two streams must be cleaned.
    is_filtered_later = settings.unfiltered and state.band_pass_of_broadband
    is_only = is_filtered_later or len(state.group_equal(CLEANED)) == 1
    opened = [broadband] if is_only else []
    del broadband
    if reviewed is not None:
        result.notes.append(ica_review.RESTORED_NOTE)
    choices.check(digest, len(components), "components")
    ica_review.apply_choices(components, choices)
    removed = [k for k, component in enumerate(components) if component.removed_as]
    result.details = {"removed": removed, "removal": settings.removal, "decomposition": digest}
    result.details |= selection_details

    def subtraction(stream: str) -> Recipe:
        targeted = settings.removal == "targeted"
        artifact = remove.remove_components(
            opened.pop() if opened else state.open(stream, np.float32),
            decomposition,
            components,
            targeted,
            threads,
            settings.blink_remainder,
            settings.unfiltered,
        )
        file = artifacts.save_sources(f"{stream}.npz", decomposition.channels, *artifact)
        return Recipe.of(artifacts.without_sources, file=file)

    if removed:
        state.clean(subtraction, before_band_pass=settings.unfiltered)
    decomposition.ica.exclude = removed
    decomposition.ica.save(scratch_file("chosen-ica.fif"))
    _write_components(scratch_file("components.tsv"), components, decomposition.variance)
    state.files["ica"] = str(scratch_file("chosen-ica.fif"))
    state.files["components"] = str(scratch_file("components.tsv"))
    return state.finish("ica", settings, result, *_REMOVAL_KEYS)


def _with_present_names(settings: IcaSettings, state: State) -> IcaSettings:
    """Return the settings with ``eog_channels`` spelt as the recording's channels are."""
    if not settings.eog_channels:
        return settings
    names = find_names(settings.eog_channels, state.channels, "ica.eog_channels")
    return settings.model_copy(update={"eog_channels": tuple(dict.fromkeys(names))})


def _selection_details(
    raw: mne.io.BaseRaw,
    decomposition: Decomposition,
    settings: IcaSettings,
    band_hz: tuple[float, float] | None,
) -> dict[str, Any]:
    """Describe for the sidecar which selectors and detectors ran, and what band ICLabel had."""
    selectors = select.active_selectors(decomposition, settings)
    details: dict[str, Any] = {"selectors": selectors}
    if band_hz is not None:
        details["iclabel_band_hz"] = list(band_hz)
    details["detectors"] = []
    if "mne" in selectors:
        details["detectors"] = usable_detectors(raw, decomposition, settings)
    if "eye" in details["detectors"]:
        details["eog_channels"] = eye_channels(raw, decomposition, settings)
    return details


def _write_components(path: Path, components: list[Component], variance: np.ndarray) -> None:
    """Write the table with each component's label, decision and share of the variance."""
    class_columns = [f"p_{name}" for name in CLASSES]
    rows = []
    for k, component in enumerate(components):
        row = asdict(component)
        row |= {"component": k, "removed": bool(component.removed_as), "variance": variance[k]}
        if component.class_probabilities:
            row.update(zip(class_columns, np.round(component.class_probabilities, 4), strict=True))
        rows.append(row)
    columns = ["component", "label", "probability", "removed", "reason", "removed_as", "variance"]
    write_table(path, [*columns, "r_eog", "r_ecg", *class_columns], rows)
