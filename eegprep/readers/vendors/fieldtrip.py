"""FieldTrip's raw data structures, in MATLAB files."""

from pathlib import Path
from typing import Any

import numpy as np

from eegprep.errors import RecordingError, UnsuitableError, counted
from eegprep.notes import Note
from eegprep.readers import units
from eegprep.readers.eeglab import number_in, struct_rows
from eegprep.readers.opened import Annotation, Opened, as_columns
from eegprep.readers.vendors.arrays import breaks_at, from_array, joined_note, unit_by_size
from eegprep.readers.vendors.hints import Hints
from eegprep.readers.vendors.matlab import load_variables, only_one

_TYPES = {
    "": "eeg",
    "unknown": "eeg",
    "trigger": "stim",
    "status": "stim",
    "digital trigger": "stim",
}
_TYPES |= {kind: kind for kind in ("eeg", "eog", "ecg", "emg", "seeg", "ecog")}


def read_fieldtrip(path: Path, hints: Hints) -> Opened:
    """Read a raw data structure. Trials are laid end to end, with a break between them."""
    content, notes = load_variables(path), list[Note]()
    cells = {
        f"{name}{{{k}}}": each
        for name, value in content.items()
        if isinstance(value, list)
        for k, each in enumerate(value, 1)
    }
    found = {
        name: value
        for name, value in (content | cells).items()
        if isinstance(value, dict) and {"label", "trial"} <= value.keys()
    }
    if not found:
        raise UnsuitableError(f"{path} has no FieldTrip structure with trials. Save raw data.")
    name = hints.chosen_among(path, list(found)) or only_one(path, list(found))
    data = found[name]
    labels = [str(label) for label in np.atleast_1d(data["label"])]
    trials, times = _trials(path, data, len(labels))
    sfreq = number_in(data.get("fsample"))
    sfreq = hints.sfreq or (sfreq if sfreq > 0 else round(1 / float(np.mean(np.diff(times[0]))), 6))
    samples = np.hstack(trials)

    header = data["hdr"] if isinstance(data.get("hdr"), dict) else {}
    stated_types, stated_units = (
        _by_label(header, key, labels) for key in ("chantype", "chanunit")
    )
    kinds = [_TYPES.get(kind.lower(), "misc") for kind in stated_types]
    own = ["" if unit == "unknown" else units.tidy(unit) or "" for unit in stated_units]
    electrodes = [k for k, kind in enumerate(kinds) if kind not in ("stim", "misc")]
    if unknown := [k for k in electrodes if hints.unit or not units.is_voltage(own[k])]:
        known = [own[k] for k in electrodes if k not in unknown]
        unit = known[0] if known else unit_by_size(path, samples[unknown], sfreq, hints, notes)
        own = [unit if k in unknown else each for k, each in enumerate(own)]
    opened = from_array(path, samples, sfreq, list(zip(labels, kinds, own, strict=True)))
    _place(opened, data.get("elec") or header.get("elec"))

    starts = np.cumsum([0, *(trial.shape[1] for trial in trials)])
    spans = np.asarray(data.get("sampleinfo", []), dtype=float).reshape(-1, 2)
    has_spans = len(spans) == len(trials) and np.array_equal(
        spans[:, 1] - spans[:, 0] + 1, np.diff(starts)
    )
    if len(trials) > 1:
        # Even adjacent trials do not join up, as each may have been filtered or demeaned by itself.
        opened.annotations = breaks_at(starts[1:-1], sfreq)
        notes.append(joined_note(len(trials), "trial"))
    # Pieces of a rest have neither a time before zero nor a condition.
    if times[0][0] < 0 or np.size(data.get("trialinfo", [])):
        opened.annotations += _trial_events(data, times, starts, sfreq, notes)
    if events := _stored_events(content, data):
        if has_spans and not abs(number_in(header.get("Fs")) - sfreq) > 1e-6:
            opened.annotations += _events_in_trials(events, spans, starts, sfreq, notes)
        else:
            text = f"{counted(len(events), 'event')} of the original recording were left out"
            notes.append(
                Note("warning", f"{text}: without a fitting sampleinfo, their times are lost.")
            )
    opened.notes += notes
    return opened


