"""The rules that drop epochs.

A rule drops a trial by giving it a reason, in place. A trial that has a reason keeps it.
"""

from collections import Counter
from collections.abc import Mapping

import mne
import numpy as np

from eegprep import intervals
from eegprep.cleaning.layout import OVERLOAD, bad_intervals, eeg_picks, is_break
from eegprep.cleaning.trials import Trial
from eegprep.cleaning.windows import map_lazily, nearby_batches, read_windows_uv
from eegprep.config.decisions import Choices
from eegprep.config.epochs import EpochSettings
from eegprep.errors import RecordingError, listed
from eegprep.notes import Note
from eegprep.readers.events import NOT_LOOKING

DROPPED_IN_REVIEW = "dropped in review"
UNRECOVERABLE_REASONS = (
    *("duplicate", "outside the recording", "cut short", "no oddball marker"),
    *("BAD_boundary", "BAD_padding", "BAD_dropout", "BAD_nan", OVERLOAD),
)
"""The reasons for dropping a trial that a review cannot overrule."""


def apply_trial_choices(trials: list[Trial], choices: Choices) -> None:
    """Spare or drop the trials that a review names by their place in this list."""
    for k, trial in enumerate(trials):
        trial.spared = k in choices.keep
        if k in choices.remove:
            trial.reason = trial.reason or DROPPED_IN_REVIEW


def drop_by_time(raw: mne.io.BaseRaw, trials: list[Trial], starts: np.ndarray, size: int) -> None:
    """Drop the trials that leave the recording, or touch a break or a bad span.

    ``starts`` holds the first sample of each trial, and ``size`` is their length in samples.
    """
    spans = bad_intervals(raw)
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
    """Drop the trials in which too many good channels are marked for too long."""
    good = [raw.ch_names[k] for k in eeg_picks(raw)]
    merged = {name: intervals.merge(marks[name]) for name in good if name in marks}
    max_run_samples = settings.marked_run * raw.info["sfreq"]
    for trial, start in zip(trials, starts, strict=True):
        bad = []
        for name, spans in merged.items():
            lengths = np.minimum(spans[:, 1], start + size) - np.maximum(spans[:, 0], start)
            lengths = lengths[lengths > 0]
            if not len(lengths):
                continue
            if lengths.sum() > settings.marked_share * size or lengths.max() >= max_run_samples:
                bad.append(name)
        too_many = len(bad) > settings.channel_share * len(good)
        if too_many and trial.reason is None and not trial.spared:
            trial.reason, trial.channels = "marks", bad
        elif trial.reason and trial.reason.startswith("BAD_"):
            trial.channels = bad


def drop_by_amplitude(
    raw: mne.io.BaseRaw,
    trials: list[Trial],
    starts: np.ndarray,
    size: int,
    in_baseline: np.ndarray | None,
    settings: EpochSettings,
    notes: list[Note],
    threads: int = 1,
) -> None:
    """Drop the trials in which a good EEG channel exceeds a limit in µV.

    Parameters
    ----------
    starts, size
        The first sample of each trial, and their length in samples.
    in_baseline
        Mask of the samples from whose mean the absolute amplitude is measured; None for zero.
    notes
        Gets a note if a default limit is raised for some channels.
    """
    eeg, remaining = eeg_picks(raw), [trial for trial in trials if not trial.reason]
    if not remaining or (settings.reject_p2p_uv is None and settings.reject_abs_uv is None):
        return
    starts = starts[[not trial.reason for trial in trials]]

    def measure(batch: slice) -> np.ndarray:
        data = read_windows_uv(raw, slice(None), starts[batch], size)
        baseline = np.zeros(data.shape[:2])
        if in_baseline is not None and settings.reject_abs_uv is not None:
            baseline = data[..., in_baseline].mean(axis=2, dtype=float)
        return np.array([data.max(axis=2), data.min(axis=2), baseline])[..., eeg]

    measured = map_lazily(measure, nearby_batches(starts, size, len(raw.ch_names)), threads)
    max_uv, min_uv, baseline_uv = np.concatenate(list(measured), axis=1)
    for name, amplitudes_uv in (
        ("p2p", max_uv - min_uv),
        ("abs", np.maximum(max_uv - baseline_uv, baseline_uv - min_uv)),
    ):
        key = f"reject_{name}_uv"
        if (limit := getattr(settings, key)) is None:
            continue
        limits = np.full(len(eeg), limit)
        # Strong alpha with eyes closed passes any fixed limit that would catch an artifact.
        usual = np.median(amplitudes_uv, axis=0)
        raised = (usual > limit / 1.5) & (usual < 2 * limit)
        if raised.any() and key not in settings.model_fields_set:
            limits[raised] = 1.5 * usual[raised]
            names = listed([raw.ch_names[eeg[k]] for k in np.flatnonzero(raised)], 6)
            cause = f"The usual epoch comes near {limit:g} µV in {names}"
            notes.append(settings.adapt(key, cause, "their limit is 1.5 times their median"))
        for trial, over in zip(remaining, amplitudes_uv > limits, strict=True):
            if over.any() and not trial.reason and not trial.spared:
                trial.reason = f"{name} over the limit"
                trial.channels = [raw.ch_names[eeg[k]] for k in np.flatnonzero(over)]


def _all_dropped_message(trials: list[Trial]) -> str:
    reasons = Counter(trial.reason for trial in trials).most_common()
    worst = Counter(name for trial in trials for name in trial.channels).most_common(5)
    text = (
        f"All {len(trials)} epochs were dropped: {listed(f'{why} ({n})' for why, n in reasons)}. "
    )
    if reasons[0][0] == NOT_LOOKING:
        return text + "Check gaze.photos and gaze.max_angle, and that the video is upright."
    if not worst:
        text += "Shorten the epochs, whose times are in seconds, or check the bad spans."
        if len(trials) < 5:
            text += " For a recording without trials, use the preset rest."
        return text
    return text + (
        f"The worst channels are {listed(f'{name} ({n})' for name, n in worst)}. Add them to "
        "channels.bad, or relax the limits under [epochs]."
    )


def check_losses(trials: list[Trial]) -> list[Note]:
    """Warn of conditions that lost all or most of their epochs; raise if none has any left."""
    offered = Counter(trial.condition for trial in trials)
    kept = Counter(trial.condition for trial in trials if trial.reason is None)
    if not kept:
        raise RecordingError(_all_dropped_message(trials))
    notes = []
    if lost := [f"{name} ({count})" for name, count in offered.items() if not kept[name]]:
        text = f"Every epoch of {listed(lost)} was dropped, so there are no results for it."
        notes.append(Note("warning", text))
    if poor := [f"{k} ({kept[k]} of {n})" for k, n in offered.items() if 0 < kept[k] < n / 2]:
        notes.append(Note("warning", f"Under half of the epochs were kept for {listed(poor)}."))
    return notes
