"""Cutting epochs, and dropping bad ones with a reason for each."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import mne
import numpy as np
import pandas as pd

from eegprep import intervals
from eegprep.cleaning.layout import annotated, eeg_picks, segments
from eegprep.config.analysis import EpochSettings
from eegprep.errors import RecordingError, listed, suggest
from eegprep.notes import Note
from eegprep.readers.events import Event

WINDOW = "window"
_UNTYPED = "event"
_MISSING = "n/a"


@dataclass
class Trial:
    """One possible epoch, and why it was dropped if it was."""

    event: Event
    condition: str
    reason: str | None = None
    channels: list[str] = field(default_factory=list)


def make_epochs(
    raw: mne.io.BaseRaw,
    events: Sequence[Event],
    marks: Mapping[str, np.ndarray],
    settings: EpochSettings,
    plausible_scale: bool = True,
) -> tuple[mne.EpochsArray, list[Trial], list[Note]]:
    """Return the kept epochs, the fate of every trial, and notes.

    ``marks`` holds each channel's marked sample intervals. ``raw`` need not be loaded.

    Raises
    ------
    RecordingError
        If there is nothing to cut, or every epoch is dropped.
    """
    sfreq, notes = raw.info["sfreq"], list[Note]()
    if settings.kind == "fixed":
        first, size, baseline = 0, max(2, round(settings.window * sfreq)), None
        trials = _windows(raw, size, settings)
    else:
        first = round(settings.tmin * sfreq)
        size = round(settings.tmax * sfreq) - first + 1
        trials = _trials(events, settings, sfreq, notes)
        baseline = _baseline(settings, first / sfreq, (first + size - 1) / sfreq, notes)
    onsets = np.array([round(trial.event.onset * sfreq) for trial in trials])
    _drop_by_time(raw, trials, onsets + first, size)
    _drop_by_marks(raw, trials, onsets + first, size, marks, settings)
    times = (first + np.arange(size)) / sfreq
    level = (
        None if baseline is None else (times >= baseline[0] - 1e-9) & (times <= baseline[1] + 1e-9)
    )
    data = _cut(raw, trials, onsets + first, size)
    if plausible_scale:
        data = _drop_by_amplitude(raw, trials, data, level, settings, notes)
    elif keys := tuple(key for key in ("reject_p2p_uv", "reject_abs_uv") if getattr(settings, key)):
        notes.append(
            settings.adapt(keys, "The unit is in doubt", "no epoch was dropped by amplitude")
        )
    kept = [k for k, trial in enumerate(trials) if trial.reason is None]
    if not kept:
        raise RecordingError(_all_lost(trials))
    notes += _losses(trials)

    codes = {name: code for code, name in enumerate(sorted({trials[k].condition for k in kept}), 1)}
    # MNE wants a sample of its own for each event. The data and the metadata keep the true one.
    order = np.arange(len(kept))
    unique = np.maximum.accumulate(onsets[kept] - order) + order
    epochs = mne.EpochsArray(
        data,
        raw.info,
        np.column_stack([unique, 0 * order, [codes[trials[k].condition] for k in kept]]),
        times[0],
        codes,
        baseline=baseline,
        metadata=_metadata([trials[k] for k in kept]),
        selection=kept,
        drop_log=tuple((t.reason, *t.channels) if t.reason else () for t in trials),
        verbose="error",
    )
    return epochs, trials, notes


def _windows(raw: mne.io.BaseRaw, size: int, settings: EpochSettings) -> list[Trial]:
    sfreq = raw.info["sfreq"]
    cause = "Epochs are fixed windows here"
    if settings.trial_types or settings.groups:
        raise RecordingError(
            f"{cause}, so epochs.trial_types and epochs.groups cannot apply. Set "
            'epochs.kind = "events".'
        )
    starts = intervals.window_starts(segments(raw), size)
    if not len(starts):
        raise RecordingError(
            f"No unbroken stretch lasts {size / sfreq:g} s. Shorten epochs.window."
        )
    return [Trial(Event(start / sfreq, size / sfreq), WINDOW) for start in starts.tolist()]


def _trials(
    events: Sequence[Event], settings: EpochSettings, sfreq: float, notes: list[Note]
) -> list[Trial]:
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
    types = [event.columns.get(settings.column, _MISSING) for event in events]
    if set(types) == {_MISSING}:
        types = [_UNTYPED] * len(types)
    present = sorted(set(types) - {_MISSING})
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
    if untyped := types.count(_MISSING):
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


def _baseline(
    settings: EpochSettings, start: float, end: float, notes: list[Note]
) -> tuple[float, float] | None:
    if settings.baseline != "prestimulus":
        given = settings.baseline
        return None if given is None else (max(given[0], start), min(given[1], end))
    if start < 0:
        return start, min(0.0, end)
    notes.append(
        settings.adapt(
            "baseline", "The epochs start at or after the event", "they have no baseline"
        )
    )
    return None


def _drop_by_time(raw: mne.io.BaseRaw, trials: list[Trial], starts: np.ndarray, size: int) -> None:
    spans = annotated(raw)
    names = [
        text for text in raw.annotations.description if text.lower().startswith(("bad", "edge"))
    ]
    for trial, start in zip(trials, starts, strict=True):
        hits = np.flatnonzero((spans[:, 0] < start + size) & (spans[:, 1] > start))
        if start < 0 or start + size > raw.n_times:
            trial.reason = trial.reason or "outside the recording"
        elif len(hits):
            trial.reason = trial.reason or str(names[hits[0]])


def _drop_by_marks(
    raw: mne.io.BaseRaw,
    trials: list[Trial],
    starts: np.ndarray,
    size: int,
    marks: Mapping[str, np.ndarray],
    settings: EpochSettings,
) -> None:
    good = [raw.ch_names[k] for k in eeg_picks(raw)]
    merged = {name: intervals.merge(marks[name]) for name in good if name in marks}
    run = settings.marked_run * raw.info["sfreq"]
    for trial, start in zip(trials, starts, strict=True):
        bad = []
        for name, spans in merged.items():
            lengths = np.minimum(spans[:, 1], start + size) - np.maximum(spans[:, 0], start)
            lengths = lengths[lengths > 0]
            if len(lengths) and (
                lengths.sum() > settings.marked_share * size or lengths.max() >= run
            ):
                bad.append(name)
        if trial.reason is None and len(bad) > settings.channel_share * len(good):
            trial.reason, trial.channels = "marks", bad
        elif trial.reason and trial.reason.startswith("BAD_"):
            trial.channels = bad


def _cut(raw: mne.io.BaseRaw, trials: list[Trial], starts: np.ndarray, size: int) -> np.ndarray:
    """Read the trials that are left."""
    left = [start for trial, start in zip(trials, starts.tolist(), strict=True) if not trial.reason]
    data = np.empty((len(left), len(raw.ch_names), size))
    for epoch, start in zip(data, left, strict=True):
        epoch[:] = raw[:, start : start + size][0]
    return data


def _drop_by_amplitude(
    raw: mne.io.BaseRaw,
    trials: list[Trial],
    data: np.ndarray,
    level: np.ndarray | None,
    settings: EpochSettings,
    notes: list[Note],
) -> np.ndarray:
    """Return the epochs within the limits, moved up in place. ``level`` masks the baseline."""
    eeg, left = eeg_picks(raw), [trial for trial in trials if not trial.reason]
    if not left:
        return data
    high, low = 1e6 * data.max(axis=2)[:, eeg], 1e6 * data.min(axis=2)[:, eeg]
    zero = (
        0
        if level is None
        else np.array([1e6 * epoch[eeg][:, level].mean(axis=1) for epoch in data])
    )
    for name, sizes in (("p2p", high - low), ("abs", np.maximum(high - zero, zero - low))):
        key = f"reject_{name}_uv"
        if (limit := getattr(settings, key)) is None:
            continue
        limits = np.full(len(eeg), limit)
        # Strong alpha with eyes closed passes any fixed limit that would catch an artifact.
        usual = np.median(sizes, axis=0)
        raised = (usual > limit / 1.5) & (usual < 2 * limit)
        if raised.any() and key not in settings.model_fields_set:
            limits[raised] = 1.5 * usual[raised]
            names = listed([raw.ch_names[eeg[k]] for k in np.flatnonzero(raised)], 6)
            cause = f"The usual epoch comes near {limit:g} µV in {names}"
            notes.append(settings.adapt(key, cause, "their limit is 1.5 times their median"))
        for trial, over in zip(left, sizes > limits, strict=True):
            if over.any() and not trial.reason:
                trial.reason = f"{name} over the limit"
                trial.channels = [raw.ch_names[eeg[k]] for k in np.flatnonzero(over)]
    kept = [k for k, trial in enumerate(left) if not trial.reason]
    for place, k in enumerate(kept):
        data[place] = data[k]
    return data[: len(kept)]


def _metadata(trials: list[Trial]) -> pd.DataFrame:
    rows = [
        {"onset": t.event.onset, "duration": t.event.duration, **t.event.columns} for t in trials
    ]
    table = pd.DataFrame(rows).replace(_MISSING, np.nan)
    for column in table.columns.difference(["trial_type"]):
        numbers = pd.to_numeric(table[column], errors="coerce")
        if numbers.isna().equals(table[column].isna()):
            table[column] = numbers
    name = "epoch_condition" if "condition" in table else "condition"
    return table.assign(**{name: [trial.condition for trial in trials]})


def _all_lost(trials: list[Trial]) -> str:
    reasons = Counter(trial.reason for trial in trials).most_common()
    worst = Counter(name for trial in trials for name in trial.channels).most_common(5)
    text = (
        f"All {len(trials)} epochs were dropped: {listed(f'{why} ({n})' for why, n in reasons)}. "
    )
    if not worst:
        return text + "Shorten the epochs, or check the bad spans."
    return text + (
        f"The worst channels are {listed(f'{name} ({n})' for name, n in worst)}. Add them to "
        "channels.bad, or relax the limits under [epochs]."
    )


def _losses(trials: list[Trial]) -> list[Note]:
    offered = Counter(trial.condition for trial in trials)
    kept = Counter(trial.condition for trial in trials if trial.reason is None)
    poor = [
        f"{name} ({kept[name]} of {count})"
        for name, count in offered.items()
        if kept[name] < count / 2
    ]
    return (
        [Note("warning", f"Under half of the epochs were kept for {listed(poor)}.")] if poor else []
    )
