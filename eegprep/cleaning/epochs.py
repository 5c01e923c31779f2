"""Cutting a recording into epochs, and dropping the bad ones by the rules of `rejection`."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd

from eegprep import intervals
from eegprep.cleaning.blocks import find_blocks
from eegprep.cleaning.layout import unbroken_pieces
from eegprep.cleaning.matching import MISSING
from eegprep.cleaning.rejection import (
    apply_trial_choices,
    check_losses,
    drop_by_amplitude,
    drop_by_marks,
    drop_by_time,
)
from eegprep.cleaning.trials import Trial, select_trials
from eegprep.cleaning.windows import nearby_batches, read_windows
from eegprep.config.conditions import EpochWindow
from eegprep.config.decisions import Choices
from eegprep.config.epochs import EpochSettings
from eegprep.errors import RecordingError
from eegprep.notes import Note
from eegprep.readers.events import Event

WINDOW = "window"


class EpochExtent(NamedTuple):
    """An epoch's first sample from its event, its length, and its baseline in seconds."""

    first: int
    size: int
    baseline: tuple[float, float] | None = None


@dataclass(frozen=True)
class CutEpochs:
    """Epochs of one extent, whose samples stay in the recording until they are asked for."""

    raw: mne.io.BaseRaw
    starts: np.ndarray
    """The first sample of each epoch in the recording."""
    extent: EpochExtent
    corrected_picks: np.ndarray
    """The channels from which the baseline is subtracted."""
    outline: mne.EpochsArray
    """The channels, events, metadata, baseline and drop log, with one zero for each epoch."""

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def times(self) -> np.ndarray:
        """The time of each sample in seconds from the event."""
        return (self.extent.first + np.arange(self.extent.size)) / self.raw.info["sfreq"]

    @property
    def limits_s(self) -> list[float]:
        """The times of the first and the last sample."""
        return self.times[[0, -1]].tolist()

    def batches(self) -> list[slice]:
        """Divide the epochs into parts that `get_data` reads quickly and in little memory."""
        return nearby_batches(self.starts, self.extent.size, len(self.raw.ch_names))

    def get_data(self, batch: slice = slice(None)) -> np.ndarray:
        """Read epochs × channels × samples in volts, less any baseline."""
        data = read_windows(self.raw, slice(None), self.starts[batch], self.extent.size)
        if self.extent.baseline is not None:
            first = np.searchsorted(self.times, self.extent.baseline[0])
            stop = np.searchsorted(self.times, self.extent.baseline[1], side="right")
            means = np.zeros((*data.shape[:2], 1))
            means[:, self.corrected_picks, 0] = data[:, self.corrected_picks, first:stop].mean(2)
            data -= means
        return data

    def subset(self, rows: np.ndarray) -> "CutEpochs":
        """Keep the epochs at these ascending indices."""
        if len(rows) == len(self):
            return self
        return replace(self, starts=self.starts[rows], outline=self.outline[rows])

    def by_condition(self) -> Iterator[tuple[str, "CutEpochs"]]:
        """Yield the name and the epochs of each condition."""
        for name, code in self.outline.event_id.items():
            yield name, self.subset(np.flatnonzero(self.outline.events[:, 2] == code))


def make_epochs(
    raw: mne.io.BaseRaw,
    events: Sequence[Event],
    marks: Mapping[str, np.ndarray],
    settings: EpochSettings,
    plausible_scale: bool = True,
    choices: Choices | None = None,
    threads: int = 1,
) -> tuple[list[CutEpochs], list[Trial], list[Note]]:
    """Cut epochs around events or as fixed windows, and drop the bad ones.

    Parameters
    ----------
    raw
        The cleaned recording in volts. It need not be loaded.
    marks
        The marked sample intervals of each channel, by its name.
    plausible_scale
        False if the unit of the data is in doubt, so that no limit in µV can be applied.
    choices
        The trials that a review keeps or drops.

    Returns
    -------
    epoch_sets
        The epochs that are kept: one set for each window that conditions have.
    trials
        Every trial, with the reason if it was dropped.
    notes
        What the user should know.

    Raises
    ------
    RecordingError
        If there is nothing to cut, or every epoch is dropped.
    """
    sfreq, notes = raw.info["sfreq"], list[Note]()
    if settings.kind == "fixed":
        size = max(2, round(settings.window * sfreq))
        trials = _fixed_window_trials(raw, events, size, settings, notes)
        trials_by_extent = {EpochExtent(0, size): trials}
    else:
        trials = select_trials(events, settings, sfreq, notes)
        trials_by_extent = _group_by_extent(raw, trials, settings, notes)
    apply_trial_choices(trials, choices or Choices())
    epoch_sets = []
    for extent, own in trials_by_extent.items():
        onsets = np.array([round(trial.event.onset * sfreq) for trial in own])
        epochs = cut_trials(
            raw, own, onsets, extent, marks, settings, plausible_scale, notes, threads
        )
        if epochs is not None:
            epoch_sets.append(epochs)
    notes += check_losses(trials)
    return epoch_sets, trials, list(dict.fromkeys(notes))


