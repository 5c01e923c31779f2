"""Recordings as text: those of Muse and OpenBCI, and plain tables of numbers."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from eegprep.errors import RecordingError, UnsuitableError, counted, listed
from eegprep.notes import Note
from eegprep.readers import names
from eegprep.readers.limits import MAX_CHANNELS, damaged
from eegprep.readers.opened import Annotation, Opened
from eegprep.readers.vendors.arrays import breaks_at, from_array
from eegprep.readers.vendors.clock import Clock, fit_clock
from eegprep.readers.vendors.hints import Hints
from eegprep.readers.vendors.sample_tables import Layout, as_numbers, find_layout, read_columns

_MUSE_SITES = ("TP9", "AF7", "AF8", "TP10")
_MUSE_RATES = (256.0, 220.0, 500.0)
_TIME = re.compile(r"(t|time|times|time_?stamps?|sec(onds?)?|ms)([ _:(\[].*)?", re.I)
_EVENT_TEXT = re.compile(r"(marker|event|trigger|label|annotation|element|stim|condition).*", re.I)
_SHORTEST_BREAK_S = 0.04


@dataclass
class _Columns:
    """A file's columns by what they hold."""

    signals: list[tuple[str, np.ndarray]] = field(default_factory=list)
    texts: list[tuple[str, pd.Series]] = field(default_factory=list)
    stamps: np.ndarray | None = None


def is_muse(head: str) -> bool:
    """Whether a text file starts with the header of muse-lsl, BlueMuse or Mind Monitor."""
    header = {
        cell.strip('" ').removeprefix("RAW_") for cell in re.split("[,;\t\r]", head.split("\n")[0])
    }
    return (
        header >= set(_MUSE_SITES)
        and any(map(_TIME.fullmatch, header))
        and not header & {"Cz", "O1", "C3"}
    )


def is_openbci(head: str) -> bool:
    """Whether a text file starts as those of the OpenBCI GUI do."""
    return head.lstrip('"').lower().startswith("%openbci")


