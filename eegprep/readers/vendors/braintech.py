"""BrainTech (SignalML) recordings: .raw samples, an .xml description and optional .tag events."""

import math
from pathlib import Path

import mne
import numpy as np

from eegprep.notes import Note
from eegprep.readers.events import Event, marked
from eegprep.readers.limits import check_channels, check_memory, check_size, damaged
from eegprep.readers.opened import Opened, from_mne
from eegprep.readers.vendors.xml_files import read_xml

_SAMPLE_TYPES = {"FLOAT": "f4", "DOUBLE": "f8"}
_BYTE_ORDERS = {"LITTLE_ENDIAN": "<", "BIG_ENDIAN": ">"}


def read_braintech(path: Path) -> Opened:
    """Read a .raw file by its .xml, without the tags."""
    xml = path.with_suffix(".xml")
    root = read_xml(xml)
    count = int(_number(xml, root.findtext("{*}channelCount"), "channelCount"))
    sfreq = _number(xml, root.findtext("{*}samplingFrequency"), "samplingFrequency")
    check_channels(xml, count)
    kind = _SAMPLE_TYPES.get(root.findtext("{*}sampleType", "").strip())
    order = _BYTE_ORDERS.get(root.findtext("{*}byteOrder", "LITTLE_ENDIAN").strip())
    if kind is None or order is None:
        raise damaged(xml, "its sampleType is not FLOAT or DOUBLE, or its byteOrder is unknown")
    labels = [(label.text or "").strip() for label in root.findall("{*}channelLabels/*")]
    gains, offsets = (
        [_number(xml, each.text, name) for each in root.findall(f"{{*}}{name}/*")]
        for name in ("calibrationGain", "calibrationOffset")
    )
    if not len(labels) == len(gains) == len(offsets) == count:
        raise damaged(
            xml, f"it does not give a label, gain and offset for each of {count} channels"
        )

    sample = np.dtype(order + kind)
    length, rest = divmod(path.stat().st_size, count * sample.itemsize)
    check_size(path, count, length, sfreq)
    check_memory(path, count, length)
    with np.errstate(all="ignore"):  # Missing samples are dealt with when the recording is run.
        data = (
            np.fromfile(path, sample, length * count)
            .reshape(length, count)
            .T.astype(float, order="C")
        )
        data *= 1e-6 * np.array(gains)[:, None]
        data += 1e-6 * np.array(offsets)[:, None]
    info = mne.create_info(labels, sfreq, "eeg", verbose="error")
    opened = from_mne(path, mne.io.RawArray(data, info, verbose="error"))
    stated = _number(xml, root.findtext("{*}sampleCount", str(length)), "sampleCount")
    if rest or stated != length:
        text = (
            f"{path.name} holds {length} whole samples, but {xml.name} states {stated:g}; it may "
            "be truncated."
        )
        opened.notes.append(Note("warning", text))
    return opened


def read_tags(path: Path, labels: list[str]) -> list[Event]:
    """Read a .tag file. What a tag holds becomes further columns."""
    events = []
    for tag in read_xml(path).iterfind(".//{*}tags/{*}tag"):
        onset, length = (
            _number(path, tag.get(key), f"a tag's {key}") for key in ("position", "length")
        )
        channel = int(_number(path, tag.get("channelNumber", "-1"), "a tag's channelNumber"))
        if length < 0 or not -1 <= channel < len(labels):
            raise damaged(path, f"the tag at {onset:g} s has an impossible length or channel")
        event = marked(onset, length, tag.get("name", ""))
        for child in tag:
            name = child.tag.rpartition("}")[2]
            taken = name.lower() in ("onset", "duration", "trial_type", "sample", "channel")
            event.columns[f"tag_{name}" if taken else name] = (child.text or "").strip()
        if channel >= 0:
            event.columns["channel"] = labels[channel]
        events.append(event)
    return events


def _number(path: Path, text: str | None, meaning: str) -> float:
    try:
        value = float(text or "")
    except ValueError:
        value = math.nan
    if not abs(value) < 1e15:
        raise damaged(path, f"{meaning} is {(text or 'missing')[:40]!r}, not a number")
    return value
