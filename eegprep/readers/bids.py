"""Reading a recording of a BIDS dataset, with its sidecars applied and its faults repaired."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegprep.config.input import InputSettings
from eegprep.dataset.names import datatype
from eegprep.dataset.sidecars import nearest_sidecar, read_metadata, stated_number
from eegprep.dataset.tables import MISSING, Table, read_table
from eegprep.errors import SettingsError, UnsuitableError, listed, suggest
from eegprep.notes import Note
from eegprep.readers import checks, edf, import_settings
from eegprep.readers.added_channels import (
    add_channels,
    find_absent_reference,
    find_stored_reference,
)
from eegprep.readers.channel import Channel
from eegprep.readers.channels import describe_channels
from eegprep.readers.concatenation import join_descriptions
from eegprep.readers.electrodes import MeasuredPositions, read_measured_positions
from eegprep.readers.event_gathering import gather_events
from eegprep.readers.events import (
    PLACEHOLDER_SFREQ,
    Event,
    read_events,
)
from eegprep.readers.formats import open_file, open_without_loading
from eegprep.readers.opened import OpenedFile, require_file, run_reader
from eegprep.readers.placement import assign_positions
from eegprep.readers.recording import Recording, Samples, data_view
from eegprep.readers.unloaded import RunSamples, Unloaded, is_better_loaded, scale_voltages
from eegprep.text import read_text

MIN_DURATION_S = 4.0
"""A shorter recording cannot be cleaned."""


@dataclass(frozen=True)
class Sidecars:
    """What a BIDS dataset says about a recording besides its data file."""

    recording: dict[str, Any]
    """The entries of ``_eeg.json``."""
    positions: Sequence[MeasuredPositions]
    """The measured positions in each space, best first."""
    channels: Table | None = None
    """The table ``_channels.tsv``."""
    events_file: Path | None = None
    """The path of ``_events.tsv``."""
    event_columns: dict[str, Any] = field(default_factory=dict)
    """The entries of ``_events.json``."""


def check_montage(name: str) -> None:
    """Raise a SettingsError if ``input.montage`` names a template that MNE does not have."""
    known = ["auto", "none", *mne.channels.get_builtin_montages()]
    if name not in known and name not in ("standard_1005", "standard_1020"):
        raise SettingsError(
            f"input.montage cannot be '{name}'.{suggest(name, known)} Use one of "
            f"{listed(known, 50)}."
        )


def read_recording(file: Path, settings: InputSettings | None = None) -> Recording:
    """Read a BIDS recording with its inherited sidecars. Nothing is written to the dataset.

    Parameters
    ----------
    file
        The data file: ``.vhdr``, ``.edf``, ``.bdf``, ``.set`` or ``.fif``.
    settings
        How names, types, positions and events are read. None means the defaults.

    Returns
    -------
    Recording
        The samples as channels × times, in volts where that applies, with the channels and
        events. Its ``notes`` say what was repaired and what is doubtful.

    Raises
    ------
    RecordingError
        If the files are damaged or ambiguous.
    UnsuitableError
        If the recording has no scalp EEG, or is too short or too long.
    SettingsError
        If ``input.montage`` names no template.
    """
    file = Path(file).absolute()
    sidecar, settings, import_notes = _before_opening(file, settings or InputSettings())
    opened = open_file(file)
    recording = checked_recording(
        file, opened, _sidecars(file, opened, sidecar, settings), settings
    )
    recording.notes = import_notes + recording.notes
    return recording


@contextmanager
def open_recordings(
    files: Sequence[Path], settings: InputSettings, threads: int = 1, *, check_samples: bool = True
) -> Iterator[Unloaded]:
    """Check a recording as `read_recording` does, but leave its samples on disk.

    Each file is read through in blocks, so the description is that of the whole recording.

    Parameters
    ----------
    files
        The data file, or the runs to join.
    settings
        How names, types, positions and events are read.
    threads
        How many blocks are read at once.
    check_samples
        False skips all that depends on the samples. The description is then incomplete, but the
        samples are right if an earlier check left no run with ``is_amended``.

    Yields
    ------
    Unloaded
        The recording. Its samples can be read only inside the ``with`` block.
    """
    with ExitStack() as stack:
        runs = [
            _open_run(Path(file).absolute(), settings, stack, threads, check_samples)
            for file in files
        ]
        joined = runs[0]
        if len(runs) > 1:
            joined = join_descriptions(runs, [run.n_times for run in runs], files)
            joined.runs = [samples for run in runs for samples in run.runs]
        yield joined


def _open_run(
    file: Path, settings: InputSettings, stack: ExitStack, threads: int, check_samples: bool
) -> Unloaded:
    """Check one data file without loading it. It stays open as long as the ``stack``."""
    sidecar, settings, import_notes = _before_opening(file, settings)
    opened = stack.enter_context(open_without_loading(file))
    sidecars = _sidecars(file, opened, sidecar, settings)
    if is_better_loaded(opened):
        run_reader(file, lambda: opened.load(file))
    recording, template = run_reader(file, lambda: _describe(file, opened, sidecars, settings))
    samples = RunSamples(file, opened, recording.channels, settings.scale)
    if check_samples:
        # The lowest and the highest value are all that the other checks need of a whole channel.
        recording.data = samples.read_through(recording, threads)
        _finish(recording, samples, opened, sidecars, template, settings)
    recording.notes = import_notes + recording.notes
    return Unloaded(**recording.description_fields(), runs=[samples])


def _before_opening(
    file: Path, settings: InputSettings
) -> tuple[dict[str, Any], InputSettings, list[Note]]:
    """Return a recording's JSON sidecar, and the settings without what the import has applied."""
    check_montage(settings.montage)
    if datatype(file.name) == "ieeg":
        raise UnsuitableError(
            f"{file} is iEEG, and these steps are for the scalp. Use the preset hfo."
        )
    sidecar = read_metadata(file)
    settings, import_notes = import_settings.without_applied_settings(settings, sidecar)
    if settings.max_duration and file.suffix.lower() in (".edf", ".bdf"):
        # A day-long recording may not fit into memory, so the header is checked before loading.
        require_file(file)
        header = edf.read_header(file)
        check_length(file, header.records_present * header.record_s, settings)
    return sidecar, settings, import_notes