def _trials(
    path: Path, data: dict[str, Any], n_channels: int
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Each trial as channels × samples, and its times."""
    trials, times = data["trial"], data.get("time", [])
    if not isinstance(trials, list):  # pymatreader unwraps a cell that has one element.
        trials = list(trials) if np.ndim(trials) == 3 else [trials]
    times = times if isinstance(times, list) else [times] * len(trials)
    trials, times = [np.atleast_2d(each) for each in trials], [np.ravel(each) for each in times]
    shapes = [(n_channels, len(each)) for each in times]
    if not trials or [trial.shape for trial in trials] != shapes or np.iscomplexobj(trials[0]):
        raise RecordingError(
            f"The trials in {path} do not fit its labels and times. Check it with ft_datatype_raw."
        )
    return trials, times


def _by_label(header: dict[str, Any], key: str, labels: list[str]) -> list[str]:
    """An entry of the original header for each of the channels that are left."""
    names, values = (np.atleast_1d(header.get(each, [])).tolist() for each in ("label", key))
    stated = dict(zip(names, values, strict=False))
    return [str(stated.get(label, "")) for label in labels]


def _place(opened: Opened, electrodes: Any) -> None:
    """Give the channels their positions, whose unit and orientation are settled with all others."""
    if not isinstance(electrodes, dict):
        return
    labels = np.atleast_1d(electrodes.get("label", [])).tolist()
    points = np.asarray(electrodes.get("chanpos", electrodes.get("elecpos", [])), dtype=float)
    if points.shape == (len(labels), 3):
        opened.positions = dict(zip(labels, points, strict=True))
        system = electrodes.get("coordsys")
        opened.position_system = system if isinstance(system, str) else "unknown"


def _trial_events(
    data: dict[str, Any],
    times: list[np.ndarray],
    starts: np.ndarray,
    sfreq: float,
    notes: list[Note],
) -> list[Annotation]:
    """An event at time zero of each trial, named by the first column of ``trialinfo``."""
    info = data.get("trialinfo")
    is_matrix = isinstance(info, np.ndarray | int | float) and np.asarray(info).dtype.kind in "iuf"
    rows = np.asarray(info).reshape(len(times), -1) if is_matrix else np.empty((len(times), 0))
    if info is not None and not is_matrix:
        notes.append(Note("warning", "trialinfo is no matrix, so it was left out. Save it as one."))
    events = []
    for row, own, start in zip(rows, times, starts, strict=False):
        if 0 <= (zero := round(-own[0] * sfreq)) < len(own):
            columns = as_columns({f"trialinfo_{k}": value for k, value in enumerate(row, 1)})
            text = columns.get("trialinfo_1", "trial")
            events.append(Annotation((start + zero) / sfreq, 0.0, text, columns))
    if rows.size and (lost := len(times) - len(events)):
        notes.append(
            Note("warning", f"{counted(lost, 'trial')} do not hold time zero, and have no event.")
        )
    return events


def _stored_events(content: dict[str, Any], data: dict[str, Any]) -> list[dict[str, Any]]:
    """What ft_read_event gave: a variable beside the data, or a field in their history."""
    places, config = (
        [content.get("event"), content.get("events"), data.get("event")],
        data.get("cfg"),
    )
    while isinstance(config, dict):
        places.append(config.get("event"))
        config = config.get("previous")
    return next(filter(None, (struct_rows(place, "sample") for place in places)), [])


def _events_in_trials(
    events: list[dict[str, Any]],
    spans: np.ndarray,
    starts: np.ndarray,
    sfreq: float,
    notes: list[Note],
) -> list[Annotation]:
    """The events of the original recording, in each trial that holds their sample."""
    annotations, outside = [], 0
    for event in events:
        sample = number_in(event["sample"])
        holding = np.flatnonzero((spans[:, 0] <= sample) & (sample <= spans[:, 1]))
        outside += not len(holding)
        cells = as_columns({"type": event.get("type"), "value": event.get("value")})
        is_break = cells.get("type", "").lower() in ("new segment", "boundary")
        text = "boundary" if is_break else cells.get("value") or cells.get("type", "")
        length = float(np.nan_to_num(number_in(event.get("duration"))))
        for k in holding:
            onset = (starts[k] + sample - spans[k, 0]) / sfreq
            annotations.append(
                Annotation(onset, length / sfreq if length > 1 else 0.0, text, cells)
            )
    if outside:
        notes.append(
            Note(
                "repair",
                f"{counted(outside, 'event')} lie outside the saved data, and were left out.",
            )
        )
    return annotations
