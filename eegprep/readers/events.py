"""Events from events.tsv, else from a trigger channel, else from the file's annotations."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from eegprep.config.input import InputSettings
from eegprep.dataset.tables import MISSING, cell_text, read_table
from eegprep.errors import RecordingError
from eegprep.notes import Note

BOUNDARY = "BAD_boundary"
ANY_RATE = 1000.0
"""Stands in for the sampling rate where events are only counted."""
_BREAK = re.compile(r"(comment/)?((bad|edge)[ _])?boundary|new segment(/.*)?", re.I)
_BAD = re.compile(r"(?:comment/|bad interval/(?=BAD_))?bad(?:$|[ _/-]+(.*))", re.I)
_UNITS = {"ms": "milliseconds", "samples": "samples"}


@dataclass(frozen=True)
class Event:
    """Onset and duration in seconds, and the other columns of events.tsv as text."""

    onset: float
    duration: float | None
    columns: dict[str, str] = field(default_factory=dict)
    is_comment: bool = field(default=False, compare=False)
    """Whether the source has it as a BrainVision comment, and so not as a stimulus or response."""

    @property
    def type(self) -> str:
        """The trial type, or `MISSING`."""
        return self.columns.get("trial_type", MISSING)

    @property
    def is_bad(self) -> bool:
        """Whether this marks bad time, not something that happened."""
        return self.type.startswith("BAD_")

    def moved(self, seconds: float) -> "Event":
        """The same event so much later."""
        return replace(self, onset=self.onset + seconds)


def marked(
    onset: float, duration: float | None, text: str, conditions: Collection[str] = ()
) -> Event:
    """An event with just a type, in which the many spellings of breaks and bad spans are one.

    A type among ``conditions`` is neither, whatever its name.
    """
    is_comment = text.startswith("Comment/")
    if _plain(text) in conditions:
        return Event(onset, duration, {"trial_type": _plain(text)}, is_comment)
    duration = 0.0 if _BREAK.fullmatch(text) else duration
    return Event(onset, duration, {"trial_type": _type(text)}, is_comment)


def _type(text: str) -> str:
    if _BREAK.fullmatch(text):
        return BOUNDARY
    if bad := _BAD.fullmatch(text):
        return f"BAD_{bad[1] or 'span'}"
    return _plain(text)


def _plain(text: str) -> str:
    return " ".join(text.removeprefix("Comment/").splitlines()).strip() or MISSING


def conditions_among(
    labelled: Iterable[tuple[str, float | None]], sfreq: float, named: Collection[str]
) -> tuple[set[str], list[Note]]:
    """Of types with their durations, those that only look like marks of bad time.

    They are the ``named`` ones, and those that never last or have a twin that starts with "good".
    """
    lengths = defaultdict(list)
    for text, duration in labelled:
        lengths[_plain(text)].append(duration or 0.0)
    found, notes, folded = set(named), [], {text.casefold() for text in lengths}
    for text, own in lengths.items():
        if (
            text in found
            or text.startswith(("BAD", "Bad Interval/"))
            or _BREAK.fullmatch(text)
            or not _BAD.fullmatch(text)
        ):
            continue
        if max(own) * sfreq < 1.5 or f"good{text[3:].casefold()}" in folded:
            found.add(text)
        else:
            said = f"{len(own)} events '{text}' were taken to mark bad time"
            notes.append(Note("repair", f"{said}. input.conditions makes them a condition."))
    return found, notes


def read_events(
    path: Path, sfreq: float, length_s: float, settings: InputSettings
) -> tuple[list[Event], list[Note]]:
    """Read an events.tsv into sorted events that all have an onset."""
    table = read_table(path, ["onset"])
    onsets, durations = table.numbers("onset"), table.numbers("duration")
    numbered = all(
        re.fullmatch(r"n/a|\d{1,15}(\.\d*)?", r.get("sample", "n/a")) for r in table.rows
    )
    samples = table.numbers("sample") if numbered else [None] * len(onsets)
    scale = {"ms": 1e-3, "samples": 1 / sfreq}.get(settings.onset_unit, 1.0)
    both = np.array([onsets, samples], dtype=float)
    both = both[:, np.isfinite(both).all(axis=0)]
    agree = bool(np.all(np.abs(both[0] * scale * sfreq - both[1]) <= 1.5 + 0.001 * sfreq))
    if settings.onset_unit == "auto" and not (agree and both.size):
        _check_seconds(path, [onset for onset in onsets if onset is not None], sfreq, length_s)
    notes = table.notes
    if not agree:
        text = f"In {path.name}, onset and sample disagree at {sfreq:g} Hz; onset was used."
        notes.append(Note("warning", text))
    if any("," in row["onset"] for row in table.rows):  # Then so it is with other numbers.
        table.mend_decimals(set(table.columns) - {"trial_type"})

    texts = [
        row["trial_type"]
        if row.get("trial_type", MISSING) != MISSING
        else row.get("value", MISSING)
        for row in table.rows
    ]
    lengths = [duration and duration * scale for duration in durations]
    conditions, found = conditions_among(
        zip(texts, lengths, strict=True), sfreq, settings.conditions
    )
    notes += found
    events, untimed, recovered, coded = [], 0, 0, 0
    for row, onset, duration, sample in zip(table.rows, onsets, durations, samples, strict=True):
        if onset is None and sample is not None and agree:
            onset, recovered = sample / sfreq / scale, recovered + 1
        if onset is None:
            untimed += 1
            continue
        if duration is not None and duration < 0:
            raise RecordingError(
                f"{path}: the event at {onset:g} has a negative duration. Write 0 or n/a."
            )
        columns = {key: cell for key, cell in row.items() if key not in ("onset", "duration")}
        text = columns.get("trial_type", MISSING)
        if text == MISSING and columns.get("value", MISSING) != MISSING:
            text, coded = re.sub(r"^(\d+)\.0+$", r"\1", columns["value"]), coded + 1
        event = marked(onset * scale, duration and duration * scale, text, conditions)
        if marked(0, 0, columns.get("value", ""), conditions).type == BOUNDARY:
            event = marked(onset * scale, 0.0, "boundary")
        events.append(replace(event, columns=columns | event.columns))
    ordered = sorted(events, key=lambda event: event.onset)
    repairs = {
        f"{recovered} events without an onset were timed by their sample": recovered,
        f"{coded} events without a trial_type took their value as one": coded,
        "the rows were sorted by onset": ordered != events,
    }
    notes += [Note("repair", f"{path.name}: {text}.") for text, done in repairs.items() if done]
    if untimed:
        notes.append(
            Note("warning", f"{path.name}: {untimed} events have no onset and were left out.")
        )
    return ordered, notes


def _check_seconds(path: Path, onsets: Sequence[float], sfreq: float, length_s: float) -> None:
    late = [onset for onset in onsets if onset > length_s]
    if len(late) > len(onsets) / 2 and max(late) > 5 * length_s:
        rates = {"ms": 1000, "samples": sfreq}
        fitting = [unit for unit, rate in rates.items() if np.median(late) / rate <= length_s]
        guess = " or ".join(_UNITS[unit] for unit in fitting) or "another clock"
        raise RecordingError(
            f"{path} has onsets up to {max(late):g}, but the recording lasts {length_s:g} s; they "
            f"look like {guess}. Write them in seconds, or set input.onset_unit to "
            '"ms", "samples" or "s".'
        )


def trigger_events(blocks: Iterable[np.ndarray], sfreq: float, mask: int) -> list[Event] | None:
    """An event wherever the code changes to something other than idle; None if it is no code.

    The channel comes in consecutive blocks, of which only the changes are kept.
    """
    places, values, length = [], [], 0
    for block in map(np.nan_to_num, blocks):
        changed = np.flatnonzero(np.diff(block, prepend=np.nan))
        places.append(length + changed)
        values.append(block[changed])
        length += len(block)
    signal = np.concatenate(values)
    if 0 < np.abs(signal).max() < 0.5:
        signal = signal * 1e6  # Stored under the unit µV, and so scaled like a voltage.
    if np.abs(signal - np.round(signal)).max() > 0.25:
        return None
    codes = np.round(signal).astype(np.int64) & mask
    codes &= ~np.bitwise_and.reduce(codes)  # Lines that are high throughout are not connected.
    changes = np.flatnonzero(np.diff(codes, prepend=0))
    starts = np.concatenate(places)[changes]
    lengths = np.diff(starts, append=length)
    return [
        Event(start / sfreq, 0.0, dict.fromkeys(("trial_type", "value"), cell_text(int(code))))
        for start, code, length in zip(starts.tolist(), codes[changes], lengths, strict=True)
        # A code that is on from the first sample for long is the port's state, not an event.
        if code and not (start == 0 and length > 0.1 * sfreq)
    ]


def close_pauses(events: Sequence[Event], pauses: Sequence[tuple[float, float]]) -> list[Event]:
    """Move events from a clock that runs through pauses to that of the stored samples.

    Events during a pause have no data and are left out.
    """
    at, lengths = np.array(pauses).reshape(-1, 2).T
    skipped = np.r_[0, np.cumsum(lengths)]
    kept = []
    for event in events:
        index = int(np.searchsorted(at + skipped[:-1], event.onset, side="right"))
        if index == 0 or event.onset >= at[index - 1] + skipped[index] - 1e-9:
            kept.append(event.moved(-float(skipped[index])))
    return kept


def within(events: Sequence[Event], length_s: float, sfreq: float) -> list[Event]:
    """The events that start in ``[0, length_s)``, and what lies there of each bad span."""
    kept = []
    for event in events:
        if event.is_bad and event.duration:
            start, stop = max(event.onset, 0.0), min(event.onset + event.duration, length_s)
            if stop > start:
                kept.append(replace(event, onset=start, duration=stop - start))
        elif int(event.is_bad) <= round(event.onset * sfreq) < round(length_s * sfreq):
            kept.append(event)
    return sorted(kept, key=lambda event: event.onset)


def commonest_count(events: Sequence[Event], column: str) -> int:
    """How often the commonest type occurs. If no event has a type, all count as one."""
    counts = Counter(event.columns.get(column, MISSING) for event in events if not event.is_bad)
    untyped = counts.pop(MISSING, 0)
    return max(counts.values(), default=untyped)
