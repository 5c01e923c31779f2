"""Which events give an epoch, and of which condition."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from eegprep.cleaning.matching import MISSING
from eegprep.cleaning.rules import absent_words, explain_no_match, own_extra_delay, time_zero
from eegprep.cleaning.timeline import Timeline, block_types
from eegprep.config.conditions import Condition
from eegprep.config.epochs import EpochSettings
from eegprep.errors import RecordingError, listed, suggest
from eegprep.notes import Note
from eegprep.readers.events import TYPE_COLUMNS, Event

_UNTYPED = "event"
UNEQUAL_RATIO = 1.2
"""Conditions whose amounts of data differ by more than this factor count as unequal.

The bias of a measure such as coherence goes with the inverse root of that amount, so this factor
changes it by a tenth.
"""


@dataclass
class Trial:
    """One possible epoch, and why it was dropped if it was."""

    event: Event
    """Its event, with the onset moved to the epoch's time zero."""
    condition: str
    reason: str | None = None
    channels: list[str] = field(default_factory=list)
    """If it was dropped, the channels that were marked or over the limit."""
    spared: bool = False
    """Whether it was kept in review, so that only a reason that makes it impossible counts."""
    start: int = 0
    stop: int = 0
    """The samples that it covers, once it has been cut."""
    response_time: float | None = None
    """Seconds from its stimulus to its response."""
    correct: bool | None = None
    is_response: bool = False
    """Whether its time zero is a response."""
    meets_rule: bool = True
    """False for an event that matches a condition, but whose neighbours do not."""


def _default_conditions(
    timeline: Timeline, types: Sequence[str], settings: EpochSettings, notes: list[Note]
) -> list[str]:
    """List the types that are conditions by default.

    Those are all but the amplifier's own marks, and blocks that hold the trials of other types.
    """
    events, present = timeline.events, set(types) - {MISSING}
    experimental = {
        kind for event, kind in zip(events, types, strict=True) if not event.is_amplifier_mark
    }
    if not present & experimental:
        raise RecordingError(
            f"The only events are the amplifier's own marks ({listed(sorted(present), 4)}). Use "
            "--preset rest, add events.tsv, or name them in epochs.trial_types."
        )
    if marks := sorted(present - experimental):
        text = f"The amplifier's own marks are no conditions: {listed(marks, 4)}."
        notes.append(Note("repair", f"{text} epochs.trial_types can name them."))
    conditions = present & experimental
    if settings.kind == "events" and not {"tmin", "tmax"} & settings.model_fields_set:
        blocks = block_types(timeline, settings.column, stated_only=True) & conditions
        if blocks and blocks != conditions:
            text = f"Blocks gave no epochs: {listed(sorted(blocks), 4)}."
            notes.append(Note("adapted", f"{text} epochs.trial_types can name them."))
            conditions -= blocks
    return sorted(conditions)


def _pooling_notes(
    events: Sequence[Event], types: Sequence[str], settings: EpochSettings
) -> list[Note]:
    """Warn if all events make one condition, though another column tells them apart."""
    if len(set(types)) > 1 or {"column", "trial_types", "groups"} & settings.model_fields_set:
        return []
    levels = defaultdict(set)
    for event in events:
        for column, value in event.columns.items():
            if value != MISSING and column != "source_run":
                levels[column].add(value)
    varying_columns = [
        column
        for column, values in levels.items()
        if 1 < len(values) <= len(events) / 2
        and (types[0] == _UNTYPED or column.lower() in (*TYPE_COLUMNS, "condition"))
    ]
    if not varying_columns:
        return []
    text = (
        f"All {len(events)} events were pooled as the condition '{types[0]}', though they differ "
        f"in {listed(varying_columns, 6)}. epochs.column chooses the column that gives the "
        "conditions."
    )
    return [Note("warning", text)]


def select_trials(
    events: Sequence[Event], settings: EpochSettings, sfreq: float, notes: list[Note]
) -> list[Trial]:
    """Make a trial of each event of each condition.

    Parameters
    ----------
    sfreq
        The sampling rate in Hz. A second event of a condition on the same sample is a duplicate.
    notes
        Gets warnings about absent, pooled, untyped and coinciding events.

    Returns
    -------
    trials
        In order of time. Duplicates are among them, and are dropped already.

    Raises
    ------
    RecordingError
        If there are no events, or none of the wanted types.
    """
    candidates = list_candidates(events, settings, sfreq, notes)
    return [trial for trial in candidates if trial.meets_rule]