def read_muse(path: Path, hints: Hints) -> Opened:
    """Read the raw EEG, the auxiliary input and the markers, at the rate that the stamps show."""
    notes: list[Note] = []
    layout = _layout(path)
    frame, header = read_columns(path, layout, notes), layout.header
    first = next((k for k, name in enumerate(header) if name.removeprefix("RAW_") == "TP9"), None)
    if first is None:
        raise damaged(path, "its rows do not fit its header")
    # Mind Monitor gives each marker a row of its own, which is moved onto the next sample.
    is_sample = frame[first].notna().to_numpy()
    sample_of_row = np.cumsum(is_sample) - is_sample
    columns = _sort_columns(path, frame, header)
    if columns.stamps is None or is_sample.sum() < 2:
        raise damaged(path, "it has no samples with time stamps")
    stamps = columns.stamps[is_sample]
    stamps = stamps / 1e3 if stamps[0] > 1e11 else stamps  # BlueMuse counts in milliseconds.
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
    opened.annotations = breaks_at(clock.gaps, sfreq) + _text_events(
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


def read_openbci(path: Path, hints: Hints) -> Opened:
    """Read the text file of any version of the OpenBCI GUI. Its electrodes have no site names."""
    notes: list[Note] = []
    layout = _layout(path)
    preamble = "\n".join(layout.preamble)
    rate = re.search(r"(?i)Sample Rate *= *(\d+(\.\d+)?)", preamble)
    if not (sfreq := hints.sfreq or (rate and float(rate[1]))):
        raise RecordingError(f"{path} states no sampling rate. Give it with --sfreq.")
    frame = read_columns(path, layout, notes)
    columns = _sort_columns(path, frame, layout.header or _old_openbci_header(frame, preamble))
    is_eeg = [name.startswith(("EXG", "EEG")) for name, _ in columns.signals]
    if not any(is_eeg):
        raise damaged(path, "it has no column EXG Channel")
    labels = iter(
        hints.names_for(
            path, [n for (n, _), eeg in zip(columns.signals, is_eeg, strict=True) if eeg]
        )
    )
    channels, rows = [], []
    for (name, values), eeg in zip(columns.signals, is_eeg, strict=True):
        is_line = name.startswith("Digital") and np.ptp(values) > 0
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
        stamps = columns.stamps / 1e3 if columns.stamps[0] > 1e11 else columns.stamps
        clock = fit_clock(stamps, sfreq)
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
    is_break = lost >= _SHORTEST_BREAK_S * sfreq
    if total := int(lost[lost > 0].sum()):
        text = (
            f"The counter shows that {counted(total, 'sample')} were lost in "
            f"{counted(int((lost > 0).sum()), 'place')}. The {is_break.sum()} of "
            f"{1e3 * _SHORTEST_BREAK_S:g} ms or more are breaks; across the others, time is lost."
        )
        notes.append(Note("warning", text))
    return (np.flatnonzero(is_break) + 1).tolist()


def read_plain(path: Path, hints: Hints) -> Opened:
    """Read a table with a column for each channel, or with a row for each if it is very wide."""
    sfreq, unit = hints.rate_and_unit(path)
    notes: list[Note] = []
    layout = _layout(path)
    frame, header = read_columns(path, layout, notes), layout.header
    if frame.shape[1] > max(len(frame), 512):
        is_labelled = not pd.api.types.is_numeric_dtype(frame[0])
        header = list(map(str, frame[0])) if is_labelled else []
        frame = pd.DataFrame(frame.iloc[:, int(is_labelled) :].to_numpy().T)
        notes.append(
            Note("repair", f"{path.name} is wider than long, so each row was taken for a channel.")
        )
    if header and not header[0]:
        header = ["index", *header[1:]]  # As pandas and R number the rows.
    labels = [name.strip("[]") for name in header] or [f"Ch{k + 1}" for k in range(frame.shape[1])]
    if len(labels) > MAX_CHANNELS:
        raise RecordingError(f"{path} has {len(labels)} channels, and the limit is {MAX_CHANNELS}.")
    columns = _sort_columns(path, frame, hints.names_for(path, labels))
    signals = [(name, values) for name, values in columns.signals if name != "index"]
    is_trigger = [
        bool(_EVENT_TEXT.fullmatch(n)) or names.type_by_name(n) == "stim" for n, _ in signals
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
    opened.annotations = _text_events(columns, np.arange(len(frame)), sfreq, notes)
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


def _layout(path: Path) -> Layout:
    if (layout := find_layout(path)) is None:
        raise UnsuitableError(f"{path} has no rows of numbers. Check that it is a recording.")
    return layout


def _sort_columns(path: Path, frame: pd.DataFrame, header: list[str]) -> _Columns:
    """Tell the signals, the texts and the time apart. Of several times, the first counts."""
    columns = _Columns()
    for name, (_, column) in zip(header, frame.items(), strict=True):
        if _TIME.fullmatch(name):
            columns.stamps = _stamps(column) if columns.stamps is None else columns.stamps
            continue
        has_words = _EVENT_TEXT.fullmatch(name) and not pd.api.types.is_numeric_dtype(column)
        if has_words or (numbers := as_numbers(path, column, name)) is None:
            columns.texts.append((name, column))
        else:
            columns.signals.append((name, numbers))
    return columns


def _stamps(column: pd.Series) -> np.ndarray | None:
    """A column of times as numbers, with dates in seconds; None if some are neither."""
    if pd.api.types.is_numeric_dtype(column):
        stamps = column.to_numpy(float)
    else:
        dates = pd.to_datetime(column, format="ISO8601", errors="coerce", utc=True)
        stamps = (dates - dates.iloc[0]).dt.total_seconds().to_numpy(float)
    return stamps if np.isfinite(stamps).all() else None


def _text_events(
    columns: _Columns, sample_of_row: np.ndarray, sfreq: float, notes: list[Note]
) -> list[Annotation]:
    """An event for each text in a column of markers. It lasts while the next rows repeat it."""
    events = []
    for name, column in columns.texts:
        if not _EVENT_TEXT.fullmatch(name):
            notes.append(Note("repair", f"The column {name} holds text, and was left out."))
            continue
        texts = column.fillna("").astype(str).str.strip().to_numpy(object)
        starts = np.flatnonzero(np.r_[True, texts[1:] != texts[:-1]])
        for start, stop in zip(starts.tolist(), [*starts[1:].tolist(), len(texts)], strict=True):
            if texts[start] not in ("", "0", "0.0"):
                duration = (stop - start) / sfreq if stop - start > 1 else 0.0
                events.append(Annotation(sample_of_row[start] / sfreq, duration, texts[start]))
    return events
