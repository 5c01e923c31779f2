"""Plain tables of samples, whose rate and unit the user gives."""

from pathlib import Path

import numpy as np
import pandas as pd

from eegprep.errors import RecordingError, UnsuitableError, listed
from eegprep.notes import Note
from eegprep.readers import names
from eegprep.readers.limits import MAX_CHANNELS
from eegprep.readers.opened import Opened
from eegprep.readers.vendors.arrays import breaks_at, from_array
from eegprep.readers.vendors.clock import Clock, fit_clock
from eegprep.readers.vendors.columns import (
    EVENT_TEXT,
    TIME,
    require_layout,
    sort_columns,
    text_events,
)
from eegprep.readers.vendors.hints import Hints
from eegprep.readers.vendors.sample_tables import read_columns


def read_plain(path: Path, hints: Hints) -> Opened:
    """Read a table with a column for each channel, or with a row for each if it is very wide."""
    sfreq, unit = hints.rate_and_unit(path)
    notes: list[Note] = []
    layout = require_layout(path)
    frame, header = read_columns(path, layout, notes), layout.header
    if frame.shape[1] > max(len(frame), 512):
        is_labelled = not pd.api.types.is_numeric_dtype(frame[0])
        header = list(map(str, frame[0].fillna(""))) if is_labelled else []
        frame = pd.DataFrame(frame.iloc[:, int(is_labelled) :].to_numpy().T)
        notes.append(
            Note("repair", f"{path.name} is wider than long, so each row was taken for a channel.")
        )
    if any(map(TIME.fullmatch, header)):  # Without even a time, an empty row is no lost sample.
        frame = frame.dropna(how="all").reset_index(drop=True)
    if header and not header[0]:
        header = ["index", *header[1:]]  # As pandas and R number the rows.
    labels = [name.strip("[]") for name in header] or [f"Ch{k + 1}" for k in range(frame.shape[1])]
    if len(labels) > MAX_CHANNELS:
        raise RecordingError(f"{path} has {len(labels)} channels, and the limit is {MAX_CHANNELS}.")
    columns = sort_columns(path, frame, hints.names_for(path, labels))
    signals = [(name, values) for name, values in columns.signals if name != "index"]
    is_trigger = [
        bool(EVENT_TEXT.fullmatch(n)) or names.type_by_name(n) == "stim" for n, _ in signals
    ]
    kept = [
        (*each, t)
        for each, t in zip(signals, is_trigger, strict=True)
        if np.isfinite(each[1]).any()
    ]
    if all(trigger for _, _, trigger in kept):
        raise UnsuitableError(f"{path} has no column of samples. Check that it is a recording.")
    if empty := [name for name, values in signals if not np.isfinite(values).any()]:
        notes.append(Note("repair", f"Empty columns were left out: {listed(empty)}."))
    data = np.array([np.nan_to_num(values) if trigger else values for _, values, trigger in kept])
    opened = from_array(
        path, data, sfreq, [(n, "stim", "") if t else (n, "eeg", unit) for n, _, t in kept]
    )
    opened.annotations = text_events(columns, np.arange(len(frame)), sfreq, notes)
    if columns.stamps is not None and (clock := _plain_clock(columns.stamps, sfreq)):
        opened.annotations += breaks_at(clock.gaps, sfreq)
        notes += clock.notes(sfreq)
    opened.notes += notes
    return opened


def _plain_clock(stamps: np.ndarray, sfreq: float) -> Clock | None:
    """The clock of a time column in s, ms or µs; None if it only counts the rows."""
    lag = min(round(sfreq), len(stamps) - 1)
    step = float(np.median(stamps[lag:] - stamps[:-lag])) / lag if lag > 0 else 0.0
    if step <= 0 or (step == 1 and sfreq != 1000):
        return None
    return fit_clock(stamps / 1000.0 ** round(np.log10(step * sfreq) / 3), sfreq)
