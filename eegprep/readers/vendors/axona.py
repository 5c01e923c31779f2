"""Axona (Tint) recordings: a .set file of settings, .eeg or .egf signals, and .pos tracking."""

import re
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from eegprep.errors import RecordingError, listed
from eegprep.notes import Note
from eegprep.readers.limits import check_size, damaged
from eegprep.readers.opened import Opened, from_mne, require

_START, _END = b"data_start", b"\r\ndata_end"
_MOST_HEADER_BYTES = 2**20
# The type of a sample, and the count at the converter's full scale.
_KINDS: dict[str, tuple[np.dtype, int]] = {
    "egf": (np.dtype("<i2"), 32768),
    "eeg": (np.dtype("i1"), 128),
}
_POSITION = np.dtype([("counter", ">i4"), ("values", ">i2", 8)])
_NOT_TRACKED = 1023


@dataclass(frozen=True)
class Tracking:
    """x1, y1, x2, y2 of two lights in cm, as samples × 4; NaN where a light was not seen."""

    sfreq: float
    points: np.ndarray


def is_axona(path: Path) -> bool:
    """Tell an Axona .set file from EEGLAB's."""
    with path.open("rb") as file:
        head = file.read(4096)
    return not head.startswith(b"MATLAB") and (b"trial_date" in head or b"ADC_fullscale_mv" in head)


def read_axona(path: Path) -> Opened:
    """Read the fast (.egf) signals of a .set file, or else the slow (.eeg) ones."""
    with path.open("rb") as file:
        settings = _fields(file.read(_MOST_HEADER_BYTES))
    found = {kind: _signal_files(path, kind) for kind in _KINDS}
    kind = "egf" if found["egf"] else "eeg"
    if not found[kind]:
        raise RecordingError(
            f"{path} has no .eeg or .egf file beside it. Copy those along with it."
        )
    rows, rates, notes = [], set(), list[Note]()
    sample, full_scale = _KINDS[kind]
    for number, signal_file in found[kind].items():
        header, counts = _read_records(signal_file, sample, f"num_{kind.upper()}_samples", notes)
        rates.add((_value(signal_file, header, "sample_rate"), len(counts)))
        gain = _value(path, settings, f"gain_ch_{_value(path, settings, f'EEG_ch_{number}') - 1:g}")
        rows.append(
            counts * (_value(path, settings, "ADC_fullscale_mv") * 1e-3 / (gain * full_scale))
        )
    if len(rates) > 1:
        raise damaged(path, "its signal files differ in rate or length")
    sfreq, length = rates.pop()
    check_size(path, len(rows), length, sfreq)
    if slow_only := [
        file.name for number, file in found["eeg"].items() if number not in found[kind]
    ]:
        notes.append(Note("warning", f"{listed(slow_only)} has no .egf version and was left out."))
    info = mne.create_info([f"LFP{number}" for number in found[kind]], sfreq, "seeg")
    opened = from_mne(path, mne.io.RawArray(np.array(rows), info, verbose="error"))
    opened.notes += notes
    return opened


def read_tracking(path: Path, notes: list[Note]) -> Tracking:
    """Read a .pos file."""
    header, records = _read_records(path, _POSITION, "num_pos_samples", notes)
    pixels = records["values"][:, :4].astype(float)
    pixels[pixels == _NOT_TRACKED] = np.nan
    centimetres = 100 * pixels / _value(path, header, "pixels_per_metre")
    return Tracking(_value(path, header, "sample_rate"), centimetres)


def _signal_files(path: Path, kind: str) -> dict[int, Path]:
    pattern = re.compile(rf"{re.escape(path.stem)}\.{kind}(\d{{0,3}})")
    matches = ((pattern.fullmatch(file.name), file) for file in path.parent.iterdir())
    return dict(sorted((int(match[1] or 1), file) for match, file in matches if match))


def _fields(content: bytes) -> dict[str, str]:
    lines = (line.partition(" ") for line in content.decode("cp1252", "replace").splitlines())
    return {key: value.strip() for key, _, value in lines}


def _value(path: Path, fields: dict[str, str], key: str) -> float:
    match = re.fullmatch(r"(\d{1,12}(\.\d{0,12})?)( *hz)?", fields.get(key, ""), re.I | re.A)
    if not match or float(match[1]) <= 0:
        raise damaged(path, f"{key} is {fields.get(key, 'missing')[:40]!r}, not a number above 0")
    return float(match[1])


def _read_records(
    path: Path, record: np.dtype, count_key: str, notes: list[Note]
) -> tuple[dict[str, str], np.ndarray]:
    """The header and the records of a data file. Its size, not its header, says how many."""
    require(path)
    content = path.read_bytes()
    start = content.find(_START, 0, _MOST_HEADER_BYTES)
    if start < 0:
        raise damaged(path, "it has no data_start")
    header = _fields(content[:start])
    start += len(_START)
    end = content.rfind(_END, max(start, len(content) - 32))
    present = ((end if end >= 0 else len(content)) - start) // record.itemsize
    stated = int(_value(path, header, count_key))
    if present < 1:
        raise damaged(path, "it holds no samples")
    if present != stated:
        cause = "is truncated" if present < stated else "is longer than it says"
        notes.append(
            Note("warning", f"{path.name} {cause}: {present} of {stated} samples were read.")
        )
    return header, np.frombuffer(content, record, present, start)