def list_candidates(
    events: Sequence[Event], settings: EpochSettings, sfreq: float, notes: list[Note]
) -> list[Trial]:
    """List what `select_trials` does, and also the events whose neighbours fail their rule."""
    timeline, named = Timeline(events, settings), settings.named_conditions
    if not timeline.events:
        raise RecordingError(
            "There are no events to cut epochs around. Use --preset rest, or add events.tsv."
        )
    rules = {name: rule for name, rule in settings.conditions.items() if name in named}
    has_types = not rules or len(rules) < len(named)
    candidates = _trials_by_type(timeline, settings, notes) if has_types else []
    unmatched = []
    for name, rule in rules.items():
        found = _trials_by_rule(timeline, name, rule)
        if not any(trial.meets_rule for trial in found):
            unmatched.append(f"{name} has no trial. {explain_no_match(timeline, rule)}")
        else:
            notes += [
                Note("warning", f"In {name}, {text}") for text in absent_words(timeline, rule)
            ]
        candidates += found
    if unmatched and not any(trial.meets_rule for trial in candidates):
        raise RecordingError(f"{' '.join(unmatched[:3])} Change epochs.conditions.")
    notes += [Note("warning", text) for text in unmatched]
    notes += _unmet_settings_notes(timeline, settings)
    for column, values in () if settings.correct else timeline.unclear_outcomes.items():
        text = f"The column {column} holds {listed(values, 6)}, so it gives no accuracy."
        notes.append(Note("skipped", f"{text} epochs.correct says which trials are correct."))

    candidates.sort(key=lambda trial: trial.event.onset)
    seen = set()
    for trial in (trial for trial in candidates if trial.meets_rule):
        key = round(trial.event.onset * sfreq), trial.condition
        trial.reason = "duplicate" if key in seen else None
        seen.add(key)
    of_types = [sample for sample, condition in seen if condition not in rules]
    if shared := len(of_types) - len(set(of_types)):
        text = (
            f"{shared} events coincide with one of another condition; each condition has the epoch."
        )
        notes.append(Note("repair", text))
    return candidates


def _trials_by_type(timeline: Timeline, settings: EpochSettings, notes: list[Note]) -> list[Trial]:
    """Make a trial of each event of the wanted types and groups."""
    types = _event_types(timeline.events, settings)
    notes += _pooling_notes(timeline.events, types, settings)
    group_of = {member: name for name, members in settings.groups.items() for member in members}
    names = [name for name in settings.trial_types if name not in settings.conditions]
    wanted = [member for name in names for member in settings.groups.get(name, [name])]
    wanted = wanted or list(group_of) or _default_conditions(timeline, types, settings, notes)
    notes += _check_types(wanted, types, settings)
    chosen = set(wanted)
    return [
        Trial(
            replace(timeline.events[k], onset=timeline.time(k)),
            group_of.get(kind, kind),
            response_time=timeline.response_time(k),
            correct=timeline.is_correct(k),
            is_response=k in timeline.responses,
        )
        for k, kind in enumerate(types)
        if kind in chosen
    ]


def _trials_by_rule(timeline: Timeline, name: str, rule: Condition) -> list[Trial]:
    """Make a trial of each event that a rule matches, whether or not its neighbours fit."""
    trials, step = [], {"event": 0, "next": 1, "previous": -1}[rule.lock]
    for k in timeline.matching(rule.match):
        event, zero_s = timeline.events[k], time_zero(timeline, k, rule)
        response_time = timeline.response_time(k, rule.skip)
        if response_time is not None and not timeline.states_response_time(k, rule.skip):
            sign = 1 if k in timeline.responses else -1
            response_time += sign * own_extra_delay(timeline, k, rule)
        locked = timeline.neighbour(k, step, rule.skip) if step else k
        trials.append(
            Trial(
                event if zero_s is None else replace(event, onset=zero_s),
                name,
                response_time=response_time,
                correct=timeline.is_correct(k, rule.skip),
                is_response=locked in timeline.responses,
                meets_rule=zero_s is not None,
            )
        )
    return trials


def _unmet_settings_notes(timeline: Timeline, settings: EpochSettings) -> list[Note]:
    """Warn if no event is what the settings skip, or call a response or correct."""
    return [
        Note("warning", f"epochs.{key} fits no event. {explain_no_match(timeline, rule)}")
        for key in ("skip_events", "responses", "correct")
        if (pattern := getattr(settings, key)) and not timeline.matching(pattern)
        for rule in [Condition(match=pattern)]
    ]


def _event_types(events: Sequence[Event], settings: EpochSettings) -> list[str]:
    """Read each event's type from the column that the settings name."""
    columns = sorted({column for event in events for column in event.columns})
    if settings.column not in columns:
        raise RecordingError(
            f"The events have no column '{settings.column}'.{suggest(settings.column, columns)} "
            f"Set epochs.column to one of {listed(columns)}."
        )
    types = [event.columns.get(settings.column, MISSING) for event in events]
    if set(types) == {MISSING}:
        return [_UNTYPED] * len(types)
    return types


def _check_types(wanted: list[str], types: list[str], settings: EpochSettings) -> list[Note]:
    """Warn of wanted types without events and of events without a type. Raise if none is left."""
    present, notes = sorted(set(types) - {MISSING}), []
    if absent := [name for name in wanted if name not in present]:
        text = (
            f"No event is of type {listed(absent)}.{suggest(absent[0], present)} The types are "
            f"{listed(present)}."
        )
        if len(absent) == len(wanted) and not settings.conditions:
            raise RecordingError(f"{text} Change epochs.trial_types or epochs.groups.")
        notes.append(Note("warning", text))
    if untyped := types.count(MISSING):
        notes.append(
            Note("warning", f"{untyped} events have no {settings.column} and gave no epoch.")
        )
    return notes
