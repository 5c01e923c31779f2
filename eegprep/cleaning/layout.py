"""Which channels and which times of a recording a step works on."""

import mne
import numpy as np

from eegprep import intervals
from eegprep.readers.channels import VOLTAGE_TYPES
from eegprep.readers.names import pair

# Fewer channels than this cover the head too thinly for an average, a spline or an ICA.
MIN_SCALP_CHANNELS = 8
OVERLOAD = "BAD_overload"
"""The break over an artifact that is too large to be filtered."""
UNREPAIRABLE = "BAD_unrepairable"
"""The bad span over an artifact that could not be repaired safely."""
_GAPS = ("bad_boundary", "bad boundary", "edge", "bad_padding", "bad_dropout", "bad_acq_skip")
_BREAKS = (*_GAPS, OVERLOAD.lower())


def is_break(mark: str) -> bool:
    """Whether a mark is of time that has no usable signal, as against one with an artifact."""
    return mark.lower().startswith((*_BREAKS, "bad_nan"))


def voltage_picks(raw: mne.io.BaseRaw) -> list[int]:
    """EEG, EOG, ECG and EMG channels, good or bad."""
    return [k for k, kind in enumerate(raw.get_channel_types()) if kind in VOLTAGE_TYPES]


def eeg_picks(raw: mne.io.BaseRaw, *, bad: bool = False, bipolar: bool = True) -> list[int]:
    """The good EEG channels; optionally with the bad ones, or without bipolar pairs."""
    return [
        k
        for k, (name, kind) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True))
        if kind == "eeg" and (bad or name not in raw.info["bads"]) and (bipolar or not pair(name))
    ]


def positions(info: mne.Info, picks: list[int]) -> np.ndarray:
    """Positions in metres, with NaN for a channel that has none."""
    points = np.array([info["chs"][k]["loc"][:3] for k in picks]).reshape(-1, 3)
    return np.where(points.any(axis=1, keepdims=True), points, np.nan)


def annotated(raw: mne.io.BaseRaw, prefixes: tuple[str, ...] = ("bad", "edge")) -> np.ndarray:
    """Sample intervals of the bad annotations, in their order."""
    marks = raw.annotations
    keep = [text.lower().startswith(prefixes) for text in marks.description]
    seconds = np.column_stack([marks.onset, marks.onset + marks.duration])[keep] - raw.first_time
    return intervals.as_intervals(np.round(seconds * raw.info["sfreq"]))


def breaks(raw: mne.io.BaseRaw) -> np.ndarray:
    """Sample intervals of the time that has no signal; an empty one is a join."""
    return annotated(raw, (*_BREAKS, "bad_nan"))


def good_spans(raw: mne.io.BaseRaw) -> np.ndarray:
    """Unbroken stretches outside every bad annotation."""
    return intervals.complement(annotated(raw), raw.n_times)


def segments(raw: mne.io.BaseRaw, *, at_overloads: bool = True) -> np.ndarray:
    """The whole recording, cut wherever the signal is not continuous. No filter crosses a cut."""
    cuts = annotated(raw, _BREAKS if at_overloads else _GAPS).ravel()
    return intervals.complement(np.column_stack([cuts, cuts]), raw.n_times)


def good_samples(raw: mne.io.BaseRaw, most_s: float | None = None) -> np.ndarray:
    """Indices of the good samples, or of 15 s pieces from across them if they last longer."""
    indices = np.flatnonzero(intervals.to_mask(good_spans(raw), raw.n_times))
    sfreq = raw.info["sfreq"]
    if most_s is None or len(indices) <= most_s * sfreq:
        return indices
    size = 15 * round(sfreq)
    pieces = indices[: len(indices) // size * size].reshape(-1, size)
    return intervals.spread(pieces, int(most_s / 15)).ravel()