def _sidecars(
    file: Path, opened: OpenedFile, sidecar: dict[str, Any], settings: InputSettings
) -> Sidecars:
    """Read the other sidecars of a data file, unless its length makes it unsuitable."""
    check_length(file, opened.raw.n_times / opened.raw.info["sfreq"], settings)
    table_file = nearest_sidecar(file, "channels.tsv")
    return Sidecars(
        recording=sidecar,
        channels=read_table(table_file, ["name"]) if table_file else None,
        positions=read_measured_positions(file, opened.raw),
        events_file=nearest_sidecar(file, "events.tsv"),
        event_columns=read_metadata(file, "events.json"),
    )


def checked_recording(
    file: Path, opened: OpenedFile, sidecars: Sidecars, settings: InputSettings
) -> Recording:
    """Decide the channels, positions, events, mains frequency and reference of loaded samples.

    Parameters
    ----------
    file
        Names the recording in messages. It is not read.
    opened
        The data file. Its samples are repaired in place.
    sidecars
        What the dataset says about the recording.
    settings
        How names, types, positions and events are read.

    Returns
    -------
    Recording
        It shares the samples of ``opened``, unless the settings add channels.

    Raises
    ------
    RecordingError
        If the sidecars or the settings do not fit the data.
    UnsuitableError
        If there is no EEG channel, or all of them are constant.
    """
    data = data_view(opened.raw)
    recording, template = _describe(file, opened, sidecars, settings)
    recording.data = data
    scale_voltages(data, recording.channels, settings.scale)
    mark_spans_without_signal(recording, _require_eeg_rows(file, recording.channels))
    _finish(recording, data, opened, sidecars, template, settings)
    return recording


def _describe(
    file: Path, opened: OpenedFile, sidecars: Sidecars, settings: InputSettings
) -> tuple[Recording, str | None]:
    """Return a recording with channels and events but no samples, and the template of its cap."""
    sfreq = float(opened.raw.info["sfreq"])
    sidecar, spaces = sidecars.recording, sidecars.positions
    notes = opened.notes + checks.compare_sidecar(sidecar, sfreq, opened.raw.n_times / sfreq)

    located = {label for measured in spaces for label in measured.points}
    channels, template, channel_notes = describe_channels(
        opened, sidecars.channels, settings, located
    )
    _require_eeg_rows(file, channels)
    position_source, position_notes = assign_positions(channels, spaces, template, settings.montage)
    events, event_notes = gather_events(
        sidecars.events_file, opened, channels, settings, sidecar, reads_through=True
    )
    recording = Recording(
        sfreq,
        channels,
        events,
        data=np.empty((len(channels), 0)),
        position_source=position_source,
        sidecar=sidecar,
        event_sidecar=sidecars.event_columns,
        event_sources=opened.event_sources,
        notes=notes + channel_notes + position_notes + event_notes,
    )
    return recording, template


