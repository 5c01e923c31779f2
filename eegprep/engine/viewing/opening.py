"""Opening a BIDS recording, a loose file or a derivative, with its samples left on disk."""

import weakref
from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from eegprep.config.input import InputSettings
from eegprep.dataset.names import datatype
from eegprep.dataset.sidecars import nearest_sidecar, read_metadata
from eegprep.dataset.tables import read_table
from eegprep.engine.viewing.signal import Piece, Signal
from eegprep.readers import checks, import_settings
from eegprep.readers.added_channels import add_channels
from eegprep.readers.bids import identify_reference
from eegprep.readers.channel import VOLTAGE_TYPES
from eegprep.readers.channels import describe_channels, describe_contacts
from eegprep.readers.derivative import read_cleaned
from eegprep.readers.electrodes import read_measured_positions
from eegprep.readers.event_gathering import gather_events
from eegprep.readers.formats import open_without_loading
from eegprep.readers.opened import OpenedFile
from eegprep.readers.recording import Recording
from eegprep.readers.vendors.hints import Hints


def open_recording(file: Path, settings: InputSettings, intracranial: bool = False) -> Signal:
    """Open a BIDS recording as a run reads it, but for what only all its samples can tell.

    That is padding, dropouts and missing samples, which are shown as they are. ``intracranial``
    reads it as iEEG even if its name does not say so.
    """
    intracranial = intracranial or datatype(file.name) == "ieeg"
    sidecar = read_metadata(file)
    settings, notes = import_settings.without_applied_settings(settings, sidecar)
    table_file = nearest_sidecar(file, "channels.tsv")
    table = read_table(table_file, ["name"]) if table_file else None
    with ExitStack() as stack:
        opened = stack.enter_context(open_without_loading(file, intracranial))
        if intracranial:
            channels, scaled_rows, channel_notes = describe_contacts(opened, table, settings)
        else:
            spaces = read_measured_positions(file, opened.raw)
            located = {label for measured in spaces for label in measured.points}
            channels, _, channel_notes = describe_channels(opened, table, settings, located)
            scaled_rows = [k for k, c in enumerate(channels) if c.type in VOLTAGE_TYPES and c.volts]
        _rescale(opened, scaled_rows, settings.scale)
        events_file = nearest_sidecar(file, "events.tsv")
        gather = partial(gather_events, events_file, opened, list(channels), settings, sidecar)
        signal = Signal(file, opened, channels, gather, sidecar, is_scalp=not intracranial)
        signal.notes = notes + opened.notes + channel_notes
        signal.notes += checks.compare_sidecar(sidecar, signal.sfreq, signal.duration_s)
        if not intracranial and (settings.bipolar or settings.restore_reference):
            _add_channels(signal, settings)
        weakref.finalize(signal, stack.pop_all().close)
    return signal


def _rescale(opened: OpenedFile, rows: Iterable[int], scale: float) -> None:
    """Apply ``input.scale`` to these rows of a file."""
    if scale != 1:
        for row in rows:
            opened.rescale(opened.raw.ch_names[row], scale)


def _add_channels(signal: Signal, settings: InputSettings) -> None:
    """Append the restored reference and the bipolar channels, judging by a part of the samples."""
    rows = range(len(signal.channels))
    beginning = signal.read(rows, 0, min(signal.n_times, round(30 * signal.sfreq)))
    probe = Recording(signal.sfreq, signal.channels, [], data=beginning, sidecar=signal.sidecar)
    identify_reference(probe, signal.windows([]), signal.opened.reference, settings)
    add_channels(probe, settings)
    signal.channels, signal.notes = probe.channels, signal.notes + probe.notes


def open_loose(path: Path, hints: Hints) -> Signal:
    """Open a file of any format that can be imported, as the import reads it."""
    # The readers of all vendors are slow to import, and a dataset needs none of them.
    from eegprep.readers import loose
    from eegprep.readers.vendors.detection import format_of

    settings, file_format = InputSettings(), format_of(path)
    with ExitStack() as stack:
        if extension := file_format.bids_extension:
            opened = stack.enter_context(open_without_loading(path, hints.intracranial, extension))
        else:
            opened = file_format.open(path, hints)
        channels, sidecar, notes = loose.read_channels_and_sidecar(
            path, opened, settings, hints.intracranial
        )
        gather = partial(
            loose.read_loose_events, path, file_format, opened, channels, settings, sidecar
        )
        is_scalp = not (hints.intracranial or loose.states_contacts(opened))
        signal = Signal(path, opened, channels, gather, sidecar, opened.notes + notes, is_scalp)
        weakref.finalize(signal, stack.pop_all().close)
    return signal


def open_derivative(header: Path, run_index: int = 0) -> Signal:
    """Open the cleaned data, or those after a step, on the clock of one of their raw data files.

    ``run_index`` says which of them, if runs were joined.
    """
    raw, description = read_cleaned(header)
    sidecar, sfreq = description.sidecar, description.sfreq
    pieces = [Piece(0, int(raw.n_times), -sidecar["SourceStartTimes"][run_index])]
    if isinstance(segments := sidecar.get("SourceSegments"), list):
        pieces, start = [], 0
        for source_s, duration_s in segments:
            stop = min(start + round(duration_s * sfreq), int(raw.n_times))
            pieces.append(Piece(start, stop, source_s))
            start = stop
    return Signal(
        header,
        OpenedFile(raw),
        description.channels,
        lambda: (description.events, []),
        sidecar,
        is_scalp=datatype(header.name) != "ieeg",
        pieces=pieces,
    )
