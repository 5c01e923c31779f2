"""Gathering a recording's events from all their sources, and saying what came from where.

An events.tsv is the dataset's own account, so it alone gives the events; the data file adds only
its breaks and bad spans. Without one, the trigger channels, the file's annotations and any file of
events beside it are merged.
"""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from eegprep.config.input import InputSettings
from eegprep.dataset.brainvision import si_factor
from eegprep.dataset.tables import MISSING
from eegprep.errors import counted, listed
from eegprep.notes import Note
from eegprep.readers.channels import Channel, match_names
from eegprep.readers.events import (
    BOUNDARY,
    Event,
    close_pauses,
    conditions_among,
    marked,
    read_events,
    within,
)
from eegprep.readers.joins import find_joins
from eegprep.readers.opened import Opened
from eegprep.readers.triggers import Triggers, read_triggers
from eegprep.text import read_text

MANY_TYPES = 100
_SAME_TIME_SAMPLES = 2.5
_MOST_LAG_S = 0.1
_MAIN_PORT = re.compile(
    r"status|sti ?(014|101)|stim|trig(ger)?s?|markers?( channel)?|events?", re.I
)
_CODE = re.compile(r"(?:\w+/)?(?:[a-z]{1,7}[ _#-]*)?(\d{1,9})(?:\.0*)?", re.I)


@dataclass(frozen=True)
class EventSource:
    """Events, and the words that tell the user where they are from."""

    name: str
    events: list[Event]


def gather_events(
    table: Path | None,
    opened: Opened,
    channels: Sequence[Channel],
    settings: InputSettings,
    sidecar: dict[str, Any] | None = None,
    beside: Sequence[EventSource] = (),
) -> tuple[list[Event], list[Note]]:
    """All events, bad spans and breaks of a recording, and notes on what was used and left out.

    Parameters
    ----------
    table
        The recording's events.tsv, if it has one.
    opened, channels
        The data file, and its channels with their final types.
    settings
        How triggers and types are read.
    sidecar
        The recording's JSON sidecar. If that calls it epoched, the joins are breaks too.
    beside
        Events from other files, such as an MNE ``-eve.fif``.
    """
    sfreq = float(opened.raw.info["sfreq"])
    length_s = opened.raw.n_times / sfreq
    notes: list[Note] = []
    events: list[Event] = []
    table = table if table is not None and read_text(table)[0].strip() else None
    if table:
        clock_s = length_s + sum(length for _, length in opened.pauses)
        events, notes = read_events(table, sfreq, clock_s, settings)
        if opened.pauses:
            events = _onto_stored_clock(events, opened.pauses, length_s, table, notes)
    in_file = _annotated(opened, settings, events, notes)
    annotations = EventSource("the data file's annotations", [e for e in in_file if not e.is_bad])
    if table:
        # A recording that stays on disk is not read through just to compare its triggers.
        ports = _read_ports(opened, channels, settings, []) if opened.raw.preload else {}
        triggers = _named_by_channel(ports, sfreq, [])
        notes += _unlisted(table, events, [*triggers, annotations], sfreq)
    else:
        annotations = _without_impedance_checks(annotations, settings, notes)
        ports = _read_ports(opened, channels, settings, notes)
        triggers = _named_by_channel(ports, sfreq, notes)
        events = _merged([*beside, *triggers, annotations], sfreq, notes)

    in_file += [marked(at / sfreq, 0.0, BOUNDARY) for port in ports.values() for at in port.breaks]
    spans = _new_spans(within([e for e in in_file if e.is_bad], length_s, sfreq), events, sfreq)
    if spans:
        text = f"{len(spans)} breaks or bad spans were taken from the data file."
        notes.append(Note("repair", text))
    happenings = sum(not event.is_bad for event in events)
    events = within(events + spans, length_s, sfreq)
    if outside := happenings - sum(not event.is_bad for event in events):
        text = f"{outside} events lie outside the {length_s:g} s of data and were left out."
        notes.append(Note("warning", text))
    if (count := len({event.type for event in events if not event.is_bad})) >= MANY_TYPES:
        remedy = "" if table else "If they are noise, set input.trigger_channels or trigger_mask. "
        text = (
            f"The events have {count} types, and each is a condition with results of its own. "
            f"{remedy}epochs.trial_types and epochs.groups choose the conditions."
        )
        notes.append(Note("warning", text))
    joins, found = find_joins(sidecar or {}, events, sfreq, opened.raw.n_times)
    return sorted(events + joins, key=lambda event: event.onset), notes + found


