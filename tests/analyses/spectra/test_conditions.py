"""Spectra and band power by condition and region."""

import mne
import numpy as np
import pytest
from scipy import signal
from studies import faint_noise, run_workflow, write_run
from support import CLINICAL, tsv

SFREQ, O1 = 100, CLINICAL.index("O1")


def eyes(tmp_path, duration_s):
    """Blocks of 10 s, with alpha of 20 µV at O1 while the eyes are closed, and one artifact."""
    uv = faint_noise(19, 100, SFREQ)
    seconds = np.arange(uv.shape[1]) / SFREQ
    uv[O1] += 20 * np.sin(2 * np.pi * 10 * seconds) * (seconds // 10 % 2)
    uv[O1, 2200:2400] *= 100
    rows = [
        {"onset": 10 * k, "duration": duration_s, "trial_type": ["open", "closed"][k % 2]}
        for k in range(10)
    ]
    rows.append({"onset": 22, "duration": 2, "trial_type": "BAD_move"})
    return write_run(tmp_path / "bids", "sub-01_task-rest", uv, CLINICAL, SFREQ, rows)


@pytest.mark.parametrize("duration_s", [10, 0])
def test_auto_gives_the_power_of_each_kind_of_block(tmp_path, duration_s):
    settings = {"spectra.regions": {"occipital": ["O1", "O2"]}}
    outputs = run_workflow(eyes(tmp_path, duration_s), tmp_path / "out", settings, "auto")
    table = tsv(outputs.path("desc-conditionBands_metrics.tsv")).query("band == 'alpha'")
    table = table.set_index(["condition", "channel"])
    assert table.power_uv2["closed", "O1"] == pytest.approx(20**2 / 2, rel=0.01)
    assert table.power_uv2["open", "O1"] == pytest.approx(5 / 50, rel=0.2)
    assert table.power_uv2["closed", "occipital"] == pytest.approx(
        table.power_uv2["closed"][["O1", "O2"]].mean()
    )
    # The artifact leaves stretches of 2 and 6 s of its block.
    assert [table.n_windows[name, "O1"] for name in ("closed", "open")] == [45, 36 + 1 + 5]
    assert "occipital" in set(tsv(outputs.path("desc-bands_metrics.tsv")).channel)
    blocks = mne.read_epochs(outputs.path("desc-preproc_epo.fif")).metadata.block
    assert blocks.value_counts().to_dict() == {"closed": 25, "open": 24}


def test_the_spectrum_of_epochs_is_that_of_scipy(tmp_path):
    file = eyes(tmp_path, 10)
    settings = {"epochs.tmin": -1, "epochs.tmax": 1.5, "spectra.window": [0.5, 1.5]}
    outputs = run_workflow(file, tmp_path / "out", settings)
    data = mne.io.read_raw(file).get_data("O1")[0]
    pieces = [data[start + 50 : start + 150] for start in range(1000, 10_000, 2000)]
    expected = signal.periodogram(pieces, SFREQ, "hann")[1].mean(axis=0)
    table = tsv(outputs.path("desc-conditionWelch_psd.tsv")).query("condition == 'closed'")
    np.testing.assert_allclose(table.O1[:45], expected[1:46], rtol=1e-3)


def test_a_band_that_the_epochs_cannot_resolve_is_left_out(tmp_path):
    settings = {"epochs.tmin": 0, "epochs.tmax": 0.5}
    outputs = run_workflow(eyes(tmp_path, 10), tmp_path / "out", settings)
    bands = set(tsv(outputs.path("desc-conditionBands_metrics.tsv")).band)
    assert bands == {"theta", "alpha", "beta", "gamma"}
