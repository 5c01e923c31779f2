"""Blocks, such as a minute with the eyes closed, as opposed to the events of single trials."""

from collections import Counter
from collections.abc import Sequence
from statistics import median_low
from typing import NamedTuple

from eegprep import registry
from eegprep.cleaning.matching import MISSING
from eegprep.cleaning.rules import explain_no_match, time_zero
from eegprep.cleaning.timeline import Timeline, block_types
from eegprep.config.epochs import EpochSettings
from eegprep.config.model import Config
from eegprep.errors import RecordingError, listed, suggest
from eegprep.notes import Note
from eegprep.readers.events import Event


class Block(NamedTuple):
    """A stretch of a recording that belongs to a condition. Its times are in seconds."""

    condition: str
    start_s: float
    end_s: float


def find_blocks(
    events: Sequence[Event], settings: EpochSettings, length_s: float, notes: list[Note]
) -> list[Block]:
    """List the blocks of a recording that is cut into fixed windows, in order of time.

    They are the events of the conditions that the settings name, or else of every type whose
    events are long enough. ``notes`` gets a warning for a named condition that has none.

    Raises
    ------
    RecordingError
        If the named types do not occur, or their events are too short to hold a window.
    """
    timeline, named = Timeline(events, settings), settings.named_conditions
    types = [row.get(settings.column, MISSING) for row in timeline.rows]
    blocks, notes_before = list[Block](), len(notes)
    for name in named or sorted(block_types(timeline, settings.column) - {MISSING}):
        if rule := settings.conditions.get(name):
            own = [
                k for k in timeline.matching(rule.match) if time_zero(timeline, k, rule) is not None
            ]
        else:
            members = settings.groups.get(name, [name])
            if settings.trial_types and name not in settings.trial_types:
                members = [member for member in members if member in settings.trial_types]
            own = [k for k, kind in enumerate(types) if kind in members]
        found = [
            Block(name, timeline.events[k].onset, min(timeline.block_end(k), length_s)) for k in own
        ]
        if not found:
            present = sorted(set(types) - {MISSING})
            cause = f"No event is of that type.{suggest(name, present)}"
            cause = explain_no_match(timeline, rule) if rule else cause
            notes.append(Note("warning", f"{name} has no block. {cause}"))
        elif named and median_low(b.end_s - b.start_s for b in found) < settings.window:
            raise RecordingError(_cannot_apply(f"the events of {name} are too short for blocks"))
        blocks += found
    if (settings.trial_types or settings.groups) and not blocks:
        del notes[notes_before:]
        raise RecordingError(_cannot_apply(f"there are no blocks of {listed(named)}"))
    return sorted(blocks, key=lambda block: block.start_s)


def _cannot_apply(cause: str) -> str:
    return (
        f"Epochs are fixed windows here, and {cause}, so epochs.trial_types, epochs.groups and "
        'epochs.conditions cannot apply. Set epochs.kind = "events".'
    )


def count_trial_events(events: Sequence[Event], config: Config) -> int:
    """Count the events by which the preset ``auto`` knows a recording with trials.

    That is the count of the commonest type. Blocks do not count, unless the user asked for
    something that needs epochs around them. If a rule finds a trial, every event counts.
    """
    settings = config.epochs
    timeline = Timeline(events, settings)
    keys = {"tmin", "tmax"} if settings.kind == "fixed" else {"kind", "tmin", "tmax"}
    asks_for_epochs = bool(keys & settings.model_fields_set) or any(
        config.analysis(each.name).enabled
        and "enabled" in config.analysis(each.name).model_fields_set
        for each in registry.analyses()
        if each.needs_epochs
    )
    asks_for_epochs |= any(rule.tmax is not None for rule in settings.conditions.values())
    blocks = set() if asks_for_epochs else block_types(timeline, settings.column)
    types = {k: timeline.rows[k].get(settings.column, MISSING) for k in timeline.matching({})}
    types = {k: kind for k, kind in types.items() if kind not in blocks}
    for rule in settings.conditions.values():
        own = (k for k in timeline.matching(rule.match) if k in types)
        if any(time_zero(timeline, k, rule) is not None for k in own):
            return len(timeline.events)
    counts = Counter(types.values())
    n_untyped = counts.pop(MISSING, 0)  # If no event has a type, all count as one.
    return max(counts.values(), default=n_untyped)
