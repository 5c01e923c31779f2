"""EGI (Magstim) recordings: .mff folders and simple binary .raw files.

MNE reads the samples. The events are read here, as it leaves out some of them and their durations.
"""

import re
import struct
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree.ElementTree import Element

import mne
import numpy as np

from eegprep import intervals
from eegprep.errors import UnsuitableError, counted
from eegprep.notes import Note
from eegprep.readers.limits import damaged, unsupported
from eegprep.readers.opened import Annotation, Opened, as_columns, from_mne, require
from eegprep.readers.vendors.arrays import breaks_at, joined_note
from eegprep.readers.vendors.hints import Hints
from eegprep.readers.vendors.xml_files import read_xml

_RAW_HEADER = struct.Struct(">i6hi5hih")
_PAUSE = "BAD_ACQ_SKIP"


def is_simple_binary(head: bytes) -> bool:
    """Whether the first bytes of a file are those of EGI's simple binary format."""
    if len(head) < _RAW_HEADER.size:
        return False
    version, _, month, day, *_, sfreq, n_channels = _RAW_HEADER.unpack_from(head)[:10]
    return 2 <= version <= 7 and 0 <= month <= 12 and 0 <= day <= 31 and min(sfreq, n_channels) > 0


def read_simple_binary(path: Path, hints: Hints) -> Opened:
    """Read a .raw file. An event lasts as long as the line of its code is on."""
    with path.open("rb") as file:
        version, *_, n_channels, _, bits, full_range, length, n_lines = _RAW_HEADER.unpack(
            file.read(_RAW_HEADER.size)
        )
    if version % 2:
        raise unsupported(path, "a segmented EGI file", "Export the continuous recording")
    if path.stat().st_size < (n_channels + n_lines) * length * {2: 2, 4: 4, 6: 8}[version]:
        raise damaged(path, f"it is shorter than the {length} samples that it states")
    opened = from_mne(path, mne.io.read_raw_egi(path, include=[], verbose="error")).load(path)
    raw, sfreq = opened.raw, opened.raw.info["sfreq"]
    opened.annotations = []
    lines = raw.ch_names[n_channels:]
    for row, code in enumerate(lines, n_channels):
        pulses = intervals.runs(raw.get_data([row])[0] != 0)
        if code == "epoc":  # Net Station's mark of where the recording was started again.
            opened.annotations += breaks_at(pulses[:, 0], sfreq)
            continue
        opened.annotations += [
            Annotation(start / sfreq, (stop - start) / sfreq if stop - start > 1 else 0.0, code)
            for start, stop in pulses.tolist()
        ]
    raw.drop_channels(lines)
    for name in raw.ch_names if bits and full_range else ():
        opened.rescale(name, 1e-6)  # MNE takes the range, which is in µV, for volts.
    return opened


def read_mff(path: Path, hints: Hints) -> Opened:
    """Read an .mff folder. A pause keeps its length: it holds zeros, and is a break."""
    for name in ("info.xml", "epochs.xml", "signal1.bin", "sensorLayout.xml"):
        require(path / name)
    segments = _segments(path)
    tracks = sorted(path.glob("Events*.xml"))
    with TemporaryDirectory(prefix="eegprep-read-") as scratch:
        # Without the events MNE makes no channel for each code, and meets no field that it refuses.
        view = Path(scratch, "recording.mff")
        view.mkdir()
        for file in path.iterdir():
            if file not in tracks and not file.name.startswith("."):
                (view / file.name).symlink_to(file.absolute())
        opened = from_mne(path, mne.io.read_raw_egi(view, verbose="error")).load(path)
    raw, sfreq = opened.raw, opened.raw.info["sfreq"]
    for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True):
        if kind == "eeg" and name.casefold() in ("vref", "vertex reference"):
            opened.reference = "Cz"

    stated = read_xml(path / "info.xml").findtext("{*}recordTime", "")
    # Old versions count in nanoseconds, and give the time of the recording to nine digits.
    tick_s = 1e-9 if re.search(r"\.\d{9}", stated) else 1e-6
    edges = [
        [
            round(int(epoch.findtext(f"{{*}}{end}Time", "")) * tick_s * sfreq)
            for end in ("begin", "end")
        ]
        for epoch in read_xml(path / "epochs.xml").iterfind("{*}epoch")
    ]
    pauses = intervals.subtract([[0, raw.n_times]], edges, raw.n_times) / sfreq
    opened.annotations = [each for each in opened.annotations if each.text != _PAUSE]
    opened.annotations += breaks_at([stop for _, stop in edges[:-1]], sfreq)
    opened.annotations += [
        Annotation(start, stop - start, _PAUSE) for start, stop in pauses.tolist()
    ]
    events = [
        _event(track, element, _time(path / "info.xml", stated), tick_s, sfreq)
        for track in tracks
        for element in read_xml(track).iterfind("{*}event")
    ]
    if paused := sum(any(a <= event.onset < b for a, b in pauses) for event in events):
        text = f"{counted(paused, 'event')} came while the recording was paused, and have no data."
        opened.notes.append(Note("warning", text))
    opened.annotations += events
    for name, status, *ticks in segments:
        start, zero, stop = (round(each * tick_s * sfreq) / sfreq for each in ticks)
        opened.annotations.append(Annotation(zero, 0.0, name))
        if status == "bad":
            opened.annotations.append(Annotation(start, stop - start, "BAD_segment"))
    if segments:
        opened.notes.append(joined_note(len(segments), "segment"))
    return opened


def _segments(path: Path) -> list[tuple[str, str, int, int, int]]:
    """Each segment's category and status, and the times of its start, its event and its end."""
    if not (path / "categories.xml").exists():
        return []
    root = read_xml(path / "categories.xml")
    if any(key.text == "#seg" for key in root.iterfind(".//{*}keyCode")):
        raise UnsuitableError(
            f"{path} holds averages, and no recording. Give the continuous file that they are from."
        )
    return [
        (
            category.findtext("{*}name", ""),
            segment.get("status", ""),
            int(segment.findtext("{*}beginTime", "")),
            int(segment.findtext("{*}evtBegin", "")),
            int(segment.findtext("{*}endTime", "")),
        )
        for category in root.iterfind("{*}cat")
        for segment in category.iterfind(".//{*}seg")
    ]


def _event(
    track: Path, element: Element, start: datetime, tick_s: float, sfreq: float
) -> Annotation:
    """An event at its nearest sample, with its label and keys as columns."""
    onset = (_time(track, element.findtext("{*}beginTime", "")) - start).total_seconds()
    duration = float(element.findtext("{*}duration") or 0) * tick_s
    fields = {name: element.findtext(f"{{*}}{name}") for name in ("label", "description")}
    for key in element.iterfind("{*}keys/{*}key"):
        fields[key.findtext("{*}keyCode") or "key"] = key.findtext("{*}data")
    return Annotation(
        float(np.round(onset * sfreq)) / sfreq,
        duration if duration * sfreq > 1.5 else 0.0,
        element.findtext("{*}code") or "",
        as_columns(fields),
    )


def _time(file: Path, text: str) -> datetime:
    try:
        return datetime.fromisoformat(text.strip())
    except ValueError as error:
        raise damaged(file, f"it has the time {text[:40]!r}") from error
