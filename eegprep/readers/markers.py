"""How events correspond to the typed markers of a BrainVision file."""

import re
from collections.abc import Sequence

from eegprep.dataset.brainvision import NEW_SEGMENT, Marker
from eegprep.readers.events import BOUNDARY, RESPONSE_NAME, Event

# MNE reads a marker as "type/description", and so the events of a BrainVision source are named.
_MARKER_TYPES = (
    *("Stimulus", "Response", "SyncStatus", "Time 0", "DC Correction", "Toggle", "Optic"),
    *("Scanner", "Volume", "Pulse Artifact", "Peak", "Threshold", "UserDefined"),
)
_CODE = re.compile(r"([SR]?) *([0-9]{1,9})")
_TYPE_BY_LETTER = {"S": "Stimulus", "R": "Response"}


def as_markers(events: Sequence[Event], sfreq: float, n_times: int) -> list[Marker]:
    """Turn events into the markers of a BrainVision file.

    A break becomes ``New Segment`` and a bad span ``Bad Interval``. What was a marker in the source
    keeps its type. Any other event is a ``Response`` if its name says so, and else a ``Stimulus``.

    Parameters
    ----------
    events
        Timed in seconds from the first sample.
    sfreq
        The sampling rate in Hz.
    n_times
        The number of samples in the file. Events that start later are left out.

    Returns
    -------
    list of Marker
        Sorted by their start, and timed in samples.
    """
    markers = []
    for event in events:
        start = round(event.onset * sfreq)
        if start >= n_times:
            continue
        length = max(round((event.duration or 0) * sfreq), 1)
        marker_type, description = _type_and_description(event)
        markers.append(Marker(marker_type, description, start, min(length, n_times - start)))
    # A segment opens before the events on its first sample.
    return sorted(markers, key=lambda marker: (marker.start, marker.type != NEW_SEGMENT))


def _type_and_description(event: Event) -> tuple[str, str]:
    if event.type == BOUNDARY:
        return NEW_SEGMENT, ""
    if event.is_bad:
        return "Bad Interval", event.type
    if event.is_comment:
        return "Comment", event.type
    marker_type, slash, description = event.type.partition("/")
    if slash and marker_type in _MARKER_TYPES:
        return marker_type, description
    if code := _CODE.fullmatch(event.type):
        letter, number = code.groups()
        if letter:
            return _TYPE_BY_LETTER[letter], event.type
        return "Stimulus", f"S{int(number):>3}"
    value = _CODE.fullmatch(event.columns.get("value", ""))
    if value and value[1]:
        return _TYPE_BY_LETTER[value[1]], event.type
    if RESPONSE_NAME.fullmatch(event.type):
        return "Response", event.type
    return "Stimulus", event.type
