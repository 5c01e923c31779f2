"""The average of one condition's trials, with what its errors are estimated from."""

from collections.abc import Mapping
from dataclasses import dataclass

import mne
import numpy as np
from scipy.ndimage import uniform_filter1d

from eegprep.analyses.erp.measure.sites import Sites
from eegprep.cleaning.conditions import good_eeg, time_slice
from eegprep.cleaning.layout import voltage_picks
from eegprep.config.erp import Window

_MAX_IMAGE_ROWS = 300
_MAX_IMAGE_COLUMNS = 256
_SMOOTHING_S = 0.1


@dataclass(frozen=True)
class Average:
    """The average of a condition. The arrays are in µV, with a row for each signal of `Sites`."""

    evoked: mne.Evoked
    """The average of every channel that holds a voltage, in volts."""
    mean: np.ndarray
    """The average, as signals × times."""
    sem: np.ndarray
    """The standard error of the mean, as signals × times. It is NaN for a single trial."""
    trials: np.ndarray
    """A number for each trial, which is the same in any other condition that has the trial."""
    amplitudes: dict[str, np.ndarray]
    """For each window, the mean amplitude of single trials, as signals × trials."""
    halves: np.ndarray
    """The averages of the odd and of the even trials, as 2 × channels × times."""
    image: np.ndarray
    """Sites × trials × times, with neighbours averaged where there are too many to draw."""


def average_condition(
    name: str,
    epochs: mne.BaseEpochs,
    trials: np.ndarray,
    sites: Sites,
    windows: Mapping[str, Window],
) -> Average:
    """Average the epochs of one condition.

    Parameters
    ----------
    name, epochs
        The name of the condition, and its epochs in volts.
    trials
        The sample of each epoch's time zero.
    sites
        The signals to average, as sums of the good EEG channels.
    windows
        The measurement windows, with times in seconds.
    """
    evoked = epochs.average(voltage_picks(epochs))
    evoked.comment = name
    data, picks = epochs.get_data(copy=False), np.array(good_eeg(epochs.info)[0])
    spans = [time_slice(epochs.times, start_s, end_s) for start_s, end_s, _ in windows.values()]
    means, sems, amplitudes, images = [], [], [], list[np.ndarray]()
    for weights in sites.weights:
        used = np.flatnonzero(weights)
        signal = 1e6 * weights[used] @ data[:, picks[used]]
        means.append(signal.mean(axis=0))
        sems.append(_standard_error(signal))
        amplitudes.append([signal[:, span].mean(axis=1) for span in spans])
        if len(images) < len(sites.names):
            image = _bin_rows(_bin_rows(signal, _MAX_IMAGE_ROWS).T, _MAX_IMAGE_COLUMNS).T
            images.append(image.astype(np.float32))
    halves = [data[k::2].sum(axis=0)[picks] / max(1, len(data[k::2])) for k in (0, 1)]
    return Average(
        evoked,
        mean=np.array(means),
        sem=np.array(sems),
        trials=trials,
        amplitudes={key: np.array([a[k] for a in amplitudes]) for k, key in enumerate(windows)},
        halves=(1e6 * np.array(halves)).astype(np.float32),
        image=np.array(images),
    )


def largest_deflections(waves: np.ndarray, sfreq: float) -> np.ndarray:
    """The largest absolute value of each wave (sites × times), for choosing a site to show.

    The waves are smoothed over 100 ms first, so that leftover alpha does not decide.
    """
    return np.abs(uniform_filter1d(waves, max(1, round(_SMOOTHING_S * sfreq)))).max(axis=1)


def _standard_error(trials: np.ndarray) -> np.ndarray:
    """The standard error of the mean along the first axis; NaN for a single trial."""
    if len(trials) < 2:
        return np.full(trials.shape[1:], np.nan)
    return trials.std(axis=0, ddof=1) / np.sqrt(len(trials))


def _bin_rows(rows: np.ndarray, max_rows: int) -> np.ndarray:
    """Average neighbouring rows, so that at most ``max_rows`` are left."""
    if len(rows) <= max_rows:
        return rows
    edges = np.linspace(0, len(rows), max_rows + 1).astype(int)
    return np.add.reduceat(rows, edges[:-1]) / np.diff(edges)[:, None]
