"""The text files of the OpenBCI GUI."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from eegprep.errors import RecordingError, counted
from eegprep.notes import Note
from eegprep.readers.limits import damaged
from eegprep.readers.opened import Opened
from eegprep.readers.vendors.arrays import breaks_at, from_array
from eegprep.readers.vendors.clock import LEAST_GAP_S, fit_clock, in_seconds
from eegprep.readers.vendors.columns import (
    require_layout,
    sort_columns,
)
from eegprep.readers.vendors.hints import Hints
from eegprep.readers.vendors.sample_tables import read_columns


def is_openbci(head: str) -> bool:
    """Whether a text file starts as those of the OpenBCI GUI do."""
    return head.lstrip('"').lower().startswith("%openbci")


def read_openbci(path: Path, hints: Hints) -> Opened:
    """Read the text file of any version of the OpenBCI GUI. Its electrodes have no site names."""
    notes: list[Note] = []
    layout = require_layout(path)
    preamble = "\n".join(layout.preamble)
    rate = re.search(r"(?i)Sample Rate *= *(\d+(\.\d+)?)", preamble)
    if not (sfreq := hints.sfreq or (rate and float(rate[1]))):
        raise RecordingError(f"{path} states no sampling rate. Give it with --sfreq.")
    frame = read_columns(path, layout, notes)
    columns = sort_columns(path, frame, layout.header or _old_openbci_header(frame, preamble))
    is_eeg = [name.startswith(("EXG", "EEG")) for name, _ in columns.signals]
    if not any(is_eeg):
        raise damaged(path, "it has no column EXG Channel")
    labels = iter(
        hints.names_for(
            path, [n for (n, _), eeg in zip(columns.signals, is_eeg, strict=True) if eeg]
        )
    )
    # Version 5 calls the digital pins Other. The board reads them instead of its accelerometer.
    reads_pins = not any(np.ptp(v) for name, v in columns.signals if name.startswith("Accel"))
    channels, rows = [], []
    for (name, values), eeg in zip(columns.signals, is_eeg, strict=True):
        is_input = name.startswith("Digital") or (name.startswith("Other") and reads_pins)
        is_line = is_input and set(np.unique(values)) == {0, 1}
        if eeg:
            channels.append((next(labels), "eeg", hints.unit or "µV"))
        elif name.startswith("Marker") or is_line:
            channels.append((name, "stim", ""))
        elif name.startswith(("Accel", "Analog", "Aux")):
            channels.append((name, "misc", "g" if name.startswith("Accel") else ""))
        else:
            continue  # The counter, and the bytes of the radio packet.
        rows.append(values)
    opened = from_array(path, np.array(rows), sfreq, channels)
    if not hints.channel_names:
        opened.confirmed_types = {name for name, kind, _ in channels if kind == "eeg"}
        text = "OpenBCI does not record where the electrodes were; --channel-names says so."
        notes.append(Note("warning", text))

    gaps = _lost_packets(columns.signals[0][1], sfreq, notes)
    if columns.stamps is not None:
        clock = fit_clock(in_seconds(columns.stamps), sfreq)
        # The counter wraps around every second, so the stamps must show the longer gaps.
        late = [at for at in clock.gaps.tolist() if all(abs(at - each) > sfreq for each in gaps)]
        gaps, notes = sorted(gaps + late), notes + clock.notes(sfreq)
    opened.annotations = breaks_at(gaps, sfreq)
    opened.notes += notes
    return opened


def _old_openbci_header(frame: pd.DataFrame, preamble: str) -> list[str]:
    """Name the columns of a file before version 5: a counter, the EEG, other values, the time."""
    has_numbers = [
        pd.api.types.is_numeric_dtype(frame[k]) and frame[k].notna().any() for k in frame
    ]
    n_numbers = [*has_numbers, False].index(False)
    stated = re.search(r"(?i)Number of channels *= *(\d+)", preamble)
    count = int(stated[1]) if stated else max((n for n in (4, 8, 16) if n < n_numbers), default=0)
    header = ["Sample Index", *(f"EXG Channel {k}" for k in range(min(count, n_numbers - 1)))]
    for k in range(len(header), frame.shape[1]):
        is_stamp = has_numbers[k] and frame[k].min() > 1e9
        is_aux = has_numbers[k] and not is_stamp
        header.append("Timestamp" if is_stamp else f"Aux {k - count}" if is_aux else "Other")
    return header


def _lost_packets(counter: np.ndarray, sfreq: float, notes: list[Note]) -> list[int]:
    """The samples before which the counter skips so far that the signal has a break."""
    steps = np.diff(counter)
    step = float(np.median(steps)) if len(steps) else 0.0
    if not step > 0 or np.mean(steps == step) < 0.8:
        return []
    period = np.nanmax(counter) - np.nanmin(counter[1:]) + step
    lost = np.round(np.nan_to_num(np.where(steps < 0, steps + period, steps) / step)) - 1
    lost[0] = 0  # The first row often has the counter 0, whatever follows.
    is_break = lost >= LEAST_GAP_S * sfreq
    if total := int(lost[lost > 0].sum()):
        text = (
            f"The counter shows that {counted(total, 'sample')} were lost in "
            f"{counted(int((lost > 0).sum()), 'place')}. A loss of "
            f"{1e3 * LEAST_GAP_S:g} ms or more is a break; a shorter one is not mended."
        )
        notes.append(Note("warning", text))
    return (np.flatnonzero(is_break) + 1).tolist()