def _annotated(
    opened: Opened, settings: InputSettings, in_table: Sequence[Event], notes: list[Note]
) -> list[Event]:
    """The file's annotations and pauses as events, on the clock of the stored samples."""
    named = {*settings.conditions, *(event.type for event in in_table if not event.is_bad)}
    labelled = ((each.text, each.duration) for each in opened.annotations)
    conditions, found = conditions_among(labelled, opened.raw.info["sfreq"], named)
    notes += [note for note in found if note not in notes]
    events = []
    for onset, duration, text, columns in opened.annotations:
        event = marked(onset, duration, text, conditions)
        events.append(
            event if event.is_bad else replace(event, columns=event.columns | {**columns})
        )
    closed = close_pauses(events, opened.pauses)
    if not in_table and (lost := len(events) - len(closed)):
        text = f"{lost} annotations fall in a pause of the recording and were left out."
        notes.append(Note("warning", text))
    return closed + [marked(at, 0.0, BOUNDARY) for at, _ in opened.pauses]


def _without_impedance_checks(
    source: EventSource, settings: InputSettings, notes: list[Note]
) -> EventSource:
    checks = [
        e for e in source.events if e.is_impedance_check and e.type not in settings.conditions
    ]
    types = dict.fromkeys(event.type for event in checks)
    if checks:
        text = f"{counted(len(checks), 'mark')} of the amplifier itself were left out: "
        notes.append(Note("repair", f"{text}{listed(types, 4)}. input.conditions keeps them."))
    return EventSource(source.name, [event for event in source.events if event.type not in types])


def _read_ports(
    opened: Opened, channels: Sequence[Channel], settings: InputSettings, notes: list[Note]
) -> dict[str, Triggers]:
    """The codes of each trigger channel that is to be read."""
    sfreq, wanted = float(opened.raw.info["sfreq"]), settings.trigger_channels
    rows = [k for k, channel in enumerate(channels) if channel.type == "stim"]
    if wanted != "auto":
        chosen = set(match_names(() if wanted == "none" else wanted, channels).values())
        unread = [channels[k].name for k in rows if channels[k].name not in chosen]
        rows = [k for k in rows if channels[k].name in chosen]
        if unread:
            text = f"By input.trigger_channels, no events were read from {listed(unread)}."
            notes.append(Note("repair", text))
    read: dict[str, Triggers] = {}
    for k in rows:
        name = channels[k].name
        factor = si_factor(channels[k].unit)  # Codes are the stored numbers, whatever their unit.
        blocks = (block[0] / factor for block in opened.blocks([k]))
        read[name] = read_triggers(
            blocks,
            sfreq,
            settings.trigger_mask,
            is_biosemi=name.lower() == "status",
            is_chosen=wanted != "auto",
        )
        notes += [Note(note.kind, f"{name}: {note.text}") for note in read[name].notes]
    return read


def _named_by_channel(
    read: dict[str, Triggers], sfreq: float, notes: list[Note]
) -> list[EventSource]:
    """Give the codes their types: bare on the main port, and with the channel's name on any other.

    The main port goes by its name, so that a code means the same in every recording.
    """
    read = {name: each for name, each in read.items() if each.codes}
    ports = [name for name in read if len(read) == 1 or _MAIN_PORT.fullmatch(name)]
    main = max(ports, key=lambda name: len(read[name].codes), default=None)
    sources = []
    for name in sorted(read, key=lambda name: name != main):
        starts, codes = read[name].starts, read[name].codes
        is_line = len(set(codes)) == 1
        port = read[main] if main and name != main else Triggers()
        if _near(starts, port.starts).all() and (is_line or set(codes) <= set(port.codes)):
            text = f"{name} only repeats {main}, so its {len(codes)} codes are no further events."
            notes.append(Note("repair", text))
            continue
        events = []
        for start, code in zip(starts, codes, strict=True):
            kind = str(code) if name == main else name if is_line else f"{name}/{code}"
            events.append(Event(start / sfreq, 0.0, {"trial_type": kind, "value": str(code)}))
        sources.append(EventSource(f"the trigger channel {name}", events))
    return sources


