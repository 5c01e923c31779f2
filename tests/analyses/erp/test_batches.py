"""Averaging a few trials at a time gives what NumPy makes of all at once."""

import mne
import numpy as np
import pytest

from eegprep.analyses.erp.measure.averages import average_condition, trial_image
from eegprep.analyses.erp.measure.sites import Sites
from eegprep.cleaning import windows


@pytest.mark.parametrize("n_trials", [1, 2, 11])
def test_batches_give_the_plain_average(monkeypatch, n_trials):
    monkeypatch.setattr(windows, "_VALUES_PER_BATCH", 800)  # Three trials, an odd number.
    data = np.random.default_rng(0).normal(0.05, 1e-6, (n_trials, 5, 50))
    info = mne.create_info(list("abcde"), 100, ["eog", "eeg", "eeg", "eeg", "misc"])
    info["bads"] = ["c"]
    epochs, sites = mne.EpochsArray(data, info), Sites(["b", "d"], {"both": [0, 1]}, [(0, 1)])
    found = average_condition("x", epochs, np.arange(n_trials), sites, {"w": (0.1, 0.2, "pos")})

    signals = 1e6 * sites.weights @ data[:, [1, 3]]
    np.testing.assert_allclose(found.mean, signals.mean(axis=0), atol=1e-9)
    np.testing.assert_allclose(found.amplitudes["w"], signals[..., 10:21].mean(axis=2).T, atol=1e-9)
    np.testing.assert_allclose(found.halves[0], signals[::2, :2].mean(axis=0), rtol=1e-7)
    np.testing.assert_allclose(found.evoked.data, data.mean(axis=0)[:4])
    assert (found.evoked.nave, found.evoked.ch_names) == (n_trials, list("abcd"))
    np.testing.assert_allclose(trial_image(epochs, sites.weights[2]), signals[:, 2], rtol=1e-7)
    if n_trials == 1:
        assert np.isnan(found.sem).all() and not found.halves[1].any()
    else:
        sem = signals.std(axis=0, ddof=1) / np.sqrt(n_trials)
        np.testing.assert_allclose(found.sem, sem, atol=1e-9)
