"""Curry 7, 8 and 9 recordings: samples in a .dat or .cdt file, with their description beside it."""

import math
import re
from pathlib import Path

import numpy as np
from mne.io.curry.curry import RawCurry

from eegprep.errors import RecordingError, UnsuitableError
from eegprep.readers.limits import check_memory, damaged, unsupported
from eegprep.readers.opened import Annotation, Opened, as_columns
from eegprep.readers.vendors.arrays import breaks_at, from_array, joined_note
from eegprep.readers.vendors.hints import Hints
from eegprep.text import read_text

_EPOCH_FIELDS = ("accept", "correct", "response", "response_latency")
_COMPRESSED = "{2912E8D8-F5C8-4E25-A8E7-A1385967DA09}"


def header_of(path: Path) -> Path | None:
    """The file of parameters beside a Curry data file, if there is one."""
    endings = (".dap",) if path.suffix == ".dat" else (".cdt.dpa", ".cdt.dpo")
    return next((file for file in map(path.with_suffix, endings) if file.exists()), None)


def read_curry(path: Path, hints: Hints) -> Opened:
    """Read the samples and events with curryreader, and the channels as MNE describes them."""
    import curryreader

    if (header := header_of(path)) is None:
        raise RecordingError(
            f"{path} needs the file that describes it, {path.name}.dpa or .dpo. Put it beside it."
        )
    parameters = read_text(header)[0]
    if _COMPRESSED in parameters:
        raise unsupported(path, "a compressed Curry file", "Save it from Curry as raw floats")
    counts = re.findall(r"(?m)^\s*Num(?:Samples|Trials|Channels) *= *(\d+)", parameters)
    if "ASCII" not in parameters and path.stat().st_size < 4 * math.prod(map(int, counts[:3])):
        raise damaged(path, f"it is shorter than {header.name} states")
    check_memory(path, 1, path.stat().st_size // 4)
    described = RawCurry(path, on_bad_hpi_match="ignore", verbose="error")
    content = curryreader.read(str(path), plotdata=0, verbosity=1)
    data, sfreq = content["data"].T, described.info["sfreq"]
    if re.search(r"DataSampOrder *= *CHAN", parameters):
        # The samples of one channel follow one another, which curryreader does not undo.
        in_file = data.reshape(content["info"]["trials"], len(described.ch_names), -1)
        data = np.hstack(in_file)
    kinds = described.get_channel_types()
    units = _units(parameters, kinds)
    channels = [
        (name, kind if kind == "eeg" else "misc", units[kind])
        for name, kind in zip(described.ch_names, kinds, strict=True)
    ]
    opened = from_array(path, data, sfreq, channels)
    for ours, theirs, kind in zip(
        opened.raw.info["chs"], described.info["chs"], kinds, strict=True
    ):
        if kind == "eeg":  # Curry's x points to the left, and its y to the back.
            ours["loc"][:3] = theirs["loc"][:3] * [-1, -1, 1]

    remarks = [*content["annotations"], *[""] * len(content["events"])]
    for (sample, code, start, stop), remark in zip(content["events"], remarks, strict=False):
        columns = as_columns({"value": int(code)})
        duration = max(stop - max(sample, start), 0) / sfreq
        text = remark.strip() or str(int(code))
        opened.annotations.append(Annotation(sample / sfreq, duration, text, columns))
    epochs, count = np.reshape(content["epochinfo"], (-1, 7)), content["info"]["trials"]
    if (epochs[:, 0] > 1).any():
        raise UnsuitableError(
            f"{path} holds averages, and no recording. Give the continuous file that they are from."
        )
    if count > 1:
        _add_epochs(opened, count, epochs, parameters)
    return opened


def _units(parameters: str, kinds: list[str]) -> dict[str, str]:
    """The unit of each group of channels, by the type that MNE gives the group."""
    units = dict.fromkeys(kinds, "")
    for group, body in re.findall(
        r"(?s)DEVICE_PARAMETERS(\w*) START(.*?)DEVICE_PARAMETERS", parameters
    ):
        if unit := re.search(r"DataUnit *= *(\S+)", body):
            units["mag" if "MAG" in group else "misc" if "OTHER" in group else "eeg"] = unit[1]
    return units


def _add_epochs(opened: Opened, count: int, described: np.ndarray, parameters: str) -> None:
    """Give epochs, which lie end to end, a break between each and an event at their time zero."""
    sfreq, length = opened.raw.info["sfreq"], opened.raw.n_times // count
    offset = re.search(r"TriggerOffsetUsec *= *(\S+)", parameters)
    zero = round(-float(offset[1]) * 1e-6 * sfreq) if offset else 0
    opened.annotations = breaks_at(length * np.arange(1, count), sfreq)
    for k in range(count if len(described) or zero else 0):
        row = described[k].astype(int).tolist() if k < len(described) else [1, 0, "epoch"]
        fields = dict(zip(_EPOCH_FIELDS, row[3:], strict=False))
        onset = (k * length + zero) / sfreq
        opened.annotations.append(Annotation(onset, 0.0, str(row[2]), as_columns(fields)))
    opened.notes.append(joined_note(count, "epoch"))
