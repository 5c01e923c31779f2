"""Intan RHD and RHS recordings, through neo."""

from pathlib import Path

import mne
import numpy as np

from eegprep.errors import listed
from eegprep.notes import Note
from eegprep.readers.formats import VOLTS, Opened, from_mne
from eegprep.readers.limits import check_size, damaged

_BLOCK = 2**16


def read_intan(path: Path) -> Opened:
    """Read the amplifier channels, with the analogue and digital inputs that share their rate."""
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

    data, row = np.empty((len(names), length)), 0
    for k in kept:
        group = members[k]
        volts = np.array([VOLTS.get(str(unit).lower(), 1.0) for unit in group["units"]])
        for start in range(0, length, _BLOCK):
            counts = reader.get_analogsignal_chunk(0, 0, start, min(start + _BLOCK, length), k)
            block = (counts * group["gain"] + group["offset"]) * volts
            data[row : row + len(group), start : start + _BLOCK] = block.T
        row += len(group)
    info = mne.create_info(
        names, sfreq, [kinds[k] for k in kept for _ in members[k]], verbose="error"
    )
    opened = from_mne(path, mne.io.RawArray(data, info, verbose="error"))
    if slower := [name for name in map(str, channels["name"]) if name not in names]:
        opened.notes.append(
            Note("warning", f"Channels at another rate were left out: {listed(slower)}.")
        )
    return opened


def _type(stream: str) -> str:
    if "amplifier" in stream and "dc" not in stream.split():
        return "seeg"
    return "stim" if "digital" in stream else "misc"
