"""Settings for the segments of a routine clinical recording."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from eegprep.config.section import Count, NonNegative, Positive, Section


def _check_pattern(pattern: str) -> str:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(f"this is no regular expression: {error}") from error
    return pattern


Pattern = Annotated[str, Field(min_length=1), AfterValidator(_check_pattern)]


class Hyperventilation(Section, title="segments.hyperventilation"):
    """Recognising hyperventilation from the technician's marks. Each pattern is plain text or a
    regular expression, and is searched for in the marks without regard to capitals."""

    mark: Pattern = (
        r"^(?:(?:begin|start)\s+)?HV\s*(?:(?:begin|start)?$|(?=\d)"
        r"(?:(?P<minutes>\d+(?:[.,]\d+)?)\s*(?:m[a-z]*|:)\s*)?(?:(?P<seconds>\d+)\s*(?:s|$))?)"
    )
    """The pattern of a mark at the start of hyperventilation or during it. The default recognises
    marks such as "Begin HV" and "HV 1 Min". In a regular expression, groups named minutes and
    seconds give the time since the start."""
    end: Pattern = r"\bend\W*(?:of\s+)?HV|^HV\W*(?:end|stop)"
    """The pattern of the mark that ends hyperventilation. The default recognises marks such as "END
    HV"."""
    post: Pattern = r"\bpost\W*HV"
    """The pattern of a mark after hyperventilation, such as "Post HV". Such a mark lengthens the
    excluded time, but not the saved segment."""
    gap: Positive = 90.0
    """A mark that comes more than this many seconds after the one before starts a new period of
    hyperventilation."""
    before: NonNegative = 30.0
    """How many seconds before the start of hyperventilation are excluded from the good segments."""
    after: NonNegative = 90.0
    """How many seconds after the last mark of hyperventilation are excluded from the good
    segments."""


class Photic(Section, title="segments.photic"):
    """Recognising photic stimulation from the technician's marks. Each pattern is plain text or a
    regular expression, and is searched for in the marks without regard to capitals."""

    mark: Pattern = r"^(?!.*(?:filter|notch|\b[LH][FP]F?\b)).*?(?P<rate>\d+(?:[.,]\d+)?)\s*Hz"
    """The pattern of a mark that starts a train of flashes. The default recognises marks such as
    "10 Hz", but not those of filter settings. In a regular expression, a group named rate gives the
    flash rate in Hz."""
    end: Pattern = r"^(?:(?:photic|stim\w*|flash)\W*)?off\W*$"
    """The pattern of the mark that ends a train of flashes. The default recognises marks such as
    "Off"."""
    gap: Positive = 360.0
    """A train that starts more than this many seconds after the one before begins a new period of
    stimulation."""
    pad: NonNegative = 30.0
    """How many seconds before and after photic stimulation are excluded from the good segments."""


class SegmentSettings(Section, title="segments"):
    """Dividing a routine clinical EEG into hyperventilation, photic stimulation and good segments
    of rest. Only the good segments are cleaned and analysed."""

    enabled: bool = False
    """Find the segments, save each as an EDF file, and go on with the good ones only."""
    duration: Annotated[Positive, Field(ge=4)] = 360.0
    """The length of each good segment, in seconds."""
    count: Count = 1
    """The number of good segments to take. The earliest ones are taken."""
    skip_start: NonNegative = 420.0
    """How many seconds at the start of the raw recording are excluded from the good segments."""
    flat_uv: Positive = 1.0
    """A channel counts as flat while its peak-to-peak amplitude stays below this many µV."""
    flat_duration: Positive = 10.0
    """Time in which an EEG channel is flat for at least this many seconds is excluded from the good
    segments. A channel that is flat for half of the time is marked bad instead."""
    hyperventilation: Hyperventilation = Hyperventilation()
    photic: Photic = Photic()
