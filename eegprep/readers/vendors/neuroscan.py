"""Neuroscan's continuous .cnt files.

MNE's reader needs to be told the sample width, which the format does not state, takes channels with
long labels for bad ones, and drops the responses' fields. It is the reference in the tests.
"""

import struct
from pathlib import Path

import numpy as np

from eegprep import intervals
from eegprep.errors import RecordingError, counted
from eegprep.notes import Note
from eegprep.readers.limits import check_channels, damaged
from eegprep.readers.opened import Annotation, Opened, as_columns
from eegprep.readers.vendors.arrays import from_reader
from eegprep.readers.vendors.hints import Hints

_SETUP_BYTES = 900
_SETUP = np.dtype(
    {
        "names": ["n_channels", "sfreq", "n_samples", "event_table", "block_bytes"],
        "formats": ["<u2", "<u2", "<i4", "<u4", "<i4"],
        "offsets": [370, 376, 864, 886, 894],
        "itemsize": _SETUP_BYTES,
    }
)
_ELECTRODE = np.dtype(
    {
        "names": ["label", "bad", "baseline", "sensitivity", "calibration"],
        "formats": ["S10", "u1", "<i2", "<f4", "<f4"],
        "offsets": [0, 14, 47, 59, 71],
        "itemsize": 75,
    }
)
_TABLE = struct.Struct("<BII")
_SHORT_EVENT = [("stimulus", "<u2"), ("keyboard", "u1"), ("flags", "u1"), ("offset", "<u4")]
_LONG_EVENT = [
    *_SHORT_EVENT,
    *(("task_type", "<i2"), ("response_code", "<i2"), ("response_latency", "<f4")),
    *(("epoch_event", "i1"), ("accept", "i1"), ("accuracy", "i1")),
]
_TASK_FIELDS = ("task_type", "response_code", "response_latency", "accuracy")
# The upper half of an event's flags; the lower half is the response pad.
_DC_CORRECTION, _REJECT, _ACCEPT, _PAUSE = 0xB, 0xC, 0xD, 0xE
_COUNTS_PER_UV = 204.8


