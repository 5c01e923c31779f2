"""Reading our own cleaned data back, without taking the locks that mne-bids would."""

from pathlib import Path

import mne
import numpy as np

from eegprep.dataset.outputs import Outputs, read_stamped
from eegprep.dataset.sidecars import stated_number
from eegprep.dataset.stimuli import NOT_COPIED
from eegprep.dataset.tables import read_table
from eegprep.readers import units
from eegprep.readers.channel import INTRACRANIAL_TYPES, OUR_TYPES, Channel
from eegprep.readers.events import Event
from eegprep.readers.recording import Description, set_band


def read_cleaned(header: Path) -> tuple[mne.io.BaseRaw, Description]:
    """Open a ``_desc-preproc_eeg.vhdr``. The samples stay on disk until they are asked for."""
    outputs = Outputs.of(header)
    sidecar = read_stamped(header.with_suffix(".json"))
    raw = mne.io.read_raw_brainvision(header, eog=(), verbose="error")
    filters = sidecar["SoftwareFilters"]
    filters = filters if isinstance(filters, dict) else {}
    band = filters.get("filter") or filters.get("custom_filter") or {}
    set_band(raw.info, band.get("highpass_hz"), band.get("lowpass_hz"))
    points = {}
    electrodes = outputs.path("space-CapTrak_electrodes.tsv")
    if electrodes.exists():
        table = read_table(electrodes, ["name"])
        coordinates = np.array([table.numbers(axis) for axis in "xyz"], dtype=float).T
        points = {row["name"]: p.tolist() for row, p in zip(table.rows, coordinates, strict=True)}
    rows = read_table(outputs.path("desc-preproc_channels.tsv"), ["name"]).rows
    types = dict(OUR_TYPES)
    if any(row["type"] == "EEG" for row in rows):  # Contacts beside scalp EEG are not analysed.
        types |= {kind.upper(): "misc" for kind in INTRACRANIAL_TYPES}
    channels = [
        Channel(
            name,
            row["original_name"],
            types[row["type"]],
            volts=units.is_voltage(units.tidy(row["units"])),
            position=points[name] if np.isfinite(points.get(name, np.nan)).all() else None,
            bad=row["status"] == "bad",
            interpolated=row["interpolated"] == "true",
            band=(stated_number(row, "low_cutoff"), stated_number(row, "high_cutoff")),
            stated_type=row["type"],
            unit=units.tidy(row["units"]),
        )
        for name, row in zip(raw.ch_names, rows, strict=True)
    ]
    description = Description(
        raw.info["sfreq"],
        channels,
        read_event_table(outputs.path("desc-preproc_events.tsv")),
        line_freq=stated_number(sidecar, "PowerLineFrequency"),
        plausible_scale=sidecar["PlausibleScale"],
        sidecar=sidecar,
    )
    return description.describe(raw), description


def read_event_table(path: Path) -> list[Event]:
    """The rows of one of our own tables of onsets and durations; none if it was not written."""
    if not path.exists():
        return []
    table = read_table(path, ["onset", "duration"])
    others = {"stim_file" if name == NOT_COPIED else name: name for name in table.columns[2:]}
    return [
        Event(float(row["onset"]), duration, {key: row[column] for key, column in others.items()})
        for row, duration in zip(table.rows, table.numbers("duration"), strict=True)
    ]
