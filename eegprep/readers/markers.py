"""How events correspond to the typed markers of a BrainVision file."""

import re
from collections.abc import Sequence

from eegprep.dataset.brainvision import NEW_SEGMENT, Marker
from eegprep.readers.events import BOUNDARY, Event

# MNE reads a marker as "type/description", and so the events of a BrainVision source are named.
_MARKER_TYPES = (
    *("Stimulus", "Response", "SyncStatus", "Time 0", "DC Correction", "Toggle", "Optic"),
    *("Scanner", "Volume", "Pulse Artifact", "Peak", "Threshold", "UserDefined"),
)
_CODE = re.compile(r"([SR]?) *([0-9]{1,9})")
_RESPONSE = re.compile(r"(?:.*[^a-z])?(responses?|button|key_?press)(?![a-z]).*|rt|resp", re.I)


def as_markers(events: Sequence[Event], sfreq: float, n_times: int) -> list[Marker]:
    """The markers, in order, of those events that start within ``n_times`` samples.

    A break becomes ``New Segment`` and a bad span ``Bad Interval``. What was a marker in the source
    keeps its type. Any other event is a ``Response`` if its name says so, and else a ``Stimulus``.
    """
    markers = []
    for event in events:
        start = round(event.onset * sfreq)
        if start >= n_times:
            continue
        length = min(max(round((event.duration or 0) * sfreq), 1), n_times - start)
        markers.append(Marker(*_type_and_description(event), start, length))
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
        description = event.type if code[1] else f"S{int(code[2]):>3}"
        return "Response" if code[1] == "R" else "Stimulus", description
    value = _CODE.fullmatch(event.columns.get("value", ""))
    if value and value[1]:
        return "Response" if value[1] == "R" else "Stimulus", event.type
    return "Response" if _RESPONSE.fullmatch(event.type) else "Stimulus", event.type
