"""Intan RHD and RHS recordings, through neo."""

from pathlib import Path

import mne
import numpy as np

from eegprep.errors import listed
from eegprep.notes import Note
from eegprep.readers.limits import check_size, damaged
from eegprep.readers.opened import VOLTS, Opened, from_mne, guarded
from eegprep.readers.vendors.arrays import OnDisk


def read_intan(path: Path) -> Opened:
    """Open the amplifier channels, with the analogue and digital inputs that share their rate."""
    from neo.rawio import IntanRawIO

    reader = IntanRawIO(str(path))
    reader.parse_header()
    streams, channels = reader.header["signal_streams"], reader.header["signal_channels"]
    members = [channels[channels["stream_id"] == stream["id"]] for stream in streams]
    kinds = [_type(str(stream["name"]).lower()) for stream in streams]
    if "seeg" not in kinds:
        raise damaged(path, "it has no amplifier channel")
    sfreq = float(members[kinds.index("seeg")]["sampling_rate"][0])
    length = reader.get_signal_size(0, 0, kinds.index("seeg"))
    kept = [k for k, group in enumerate(members) if group["sampling_rate"][0] == sfreq]
    names = [str(name) for k in kept for name in members[k]["name"]]
    check_size(path, len(names), length, sfreq)

    def read(start: int, stop: int) -> np.ndarray:
        rows = []
        for k in kept:
            group = members[k]
            volts = np.array([VOLTS.get(str(unit).lower(), 1.0) for unit in group["units"]])
            counts = reader.get_analogsignal_chunk(0, 0, start, stop, k)
            rows.append(((counts * group["gain"] + group["offset"]) * volts).T)
        return np.vstack(rows)

    info = mne.create_info(
        names, sfreq, [kinds[k] for k in kept for _ in members[k]], verbose="error"
    )
    opened = from_mne(path, OnDisk(info, length, lambda *span: guarded(path, lambda: read(*span))))
    for channel in (each for k in kept if kinds[k] == "misc" for each in members[k]):
        unit = str(channel["units"])
        opened.set_unit(str(channel["name"]), unit, VOLTS.get(unit.lower(), 1.0))
    if slower := [name for name in map(str, channels["name"]) if name not in names]:
        opened.notes.append(
            Note("warning", f"Channels at another rate were left out: {listed(slower)}.")
        )
    return opened


def _type(stream: str) -> str:
    if "amplifier" in stream and "dc" not in stream.split():
        return "seeg"
    return "stim" if "digital" in stream else "misc"
