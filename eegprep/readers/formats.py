"""Opening a data file through mne-bids, and the faults that each format is prone to.

mne-bids puts lock files beside the sidecars that it reads and stops at untidy ones, so it is
shown a temporary dataset of links and repaired headers instead of the user's.
"""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import mne
import mne_bids
import numpy as np

from eegprep.dataset.brainvision import si_factor
from eegprep.dataset.sidecars import data_files
from eegprep.errors import EegprepError, RecordingError, as_output_error, listed
from eegprep.notes import Note
from eegprep.readers import edf, units
from eegprep.readers.limits import check_channels, check_memory, check_size, damaged
from eegprep.readers.names import looks_like_eeg, type_by_name
from eegprep.text import read_text

VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "µv": 1e-6, "μv": 1e-6, "microv": 1e-6, "nv": 1e-9}
_EDF_SCALES = {"uV": 1e-6, "µV": 1e-6, "\x83\xcaV": 1e-6, "mV": 1e-3}
"""The units by which MNE scales the signals of an EDF file."""
Content = TypeVar("Content")
_VIEW_STEM = "sub-x_task-x_eeg"


@dataclass
class Opened:
    """A file, before its sidecars are applied. Times count from the first sample."""

    raw: mne.io.BaseRaw
    annotations: list[tuple[float, float, str]] = field(default_factory=list)
    voltages: set[str] = field(default_factory=set)
    """Channels that the file gives a unit of voltage."""
    unitless: set[str] = field(default_factory=set)
    """Channels that it gives no unit."""
    left_out: list[str] = field(default_factory=list)
    slower: dict[str, float] = field(default_factory=dict)
    """The recorded rate of channels that were brought to a higher one."""
    pauses: list[tuple[float, float]] = field(default_factory=list)
    """Time in the data and length of each gap that the file's clock runs through."""
    notes: list[Note] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    """The unit of each channel's stored numbers, where that is known."""
    units_assumed: bool = False
    """Whether the format has no units, so that µV is only its custom."""
    _factors: dict[str, float] = field(default_factory=dict)

    def set_unit(self, name: str, text: str, applied: float) -> None:
        """Take a channel's unit from the header. MNE has ``applied`` a factor for it already."""
        unit = units.tidy(text)
        self.voltages.discard(name)
        self.units.pop(name, None)
        if unit is None:
            self.unitless.add(name)
        else:
            self.units[name] = unit
        if units.is_voltage(unit):
            self.voltages.add(name)
        if si_factor(unit) != applied:
            self.rescale(name, si_factor(unit) / applied)

    def rescale(self, name: str, factor: float) -> None:
        """Multiply a channel: now if it is loaded, and else whenever it is read."""
        if self.raw.preload:
            self.raw[name, :] = self.raw[name, :][0] * factor
        else:
            self._factors[name] = self._factors.get(name, 1.0) * factor

    def read(self, rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        """A copy of some samples of these channels."""
        data = self.raw.get_data(np.array(rows), start, stop, verbose="error")
        for values, row in zip(data, rows, strict=True):
            if factor := self._factors.get(self.raw.ch_names[row]):
                values *= factor
        return data

    def blocks(self, rows: Sequence[int]) -> Iterator[np.ndarray]:
        """All samples of these channels, a few megabytes at a time."""
        size = max(2**21 // len(self.raw.ch_names), 1)
        return (self.read(rows, at, at + size) for at in range(0, self.raw.n_times, size))

    def load(self, path: Path) -> "Opened":
        """Bring all samples into memory, if it has room."""
        check_memory(path, len(self.raw.ch_names), self.raw.n_times)
        self.raw.load_data(verbose="error")
        while self._factors:
            self.rescale(*self._factors.popitem())
        return self


def open_file(path: Path, intracranial: bool = False) -> Opened:
    """Load a data file, or say why that cannot be done."""
    with opening(path, intracranial) as opened:
        return guarded(path, lambda: opened.load(path))


@contextmanager
def opening(path: Path, intracranial: bool = False) -> Iterator[Opened]:
    """The same, but the samples stay on disk, and can be read meanwhile."""
    opener = _OPENERS.get(path.suffix.lower())
    if opener is None:
        raise RecordingError(
            f"{path} is not in a BIDS format ({listed(_OPENERS)}). Convert it with "
            "'eegprep import'."
        )
    require(path)
    if intracranial and opener is _open_edf:
        opener = partial(_open_edf, intracranial=True)
    with TemporaryDirectory(prefix="eegprep-read-") as root:
        link = Path(root, "sub-x", "eeg", _VIEW_STEM + path.suffix.lower())
        link.parent.mkdir(parents=True)
        yield guarded(path, lambda: opener(path, link))


def guarded(path: Path, read: Callable[[], Content]) -> Content:
    """Run a reader, and report whatever it raises as a fault of the file."""
    try:
        return read()
    except (EegprepError, MemoryError):
        raise
    except Exception as error:  # Readers meet damaged files with any kind of exception.
        cause = f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
        raise as_output_error(error) or damaged(path, cause) from error


def require(path: Path) -> None:
    """Check that a file is there to be read."""
    if path.is_symlink() and not path.exists():
        raise RecordingError(
            f"{path} is a link to content that is not here. Fetch it with 'datalad get'."
        )
    if not path.is_file():
        raise RecordingError(f"{path} is missing. Restore it, or remove the rest of the recording.")
    if not os.access(path, os.R_OK):
        raise RecordingError(f"{path} may not be read. Check its permissions.")
    if path.stat().st_size == 0:
        raise RecordingError(f"{path} is empty. Copy or download it again.")
    with path.open("rb") as file:
        if file.read(40).startswith((b"/annex/objects/", b"version https://git-lfs")):
            raise RecordingError(
                f"{path} only points to content that is not here. "
                "Fetch it with 'datalad get' or 'git lfs pull'."
            )


def from_mne(path: Path, raw: mne.io.BaseRaw) -> Opened:
    """Check the size of a file that MNE has opened, and take its annotations."""
    check_size(path, len(raw.ch_names), raw.n_times, raw.info["sfreq"])
    marks = raw.annotations
    annotations = [
        (float(onset - raw.first_time), float(np.nan_to_num(duration)), str(text))
        for onset, duration, text in zip(
            marks.onset, marks.duration, marks.description, strict=True
        )
    ]
    volt = mne.io.constants.FIFF.FIFF_UNIT_V
    opened = Opened(
        raw, annotations, {ch["ch_name"] for ch in raw.info["chs"] if ch["unit"] == volt}
    )
    opened.units = {
        ch["ch_name"]: units.OF_MNE[ch["unit"]]
        for ch in raw.info["chs"]
        if ch["unit"] in units.OF_MNE
    }
    if waiting := [projector["desc"] for projector in raw.info["projs"] if not projector["active"]]:
        text = f"Projectors that the file had not applied are ignored: {listed(waiting, 3)}."
        opened.notes.append(Note("repair", text))
    return opened


def _read_view(link: Path, **extra: Any) -> mne.io.BaseRaw:
    place = {"root": link.parents[2], "subject": "x", "task": "x", "datatype": "eeg"}
    path = mne_bids.BIDSPath(**place, suffix="eeg", extension=link.suffix, check=False)
    return mne_bids.read_raw_bids(path, extra_params=extra, verbose="error")


def _open_fif(path: Path, link: Path) -> Opened:
    # Split files name each other, so they are read where they lie.
    return from_mne(path, mne.io.read_raw_fif(path, verbose="error"))


def _open_edf(path: Path, link: Path, intracranial: bool = False) -> Opened:
    header = edf.read_header(path)
    signals = [signal for signal in header.signals if not signal.is_annotation]
    check_channels(path, len(signals))
    eeg = [signal for signal in signals if looks_like_eeg(signal.label)] or signals
    rates = Counter(signal.samples_per_record for signal in eeg)
    length = max(rates, key=lambda rate: (rates[rate], rate))
    if intracranial:  # Contacts have any name, and scalp leads beside them are often slower.
        length = max(
            [length, *(s.samples_per_record for s in signals if not type_by_name(s.label))]
        )
    sfreq = length / header.record_s
    check_size(path, len(signals), length * header.records_present, sfreq)
    kept = [signal for signal in signals if signal.samples_per_record <= length]
    faster = [signal.label for signal in signals if signal.samples_per_record > length]
    link.symlink_to(path)
    raw = _read_view(link, encoding="latin1", include=[s.label for s in kept] if faster else None)
    opened = from_mne(path, raw)
    opened.annotations, starts = edf.read_annotations(path, header)
    for name, kind, signal in zip(raw.ch_names, raw.get_channel_types(), kept, strict=True):
        if kind != "stim":  # MNE reads these as whole numbers, whatever their unit.
            opened.set_unit(name, signal.unit, _EDF_SCALES.get(signal.unit, 1.0))

    opened.pauses = edf.pauses_among(starts, header)
    opened.slower = {
        name: signal.samples_per_record / header.record_s
        for name, signal in zip(raw.ch_names, kept, strict=True)
        if signal.samples_per_record < length
    }
    if slower := list(opened.slower):
        opened.notes.append(
            Note("repair", f"Slower channels were brought to the EEG's rate: {listed(slower)}.")
        )
    if faster:
        opened.left_out = faster
        text = f"Channels faster than the EEG's {sfreq:g} Hz were left out: {listed(faster)}."
        opened.notes.append(Note("repair", text))
    if header.records_present < header.records_stated:
        text = f"it holds {header.records_present} of {header.records_stated} records"
        opened.notes.append(_truncated(path, text))
    return opened


def _open_brainvision(path: Path, link: Path) -> Opened:
    text = read_text(path)[0]
    notes = []
    if count := re.search(r"(?im)^NumberOfChannels\s*=\s*(\d+)", text):
        check_channels(path, int(count[1]))
    text = re.sub(r"(?im)^Codepage\s*=.*\n", "", text)
    pointers = ""
    for key, extension in (("DataFile", ".eeg"), ("MarkerFile", ".vmrk")):
        line = re.search(rf"(?im)^{key}[ \t]*=(.*)\n", text)
        stated = re.split(r"[\\/]", line[1].strip())[-1].replace("$b", path.stem) if line else ""
        text = text.replace(line[0], "") if line else text
        # The namesake wins: a stale pointer may well name another recording that exists.
        file = path.with_suffix(extension)
        if stated and not os.path.lexists(file) and os.path.lexists(path.parent / stated):
            file = path.parent / stated
        if key == "MarkerFile" and not file.exists():
            notes += [Note("warning", f"The marker file {file.name} is missing.")] if stated else []
            continue
        if stated != file.name:
            notes.append(Note("repair", f"{path.name} points to '{stated}'; {file.name} was read."))
        if key == "DataFile":
            require(file)
            binary = file
        link.with_suffix(extension).symlink_to(file)
        pointers += f"\n{key}={_VIEW_STEM}{extension}"
    text = re.sub(r"(?im)^\[Common Infos\]", f"[Common Infos]\nCodepage=UTF-8{pointers}", text)
    link.write_text(text, encoding="utf-8")
    opened = from_mne(path, _read_view(link))
    opened.notes += notes
    for name, unit in zip(opened.raw.ch_names, _brainvision_units(text), strict=False):
        opened.set_unit(name, unit, si_factor(unit))
    if link.with_suffix(".vmrk").exists():
        opened.annotations += _skipped_break(link.with_suffix(".vmrk"), opened.raw.info["sfreq"])
    width = {"short": 2, "int": 4, "single": 4}[opened.raw.orig_format]
    if "ascii" not in text.lower() and binary.stat().st_size % (width * len(opened.raw.ch_names)):
        if re.search(r"(?im)^DataOrientation\s*=\s*VECTORIZED", text):
            raise damaged(binary, "it is cut short, and stores one channel after another")
        opened.notes.append(_truncated(binary, "it ends in the middle of a sample"))
    return opened


def _brainvision_units(header: str) -> list[str]:
    """The unit of each channel. MNE keeps only those that it knows, and not in public."""
    section = re.search(r"(?ims)^\[Channel Infos\](.*?)(?=^\[|\Z)", header)
    lines = re.findall(r"(?im)^[ \t]*Ch(\d+)[ \t]*=(.*)", section[1] if section else "")
    fields = {int(number): line.strip().split(",") for number, line in lines}
    return ["".join(fields[number][3:4]).replace("Â", "") or "µV" for number in sorted(fields)]


def _skipped_break(marker_file: Path, sfreq: float) -> list[tuple[float, float, str]]:
    """MNE skips the first marker if it is a New Segment, even one in the middle of the data."""
    first = re.search(rb"(?m)^Mk\d+=(?:New Segment,[^,]*,(\d+))?", marker_file.read_bytes())
    if first and first[1] and int(first[1]) > 1:
        return [((int(first[1]) - 1) / sfreq, 0.0, "New Segment/")]
    return []


def _open_eeglab(path: Path, link: Path) -> Opened:
    link.symlink_to(path)
    namesakes = [file for file in data_files(path) if file.with_suffix(".set") == path]
    for binary in (file for file in namesakes if file.suffix == ".fdt"):
        require(binary)
        link.with_suffix(".fdt").symlink_to(binary)
    if not link.with_suffix(".fdt").exists():
        for other in path.parent.glob("*.fdt"):
            (link.parent / other.name).symlink_to(other)
    try:
        opened = from_mne(path, _read_view(link))
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
        opened = _join_epochs(mne.read_epochs_eeglab(link, verbose="error"), link)
    # MNE takes every channel to be in µV, of whatever type it is.
    opened.units, opened.units_assumed = dict.fromkeys(opened.raw.ch_names, "µV"), True
    opened.voltages = set(opened.raw.ch_names)
    return opened


def _join_epochs(epochs: mne.BaseEpochs, path: Path) -> Opened:
    sfreq = epochs.info["sfreq"]
    raw = mne.io.RawArray(np.hstack(epochs.get_data(copy=False)), epochs.info, verbose="error")
    opened = from_mne(path, raw)
    length = len(epochs.times) / sfreq
    marks = mne.read_annotations(path)
    opened.annotations = [
        (float(onset), 0.0, str(text))
        for onset, text in zip(marks.onset, marks.description, strict=True)
    ]
    opened.annotations += [(k * length, 0.0, "boundary") for k in range(1, len(epochs))]
    text = (
        f"The file holds {len(epochs)} epochs of {length:g} s, which were laid end to end with a "
        "break between each. An event in two overlapping epochs counts twice. "
        "Use the continuous recording if you have it."
    )
    opened.notes.append(Note("warning", text))
    return opened


def _truncated(path: Path, sign: str) -> Note:
    return Note("warning", f"{path.name} is truncated: {sign}. Only what is there was processed.")


_OPENERS: dict[str, Callable[[Path, Path], Opened]] = {
    ".vhdr": _open_brainvision,
    ".edf": _open_edf,
    ".bdf": _open_edf,
    ".set": _open_eeglab,
    ".fif": _open_fif,
}
