"""How precise the averages of a recording's epochs are."""

from collections import defaultdict
from typing import Any

import numpy as np

from eegprep.cleaning.quality import measures
from eegprep.cleaning.rejection import UNRECOVERABLE_REASONS
from eegprep.cleaning.windows import batches, map_lazily
from eegprep.stages.quality.comparison import stream_signals
from eegprep.stages.selection import Epoched
from eegprep.stages.state import State


def measurement_error_metrics(state: State, epoched: Epoched, threads: int = 1) -> dict[str, float]:
    """The standardized measurement error of the mean amplitude (Luck et al., 2021).

        SME = sqrt(mean of SD² / n)

    n is the number of trials of a condition. SD is the standard deviation over those trials of the
    mean amplitude of one channel in one window of about 100 ms after the event, less any baseline.
    The mean runs over windows, intact EEG channels, and conditions with at least two trials.

    Parameters
    ----------
    state
        The recording after the last cleaning step.
    epoched
        Its epochs, which must lie around events.

    Returns
    -------
    dict
        In µV, ``sme_uv`` of the cleaned data and the kept trials, and ``sme_filter_only_uv`` of
        data that were only filtered and every trial that can be cut from them.
    """
    trials = epoched.trials()
    kept = [trial for trial in trials if trial["kept"] == "true"]
    possible = [trial for trial in trials if trial["reason"] not in UNRECOVERABLE_REASONS]
    return {
        "sme_uv": _measurement_error_uv(state, "data", kept, epoched, threads),
        "sme_filter_only_uv": _measurement_error_uv(state, "uncleaned", possible, epoched, threads),
    }


def _measurement_error_uv(
    state: State, stream: str, trials: list[dict[str, str]], epoched: Epoched, threads: int
) -> float:
    """The error in one stream, given rows of the drop log."""
    signals = stream_signals(state, stream, state.intact_eeg_channels)
    onsets = defaultdict(list)
    for trial in trials:
        # The window of a condition that has no epochs left is not on record.
        if "Windows" not in epoched.log or trial["condition"] in epoched.kept:
            onsets[trial["condition"]].append(round(float(trial["onset"]) * state.sfreq))
    errors_uv = []
    for name, samples in sorted(onsets.items()):
        window = epoched.window(name)
        means_uv = _trial_means_uv(signals, np.array(samples), window, state.sfreq, threads)
        if len(means_uv) > 1:
            errors_uv.append(measures.measurement_error(means_uv, [name] * len(means_uv)))
    return float(np.sqrt(np.mean(np.square(errors_uv)))) if errors_uv else np.nan


def _trial_means_uv(
    signals: measures.Signals,
    onsets: np.ndarray,
    window: dict[str, Any],
    sfreq: float,
    threads: int,
) -> np.ndarray:
    """The `window_means` of the epochs around these samples, as trials × channels × windows."""
    first, last = (round(time_s * sfreq) for time_s in window["EpochTimes"])
    times_s = np.arange(first, last + 1) / sfreq
    # A trial that was dropped in review may also reach beyond the recording.
    starts = (onsets + first)[(onsets + first >= 0) & (onsets + last < signals.data.shape[1])]

    def measure(batch: slice) -> np.ndarray:
        epochs = signals.windows(starts[batch], len(times_s))
        means_uv = 1e6 * measures.window_means(epochs.astype(float), times_s, window["Baseline"])
        return means_uv - (signals.reference @ means_uv)[:, None]

    parts = map_lazily(measure, batches(len(starts), len(signals.rows) * len(times_s)), threads)
    return np.array([trial for part in parts for trial in part])
