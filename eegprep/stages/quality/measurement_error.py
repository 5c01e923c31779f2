"""How precise the averages of a recording's epochs are."""

from collections import defaultdict

import numpy as np

from eegprep.cleaning.quality import measures
from eegprep.cleaning.rejection import UNRECOVERABLE_REASONS
from eegprep.stages.quality.comparison import stream_signals
from eegprep.stages.selection import Epoched
from eegprep.stages.state import State


def measurement_error_metrics(state: State, epoched: Epoched) -> dict[str, float]:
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
        "sme_uv": _measurement_error_uv(state, "data", kept, epoched),
        "sme_filter_only_uv": _measurement_error_uv(state, "uncleaned", possible, epoched),
    }


def _measurement_error_uv(
    state: State, stream: str, trials: list[dict[str, str]], epoched: Epoched
) -> float:
    """The error in one stream, given rows of the drop log."""
    signals = stream_signals(state, stream, state.intact_eeg_channels)
    means_uv = defaultdict(list)
    for trial in trials:
        if "Windows" in epoched.log and trial["condition"] not in epoched.kept:
            continue  # Its window is not on record.
        window = epoched.window(trial["condition"])
        first, last = (round(time_s * state.sfreq) for time_s in window["EpochTimes"])
        onset = round(float(trial["onset"]) * state.sfreq)
        epoch_uv = signals.piece(onset + first, onset + last + 1)
        times_s = np.arange(first, last + 1) / state.sfreq
        means = measures.window_means(epoch_uv, times_s, window["Baseline"])
        means_uv[trial["condition"]].append(means)
    errors_uv = [
        measures.measurement_error(np.array(means), [name] * len(means))
        for name, means in sorted(means_uv.items())
        if len(means) > 1
    ]
    return float(np.sqrt(np.mean(np.square(errors_uv)))) if errors_uv else np.nan