def _group_by_extent(
    raw: mne.io.BaseRaw, trials: Sequence[Trial], settings: EpochSettings, notes: list[Note]
) -> dict[EpochExtent, list[Trial]]:
    """Sort trials around events by the samples and the baseline that their condition asks for."""
    sfreq, by_window = raw.info["sfreq"], defaultdict(list)
    for trial in trials:
        by_window[settings.window_of(trial.condition)].append(trial)
    by_extent = defaultdict[EpochExtent, list[Trial]](list)
    for window, own in by_window.items():
        first = round(window.tmin * sfreq)
        size = max(2, round(window.tmax * sfreq) - first + 1)
        if window[:2] == (settings.tmin, settings.tmax):
            first, size = _fit_to_stored_epochs(raw, own, first, size, settings, notes)
        times = first / sfreq, (first + size - 1) / sfreq
        extent = EpochExtent(first, size, _baseline_interval(window, *times, settings, notes))
        by_extent[extent] = sorted(by_extent[extent] + own, key=lambda trial: trial.event.onset)
    return by_extent


def cut_trials(
    raw: mne.io.BaseRaw,
    trials: list[Trial],
    onsets: np.ndarray,
    span: EpochExtent,
    marks: Mapping[str, np.ndarray],
    settings: EpochSettings,
    plausible_scale: bool,
    notes: list[Note],
    threads: int = 1,
) -> CutEpochs | None:
    """Apply every rejection rule to the trials, and cut the epochs that are left.

    Parameters
    ----------
    trials
        They are changed in place: each gets its extent, and the reason if it is dropped.
    onsets
        The sample of each trial's event.
    marks, plausible_scale
        As in `make_epochs`.
    notes
        Gets the notes of the rules.

    Returns
    -------
    epochs
        The kept epochs, or None if every trial is dropped.
    """
    sfreq, (first, size, baseline) = raw.info["sfreq"], span
    for trial, start in zip(trials, (onsets + first).tolist(), strict=True):
        if trial.start == trial.stop:  # A block knows its own extent, which may be longer.
            trial.start, trial.stop = start, start + size
    drop_by_time(raw, trials, onsets + first, size)
    drop_by_marks(raw, trials, onsets + first, size, marks, settings)
    times = (first + np.arange(size)) / sfreq
    in_baseline = None
    if baseline is not None:
        in_baseline = (times >= baseline[0] - 1e-9) & (times <= baseline[1] + 1e-9)
    if plausible_scale:
        drop_by_amplitude(raw, trials, onsets + first, size, in_baseline, settings, notes, threads)
    elif keys := tuple(key for key in ("reject_p2p_uv", "reject_abs_uv") if getattr(settings, key)):
        notes.append(
            settings.adapt(keys, "The unit is in doubt", "no epoch was dropped by amplitude")
        )
    kept = [k for k, trial in enumerate(trials) if trial.reason is None]
    if not kept:
        return None

    codes = {name: code for code, name in enumerate(sorted({trials[k].condition for k in kept}), 1)}
    # MNE wants a sample of its own for each event. The data and the metadata keep the true one.
    order = np.arange(len(kept))
    event_samples = np.maximum.accumulate(onsets[kept] - order) + order
    event_codes = [codes[trials[k].condition] for k in kept]
    outline = mne.EpochsArray(
        np.zeros((len(kept), len(raw.ch_names), 1)),
        raw.info,
        np.column_stack([event_samples, np.zeros_like(order), event_codes]),
        times[0],
        codes,
        metadata=_metadata_table([trials[k] for k in kept]),
        selection=kept,
        drop_log=tuple((t.reason, *t.channels) if t.reason else () for t in trials),
        verbose="error",
    )
    # MNE corrects only some types of channel. An epoch of ones shows which.
    ones = np.ones((1, len(raw.ch_names), size))
    probe = mne.EpochsArray(ones, raw.info, tmin=times[0], baseline=baseline, verbose="error")
    outline.baseline = probe.baseline
    corrected_picks = np.flatnonzero(probe.get_data(copy=False)[0, :, 0] == 0)
    return CutEpochs(raw, onsets[kept] + first, span, corrected_picks, outline)


