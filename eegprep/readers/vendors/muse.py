"""Muse headbands, as muse-lsl, BlueMuse and Mind Monitor save them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from eegprep.errors import RecordingError, UnsuitableError, listed
from eegprep.notes import Note
from eegprep.readers import names
from eegprep.readers.limits import damaged
from eegprep.readers.opened import Opened
from eegprep.readers.vendors.arrays import breaks_at, from_array
from eegprep.readers.vendors.clock import fit_clock, in_seconds
from eegprep.readers.vendors.columns import (
    TIME,
    require_layout,
    sort_columns,
    text_events,
)
from eegprep.readers.vendors.hints import Hints
from eegprep.readers.vendors.sample_tables import read_columns

_MUSE_SITES = ("TP9", "AF7", "AF8", "TP10")
_MUSE_RATES = (256.0, 220.0, 500.0)


def is_muse(head: str) -> bool:
    """Whether a text file starts with the header of muse-lsl, BlueMuse or Mind Monitor."""
    header = {
        cell.strip('" ').removeprefix("RAW_") for cell in re.split("[,;\t\r]", head.split("\n")[0])
    }
    return (
        header >= set(_MUSE_SITES)
        and any(map(TIME.fullmatch, header))
        and not header & {"Cz", "O1", "C3"}
    )


def read_muse(path: Path, hints: Hints) -> Opened:
    """Read the raw EEG, the auxiliary input and the markers, at the rate that the stamps show."""
    notes: list[Note] = []
    layout = require_layout(path, header_first=True)
    frame, header = read_columns(path, layout, notes), layout.header
    first = next((k for k, name in enumerate(header) if name.removeprefix("RAW_") == "TP9"), None)
    if first is None:
        raise damaged(path, "its rows do not fit its header")
    # Mind Monitor gives each marker a row of its own, which is moved onto the next sample.
    is_sample = frame[first].notna().to_numpy()
    sample_of_row = np.cumsum(is_sample) - is_sample
    columns = sort_columns(path, frame, header)
    if columns.stamps is None or is_sample.sum() < 2:
        raise damaged(path, "it has no samples with time stamps")
    stamps = in_seconds(columns.stamps[is_sample])  # BlueMuse counts in milliseconds.
    sfreq = hints.sfreq or _muse_rate(path, stamps)

    channels, rows, left_out = [], [], []
    for name, values in columns.signals:
        label = name.removeprefix("RAW_")
        is_trigger = names.type_by_name(label) == "stim"
        if label in _MUSE_SITES or "AUX" in label.upper() or is_trigger:
            kind = "stim" if is_trigger else "eeg" if label in _MUSE_SITES else "misc"
            channels.append((label, kind, "" if is_trigger else hints.unit or "µV"))
            rows.append(np.nan_to_num(values[is_sample]) if is_trigger else values[is_sample])
            if is_trigger and np.nan_to_num(values[~is_sample]).any():
                columns.texts.append((name, pd.Series(np.where(is_sample, np.nan, values))))
        elif np.isfinite(values).any():
            left_out.append(name)
    if left_out:
        notes.append(
            Note("repair", f"Columns that are no raw EEG were left out: {listed(left_out, 4)}.")
        )
    opened = from_array(path, np.array(rows), sfreq, channels)
    clock = fit_clock(stamps, sfreq)
    opened.annotations = breaks_at(clock.gaps, sfreq) + text_events(
        columns, sample_of_row, sfreq, notes
    )
    opened.notes += notes + clock.notes(sfreq)
    opened.reference = "Fpz"
    return opened


def _muse_rate(path: Path, stamps: np.ndarray) -> float:
    """The headband's rate that the stamps come nearest to, or else their own."""
    lag = min(1024, max(len(stamps) // 4, 1))
    with np.errstate(divide="ignore"):
        rough = float(lag / np.median(stamps[lag:] - stamps[:-lag]))
    if rough < 50:
        raise UnsuitableError(
            f"{path} has {rough:.2g} samples a second, which is no raw EEG. In Mind Monitor, set "
            "the recording interval to Constant."
        )
    if not np.isfinite(rough):
        raise RecordingError(f"The time stamps of {path} give no rate. Give it with --sfreq.")
    return min(_MUSE_RATES, key=lambda rate: abs(np.log(rate / rough)))
