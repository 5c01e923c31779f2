"""The average of one condition's trials, with what its errors are estimated from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import mne
import numpy as np
from scipy.ndimage import uniform_filter1d

from eegprep.analyses.erp.measure.sites import Sites
from eegprep.cleaning.conditions import good_eeg, time_slice
from eegprep.cleaning.layout import voltage_picks
from eegprep.cleaning.windows import batches, map_lazily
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


def average_condition(
    name: str,
    epochs: mne.BaseEpochs,
    trials: np.ndarray,
    sites: Sites,
    windows: Mapping[str, Window],
    threads: int = 1,
) -> Average:
    """Average the epochs of one condition.

    Parameters
    ----------
    name, epochs
        The name of the condition, and its epochs in volts. They need not be loaded.
    trials
        The sample of each epoch's time zero.
    sites
        The signals to average, as sums of the good EEG channels.
    windows
        The measurement windows, with times in seconds.
    """
    picks, n_trials = good_eeg(epochs.info)[0], len(epochs)
    spans = {
        key: time_slice(epochs.times, start_s, end_s)
        for key, (start_s, end_s, _) in windows.items()
    }
    mixtures = sites.weights[len(picks) :]

    def signals(data: np.ndarray) -> np.ndarray:
        """Turn (trials ×) channels × times into (trials ×) signals × times, in volts."""
        channels = data.take(picks, axis=-2)
        if not len(mixtures):
            return channels
        return np.concatenate([channels, mixtures @ channels], axis=-2)

    # Squares are taken about the first trial, since a large offset would round the variance away.
    first_trial = signals(epochs.get_data(item=0)[0])
    sums = np.zeros((2, len(epochs.ch_names), len(epochs.times)))  # Of odd and of even trials.
    deviations, squares = np.zeros((2, *first_trial.shape))
    amplitudes = {key: np.empty((len(first_trial), n_trials)) for key in windows}

    def summed(part: tuple[slice, np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A batch's share of the three sums. It also fills in the batch's amplitudes."""
        batch, data = part
        values = signals(data)
        for key, span in spans.items():
            amplitudes[key][:, batch] = 1e6 * values[..., span].mean(axis=2).T
        values -= first_trial
        by_half = np.array([data[(k - batch.start) % 2 :: 2].sum(axis=0) for k in (0, 1)])
        return by_half, values.sum(axis=0), np.einsum("nst,nst->st", values, values)

    # This thread does all the reading, since the epochs have only one handle of their file.
    for shares in map_lazily(summed, _read_batches(epochs), min(threads, 2)):
        for total, share in zip((sums, deviations, squares), shares, strict=True):
            total += share

    mean = sums.sum(axis=0) / n_trials
    variance = np.maximum(squares - deviations**2 / n_trials, 0) / (n_trials - 1 or np.nan)
    evoked = epochs[0].average(voltage_picks(epochs))
    evoked.data, evoked.nave, evoked.comment = mean[voltage_picks(epochs)], n_trials, name
    halves = [sums[k, picks] / max(1, len(trials[k::2])) for k in (0, 1)]
    return Average(
        evoked,
        mean=1e6 * signals(mean),
        sem=1e6 * np.sqrt(variance / n_trials),
        trials=trials,
        amplitudes=amplitudes,
        halves=(1e6 * np.array(halves)).astype(np.float32),
    )


def trial_image(epochs: mne.BaseEpochs, weights: np.ndarray) -> np.ndarray:
    """The single trials of a weighted sum of the good EEG channels, as trials × times in µV.

    Neighbours are averaged where there are too many to draw.
    """
    used = np.flatnonzero(weights)
    picks = np.array(good_eeg(epochs.info)[0])[used]
    signal = np.vstack([1e6 * weights[used] @ data[:, picks] for _, data in _read_batches(epochs)])
    return _bin_rows(_bin_rows(signal, _MAX_IMAGE_ROWS).T, _MAX_IMAGE_COLUMNS).T.astype(np.float32)


def _read_batches(epochs: mne.BaseEpochs) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield a few epochs at a time: their indices, and trials × channels × times."""
    for batch in batches(len(epochs), len(epochs.ch_names) * len(epochs.times)):
        yield batch, epochs.get_data(item=batch, copy=False)


def largest_deflections(waves: np.ndarray, sfreq: float) -> np.ndarray:
    """The largest absolute value of each wave (sites × times), for choosing a site to show.

    The waves are smoothed over 100 ms first, so that leftover alpha does not decide.
    """
    return np.abs(uniform_filter1d(waves, max(1, round(_SMOOTHING_S * sfreq)))).max(axis=1)


def _bin_rows(rows: np.ndarray, max_rows: int) -> np.ndarray:
    """Average neighbouring rows, so that at most ``max_rows`` are left."""
    if len(rows) <= max_rows:
        return rows
    edges = np.linspace(0, len(rows), max_rows + 1).astype(int)
    return np.add.reduceat(rows, edges[:-1]) / np.diff(edges)[:, None]
