"""What the screen gets of a signal: its description, its marks, and a page of traces."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from eegprep.cleaning.layout import is_break
from eegprep.dataset.brainvision import si_factor
from eegprep.dataset.outputs import Outputs
from eegprep.engine.viewing.signal import Signal, Stretch
from eegprep.errors import SettingsError, listed
from eegprep.figures.reduction import reduce_traces
from eegprep.readers.derivative import read_event_table

_MAX_PAGE_VALUES = 2**24
_MAX_PIXELS = 8000


def describe(signal: Signal) -> dict[str, Any]:
    """Return a signal's rate, length, channels, and the count of each type of event."""
    counts = Counter(event.type for event in signal.events if not event.is_bad)
    events = [{"name": name, "count": count} for name, count in sorted(counts.items())]
    return outline(signal) | {"events": events}


def outline(signal: Signal) -> dict[str, Any]:
    """Return all that is known about a signal without reading its samples or events."""
    upsampled = signal.opened.upsampled_from_hz
    channels = [
        {
            "name": channel.name,
            "type": channel.type,
            "unit": channel.stored_unit or "",
            "bad": channel.bad and not channel.interpolated,
            "interpolated": channel.interpolated,
        }
        for channel in signal.channels
    ]
    return {
        "sfreq": signal.sfreq,
        "duration_s": signal.duration_s,
        "channels": channels,
        "slower": [c.name for c in signal.channels if c.original_name in upsampled],
        "longest_page_s": longest_page_s(signal),
        "is_in_memory": signal.is_in_memory,
        "is_scalp": signal.is_scalp,
        "pieces": [
            [piece.source_s, piece.source_s + (piece.stop - piece.start) / signal.sfreq]
            for piece in signal.pieces
        ],
    }


def marks(signal: Signal) -> dict[str, Any]:
    """Return the events as [onset, type], and the bad spans as [start, stop, type, is a break]."""
    events = [signal.on_source_clock(event) for event in signal.events]
    return {
        "events": [[event.onset, event.type] for event in events if not event.is_bad],
        "spans": [[e.onset, e.end, e.type, is_break(e.type)] for e in events if e.is_bad],
    }


def channel_marks(cleaned: Signal) -> list[tuple[float, float, str, str]]:
    """Return the artifacts that a run marked in single channels, as start, stop, channel, kind."""
    table = Outputs.of(cleaned.file).path("desc-artifacts_marks.tsv")
    events = map(cleaned.on_source_clock, read_event_table(table))
    return [(event.onset, event.end, event.columns["channel"], event.type) for event in events]


def warnings(signal: Signal) -> list[str]:
    """Return what a run or an import would warn of when it reads this input."""
    notes = signal.notes + signal.events_and_notes()[1]
    if signal.is_scalp:
        notes += signal.mains_and_notes[1]
    return [note.text for note in notes if note.kind == "warning"]


def longest_page_s(signal: Signal) -> float:
    """Return the longest stretch that is read at once, which bounds the memory."""
    return _MAX_PAGE_VALUES / (len(signal.channels) * signal.sfreq)


def check_page(signal: Signal, start_s: float, duration_s: float) -> None:
    """Raise a SettingsError unless this stretch of a signal can be shown."""
    if not (math.isfinite(start_s) and 0 < duration_s <= longest_page_s(signal)):
        raise SettingsError(
            f"A page of this recording can last up to {longest_page_s(signal):.3g} s. "
            "Choose a shorter one."
        )


def rows_of(signal: Signal, names: Sequence[str]) -> list[int]:
    """Return the row of each of these channels."""
    rows = {channel.name: row for row, channel in enumerate(signal.channels)}
    if absent := [name for name in names if name not in rows]:
        raise SettingsError(f"{signal.file.name} has no channel {listed(absent)}. Reload the page.")
    return [rows[name] for name in names]


def traces(signal: Signal, rows: Sequence[int], stretch: Stretch, pixels: int) -> dict[str, Any]:
    """Reduce a stretch of these rows for the screen, each in the unit that `outline` gives."""
    factors = np.array([si_factor(signal.channels[row].stored_unit) for row in rows])
    data = stretch.data / factors[:, None]
    return reduce_traces(data, stretch.sfreq, stretch.first_s, min(pixels, _MAX_PIXELS))


def page(
    signal: Signal, names: Sequence[str], start_s: float, duration_s: float, pixels: int
) -> dict[str, Any]:
    """Read a stretch of some channels, and reduce it to its extremes in each pixel."""
    check_page(signal, start_s, duration_s)
    rows = rows_of(signal, names)
    return traces(signal, rows, signal.stretch(rows, start_s, start_s + duration_s), pixels)
