"""Events, what their types mean, and reading them from events.tsv."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from eegprep.config.input import InputSettings
from eegprep.dataset.tables import MISSING, read_table
from eegprep.errors import RecordingError
from eegprep.notes import Note

BOUNDARY = "BAD_boundary"
ANY_RATE = 1000.0
"""Stands in for the sampling rate where events are only counted."""
TYPE_COLUMNS = ("value", "event_type", "type", "stim_type", "event")
"""The columns that stand in for a missing trial_type, in this order."""
_BREAK_WORD = r"(comment/)?((bad|edge)[ _])?boundary|new segment(/.*)?"
_BREAK = re.compile(rf"{_BREAK_WORD}|-99(\.0*)?", re.I)  # The number is ERPLAB's.
_IMPEDANCE_CHECK = r"(\w+/)?(impedances?|impedance (check|test|measurement).*)|Stimulus/s900[12]"
_AMPLIFIER_MARK = re.compile(
    rf"{_IMPEDANCE_CHECK}|SyncStatus/.*|DC Correction(/.*)?|(Comment/)?("
    r"Segment: .*|REC START.*|A1\+A2 O(N|FF)|RESET O(N|FF)|IMP CHECK O(N|FF)"
    r"|Recording (starts|ends)|/muse/(elements|event)/.*"
    r"|(no USB Connection to )?actiCAP.*|ControlBox is not connected.*|Buffer Overflow"
    r"|Amplifier (dis|re)connected|CMS (in|out of) range|(Start|Stop) Recording)",
    re.I,
)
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

    @property
    def is_amplifier_mark(self) -> bool:
        """Whether the amplifier wrote this about itself, so that it is no condition."""
        return bool(_AMPLIFIER_MARK.fullmatch(self.type))

    @property
    def is_impedance_check(self) -> bool:
        """Whether this is the mark of an impedance check, or ANT's code for a lost amplifier."""
        return bool(re.fullmatch(_IMPEDANCE_CHECK, self.type, re.I))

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


def whole_code(text: str) -> str:
    """A type such as ``12.0`` as ``12``, and any other as it is."""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", text)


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

    by_name = {name.lower().replace(" ", "_"): name for name in reversed(table.columns)}
    stand_ins = [by_name[name] for name in TYPE_COLUMNS if name in by_name]
    if any(row.get("trial_type", MISSING) != MISSING for row in table.rows):
        stand_ins = [name for name in stand_ins if name in ("value", "event_type")]
    typed_by = [
        next((name for name in ("trial_type", *stand_ins) if row.get(name, MISSING) != MISSING), "")
        for row in table.rows
    ]
    texts = [row.get(name, MISSING) for row, name in zip(table.rows, typed_by, strict=True)]
    lengths = [duration and duration * scale for duration in durations]
    conditions, found = conditions_among(
        zip(texts, lengths, strict=True), sfreq, settings.conditions
    )
    notes += found
    events, untimed, recovered, coded = [], 0, 0, Counter[str]()
    rows = zip(table.rows, onsets, durations, samples, typed_by, strict=True)
    for row, onset, duration, sample, type_column in rows:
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
        text = row.get(type_column, MISSING)
        if type_column in stand_ins:
            text = whole_code(text)
            coded[type_column] += 1
        event = marked(onset * scale, duration and duration * scale, text, conditions)
        value = columns.get("value", "")
        if re.fullmatch(_BREAK_WORD, value, re.I) and _plain(value) not in conditions:
            event = marked(onset * scale, 0.0, "boundary")
        events.append(replace(event, columns=columns | event.columns))
    ordered = sorted(events, key=lambda event: event.onset)
    repairs = {
        f"{recovered} events without an onset were timed by their sample": recovered,
        **{f"{n} events without a trial_type took their {k} as one": n for k, n in coded.items()},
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
    happenings = (event for event in events if not (event.is_bad or event.is_amplifier_mark))
    counts = Counter(event.columns.get(column, MISSING) for event in happenings)
    untyped = counts.pop(MISSING, 0)
    return max(counts.values(), default=untyped)