def read_neuroscan(path: Path, hints: Hints) -> Opened:
    """Open a .cnt file of 16-bit or 32-bit samples, with its events, pauses and rejected blocks."""
    size, notes = path.stat().st_size, list[Note]()
    if size < _SETUP_BYTES:
        raise damaged(path, "it is shorter than a Neuroscan header")
    setup = np.fromfile(path, _SETUP, 1)[0]
    n_channels, sfreq, stated, table_at, block_bytes = (int(each) for each in setup.tolist())
    check_channels(path, n_channels)
    first = _SETUP_BYTES + n_channels * _ELECTRODE.itemsize
    if size < first + 4 * n_channels:
        raise damaged(path, "it ends before its first sample")
    electrodes = np.fromfile(path, _ELECTRODE, n_channels, offset=_SETUP_BYTES)
    table = _read_table(path, table_at) if first < table_at <= size - _TABLE.size else None
    if table is None:
        text = f"{path.name} is truncated or was not closed: it has no table of events."
        notes.append(Note("warning", f"{text} Only the samples that are there were read."))
    n_bytes = (table_at if first < table_at <= size else size) - first

    width = _sample_width(path, first, n_bytes, n_channels, stated, notes)
    block = block_bytes // width if block_bytes > width else 1
    stored = n_bytes // (width * n_channels * block) * block
    length = stated if 0 < stated < stored else stored
    if stored - length > sfreq:
        text = (
            f"{path.name} states {stated} samples but has room for {stored}; the rest was not read."
        )
        notes.append(Note("warning", text))
    if length < 1:
        raise damaged(path, "it holds no samples")
    counts = np.memmap(path, f"<i{width}", "r", first, (stored // block, n_channels, block))
    with np.errstate(all="ignore"):
        gains = electrodes["sensitivity"].astype(float) * electrodes["calibration"] / _COUNTS_PER_UV
    if not np.isfinite(gains).all():
        raise damaged(path, "a channel's calibration is no number")

    def read(start: int, stop: int) -> np.ndarray:
        blocks = counts[start // block : -(-stop // block)].transpose(1, 0, 2)
        samples = blocks.reshape(n_channels, -1)[:, start % block :][:, : stop - start]
        return (samples.astype(float) - electrodes["baseline"][:, None]) * gains[:, None]

    labels = [label.split(b"\0")[0].decode("latin-1") for label in electrodes["label"]]
    opened = from_reader(path, read, length, sfreq, [(label, "eeg", "µV") for label in labels])
    opened.raw.info["bads"] = [opened.raw.ch_names[k] for k in np.flatnonzero(electrodes["bad"])]
    if table is not None:
        kind, events = table
        frame = width * n_channels
        offsets = events["offset"].astype(np.int64) * (frame if kind == 3 else 1)
        opened.annotations = _annotations(events, (offsets - first) // frame, length, sfreq, notes)
    opened.notes += notes
    return opened


def _read_table(path: Path, at: int) -> tuple[int, np.ndarray] | None:
    """The kind of the event table and its rows; None if there is no whole table."""
    with path.open("rb") as file:
        file.seek(at)
        kind, n_bytes, _ = _TABLE.unpack(file.read(_TABLE.size))
        row = np.dtype(_SHORT_EVENT if kind == 1 else _LONG_EVENT)
        if kind not in (1, 2, 3) or at + _TABLE.size + n_bytes > path.stat().st_size:
            return None
        return kind, np.frombuffer(file.read(n_bytes), row, n_bytes // row.itemsize)


def _sample_width(
    path: Path, first: int, n_bytes: int, n_channels: int, stated: int, notes: list[Note]
) -> int:
    """2 or 4 bytes: by the header's count of samples if that fits, and else by the samples.

    Read as 16-bit words, 32-bit samples alternate between a lower half that changes wildly and an
    upper half that hardly does, or is just the sign. In 16-bit samples, all words are alike.
    """
    for width in (2, 4):
        if stated * n_channels * width == n_bytes:
            return width
    pairs = np.memmap(path, "<i2", "r", first, (max(n_bytes // (4 * n_channels), 1), n_channels, 2))
    rows = intervals.spread(np.arange(len(pairs) - 1), 2000)
    steps = np.abs(pairs[rows + 1].astype(float) - pairs[rows]).sum(axis=0)
    is_sign = (pairs[rows, :, 1] == pairs[rows, :, 0] >> 15).all(axis=0)
    is_wide = (is_sign | (steps[:, 1] < 0.1 * steps[:, 0]))[steps.any(axis=1)]
    if not len(is_wide):
        raise RecordingError(
            f"{path} does not say whether its samples have 16 or 32 bits, and they are too few or "
            "constant to tell. Export it as EDF."
        )
    share = float(is_wide.mean())
    width = 4 if share > 0.5 else 2
    if 0.25 < share < 0.75 or n_channels < 4:
        text = (
            f"{path.name} was read as {8 * width}-bit, but that is uncertain. Look at the traces."
        )
        notes.append(Note("warning", text))
    return width


def _annotations(
    events: np.ndarray, written: np.ndarray, length: int, sfreq: float, notes: list[Note]
) -> list[Annotation]:
    """The events, each on the last of the samples that had been ``written`` when it came."""
    fields = [
        name for name in _TASK_FIELDS if name in (events.dtype.names or ()) and events[name].any()
    ]
    annotations, rejected_from, empty = [], None, 0
    for event, count in zip(events, written.tolist(), strict=True):
        onset, (flag, pad) = max(count - 1, 0) / sfreq, divmod(int(event["flags"]), 16)
        texts = [
            text
            for text, code in (
                (str(event["stimulus"]), event["stimulus"]),
                (f"KeyPad Response {pad}", pad),
                (f"Keyboard Response {event['keyboard']}", event["keyboard"]),
            )
            if code
        ]
        columns = as_columns({name: f"{event[name]:g}" for name in fields})
        annotations += [Annotation(onset, 0.0, text, columns) for text in texts]
        if flag in (_PAUSE, _DC_CORRECTION):
            annotations.append(Annotation(count / sfreq, 0.0, "boundary"))
        elif flag == _REJECT and rejected_from is None:
            rejected_from = onset
        elif flag == _ACCEPT and rejected_from is not None:
            annotations.append(
                Annotation(rejected_from, max(onset - rejected_from, 0), "BAD_rejected")
            )
            rejected_from = None
        elif not texts and flag not in (_REJECT, _ACCEPT):
            empty += 1
    if rejected_from is not None:
        annotations.append(
            Annotation(rejected_from, max(length / sfreq - rejected_from, 0), "BAD_rejected")
        )
    if empty:
        notes.append(Note("repair", f"{counted(empty, 'event')} without any code were left out."))
    return annotations
