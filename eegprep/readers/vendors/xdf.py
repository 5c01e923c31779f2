"""XDF files of the Lab Streaming Layer: one stream of EEG, and markers on its clock."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eegprep.errors import UnsuitableError, counted, listed
from eegprep.notes import Note
from eegprep.readers import units
from eegprep.readers.opened import Annotation, Opened, as_columns, field_text
from eegprep.readers.vendors.arrays import breaks_at, from_array, unit_by_size
from eegprep.readers.vendors.clock import Clock, fit_clock
from eegprep.readers.vendors.hints import Hints

_TYPES = {
    "": "eeg",
    "eeg": "eeg",
    "trigger": "stim",
    "trg": "stim",
    "marker": "stim",
    "stim": "stim",
}
_TYPES |= {kind: kind for kind in ("eog", "ecg", "emg", "seeg", "ecog")}
_MARKER_WORDS = ("marker", "event", "trigger", "stim")


@dataclass(frozen=True)
class _Stream:
    """One stream. ``values`` is samples × channels, or lists of texts."""

    name: str
    type: str
    sfreq: float
    stamps: np.ndarray
    values: Any
    channels: list[dict[str, Any]]

    @property
    def is_signal(self) -> bool:
        return isinstance(self.values, np.ndarray) and self.sfreq > 0 and not self.is_named_markers

    @property
    def is_named_markers(self) -> bool:
        return any(word in self.type.lower() for word in _MARKER_WORDS)

    @property
    def is_markers(self) -> bool:
        return not self.is_signal and (
            self.is_named_markers or len(self.values[0]) == 1 or isinstance(self.values, list)
        )


class _Complaints(logging.Handler):
    """Keeps the errors that pyxdf only logs, before it skips part of a file."""

    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.texts.append(record.getMessage())


def read_xdf(path: Path, hints: Hints) -> Opened:
    """Read the EEG stream, with the events of every stream of markers at their nearest samples."""
    notes: list[Note] = []
    streams = _load(path, notes)
    eeg = _choose(path, streams, hints, notes)
    sfreq = hints.sfreq or eeg.sfreq
    data = eeg.values.T
    described = [*eeg.channels, *[{}] * len(data)][: len(data)]
    labels = [
        _text(entry, "label") or _text(entry, "name") or f"Ch{k}"
        for k, entry in enumerate(described, 1)
    ]
    kinds = [_TYPES.get(_text(entry, "type").lower(), "misc") for entry in described]
    stated = [units.tidy(_text(entry, "unit")) or "" for entry in described]
    electrodes = [k for k, kind in enumerate(kinds) if kind not in ("stim", "misc")]
    if unknown := [k for k in electrodes if hints.unit or not units.is_voltage(stated[k])]:
        unit = unit_by_size(path, data[unknown], sfreq, hints, notes)
        stated = [unit if k in unknown else own for k, own in enumerate(stated)]
    channels = list(zip(hints.names_for(path, labels), kinds, stated, strict=True))
    opened = from_array(path, data, sfreq, channels)

    clock = fit_clock(eeg.stamps, eeg.sfreq)
    markers = [stream for stream in streams if stream.is_markers]
    opened.annotations = breaks_at(clock.gaps, sfreq)
    for stream in markers:
        opened.annotations += _events(stream, clock, sfreq, len(markers) > 1, notes)
    if others := [s.name for s in streams if s is not eeg and not s.is_markers]:
        text = f"The samples are those of the stream {eeg.name}; left out: {listed(others)}."
        notes.append(Note("warning", f"{text} --stream chooses another."))
    opened.notes += notes + clock.notes(sfreq, bool(markers))
    return opened


def _load(path: Path, notes: list[Note]) -> list[_Stream]:
    """The streams that hold samples, with their stamps on one clock but not smoothed."""
    from pyxdf import load_xdf

    logger, complaints = logging.getLogger("pyxdf"), _Complaints()
    logger.addHandler(complaints)
    try:
        streams = load_xdf(path, dejitter_timestamps=False)[0]
    finally:
        logger.removeHandler(complaints)
    if complaints.texts:
        text = f"Part of {path.name} is damaged or cut off, and was skipped"
        notes.append(Note("warning", f"{text}: {complaints.texts[0][:200]}"))
    return [
        _Stream(
            _text(info := stream["info"], "name"),
            _text(info, "type"),
            float(_text(info, "nominal_srate") or 0),
            stream["time_stamps"],
            stream["time_series"],
            _child(_child(info, "desc"), "channels").get("channel") or [],
        )
        for stream in streams
        if len(stream["time_stamps"])
    ]


def _choose(path: Path, streams: list[_Stream], hints: Hints, notes: list[Note]) -> _Stream:
    signals = [stream for stream in streams if stream.is_signal]
    if not signals:
        raise UnsuitableError(
            f"{path} has no stream of samples at a regular rate. Check what the recorder was given."
        )
    if name := hints.chosen_among(path, [stream.name for stream in signals]):
        signals = [stream for stream in signals if stream.name == name]
    best = max(signals, key=lambda stream: (stream.type.lower() == "eeg", stream.values.size))
    if not name and best.type.lower() != "eeg":
        text = f"No stream is of the type EEG, so the largest was taken: {best.name} ({best.type})."
        notes.append(Note("warning", text))
    return best


def _events(
    stream: _Stream, clock: Clock, sfreq: float, is_one_of_several: bool, notes: list[Note]
) -> list[Annotation]:
    """A stream's markers. The first channel gives the type, and the others become columns."""
    stamps, rows, events = stream.stamps, stream.values, []
    if isinstance(rows, np.ndarray) and stream.sfreq > 0 and np.mean(rows[:, 0] == 0) > 0.5:
        # A sampled line, which is 0 between its codes.
        is_onset = (np.diff(rows[:, 0], prepend=0) != 0) & (rows[:, 0] != 0)
        stamps, rows = stamps[is_onset], rows[is_onset]
    samples = clock.nearest_samples(stamps)
    labels = [_text(entry, "label") for entry in stream.channels] + [""] * len(stream.values[0])
    for sample, values in zip(samples.tolist(), rows, strict=True):
        if sample >= 0:
            fields = {labels[k] or f"channel_{k + 1}": v for k, v in enumerate(values) if k}
            columns = as_columns(fields | ({"stream": stream.name} if is_one_of_several else {}))
            events.append(Annotation(sample / sfreq, 0.0, field_text(values[0]), columns))
    if lost := len(samples) - len(events):
        text = (
            f"{counted(lost, 'marker')} of the stream {stream.name} came when no EEG was recorded"
        )
        notes.append(Note("warning", f"{text}, and were left out."))
    return events


def _child(element: Any, name: str) -> Any:
    """The first child of this name in pyxdf's rendering of XML; empty if there is none."""
    children = element.get(name) if isinstance(element, dict) else None
    return (children[0] if children else None) or {}


def _text(element: Any, name: str) -> str:
    child = _child(element, name)
    return child.strip() if isinstance(child, str) else ""
