"""Choosing the segments of a routine recording. Spans are in samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import mne
import numpy as np
from scipy import ndimage

from eegprep import intervals
from eegprep.cleaning import activation
from eegprep.cleaning.layout import annotated, eeg_picks
from eegprep.config.segments import SegmentSettings
from eegprep.readers.events import Event
from eegprep.readers.recording import samples

GOOD = "good"


@dataclass(frozen=True)
class Segment:
    """A part to export, with the trains of flashes in it, timed in seconds of the recording."""

    kind: str
    start: int
    stop: int
    flashes: Sequence[tuple[float, float, str]] = ()


@dataclass
class Layout:
    """What becomes of a recording's time."""

    segments: list[Segment] = field(default_factory=list)
    excluded: dict[str, np.ndarray] = field(default_factory=dict)
    """The spans that no good segment may touch, by their reason."""
    flat_channels: list[str] = field(default_factory=list)
    longest_free: int = 0


def flat_spans(row: np.ndarray, size: int, limit: float) -> np.ndarray:
    """The time covered by windows of this size whose peak-to-peak is under the limit."""
    if len(row) < size:
        return intervals.as_intervals([])
    swing = ndimage.maximum_filter1d(row, size) - ndimage.minimum_filter1d(row, size)
    starts = intervals.runs(swing[size // 2 :][: len(row) - size + 1] < limit)
    return intervals.merge(starts + np.array([0, size - 1]))


def good_segments(
    excluded: Mapping[str, np.ndarray], length: int, size: int, count: int
) -> tuple[np.ndarray, int]:
    """The earliest stretches of this size that touch nothing excluded, and the longest free one."""
    free = intervals.complement(np.vstack(list(excluded.values())), length)
    starts = intervals.window_starts(free, size)[:count]
    return np.column_stack([starts, starts + size]), int(np.diff(free).max(initial=0))


def lay_out(
    raw: mne.io.BaseRaw, events: Sequence[Event], settings: SegmentSettings, start_s: float = 0.0
) -> Layout:
    """Find the segments in unfiltered data, whose first sample is ``start_s`` into the source."""
    sfreq, length, layout = raw.info["sfreq"], raw.n_times, Layout()

    def spans(seconds: Sequence[Sequence[float]]) -> np.ndarray:
        inside = np.clip(intervals.as_intervals(np.round(np.multiply(seconds, sfreq))), 0, length)
        return inside[inside[:, 1] > inside[:, 0]]

    layout.excluded["start"] = spans([(0, settings.skip_start - start_s)])
    layout.excluded["flat"], layout.flat_channels = _flat(raw, settings)
    layout.excluded["bad"] = intervals.merge(annotated(raw))
    marks = [(event.onset, event.type) for event in events if not event.is_bad]
    procedures = {
        "hyperventilation": activation.hyperventilation(marks, settings.hyperventilation),
        "photic": activation.photic(marks, length / sfreq, settings.photic),
    }
    for kind, series in procedures.items():
        layout.excluded[kind] = intervals.merge(spans([each.excluded for each in series]))
        for each in series:
            for start, stop in spans([(each.start, each.end)]).tolist():
                layout.segments.append(Segment(kind, start, stop, each.flashes))

    size = round(settings.duration * sfreq)
    good, layout.longest_free = good_segments(layout.excluded, length, size, settings.count)
    layout.segments += [Segment(GOOD, start, stop) for start, stop in good.tolist()]
    layout.segments.sort(key=lambda segment: segment.start)
    return layout


def _flat(raw: mne.io.BaseRaw, settings: SegmentSettings) -> tuple[np.ndarray, list[str]]:
    """Where a channel is flat, and the channels that are so for half the time."""
    size, picks = max(2, round(settings.flat_duration * raw.info["sfreq"])), eeg_picks(raw)
    found = [flat_spans(samples(raw)[k], size, 1e-6 * settings.flat_uv) for k in picks]
    count = np.zeros(raw.n_times, dtype=np.int16)
    for each in found:
        count += intervals.to_mask(each, raw.n_times)
    # Time in which the amplifier was off says nothing about a channel.
    live = count <= len(picks) / 2
    dead = [
        live.any() and intervals.to_mask(each, raw.n_times)[live].mean() >= 0.5 for each in found
    ]
    others = [each for each, is_dead in zip(found, dead, strict=True) if not is_dead]
    names = [raw.ch_names[k] for k, is_dead in zip(picks, dead, strict=True) if is_dead]
    return intervals.merge(np.vstack([intervals.runs(~live), *others])), names