def _finish(
    recording: Recording,
    samples: Samples,
    opened: OpenedFile,
    sidecars: Sidecars,
    template: str | None,
    settings: InputSettings,
) -> None:
    """Judge the mains, the unit and the reference by windows of the samples, and add channels."""
    channels, sfreq = recording.channels, recording.sfreq
    sidecar, spaces = sidecars.recording, sidecars.positions
    eeg_rows = [row for row, channel in enumerate(channels) if channel.type == "eeg"]
    good = checks.good_intervals(recording.events, sfreq, opened.raw.n_times)
    windows = checks.sample_windows(samples, eeg_rows, good, round(2 * sfreq))
    recording.line_freq, mains_notes = checks.find_line_frequency(windows, sfreq, sidecar)
    scale_notes = checks.check_scale(windows, sfreq)
    recording.plausible_scale = not scale_notes
    recording.notes += mains_notes + scale_notes

    identify_reference(recording, windows, opened.reference, settings)
    if recording.absent_reference:
        # The reference is placed along with copies, so that the stored channels stay as they are.
        copies = [replace(channel) for channel in channels]
        assign_positions([*copies, recording.absent_reference], spaces, template, settings.montage)
    add_channels(recording, settings)


def _require_eeg_rows(file: Path, channels: Sequence[Channel]) -> list[int]:
    """Return the indices of the EEG channels, of which there must be at least one."""
    rows = [row for row, channel in enumerate(channels) if channel.type == "eeg"]
    if not rows:
        raise UnsuitableError(
            f"{file} has no EEG channel among {listed(c.name for c in channels)}. "
            "Correct the types in channels.tsv, or set input.types."
        )
    return rows


def mark_spans_without_signal(recording: Recording, eeg_rows: Sequence[int]) -> None:
    """Fill in missing samples, and add bad spans where the EEG is missing or constant."""
    data, sfreq, events = recording.data, recording.sfreq, recording.events
    missing, missing_notes = checks.fill_missing(data, recording.channels, sfreq)
    constant, constant_notes = checks.find_constant_spans(data, eeg_rows, sfreq, events)
    recording.events = sorted(events + missing + constant, key=lambda event: event.onset)
    recording.notes += missing_notes + constant_notes


def identify_reference(
    recording: Recording, windows: np.ndarray, named_in_file: str | None, settings: InputSettings
) -> None:
    """Set a recording's ``reference_channel`` if that is stored, and else ``absent_reference``."""
    stated = str(recording.sidecar.get("EEGReference", MISSING))
    if stated == MISSING and named_in_file:
        stated = named_in_file
    stored = find_stored_reference(recording.data, recording.channels, stated)
    if not stored and isinstance(settings.restore_reference, str):
        stored = find_stored_reference(
            recording.data, recording.channels, settings.restore_reference
        )
    if stored:
        recording.reference_channel = stored
        text = f"{stored} is all zeros as it is the reference; it was kept."
        recording.notes.append(Note("repair", text))
    else:
        recording.absent_reference = find_absent_reference(
            recording.channels, windows, stated, settings.restore_reference
        )


def check_length(
    file: Path,
    length_s: float,
    settings: InputSettings,
    remedy_if_short: str = "Leave it out of the selection.",
) -> None:
    """Raise an UnsuitableError if a recording is too short, or over ``input.max_duration``."""
    if length_s < MIN_DURATION_S:
        raise UnsuitableError(
            f"{file} is too short: it lasts {length_s:.3g} s, and cleaning needs "
            f"{MIN_DURATION_S:g} s or more. {remedy_if_short}"
        )
    if settings.max_duration and length_s > settings.max_duration:
        raise UnsuitableError(
            f"{file} is too long: it lasts {length_s:.0f} s, and input.max_duration is "
            f"{settings.max_duration:g}. Raise that to include it."
        )


def read_event_list(file: Path, settings: InputSettings) -> list[Event]:
    """Read the events of a data file, which is read through only if it has no events.tsv."""
    if table := events_table(file):
        sfreq = stated_number(read_metadata(file), "SamplingFrequency") or PLACEHOLDER_SFREQ
        return read_events(table, sfreq, np.inf, settings)[0]
    with open_recordings([file], settings) as recording:
        return recording.events


def events_table(file: Path) -> Path | None:
    """Return the events.tsv of a data file, unless it has none or that is empty."""
    table = nearest_sidecar(file, "events.tsv")
    return table if table is not None and read_text(table)[0].strip() else None