def _merged(sources: Sequence[EventSource], sfreq: float, notes: list[Note]) -> list[Event]:
    """The events of all sources. One whose code an earlier source has at that time counts once."""
    merged: list[Event] = []
    used, repeated = [], []
    for source in (source for source in sources if source.events):
        twins = _twins(source.events, merged, sfreq)
        for own, earlier in twins.items():
            first, second = merged[earlier], source.events[own]
            duration, columns = first.duration or second.duration, second.columns | first.columns
            merged[earlier] = replace(first, duration=duration, columns=columns)
        if new := [event for k, event in enumerate(source.events) if k not in twins]:
            merged += new
            used.append(f"{len(new)} from {source.name}")
        if twins:
            repeated.append(f" {len(twins)} in {source.name} repeat these, and count once.")
    if merged:
        notes.append(Note("repair", f"The events are {', '.join(used)}.{''.join(repeated)}"))
    return merged


def _twins(events: Sequence[Event], earlier: Sequence[Event], sfreq: float) -> dict[int, int]:
    """For the index of each event that repeats an earlier source's, the index of that one.

    A program's markers lag behind its triggers. So if nearly all with a known code have a twin
    within `_MOST_LAG_S`, those count, and otherwise only twins at the same time.
    """
    by_code = defaultdict(list)
    for index, event in sorted(enumerate(earlier), key=lambda pair: pair[1].onset):
        by_code[_code(event)].append((event.onset, index))
    nearest = {}
    for own, event in enumerate(events):
        if candidates := by_code.get(_code(event)):
            after = bisect_left(candidates, (event.onset, 0))
            around = candidates[max(after - 1, 0) : after + 1]
            nearest[own] = min((abs(onset - event.onset), index) for onset, index in around)
    lags = [lag for lag, _ in nearest.values()]
    is_lagging = len(lags) >= 5 and np.quantile(lags, 0.9) <= _MOST_LAG_S
    reach = max(_SAME_TIME_SAMPLES / sfreq, _MOST_LAG_S if is_lagging else 0)
    return {own: index for own, (lag, index) in nearest.items() if lag <= reach}


def _code(event: Event) -> str:
    """The number in a type such as ``Stimulus/S 12``, or else the type."""
    number = _CODE.fullmatch(event.type)
    is_line = "value" in event.columns and event.columns["value"] != event.type
    return str(int(number[1])) if number and not is_line else event.type


def _unlisted(
    table: Path, events: Sequence[Event], sources: Sequence[EventSource], sfreq: float
) -> list[Note]:
    """A note on each source that has events at times for which the table has no row."""
    notes, in_table = [], [event.onset * sfreq for event in events]
    for source in sources:
        own = [e for e in source.events if not e.is_amplifier_mark and e.type != MISSING]
        is_listed = _near([event.onset * sfreq for event in own], in_table)
        if types := [e.type for e, known in zip(own, is_listed, strict=True) if not known]:
            text = (
                f"The events are those of {table.name}. It has no row at the time of {len(types)} "
                f"in {source.name} ({listed(dict.fromkeys(types), 4)}), which were left out."
            )
            notes.append(Note("repair", text))
    return notes


def _near(samples: Sequence[float], others: Sequence[float]) -> np.ndarray:
    """For each of these samples, whether one of the others is at about the same time."""
    ordered, at = np.sort(others), np.asarray(samples, dtype=float)
    first = np.searchsorted(ordered, at - _SAME_TIME_SAMPLES)
    return np.searchsorted(ordered, at + _SAME_TIME_SAMPLES, side="right") > first


def _new_spans(spans: Sequence[Event], events: Sequence[Event], sfreq: float) -> list[Event]:
    """The breaks and bad spans that are not among the events yet."""
    known = [(e.type, round(e.onset * sfreq)) for e in events if e.is_bad]
    return [
        span
        for span in spans
        if not any(kind == span.type and abs(at - span.onset * sfreq) <= 1 for kind, at in known)
    ]


def _onto_stored_clock(
    events: list[Event],
    pauses: Sequence[tuple[float, float]],
    length_s: float,
    table: Path,
    notes: list[Note],
) -> list[Event]:
    """BIDS does not say whether onsets count the pauses of an EDF+D file; the onsets may."""
    closed = close_pauses(events, pauses)
    if all(event.onset < pauses[0][0] for event in events):
        return events
    past_the_end = any(event.onset >= length_s for event in events)
    stored = len(closed) < len(events) and not past_the_end
    clock = "the stored samples alone" if stored else "the pauses too, as the file's clock does"
    text = f"The recording has pauses, and the onsets in {table.name} were taken to count {clock}."
    if not stored and len(closed) < len(events):
        text += f" {len(events) - len(closed)} events fall in a pause and were left out."
    notes.append(Note("warning", text))
    return events if stored else closed
