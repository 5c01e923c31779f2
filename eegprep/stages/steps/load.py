"""The stage that reads a recording, and makes the state that the first cleaning step gets."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegprep.cleaning.pulses import bridge_pulses
from eegprep.cleaning.result import StepResult
from eegprep.config.input import InputSettings
from eegprep.config.loading import cuts_before_loading
from eegprep.config.model import Config
from eegprep.config.pulses import PulseSettings
from eegprep.dataset.fingerprints import Fingerprint
from eegprep.dataset.names import dataset_root, recording_name
from eegprep.dataset.sidecars import source_files
from eegprep.dataset.stamps import content_stamp
from eegprep.errors import RecordingError
from eegprep.readers import provenance
from eegprep.readers.bids import events_table, open_recordings
from eegprep.readers.import_settings import trigger_channels_of_import
from eegprep.readers.opened import require_file
from eegprep.readers.recording import Description, Recording, Samples
from eegprep.stages.overloads import break_at_overloads
from eegprep.stages.stage import stage
from eegprep.stages.state import STREAMS, State
from eegprep.stages.steps.load_part import BridgedSamples, read_part, store_part
from eegprep.stages.streams.stream import Recipe


def watched_raw_files(eeg_file: list[Path], **_: Any) -> list[Path]:
    """The files that a stage watches if it reads raw data: data files, companions and sidecars."""
    return [path for file in eeg_file if file.parent.is_dir() for path in source_files(file)]


def _packed_cuts(config: Config) -> dict[str, Any]:
    return {step: cut.packed() for step, cut in cuts_before_loading(config).items()}


@stage("state_file", copies=1.5, watch=watched_raw_files, select=_packed_cuts)
def load(
    eeg_file: list[Path],
    settings: InputSettings,
    pulses: PulseSettings,
    selected: dict[str, Any],
    threads: int,
) -> Path:
    """Read a recording, or join several runs, and cut out any stimulation pulses.

    If ``selected`` has the settings of ``trim`` or ``pick``, only what they keep is loaded, and
    those steps must follow.
    """
    for file in eeg_file:
        require_file(file)
    root = dataset_root(eeg_file[0])
    sources = [file.relative_to(root).as_posix() for file in eeg_file]
    stamps = _stamps(eeg_file)
    with ExitStack() as stack:
        # The digests are taken beside the reading. The stamps tell that both saw the same files.
        pool = stack.enter_context(ThreadPoolExecutor(1))
        digesting = pool.submit(provenance.fingerprints, provenance.input_files(eeg_file))
        if threads == 1:
            digesting.result()
        source = stack.enter_context(open_recordings(eeg_file, settings, threads))
        recipe = Recipe.of(
            read_again,
            is_slow=True,
            files=list(map(str, eeg_file)),
            stamps=stamps,
            settings=settings.packed(),
            pulses=pulses.packed(),
            # The bridges over pulses stop at breaks, some of which only the checks find.
            check_samples=bool(pulses.events) or any(run.is_amended for run in source.runs),
        )
        lengths_s = [run.n_times / source.sfreq for run in source.runs]
        bridged = BridgedSamples.of(source, pulses)
        state = _new_state(source, lengths_s, recording_name(eeg_file), root, sources)
        samples, kept = store_part(state, bridged, selected, recipe, threads)
        _record_load(state, settings, lengths_s, digesting.result(), samples, kept)
        if bridged.bridges:
            state.record("pulses", pulses, bridged.bridges.result(source, samples))
    _require_unchanged(eeg_file, stamps)
    if names := _named_trigger_channels(eeg_file, state, settings):
        state.details("load")["trigger_channels"] = names
    return state.save()


load_whole = replace(load, select=lambda _: {})
"""The stage `load` for a workflow in which any step may follow it."""


def read_again(
    _: None,
    names: list[str],
    threads: int,
    files: list[str],
    stamps: list[Any],
    settings: dict[str, Any],
    pulses: dict[str, Any],
    check_samples: bool,
    part: tuple[int, int],
) -> np.ndarray:
    """The recipe for the samples that `load` stored: the named channels, in a ``part``."""
    paths, pulse_settings = list(map(Path, files)), PulseSettings.from_packed(pulses)
    _require_unchanged(paths, stamps)
    unpacked = InputSettings.from_packed(settings)
    with open_recordings(paths, unpacked, threads, check_samples=check_samples) as source:
        return read_part(BridgedSamples.of(source, pulse_settings), names, *part, threads)


def _stamps(files: list[Path]) -> list[Any]:
    return [content_stamp(path) for path in watched_raw_files(files)]


def _require_unchanged(files: list[Path], stamps: list[Any]) -> None:
    if _stamps(files) != stamps:
        raise RecordingError(
            f"{files[0]} has changed since it was loaded. Run again from the start."
        )


def _named_trigger_channels(files: list[Path], state: State, settings: InputSettings) -> list[str]:
    """The channels that the user named for the events, here or in the import; empty if none."""
    if all(map(events_table, files)):
        return trigger_channels_of_import(state.sidecar)
    return list(settings.trigger_channels) if isinstance(settings.trigger_channels, tuple) else []


def first_state(
    recording: Recording,
    settings: InputSettings,
    pulses: PulseSettings,
    *,
    name: str,
    root: Path,
    sources: list[str],
) -> State:
    """Cut any stimulation pulses out of a recording, and store it for the steps that follow.

    Parameters
    ----------
    recording
        What was read. Its samples are changed in place.
    settings, pulses
        The settings that it was read with, and the settings for stimulation pulses.
    name
        The BIDS entities that its derivatives start with.
    root, sources
        The dataset, and the paths of the recording's data files from there.

    Returns
    -------
    State
        The state after the step ``load``. Its samples are in the stage's folder; it is not saved.
    """
    lengths_s = [recording.data.shape[1] / recording.sfreq]
    bridged = bridge_pulses(recording, pulses) if pulses.events else None
    state = _new_state(recording, lengths_s, name, root, sources)
    state.store(recording.data, STREAMS)
    _record_load(state, settings, lengths_s, {}, state.memory_map("data")[0])
    if bridged:
        state.record("pulses", pulses, bridged)
    return state


def _new_state(
    recording: Description, lengths_s: Sequence[float], name: str, root: Path, sources: list[str]
) -> State:
    """Make the state of a recording whose data files have these lengths. It has no samples yet."""
    return State(
        **recording.description_fields(),
        name=name,
        root=str(root),
        sources=sources,
        source_starts=[sum(lengths_s[:k]) for k in range(len(lengths_s))],
    )


def _record_load(
    state: State,
    settings: InputSettings,
    lengths_s: Sequence[float],
    fingerprints: dict[str, Fingerprint],
    samples: Samples,
    kept: tuple[int, int] | None = None,
) -> None:
    """Add the breaks at overloads, and record the step ``load`` with the reader's notes."""
    details = {
        "sfreq_hz": state.sfreq,
        "duration_s": sum(lengths_s),
        "positions": state.position_source,
        "input": provenance.describe_input(fingerprints, state.events),
    }
    notes = state.notes + break_at_overloads(state, samples, kept)
    state.notes = []
    state.record("load", settings, StepResult(details, notes))