def _fit_to_stored_epochs(
    raw: mne.io.BaseRaw,
    trials: Sequence[Trial],
    first: int,
    size: int,
    settings: EpochSettings,
    notes: list[Note],
) -> tuple[int, int]:
    """Narrow a default window to the epochs of an epoched source, if it would fit none of them.

    EEGLAB's epochs from -0.2 to 0.8 s, for one, lack the last sample. Returns the window's first
    sample from its event, and its length.
    """
    sfreq, pieces = raw.info["sfreq"], unbroken_pieces(raw, at_overloads=False)
    if len(pieces) < 3 or np.ptp(np.diff(pieces)) > 1:
        return first, size
    onsets = np.array([round(trial.event.onset * sfreq) for trial in trials])
    # The stored epoch around each event, in samples from that event.
    extents = pieces[np.searchsorted(pieces[:, 0], onsets, side="right") - 1] - onsets[:, None]
    (start, stop), count = Counter(map(tuple, extents.tolist())).most_common(1)[0]
    fits = (extents[:, 0] <= first) & (first + size <= extents[:, 1])
    start, stop = max(start, first), min(stop, first + size)
    if fits.any() or count < len(pieces) / 2 or stop - start < size / 2:
        return first, size
    is_narrowed = {"tmin": start > first, "tmax": stop < first + size}
    keys = tuple(key for key, narrowed in is_narrowed.items() if narrowed)
    cause = (
        f"The source's epochs hold only the time from {start / sfreq:g} to {(stop - 1) / sfreq:g} s"
    )
    notes.append(settings.adapt(keys, cause, "the epochs were cut to that"))
    return start, stop - start


def _fixed_window_trials(
    raw: mne.io.BaseRaw,
    events: Sequence[Event],
    size: int,
    settings: EpochSettings,
    notes: list[Note],
) -> list[Trial]:
    """Make a trial of each consecutive window of ``size`` samples between the breaks.

    If the recording has blocks, a window's column ``block`` names those that it lies wholly in.
    """
    sfreq = raw.info["sfreq"]
    blocks = find_blocks(events, settings, raw.n_times / sfreq, notes)
    edges = np.round(sfreq * np.array([block[1:] for block in blocks]).reshape(-1, 2))
    # Decisions name windows by their number, which the size of an artifact must not change.
    starts = intervals.window_starts(unbroken_pieces(raw, at_overloads=False), size)
    if not len(starts):
        raise RecordingError(
            f"No unbroken stretch lasts {size / sfreq:g} s. Shorten epochs.window."
        )
    trials = []
    for start in starts.tolist():
        around = np.flatnonzero((edges[:, 0] <= start) & (start + size <= edges[:, 1]))
        names = ", ".join(sorted({blocks[k].condition for k in around}))
        columns = {"block": names or MISSING} if blocks else {}
        trials.append(Trial(Event(start / sfreq, size / sfreq, columns), WINDOW))
    return trials


def _baseline_interval(
    window: EpochWindow, start: float, end: float, settings: EpochSettings, notes: list[Note]
) -> tuple[float, float] | None:
    """Return the baseline in seconds, limited to the epoch from ``start`` to ``end``."""
    if window.baseline != "prestimulus":
        given = window.baseline
        return None if given is None else (max(given[0], start), min(given[1], end))
    if start < 0:
        return start, min(0.0, end)
    notes.append(
        settings.adapt(
            "baseline", "The epochs start at or after the event", "they have no baseline"
        )
    )
    return None


def _metadata_table(trials: list[Trial]) -> pd.DataFrame:
    """Tabulate the trials' events and conditions. A column of numbers becomes numeric."""
    rows = [
        {"onset": t.event.onset, "duration": t.event.duration, **t.event.columns} for t in trials
    ]
    table = pd.DataFrame(rows).replace(MISSING, np.nan)
    for column in table.columns.difference(["trial_type"]):
        numbers = pd.to_numeric(table[column], errors="coerce")
        if numbers.isna().equals(table[column].isna()):
            table[column] = numbers
    behaviour: dict[str, list[float | None]] = {
        "response_time": [trial.response_time for trial in trials],
        "accuracy": [trial.correct for trial in trials],
    }
    for column, values in behaviour.items():
        if any(value is not None for value in values):
            # A column of events.tsv stays as it is.
            table[f"epoch_{column}" if column in table else column] = np.array(values, dtype=float)
    name = "epoch_condition" if "condition" in table else "condition"
    return table.assign(**{name: [trial.condition for trial in trials]})
