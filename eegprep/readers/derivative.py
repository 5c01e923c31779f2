"""Reading our own cleaned data back, without taking the locks that mne-bids would."""

from pathlib import Path

import mne
import numpy as np
from mne.io.brainvision.brainvision import RawBrainVision

from eegprep.dataset.names import entities
from eegprep.dataset.outputs import Outputs, read_stamped
from eegprep.dataset.sidecars import stated_number
from eegprep.dataset.stimuli import UNCOPIED_STIMULUS_COLUMN
from eegprep.dataset.tables import read_table
from eegprep.readers import units
from eegprep.readers.channel import INTRACRANIAL_TYPES, TYPES_FROM_BIDS, Channel
from eegprep.readers.events import Event
from eegprep.readers.recording import Description, set_band


class CleanedRaw(RawBrainVision):
    """A BrainVision file that eegprep wrote, whose samples are therefore multiplexed float32."""

    def __init__(self, header: Path) -> None:
        super().__init__(header, eog=(), verbose="error")
        self._n_stored_channels = len(self.ch_names)

    @property
    def is_as_stored(self) -> bool:
        """Whether the samples are still those of the file, though perhaps cropped or picked."""
        return not self.preload and len(self.filenames) == 1 and not self.info["projs"]

    def windows_uv(self, picks: list[int] | slice, starts: np.ndarray, size: int) -> np.ndarray:
        """Read windows × channels × samples as float32 in µV. That needs `is_as_stored`."""
        every = self.info["chs"]
        channels = every[picks] if isinstance(picks, slice) else [every[k] for k in picks]
        first, width = int(starts.min()), self._n_stored_channels
        n_samples = int(starts.max()) + size - first
        offset = 4 * width * (int(self.first_samp) + first)
        stored = np.fromfile(self.filenames[0], "<f4", n_samples * width, offset=offset)
        stored = stored.reshape(n_samples, width)
        # MNE numbers the file's channels from 1, and keeps the numbers when some are picked.
        block = stored.T[[channel["scanno"] - 1 for channel in channels]]
        to_uv = np.array([[1e6 * each["cal"] * each["range"]] for each in channels], np.float32)
        if (to_uv != 1).any():
            block *= to_uv
        return np.stack([block[:, start : start + size] for start in starts - first])


def read_cleaned(header: Path) -> tuple[mne.io.BaseRaw, Description]:
    """Open a cleaned recording with the sidecars and tables that were written beside it.

    Parameters
    ----------
    header
        The file ``_desc-preproc_eeg.vhdr``, or the header of the data after one step.

    Returns
    -------
    raw : mne.io.BaseRaw
        With channel types, positions and bad spans. The samples stay on disk until they are read.
    description : Description
        Its channels, events and sidecar.
    """
    outputs, desc = Outputs.of(header), f"desc-{entities(header.name)['desc']}"
    sidecar = read_stamped(header.with_suffix(".json"))
    raw = CleanedRaw(header)
    filters = sidecar["SoftwareFilters"]
    if not isinstance(filters, dict):  # BIDS writes "n/a" for no filters.
        filters = {}
    band = filters.get("filter") or filters.get("custom_filter") or {}
    set_band(raw.info, band.get("highpass_hz"), band.get("lowpass_hz"))
    description = Description(
        raw.info["sfreq"],
        _read_channels(outputs, desc, raw.ch_names),
        read_event_table(outputs.path(f"{desc}_events.tsv")),
        line_freq=stated_number(sidecar, "PowerLineFrequency"),
        plausible_scale=sidecar["PlausibleScale"],
        sidecar=sidecar,
    )
    return description.describe(raw), description


def _read_channels(outputs: Outputs, desc: str, names: list[str]) -> list[Channel]:
    positions = _read_positions(outputs.path("space-CapTrak_electrodes.tsv"))
    rows = read_table(outputs.path(f"{desc}_channels.tsv"), ["name"]).rows
    types = dict(TYPES_FROM_BIDS)
    if any(row["type"] == "EEG" for row in rows):  # Contacts beside scalp EEG are not analysed.
        types |= {kind.upper(): "misc" for kind in INTRACRANIAL_TYPES}
    return [
        Channel(
            name,
            row["original_name"],
            types[row["type"]],
            volts=units.is_voltage(units.standard_unit(row["units"])),
            position=positions.get(name),
            bad=row["status"] == "bad",
            interpolated=row["interpolated"] == "true",
            band=(stated_number(row, "low_cutoff"), stated_number(row, "high_cutoff")),
            stated_type=row["type"],
            unit=units.standard_unit(row["units"]),
        )
        for name, row in zip(names, rows, strict=True)
    ]


def _read_positions(path: Path) -> dict[str, list[float]]:
    """Return the known positions in an electrodes.tsv; none if that was not written."""
    if not path.exists():
        return {}
    table = read_table(path, ["name"])
    coordinates = np.array([table.numbers(axis) for axis in "xyz"], dtype=float).T
    return {
        row["name"]: point.tolist()
        for row, point in zip(table.rows, coordinates, strict=True)
        if np.isfinite(point).all()
    }


def read_event_table(path: Path) -> list[Event]:
    """Read one of our own tables of onsets and durations as events; none if it was not written."""
    if not path.exists():
        return []
    table = read_table(path, ["onset", "duration"])
    # The column stim_file is written under another name if the stimuli were not copied.
    others = {
        "stim_file" if name == UNCOPIED_STIMULUS_COLUMN else name: name
        for name in table.columns[2:]
    }
    return [
        Event(float(row["onset"]), duration, {key: row[column] for key, column in others.items()})
        for row, duration in zip(table.rows, table.numbers("duration"), strict=True)
    ]
