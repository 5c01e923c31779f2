"""What a recording that is not in BIDS holds: its channels, positions and events."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegprep import intervals
from eegprep.config.input import InputSettings
from eegprep.dataset.names import entities, suffix
from eegprep.dataset.sidecars import metadata, nearest
from eegprep.dataset.tables import Table, read_table
from eegprep.errors import RecordingError, listed
from eegprep.notes import Note
from eegprep.readers import checks, imported
from eegprep.readers.channels import (
    INTRACRANIAL_TYPES,
    VOLTAGE_TYPES,
    Channel,
    describe_channels,
    describe_contacts,
    match_names,
)
from eegprep.readers.electrodes import Measured, positions_in_file
from eegprep.readers.events import Event, whole_code
from eegprep.readers.gathering import EventSource, gather_events
from eegprep.readers.opened import Opened, guarded
from eegprep.readers.positions import place
from eegprep.readers.vendors import axona, braintech, detection
from eegprep.readers.vendors.hints import Hints


@dataclass
class Loose:
    """An opened recording. Each channel's ``original_name`` is its label in the file."""

    opened: Opened
    channels: list[Channel]
    events: list[Event]
    notes: list[Note]
    intracranial: bool
    format: str
    labels: list[str]
    """What the channels are called in the dataset: as in the file, unless the user renamed them."""
    sidecar: dict[str, Any]
    """Entries for its JSON sidecar that the file or the settings give."""
    tracking: axona.Tracking | None = None


def read_loose(
    path: Path, hints: Hints | None = None, settings: InputSettings | None = None
) -> Loose:
    """Read any supported recording, with the events and positions that it brings.

    Parameters
    ----------
    path
        The file or folder by which the recording is opened.
    hints
        What the file does not say itself. For iEEG, a label such as C3 is no site on the scalp.
    settings
        Names, types, triggers and scale. Channels are not added; that is left to the run.
    """
    hints, settings = hints or Hints(), settings or InputSettings()
    found_format, tracking = detection.format_of(path), None
    opened = found_format.open(path, hints)
    opened.annotations = [each._replace(text=whole_code(each.text)) for each in opened.annotations]
    if found_format is detection.AXONA and path.with_suffix(".pos").exists():
        tracking = axona.read_tracking(path.with_suffix(".pos"), opened.notes)
    kinds = opened.raw.get_channel_types()
    intracranial = not set(kinds).isdisjoint(INTRACRANIAL_TYPES)
    channels, sidecar, notes = _describe(path, opened, settings, hints.intracranial, intracranial)
    for channel in channels:
        if settings.scale != 1 and channel.type in VOLTAGE_TYPES and channel.volts:
            opened.rescale(channel.original_name, settings.scale)
    beside = _events_beside(path, found_format, opened)
    events, found = gather_events(None, opened, channels, settings, sidecar, beside)
    if not (intracranial or hints.intracranial):
        found += _check_samples(opened, channels, events)
    entries = imported.applied(settings)
    if reference := sidecar.get("EEGReference", opened.reference):
        entries["EEGReference"] = reference
    notes = opened.notes + notes + found
    labels = _labels(channels, settings)
    return Loose(
        opened, channels, events, notes, intracranial, found_format.name, labels, entries, tracking
    )


def _describe(
    path: Path, opened: Opened, settings: InputSettings, as_contacts: bool, has_contacts: bool
) -> tuple[list[Channel], dict[str, Any], list[Note]]:
    """The channels with their measured positions, any BIDS sidecar of the file, and the notes."""
    measured = positions_in_file(opened.raw)
    if opened.positions:
        points = {n: p for n, p in opened.positions.items() if np.isfinite(p).all() and p.any()}
        measured = Measured(points, measured.source, opened.position_system)

    def describe(table: Table | None) -> tuple[list[Channel], str | None, list[Note]]:
        if as_contacts and not has_contacts:
            channels, _, notes = describe_contacts(opened, table, settings)
            return channels, None, notes
        return describe_channels(opened, table, settings, measured.points)

    # A file that comes from a BIDS dataset has its channel types and epoch length beside it.
    in_bids = "sub" in entities(path.name) and suffix(path.name) == (
        "ieeg" if as_contacts else "eeg"
    )
    table_file = nearest(path.absolute(), "channels.tsv") if in_bids else None
    try:
        sidecar = metadata(path.absolute()) if in_bids else {}
        channels, template, notes = describe(
            read_table(table_file, ["name"]) if table_file else None
        )
    except RecordingError as error:
        sidecar, (channels, template, notes) = {}, describe(None)
        notes.append(Note("warning", f"The sidecars were not used: {error}"))
    if measured.points and not (as_contacts or has_contacts):
        source, found = place(channels, [measured], template, "auto")
        notes += found
        for channel in channels:  # A template is for the run to choose; it is no measurement.
            if source != measured.source or channel.original_name not in measured.points:
                channel.position = None
    for channel, kind in zip(channels, opened.raw.get_channel_types(), strict=True):
        if kind in INTRACRANIAL_TYPES and not (channel.is_type_confirmed and channel.type != "eeg"):
            channel.type, channel.volts = kind, True
        if (as_contacts or has_contacts) and channel.original_name in measured.points:
            channel.position = measured.points[channel.original_name].tolist()
    return channels, sidecar, notes


def _labels(channels: list[Channel], settings: InputSettings) -> list[str]:
    """Labels stay as recorded, unless the user gave others. A run standardises them and says so."""
    given = set(settings.rename.values())
    standard = {match_names([name], channels)[name]: name for name in given}
    return [
        standard.get(channel.name) or " ".join(channel.original_name.split()) or channel.name
        for channel in channels
    ]


def _check_samples(opened: Opened, channels: list[Channel], events: list[Event]) -> list[Note]:
    """Warnings about a lack of EEG or an implausible unit, while they are easy to put right."""
    eeg = [k for k, channel in enumerate(channels) if channel.type == "eeg"]
    if not eeg:
        text = f"None of {listed((c.name for c in channels), 6)} is EEG. input.types changes that."
        return [Note("warning", text)]
    sfreq = opened.raw.info["sfreq"]
    size, good = round(2 * sfreq), checks.good_time(events, sfreq, opened.raw.n_times)
    if not (starts := intervals.spread(intervals.window_starts(good, size), 20).tolist()):
        return []
    windows = np.stack([opened.read(eeg, at, at + size) for at in starts], axis=1)
    return checks.check_scale(np.nan_to_num(windows, posinf=0, neginf=0), sfreq)


def _events_beside(path: Path, found: detection.Format, opened: Opened) -> list[EventSource]:
    """The events of a BrainTech .tag file or an MNE -eve.fif file."""
    raw = opened.raw
    if found is detection.BRAINTECH and (tags := path.with_suffix(".tag")).exists():
        return [EventSource(tags.name, braintech.read_tags(tags, raw.ch_names))]
    stems = (path.stem, re.sub(r"[-_](raw|eeg)$", "", path.stem))
    files = [path.with_name(f"{stem}{dash}eve.fif") for stem in stems for dash in "-_"]
    file = next((file for file in files if found is detection.FIF and file.exists()), None)
    if file is None:
        return []
    events = [
        Event(
            (sample - raw.first_samp) / raw.info["sfreq"],
            0.0,
            dict.fromkeys(("trial_type", "value"), str(code)),
        )
        for sample, _, code in guarded(
            file, lambda: mne.read_events(file, verbose="error")
        ).tolist()
    ]
    return [EventSource(file.name, events)]
