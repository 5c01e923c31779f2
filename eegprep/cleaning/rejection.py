"""The rules that drop epochs. Each gives its trials a reason, unless they have one."""

from collections import Counter
from collections.abc import Mapping

import mne
import numpy as np

from eegprep import intervals
from eegprep.cleaning.layout import OVERLOAD, annotated, eeg_picks, is_break
from eegprep.cleaning.trials import Trial
from eegprep.config.decisions import Choices
from eegprep.config.epochs import EpochSettings
from eegprep.errors import RecordingError, listed
from eegprep.notes import Note

DROPPED_IN_REVIEW = "dropped in review"
IMPOSSIBLE = (
    *("duplicate", "outside the recording", "cut short", "no oddball marker"),
    *("BAD_boundary", "BAD_padding", "BAD_dropout", "BAD_nan", OVERLOAD),
)


def decide(trials: list[Trial], choices: Choices) -> None:
    """Spare or drop the trials that a review names by their place in this list."""
    for k, trial in enumerate(trials):
        trial.spared = k in choices.keep
        trial.reason = trial.reason or (DROPPED_IN_REVIEW if k in choices.remove else None)


def drop_by_time(raw: mne.io.BaseRaw, trials: list[Trial], starts: np.ndarray, size: int) -> None:
    """Drop what leaves the recording, or touches a break or a bad span."""
    spans = annotated(raw)
    names = [
        text for text in raw.annotations.description if text.lower().startswith(("bad", "edge"))
    ]
    for trial, start in zip(trials, starts, strict=True):
        hits = np.flatnonzero((spans[:, 0] < start + size) & (spans[:, 1] > start))
        if start < 0 or start + size > raw.n_times:
            trial.reason = trial.reason or "outside the recording"
        else:
            reasons = sorted((str(names[k]) for k in hits), key=lambda name: not is_break(name))
            reasons = [name for name in reasons if is_break(name) or not trial.spared]
            # An overload lies in a span of the source, whose name says more.
            reasons.sort(key=lambda name: name == OVERLOAD)
            trial.reason = trial.reason or next(iter(reasons), None)


def drop_by_marks(
    raw: mne.io.BaseRaw,
    trials: list[Trial],
    starts: np.ndarray,
    size: int,
    marks: Mapping[str, np.ndarray],
    settings: EpochSettings,
) -> None:
    """Drop what has too many marked channels."""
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
        if (
            trial.reason is None
            and not trial.spared
            and len(bad) > settings.channel_share * len(good)
        ):
            trial.reason, trial.channels = "marks", bad
        elif trial.reason and trial.reason.startswith("BAD_"):
            trial.channels = bad


def drop_by_amplitude(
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
            if over.any() and not trial.reason and not trial.spared:
                trial.reason = f"{name} over the limit"
                trial.channels = [raw.ch_names[eeg[k]] for k in np.flatnonzero(over)]
    kept = [k for k, trial in enumerate(left) if not trial.reason]
    for place, k in enumerate(kept):
        data[place] = data[k]
    return data[: len(kept)]


def _all_lost(trials: list[Trial]) -> str:
    reasons = Counter(trial.reason for trial in trials).most_common()
    worst = Counter(name for trial in trials for name in trial.channels).most_common(5)
    text = (
        f"All {len(trials)} epochs were dropped: {listed(f'{why} ({n})' for why, n in reasons)}. "
    )
    if not worst:
        few = " For a recording without trials, use the preset rest." * (len(trials) < 5)
        return f"{text}Shorten the epochs, whose times are in seconds, or check the bad spans.{few}"
    return text + (
        f"The worst channels are {listed(f'{name} ({n})' for name, n in worst)}. Add them to "
        "channels.bad, or relax the limits under [epochs]."
    )


def losses(trials: list[Trial]) -> list[Note]:
    """Warn of conditions that lost all or most of their epochs; raise if none has any left."""
    offered = Counter(trial.condition for trial in trials)
    kept = Counter(trial.condition for trial in trials if trial.reason is None)
    if not kept:
        raise RecordingError(_all_lost(trials))
    notes = []
    if lost := [f"{name} ({count})" for name, count in offered.items() if not kept[name]]:
        text = f"Every epoch of {listed(lost)} was dropped, so there are no results for it."
        notes.append(Note("warning", text))
    if poor := [f"{k} ({kept[k]} of {n})" for k, n in offered.items() if 0 < kept[k] < n / 2]:
        notes.append(Note("warning", f"Under half of the epochs were kept for {listed(poor)}."))
    return notes
