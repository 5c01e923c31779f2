"""Hyperventilation and photic stimulation, from the marks of a routine recording.

Marks are pairs of a time in seconds and a text. The spans found may reach past the recording.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from eegprep.config.segments import Hyperventilation, Photic
from eegprep.errors import RecordingError

# An end or a mark after hyperventilation belongs to a series whose last mark is this near.
_REACH_S = 300.0


@dataclass
class Series:
    """One procedure, and the time around it that is not at rest."""

    start: float
    end: float
    excluded: list[float]
    flashes: list[tuple[float, float, str]] = field(default_factory=list)
    """Start, end and rate of each train."""


def _search(pattern: str, text: str) -> re.Match[str] | None:
    return re.search(pattern, text.strip(), re.IGNORECASE)


def _number(match: re.Match[str], group: str) -> float:
    text = match.groupdict().get(group) or "0"
    if not re.fullmatch(r"\d{1,9}([.,]\d+)?", text):
        raise RecordingError(
            f"In the mark '{match.string}', the group {group} is '{text}', which is no number. "
            "Correct the pattern under [segments]."
        )
    return float(text.replace(",", "."))


def hyperventilation(
    marks: Sequence[tuple[float, str]], settings: Hyperventilation
) -> list[Series]:
    """Each series. One that has only an end or later marks lasts no time, but still excludes."""
    found: list[Series] = []
    is_open = False
    for time, text in sorted(marks):
        post, end, during = (_search(p, text) for p in (settings.post, settings.end, settings.mark))
        if post or end:
            if not found or time + settings.after - found[-1].excluded[1] > _REACH_S:
                found.append(Series(time, time, [time - settings.before, time]))
                is_open = False
            if is_open and not post:
                found[-1].end, is_open = time, False
        elif during:
            if not is_open or time - found[-1].end > settings.gap:
                start = time - 60 * _number(during, "minutes") - _number(during, "seconds")
                found.append(Series(start, time, [start - settings.before, time]))
            found[-1].end, is_open = time, True
        else:
            continue
        found[-1].excluded[1] = time + settings.after
    return found


def photic(marks: Sequence[tuple[float, str]], length_s: float, settings: Photic) -> list[Series]:
    """Each series. A train without an end lasts until the next one, or the recording's end."""
    trains: list[tuple[float, float, str]] = []
    is_open = False
    # One train may end in the very moment in which the next starts.
    for time, is_start, text in sorted((t, not _search(settings.end, x), x) for t, x in marks):
        flash = _search(settings.mark, text) if is_start else None
        if is_open and (flash or not is_start):
            trains[-1], is_open = (trains[-1][0], time, trains[-1][2]), False
        if flash:
            rate = f"{_number(flash, 'rate'):g} Hz" if flash.groupdict().get("rate") else "flashes"
            trains.append((time, length_s, rate))
            is_open = True

    found: list[Series] = []
    for start, end, rate in trains:
        if not found or start - found[-1].flashes[-1][0] > settings.gap:
            found.append(Series(start, end, [start - settings.pad, end]))
        found[-1].end, found[-1].excluded[1] = end, end + settings.pad
        found[-1].flashes.append((start, end, rate))
    return found
