"""Which events give an epoch, and of which condition."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from eegprep.config.epochs import EpochSettings
from eegprep.errors import RecordingError, listed, suggest
from eegprep.notes import Note
from eegprep.readers.events import Event

_UNTYPED = "event"
MISSING = "n/a"


@dataclass
class Trial:
    """One possible epoch, and why it was dropped if it was."""

    event: Event
    condition: str
    reason: str | None = None
    channels: list[str] = field(default_factory=list)
    spared: bool = False
    """Whether it was kept in review, so that only a reason that makes it impossible counts."""
    start: int = 0
    stop: int = 0
    """The samples that it covers, once it has been cut."""


def select_trials(
    events: Sequence[Event], settings: EpochSettings, sfreq: float, notes: list[Note]
) -> list[Trial]:
    """A trial for each event of the wanted types, in order of time."""
    events = sorted((event for event in events if not event.is_bad), key=lambda event: event.onset)
    columns = sorted({column for event in events for column in event.columns})
    if not events:
        raise RecordingError(
            "There are no events to cut epochs around. Use --preset rest, or add events.tsv."
        )
    if settings.column not in columns:
        raise RecordingError(
            f"The events have no column '{settings.column}'.{suggest(settings.column, columns)} "
            f"Set epochs.column to one of {listed(columns)}."
        )
    types = [event.columns.get(settings.column, MISSING) for event in events]
    if set(types) == {MISSING}:
        types = [_UNTYPED] * len(types)
    present = sorted(set(types) - {MISSING})
    group_of = {member: name for name, members in settings.groups.items() for member in members}
    wanted = [m for name in settings.trial_types for m in settings.groups.get(name, [name])]
    wanted = wanted or list(group_of) or present
    if absent := [name for name in wanted if name not in present]:
        text = (
            f"No event is of type {listed(absent)}.{suggest(absent[0], present)} The types are "
            f"{listed(present)}."
        )
        if len(absent) == len(wanted):
            raise RecordingError(f"{text} Change epochs.trial_types or epochs.groups.")
        notes.append(Note("warning", text))
    if untyped := types.count(MISSING):
        notes.append(
            Note("warning", f"{untyped} events have no {settings.column} and gave no epoch.")
        )

    trials, seen, chosen = [], set(), set(wanted)
    for event, kind in zip(events, types, strict=True):
        if kind in chosen:
            key = (round(event.onset * sfreq), group_of.get(kind, kind))
            trials.append(Trial(event, key[1], "duplicate" if key in seen else None))
            seen.add(key)
    if shared := len(seen) - len({sample for sample, _ in seen}):
        text = (
            f"{shared} events coincide with one of another condition; each condition has the epoch."
        )
        notes.append(Note("repair", text))
    return trials
