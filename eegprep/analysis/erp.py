"""Averages of epochs, and how precise they are."""

from collections.abc import Sequence

import mne
import numpy as np

from eegprep.cleaning.layout import voltage_picks

ALL = "all"


def averages(epochs: mne.BaseEpochs) -> dict[str, mne.Evoked]:
    """The mean of each condition's epochs."""
    picks = voltage_picks(epochs)
    by_condition = {}
    for name, code in epochs.event_id.items():
        # By code: selecting by name would also take "a/b" for "a".
        by_condition[name] = epochs[np.flatnonzero(epochs.events[:, 2] == code)].average(picks)
        by_condition[name].comment = name
    return by_condition


def window_means(
    epoch: np.ndarray, times: np.ndarray, baseline: Sequence[float] | None
) -> np.ndarray:
    """Mean amplitude of each channel in consecutive 100 ms windows after the event."""
    if baseline is not None:
        level = (times >= baseline[0] - 1e-9) & (times <= baseline[1] + 1e-9)
        epoch = epoch - epoch[:, level].mean(axis=1, keepdims=True)
    after = epoch[:, times > 0] if times[-1] > 0 else epoch
    count = max(1, int(after.shape[1] * (times[1] - times[0]) / 0.1 + 0.5))
    return np.column_stack([part.mean(axis=1) for part in np.array_split(after, count, axis=1)])


def measurement_error(means: np.ndarray, conditions: Sequence[str]) -> float:
    """Standardized measurement error (Luck et al. 2021) of trials × channels × windows.

    It is SD / sqrt(n) over the trials of a condition, as the RMS over conditions, channels and
    windows. Conditions with a single trial do not count.
    """
    groups = [means[np.equal(conditions, name)] for name in sorted(set(conditions))]
    squares = [group.var(axis=0, ddof=1).mean() / len(group) for group in groups if len(group) > 1]
    return float(np.sqrt(np.mean(squares))) if squares else np.nan
