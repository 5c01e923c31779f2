"""Stages that publish continuous data: the cleaned recording, or the data after one step."""

import shutil
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from eegprep.cleaning.ica.iclabel import CLASSES
from eegprep.cleaning.windows import map_lazily
from eegprep.dataset.brainvision import multiplexed
from eegprep.dataset.names import camel_labels
from eegprep.dataset.outputs import digest
from eegprep.dataset.tables import write_table
from eegprep.readers import repairs
from eegprep.stages.continuous_sidecars import (
    draft_from_raw,
    write_channel_marks,
    write_coordinate_system,
    write_header_and_sidecars,
)
from eegprep.stages.publishing import Draft, column_descriptions
from eegprep.stages.stage import stage
from eegprep.stages.state import State
from eegprep.stages.steps.gaze_files import publish_gaze

_COMPONENT_COLUMNS = {
    "component": "Index in the decomposition, from 0, in order of variance.",
    "label": "ICLabel's most likely class; without positions, that of the detector that fired.",
    "probability": "ICLabel's probability of that class.",
    "removed": "Whether the component was subtracted, whole or targeted.",
    "reason": "Why it was.",
    "removed_as": "The class of artifact that it was removed as.",
    "variance": "Its share of the variance of the fitted data.",
    "r_eog": "Absolute correlation with the EOG or frontal channels, if MNE's detector ran.",
    "r_ecg": "The same with the ECG channel.",
    **{f"p_{name}": f"ICLabel's probability of the class {name}." for name in CLASSES},
}
_REPAIR_COLUMNS = {
    "onset": "Start in seconds of the cleaned recording.",
    "duration": "Length in seconds.",
    "trial_type": "electrode for one channel that failed, movement for slow waves in several, or "
    "muscle for activity above 16 Hz. Repairs of different kinds may overlap.",
    "channels": "The channels that changed most, separated by commas. Others change a little.",
    "removed_uv": "RMS in uV of all that was subtracted then, in the channel where it was largest.",
    "undone": "Whether a review has put the artifact back.",
}
_BLOCK_SAMPLES = 4000  # With a power of two, all channels would compete for one place in the cache.
_DIGEST_SAMPLES = 200
_COORDINATE_SYSTEM = {
    "EEGCoordinateSystem": "CapTrak",
    "EEGCoordinateUnits": "m",
    "EEGCoordinateSystemDescription": "x to the right, y to the nose, z up. The positions are "
    "those that cleaning used; ElectrodePositions in a recording's sidecar says where they came "
    "from.",
}


@stage("preproc_file", "files", copies=1)
def write_preproc(
    state_file: Path, output_dir: Path, given: dict[str, Any], threads: int
) -> tuple[Path, list[Path]]:
    """Publish the cleaned recording with its channels, events, positions, components and marks.

    ``given`` names the steps that had nothing to do, as `State.add_idle_steps` takes them.
    """
    state = State.read(state_file)
    state.add_idle_steps(**given)
    draft = draft_from_raw(state, output_dir)
    if any(channel.position for channel in state.channels):
        draft.shared.append(_write_positions(draft, state))
    if "components" in state.files:
        _write_ica(draft, state)
    if "detectors" in state.details("marks"):
        write_channel_marks(draft, state)
    if state.details("repair"):
        _write_repairs(draft, state)
    if state.details("gaze"):
        publish_gaze(draft, state)
    header = _write_data(draft, state, "preproc", "Cleaned continuous EEG.", threads)
    files = draft.publish(
        "preproc", state.step_notes, Sources=draft.source_uris, Digest=_digest(state)
    )
    return draft.outputs.folder / header.name, files


@stage("files", copies=1)
def write_step(state_file: Path, output_dir: Path) -> list[Path]:
    """Publish the data as the last step left them, if it changed them."""
    return _publish_step(state_file, output_dir, if_unchanged=False)


@stage("files", copies=1)
def write_named_step(state_file: Path, output_dir: Path) -> list[Path]:
    """Publish the data as the last step left them, even if it changed nothing."""
    return _publish_step(state_file, output_dir, if_unchanged=True)


@stage("step_record", "files", copies=1)
def write_analysed_step(state_file: Path, output_dir: Path) -> tuple[Path, list[Path]]:
    """Do what `write_named_step` does, and give the record that an analysis waits for."""
    files = _publish_step(state_file, output_dir, if_unchanged=True)
    return files[-1], files


def _publish_step(state_file: Path, output_dir: Path, *, if_unchanged: bool) -> list[Path]:
    state = State.read(state_file)
    draft, step = draft_from_raw(state, output_dir), state.steps[-1]
    if step.details or if_unchanged:
        label = camel_labels([step.name])[step.name]
        _write_data(draft, state, f"after{label}", f"Continuous EEG after the step {step.name}.")
    return draft.publish(f"step_{step.name}")


def _write_data(draft: Draft, state: State, desc: str, description: str, threads: int = 1) -> Path:
    """Write the stream ``data`` as BrainVision with its sidecars, and return the header."""
    header = write_header_and_sidecars(draft, state, desc, description)
    array, rows = state.memory_map("data")
    units = [channel.stored_unit for channel in state.channels]

    def convert(start: int) -> np.ndarray:
        return multiplexed(array[rows, start : start + _BLOCK_SAMPLES], units)

    with header.with_suffix(".eeg").open("wb") as file:
        for block in map_lazily(convert, range(0, state.n_times, _BLOCK_SAMPLES), threads):
            file.write(block.data)
    return header


def _digest(state: State) -> str:
    """A digest of samples from across the data, by which later stages tell cleanings apart."""
    array, rows = state.memory_map("data")
    return digest(array[rows, :: state.n_times // _DIGEST_SAMPLES + 1].tolist())


def _write_ica(draft: Draft, state: State) -> None:
    """Write the decomposition for MNE, and the table of its components."""
    steps = [asdict(step) for step in state.steps if step.name.startswith("ica")]
    description = (
        "For average-referenced data of these channels. ICA.apply removes the excluded "
        "components whole, whatever removal was used here."
    )
    ica_file = draft.file("desc-preproc_ica.fif", Description=description, Units="V", Steps=steps)
    shutil.copyfile(state.files["ica"], ica_file)
    table = draft.file(
        "desc-ica_components.tsv",
        **column_descriptions(_COMPONENT_COLUMNS),
        Steps=steps,
        Decomposition=state.details("ica")["decomposition"],
        FittedWith=state.fitted_with,
    )
    shutil.copyfile(state.files["components"], table)


def _write_repairs(draft: Draft, state: State) -> None:
    """Write the table of the artifacts that were repaired."""
    rows = (
        asdict(repair)
        | {
            "trial_type": repair.kind,
            "channels": ",".join(repair.channels),
            "removed_uv": round(repair.size_uv, 1),
        }
        for repair in sorted(state.repairs, key=lambda repair: repair.onset)
    )
    steps = [asdict(step) for step in state.steps if step.name == "repair"]
    draft.table(repairs.TABLE, _REPAIR_COLUMNS, rows, Steps=steps)


def _write_positions(draft: Draft, state: State) -> Path:
    """Write the electrodes table, and return the path of the session's coordinate system."""
    rows = [
        {"name": channel.name, **dict(zip("xyz", channel.position or (), strict=False))}
        for channel in state.eeg_channels
    ]
    table = draft.file("space-CapTrak_electrodes.tsv", SpatialReference="orig", Units="m")
    write_table(table, ["name", "x", "y", "z"], rows)
    return write_coordinate_system(draft, "CapTrak", _COORDINATE_SYSTEM)
