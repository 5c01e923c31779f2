"""Recordings that are not in BIDS: which files are one, and what they hold."""

import re
from dataclasses import dataclass
from pathlib import Path

import mne

from eegprep.config.input import InputSettings
from eegprep.dataset.names import entities, suffix
from eegprep.dataset.sidecars import metadata, nearest
from eegprep.dataset.tables import read_table
from eegprep.notes import Note
from eegprep.readers import axona, braintech, intan
from eegprep.readers.bids import gather_events
from eegprep.readers.channels import (
    INTRACRANIAL_TYPES,
    Channel,
    describe_channels,
    describe_contacts,
)
from eegprep.readers.electrodes import positions_in_file
from eegprep.readers.events import Event, within
from eegprep.readers.formats import Opened, from_mne, guarded, open_file, require
from eegprep.readers.positions import place

_OURS = (".vhdr", ".edf", ".bdf", ".set", ".fif")
# What else MNE opens, and an extension alone identifies.
_MNES = (
    ".gdf",
    ".cnt",
    ".mff",
    ".nxe",
    ".nedf",
    ".ahdr",
    ".cdt",
    ".lay",
    ".ns3",
    ".mefd",
    ".fif.gz",
)
_NOT_RAW_FIF = re.compile(r"[-_](eve|epo|ave|ica|cov|fwd|inv|trans|src|bem|sol|proj|annot)\.fif$")


@dataclass
class Loose:
    """An opened recording. Each channel's ``original_name`` is its label in the file."""

    opened: Opened
    channels: list[Channel]
    events: list[Event]
    notes: list[Note]
    intracranial: bool
    tracking: axona.Tracking | None = None


def is_recording(path: Path) -> bool:
    """Whether a file, or a folder such as an .mff, is the one by which a recording is opened."""
    name, extension = path.name.lower(), path.suffix.lower()
    if name.startswith(".") or _NOT_RAW_FIF.search(name):
        return False
    if extension == ".fif":  # The first part of a split file leads to the others.
        split, part = re.search(r"_split-0*(\d+)", name), re.fullmatch(r"(.*)-\d+", path.stem)
        later = (
            part
            and path.with_stem(part[1]).exists()
            and path.with_stem(part[1]).stat().st_size > 2**28
        )
        return not later and (split is None or split[1] == "1")
    if extension == ".eeg":  # Nihon Kohden's; BrainVision's and Axona's are companions.
        return any(path.with_suffix(other).exists() for other in (".21e", ".21E", ".pnt", ".PNT"))
    return name.endswith((*_OURS, *_MNES, ".raw", ".rhd", ".rhs"))


def read_loose(path: Path, ieeg: bool = False) -> Loose:
    """Read any supported recording, with the events and positions that it brings.

    With ``ieeg``, a label such as C3 is not taken for a site on the scalp.
    """
    extension, tracking = path.suffix.lower(), None
    if not path.is_dir():
        require(path)
    if extension in (".rhd", ".rhs"):
        opened = guarded(path, lambda: intan.read_intan(path))
    elif extension == ".raw" and path.with_suffix(".xml").exists():
        opened = braintech.read_braintech(path)
    elif extension == ".set" and axona.is_axona(path):
        opened = axona.read_axona(path)
        if path.with_suffix(".pos").exists():
            tracking = axona.read_tracking(path.with_suffix(".pos"), opened.notes)
    elif extension in _OURS:
        opened = open_file(path, ieeg)
    else:
        read = mne.io.read_raw_egi if extension == ".raw" else mne.io.read_raw
        opened = guarded(path, lambda: from_mne(path, read(path, verbose="error")).load(path))

    raw, settings = opened.raw, InputSettings()
    measured = positions_in_file(raw)
    kinds = raw.get_channel_types()
    intracranial = not set(kinds).isdisjoint(INTRACRANIAL_TYPES)
    # A file that comes from a BIDS dataset has its channel types and epoch length beside it.
    in_bids = "sub" in entities(path.name) and suffix(path.name) == ("ieeg" if ieeg else "eeg")
    table_file = nearest(path.absolute(), "channels.tsv") if in_bids else None
    table = read_table(table_file, ["name"]) if table_file else None
    sidecar = metadata(path.absolute()) if in_bids else {}
    if ieeg and not intracranial:
        channels, _, notes = describe_contacts(opened, table, settings)
    else:
        channels, template, notes = describe_channels(opened, table, settings, measured.points)
    if measured.points and not (ieeg or intracranial):
        source, found = place(channels, [measured], template, "auto")
        notes += found
        for channel in channels:  # A template is for the run to choose; it is no measurement.
            if source != measured.source or channel.original_name not in measured.points:
                channel.position = None
    for channel, kind in zip(channels, kinds, strict=True):
        channel.type = kind if kind in INTRACRANIAL_TYPES else channel.type
        if (ieeg or intracranial) and channel.original_name in measured.points:
            channel.position = measured.points[channel.original_name].tolist()
    events, found = gather_events(None, opened, channels, settings, sidecar)
    if listed_events := _events_beside(path, opened):
        length_s = raw.n_times / raw.info["sfreq"]
        events = within(
            listed_events + [e for e in events if e.is_bad], length_s, raw.info["sfreq"]
        )
        outside = len(listed_events) - len(within(listed_events, length_s, raw.info["sfreq"]))
        found = [
            Note("warning", f"{outside} events lie outside the data and were left out.")
        ] * bool(outside)
    return Loose(opened, channels, events, opened.notes + notes + found, intracranial, tracking)


def _events_beside(path: Path, opened: Opened) -> list[Event]:
    """Events from a BrainTech .tag file or an MNE -eve.fif file."""
    raw = opened.raw
    if path.suffix.lower() == ".raw" and path.with_suffix(".tag").exists():
        return braintech.read_tags(path.with_suffix(".tag"), raw.ch_names)
    stems = (path.stem, re.sub(r"[-_](raw|eeg)$", "", path.stem))
    files = [path.with_name(f"{stem}{dash}eve.fif") for stem in stems for dash in "-_"]
    for file in (file for file in files if path.suffix == ".fif" and file.exists()):
        rows = guarded(file, lambda: mne.read_events(file, verbose="error"))  # noqa: B023
        return [
            Event(
                (sample - raw.first_samp) / raw.info["sfreq"],
                0.0,
                dict.fromkeys(("trial_type", "value"), str(code)),
            )
            for sample, _, code in rows.tolist()
        ]
    return []
