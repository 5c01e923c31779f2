"""Describing an open intracranial recording, and reading blocks of its samples."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegprep.cleaning.result import StepResult
from eegprep.config.input import InputSettings
from eegprep.config.pick import PickSettings
from eegprep.dataset.names import dataset_root, recording_name
from eegprep.dataset.sidecars import nearest_sidecar, read_metadata
from eegprep.dataset.tables import read_table
from eegprep.errors import RecordingError, UnsuitableError, listed
from eegprep.readers import checks
from eegprep.readers.bids import check_length
from eegprep.readers.channel import Channel
from eegprep.readers.channels import describe_contacts, find_names
from eegprep.readers.event_gathering import gather_events
from eegprep.readers.opened import OpenedFile, run_reader
from eegprep.readers.provenance import describe_input, fingerprints, input_files
from eegprep.stages.state import State
from eegprep.stages.streams.stream import Stream


@dataclass
class BlockReader:
    """Reads blocks of samples from the part of an open file that is kept."""

    file: Path
    opened: OpenedFile
    contact_rows: list[int]
    """The row in the file of each contact."""
    auxiliary: dict[int, Channel]
    """The channels that are not contacts, by their rows in the file."""
    scale: float
    """The factor ``input.scale``, which corrects the unit of the contacts."""
    first_sample: int = 0
    """The sample of the file at which the trimmed recording starts."""

    def read_rows(self, rows: list[int], start: int, stop: int) -> np.ndarray:
        """Read rows × samples as the file has them, counting from the trimmed start."""
        first = self.first_sample
        return run_reader(self.file, lambda: self.opened.read(rows, first + start, first + stop))

    def read_contacts(self, start: int, stop: int) -> np.ndarray:
        """Read contacts × samples in volts, counting from the trimmed start."""
        data = self.read_rows(self.contact_rows, start, stop)
        return data if self.scale == 1 else data * self.scale


def length_only_streams(file: Path, n_times: int) -> dict[str, Stream]:
    """Streams that only give a state its length. No sample can be read through them."""
    return {"data": Stream(str(file), (), 0, n_times)}


def describe_recording(
    file: Path, opened: OpenedFile, settings: InputSettings
) -> tuple[State, BlockReader]:
    """Gather what is known without reading any sample, and record it as the step ``load``.

    The state's channels are the contacts alone. The reader knows the other channels too.
    """
    sfreq, n_times, sidecar = (
        float(opened.raw.info["sfreq"]),
        opened.raw.n_times,
        read_metadata(file),
    )
    duration_s = n_times / sfreq
    check_length(file, duration_s, settings)
    table_file, root = nearest_sidecar(file, "channels.tsv"), dataset_root(file)
    table = read_table(table_file, ["name"]) if table_file else None
    channels, contact_rows, channel_notes = describe_contacts(opened, table, settings)
    if not contact_rows:
        raise UnsuitableError(
            f"{file} has no SEEG, ECOG, DBS or EEG channel among {listed(c.name for c in channels)}"
            ". Correct the types in channels.tsv, or set input.types."
        )
    events_file = nearest_sidecar(file, "events.tsv")
    events, event_notes = gather_events(events_file, opened, channels, settings, sidecar)
    state = State(
        sfreq,
        [channels[row] for row in contact_rows],
        events,
        sidecar=sidecar,
        event_sidecar=read_metadata(file, "events.json"),
        name=recording_name([file]),
        root=str(root),
        sources=[file.relative_to(root).as_posix()],
        source_starts=[0.0],
        streams=length_only_streams(file, int(n_times)),
    )
    sidecar_notes = checks.compare_sidecar(sidecar, sfreq, duration_s)
    notes = opened.notes + sidecar_notes + channel_notes + event_notes
    details = {
        "sfreq_hz": sfreq,
        "duration_s": duration_s,
        "input": describe_input(fingerprints(input_files([file])), events),
    }
    state.record("load", settings, StepResult(details, notes))
    auxiliary = {row: channel for row, channel in enumerate(channels) if row not in contact_rows}
    return state, BlockReader(file, opened, contact_rows, auxiliary, settings.scale)


def pick_contacts(state: State, reader: BlockReader, settings: PickSettings) -> None:
    """Narrow the state and the reader to the wanted contacts, and record the step ``pick``.

    A list in ``pick.include`` also leaves out every auxiliary channel.
    """
    include = find_names(settings.include, state.channels, "pick.include")
    exclude = find_names(settings.exclude, state.channels, "pick.exclude")
    names = [channel.name for channel in state.channels]
    kept = [k for k, name in enumerate(names) if name in (include or names) and name not in exclude]
    if not kept:
        raise RecordingError("The settings drop every contact. Keep at least one.")
    dropped = [name for k, name in enumerate(names) if k not in kept]
    result = StepResult({"dropped": dropped} if dropped else {})
    state.record("pick", settings, result, "include", "exclude")
    state.channels = [state.channels[k] for k in kept]
    reader.contact_rows = [reader.contact_rows[k] for k in kept]
    if settings.include:
        reader.auxiliary = {}
