"""Opening a data file through mne-bids, and the faults that each format is prone to.

mne-bids puts lock files beside the sidecars that it reads and stops at untidy ones, so it is
shown a temporary dataset of links and repaired headers instead of the user's.
"""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mne
import mne_bids
import numpy as np

from eegprep.dataset.brainvision import si_factor
from eegprep.dataset.sidecars import data_files
from eegprep.errors import RecordingError, listed
from eegprep.notes import Note
from eegprep.readers import edf, eeglab
from eegprep.readers.limits import check_channels, check_size, damaged
from eegprep.readers.names import looks_like_eeg, type_by_name
from eegprep.readers.opened import Annotation, Opened, from_mne, guarded, require
from eegprep.text import read_text

_EDF_SCALES = {"uV": 1e-6, "µV": 1e-6, "\x83\xcaV": 1e-6, "mV": 1e-3}
"""The units by which MNE scales the signals of an EDF file."""
_VIEW_STEM = "sub-x_task-x_eeg"


def open_file(path: Path, intracranial: bool = False, extension: str | None = None) -> Opened:
    """Load a data file, or say why that cannot be done.

    ``extension`` is the usual one of its format, if the file may have another.
    """
    with opening(path, intracranial, extension) as opened:
        return guarded(path, lambda: opened.load(path))


@contextmanager
def opening(
    path: Path, intracranial: bool = False, extension: str | None = None
) -> Iterator[Opened]:
    """Open a data file as `open_file` does, but leave its samples on disk until they are read."""
    extension = extension or path.suffix.lower()
    opener = _OPENERS.get(extension)
    if opener is None:
        raise RecordingError(
            f"{path} is not in a BIDS format ({listed(_OPENERS)}). Convert it with "
            "'eegprep import'."
        )
    require(path)
    if intracranial and opener is _open_edf:
        opener = partial(_open_edf, intracranial=True)
    with TemporaryDirectory(prefix="eegprep-read-") as root:
        link = Path(root, "sub-x", "eeg", _VIEW_STEM + extension)
        link.parent.mkdir(parents=True)
        yield guarded(path, lambda: opener(path, link))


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
    link = link.with_suffix(".bdf" if header.sample_bytes == 3 else ".edf")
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
    entries = _brainvision_channels(text)
    for name, (_, unit) in zip(opened.raw.ch_names, entries, strict=False):
        opened.set_unit(name, unit, si_factor(unit))
    opened.reference = Counter(reference for reference, _ in entries).most_common(1)[0][0] or None
    if link.with_suffix(".vmrk").exists():
        opened.annotations += _skipped_break(link.with_suffix(".vmrk"), opened.raw.info["sfreq"])
    width = {"short": 2, "int": 4, "single": 4}[opened.raw.orig_format]
    if "ascii" not in text.lower() and binary.stat().st_size % (width * len(opened.raw.ch_names)):
        if re.search(r"(?im)^DataOrientation\s*=\s*VECTORIZED", text):
            raise damaged(binary, "it is cut short, and stores one channel after another")
        opened.notes.append(_truncated(binary, "it ends in the middle of a sample"))
    return opened


def _brainvision_channels(header: str) -> list[tuple[str, str]]:
    """The reference and the unit of each channel, which MNE does not make public."""
    section = re.search(r"(?ims)^\[Channel Infos\](.*?)(?=^\[|\Z)", header)
    lines = re.findall(r"(?im)^[ \t]*Ch(\d+)[ \t]*=(.*)", section[1] if section else "")
    fields = {int(number): line.strip().split(",") for number, line in lines}
    return [
        ("".join(entry[1:2]).strip(), "".join(entry[3:4]).replace("Â", "") or "µV")
        for _, entry in sorted(fields.items())
    ] or [("", "µV")]


def _skipped_break(marker_file: Path, sfreq: float) -> list[Annotation]:
    """MNE skips the first marker if it is a New Segment, even one in the middle of the data."""
    first = re.search(rb"(?m)^Mk\d+=(?:New Segment,[^,]*,(\d+))?", marker_file.read_bytes())
    if first and first[1] and int(first[1]) > 1:
        return [Annotation((int(first[1]) - 1) / sfreq, 0.0, "New Segment/")]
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
    else:
        opened.annotations = []
    opened.annotations += eeglab.read_annotations(link, opened.raw.info["sfreq"], opened.notes)
    # MNE takes every channel to be in µV, of whatever type it is.
    opened.units, opened.units_assumed = dict.fromkeys(opened.raw.ch_names, "µV"), True
    opened.voltages = set(opened.raw.ch_names)
    return opened


def _join_epochs(epochs: mne.BaseEpochs, path: Path) -> Opened:
    sfreq = epochs.info["sfreq"]
    raw = mne.io.RawArray(np.hstack(epochs.get_data(copy=False)), epochs.info, verbose="error")
    opened = from_mne(path, raw)
    length = len(epochs.times) / sfreq
    opened.annotations = [Annotation(k * length, 0.0, "boundary") for k in range(1, len(epochs))]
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
