"""What the columns of a text file hold: signals, markers or the time."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from eegprep.errors import UnsuitableError
from eegprep.notes import Note
from eegprep.readers.opened import Annotation
from eegprep.readers.vendors.sample_tables import Layout, as_numbers, find_layout

TIME = re.compile(r"(t|time|times|time_?stamps?|sec(onds?)?|ms)([ _:(\[].*)?", re.I)
EVENT_TEXT = re.compile(r"(marker|event|trigger|label|annotation|element|stim|condition).*", re.I)
_CLASS_OF_ROW = re.compile(r"(label|condition).*", re.I)


@dataclass
class Columns:
    """A file's columns by what they hold."""

    signals: list[tuple[str, np.ndarray]] = field(default_factory=list)
    texts: list[tuple[str, pd.Series]] = field(default_factory=list)
    stamps: np.ndarray | None = None


def require_layout(path: Path, header_first: bool = False) -> Layout:
    """The layout of a text file that must hold samples."""
    if (layout := find_layout(path, header_first)) is None:
        raise UnsuitableError(f"{path} has no rows of numbers. Check that it is a recording.")
    return layout


def sort_columns(path: Path, frame: pd.DataFrame, header: list[str]) -> Columns:
    """Tell the signals, the texts and the time apart. Of several times, the first counts."""
    columns = Columns()
    for name, (_, column) in zip(header, frame.items(), strict=True):
        if TIME.fullmatch(name):
            columns.stamps = _stamps(column) if columns.stamps is None else columns.stamps
            continue
        has_words = EVENT_TEXT.fullmatch(name) and not _are_codes(name, column)
        if has_words or (numbers := as_numbers(path, column, name)) is None:
            columns.texts.append((name, column))
        else:
            columns.signals.append((name, numbers))
    return columns


def _are_codes(name: str, column: pd.Series) -> bool:
    """Whether a column of markers can be a trigger channel, on which 0 is no event."""
    if _CLASS_OF_ROW.fullmatch(name) or not pd.api.types.is_numeric_dtype(column):
        return False
    values = column.dropna()
    return bool((values.between(0, 0xFFFF) & (values % 1 == 0)).all())


def _stamps(column: pd.Series) -> np.ndarray | None:
    """A column of times as numbers, with dates in seconds; None if some are neither."""
    if pd.api.types.is_numeric_dtype(column):
        stamps = column.to_numpy(float)
    else:
        dates = pd.to_datetime(column, format="ISO8601", errors="coerce", utc=True)
        stamps = (dates - dates.iloc[0]).dt.total_seconds().to_numpy(float)
    return stamps if np.isfinite(stamps).all() else None


def text_events(
    columns: Columns, sample_of_row: np.ndarray, sfreq: float, notes: list[Note]
) -> list[Annotation]:
    """An event for each text in a column of markers. It lasts while the next rows repeat it."""
    events = []
    for name, column in columns.texts:
        if not EVENT_TEXT.fullmatch(name):
            notes.append(Note("repair", f"The column {name} holds text, and was left out."))
            continue
        texts = column.fillna("").astype(str).str.strip().to_numpy(object)
        starts = np.flatnonzero(np.r_[True, texts[1:] != texts[:-1]])
        for start, stop in zip(starts.tolist(), [*starts[1:].tolist(), len(texts)], strict=True):
            if texts[start] and (texts[start] not in ("0", "0.0") or _CLASS_OF_ROW.fullmatch(name)):
                duration = (stop - start) / sfreq if stop - start > 1 else 0.0
                events.append(Annotation(sample_of_row[start] / sfreq, duration, texts[start]))
    return events
