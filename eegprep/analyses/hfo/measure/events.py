"""The table of events, and how the spans of several detectors and bands combine into it."""

from collections import defaultdict

import numpy as np

from eegprep.analyses.hfo.measure.detectors import join_near_spans
from eegprep.config.hfo import VOTERS, HfoSettings

_FALLBACKS = ("burst", "continuous")
DETECTOR_NAMES = (*VOTERS, "model", *_FALLBACKS)
REVIEWS = ("accepted", "rejected", "added")
EVENT = np.dtype(
    [
        *((name, "i8") for name in ("start", "stop")),
        *((name, "i4") for name in ("channel", "band")),
        *((name, "f4") for name in ("frequency", "amplitude")),
        *((name, "?") for name in (*DETECTOR_NAMES, "ringing", "on_spike", "together")),
        *((name, "?") for name in REVIEWS),
    ]
)
"""An event: its samples, the indices of its channel and band, its frequency in Hz, the peak of its
envelope in µV, whether each detector found it, whether it is only the ringing of the filter,
whether it is an oscillation on a spike, whether it overlaps an event of another band, and whether
a reviewer accepted, rejected or added it."""
_VOTES_NEEDED = {"all": 3, "most": 2, "any": 1}
# Overlapping events whose frequencies differ by less than this ratio are the same oscillation.
_SAME_FREQUENCY_RATIO = 1.3


def combine_detections(
    detections: dict[str, np.ndarray], bounds: tuple[int, int], sfreq: float, settings: HfoSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Join the spans of all detectors, and keep those that the settings count as events.

    Parameters
    ----------
    detections
        For each detector that ran, its spans of samples in one channel and band, spans × 2.
    bounds
        The start and stop of the recording in the same samples. Spans are cut off there.
    sfreq
        The sampling rate in Hz.
    settings
        The HFO settings.

    Returns
    -------
    spans : np.ndarray
        Events × 2.
    votes : np.ndarray
        Events × `DETECTOR_NAMES`: whether that detector found that event. ``burst``, and after it
        ``continuous``, is true only if the event would not count without it.
    """
    clipped = {name: np.clip(spans, *bounds) for name, spans in detections.items()}
    clipped = {name: spans[spans[:, 1] > spans[:, 0]] for name, spans in clipped.items()}
    joined = join_near_spans(np.vstack(list(clipped.values())), settings, sfreq)
    votes = np.zeros((len(joined), len(DETECTOR_NAMES)), dtype=bool)
    for name, spans in clipped.items():
        containing = np.searchsorted(joined[:, 0], spans[:, 0], "right") - 1
        votes[containing, DETECTOR_NAMES.index(name)] = True
    chosen = set(settings.detectors) - set(_FALLBACKS)
    kept = votes[:, [name in chosen for name in DETECTOR_NAMES]].any(axis=1)
    if "consensus" in settings.detectors:
        kept |= votes[:, : len(VOTERS)].sum(axis=1) >= _VOTES_NEEDED[settings.votes]
    for column in map(DETECTOR_NAMES.index, _FALLBACKS):
        votes[:, column] &= ~kept
        kept |= votes[:, column]
    lengths = joined[:, 1] - joined[:, 0]
    kept &= lengths >= settings.min_duration * sfreq
    kept &= lengths <= settings.max_duration * sfreq
    return joined[kept], votes[kept]


def mark_overlaps(events: np.ndarray) -> np.ndarray:
    """Set ``together`` for the oscillations of a channel that overlap, and so differ in band.

    An oscillation on the border of two bands is found in both. The weaker of the two is then marked
    as ringing instead. The events must be sorted by their starts, and are changed in place.
    """
    for pair in _overlapping_pairs(events):
        frequencies_hz = events["frequency"][pair]
        if frequencies_hz.max() < _SAME_FREQUENCY_RATIO * frequencies_hz.min():
            weaker = pair[events["amplitude"][pair].argmin()]
            events["ringing"][weaker], events["on_spike"][weaker] = True, False
    return mark_together(events)


def mark_together(events: np.ndarray) -> np.ndarray:
    """Set ``together`` anew, in place. The events must be sorted by their starts."""
    events["together"] = False
    for pair in _overlapping_pairs(events):
        events["together"][pair] = True
    return events


def _overlapping_pairs(events: np.ndarray) -> list[list[int]]:
    """Return the indices of each two oscillations that overlap in a channel."""
    pairs, ongoing = [], defaultdict[int, list[int]](list)
    for k in np.flatnonzero(is_oscillation(events)).tolist():
        channel, start = events["channel"][k], events["start"][k]
        ongoing[channel] = [j for j in ongoing[channel] if events["stop"][j] > start]
        pairs += [[j, k] for j in ongoing[channel]]
        ongoing[channel].append(k)
    return pairs


def is_oscillation(events: np.ndarray) -> np.ndarray:
    """Return the mask of true oscillations. A reviewer's word overrules the test for ringing."""
    return (~events["ringing"] | events["accepted"]) & ~events["rejected"]


def is_counted(events: np.ndarray, settings: HfoSettings) -> np.ndarray:
    """Return the mask of the events that go into rates."""
    return ~events["rejected"] if settings.ringing == "flag" else is_oscillation(events)
