"""The right numbers where epochs are dropped, kept in review, unequal in number or filtered."""

import json

import mne
import numpy as np
import pytest
import xarray as xr
from support import as_raw, derivative, described, noise, process, tsv

import eegprep
from eegprep.config import load_config
from eegprep.simulate import write_recording
from eegprep.workflows import init_spectra_wf

pytestmark = pytest.mark.long

SFREQ = 200
PLAIN = {"steps": ["marks", "epochs"]}


def sinusoid(hz, uv, seconds):
    return 1e-6 * uv * np.sin(2 * np.pi * hz * np.arange(seconds * SFREQ) / SFREQ)


def write(root, data, onsets=(), kinds="a", subject="01"):
    raw = as_raw(data, SFREQ).set_annotations(mne.Annotations(onsets, 0, kinds))
    write_recording(raw, root / "bids", subject, "odd")


def band_power(out):
    return tsv(derivative(out, "desc-bands_metrics.tsv")).set_index(["channel", "band"]).power_uv2


def review(folder, **epochs):
    made_on = described(folder / "out", "desc-epochs_droplog.json")["Epoching"]
    recordings = {"sub-01_task-odd": {"epochs": {"made_on": made_on, **epochs}}}
    path = folder / "decisions.json"
    path.write_text(json.dumps({"format_version": 1, "recordings": recordings}))
    return path


def test_band_power_is_that_of_the_windows_that_count(tmp_path):
    data = sinusoid(2.5, 10, 60) + 0.1 * noise(8, 60)
    data[3, 1000:1040] += 5e-4  # Over the limit of amplitude.
    data[4, 3000:3020] += 2e-4  # Under it, but marked.
    data[:, 8000:] += sinusoid(2.5, 10, 20)  # Only a person would object to this.
    write(tmp_path, data)
    bids, out = tmp_path / "bids", tmp_path / "out"
    process(bids, out, preset="rest", overrides=PLAIN)
    assert band_power(out)[:, "delta"].values == pytest.approx(50 + 150 / 3, rel=0.06)

    decisions = review(tmp_path, remove=list(range(20, 30)))
    page = process(bids, out, preset="rest", overrides=PLAIN, decisions=decisions)
    assert band_power(out)[:, "delta"].values == pytest.approx(50, rel=0.01)
    seconds = described(out, "desc-bands_metrics.json")["DataUsed"]["GoodSeconds"]
    assert seconds["Fp1"] == 38 and 37 < seconds["Fz"] < 37.9
    assert "left out bad spans, the time of dropped epochs and each channel's own marks" in page
    assert "had over 15% of its channels marked" in page and "300 µV peak to peak" in page

    # The stage's own workflow finds the drop log, and says so when that is of other data.
    def alone():
        workflow = init_spectra_wf(load_config("rest", overrides=PLAIN))
        workflow.inputs.inputnode.preproc_file = str(derivative(out, "desc-preproc_eeg.vhdr"))
        workflow.base_dir = str(tmp_path / "alone")
        workflow.run()
        return described(out, "desc-bands_metrics.json")["Notes"]

    assert alone() == [] and band_power(out)["F3", "delta"] == pytest.approx(50, rel=0.01)
    (out / "sub-01" / "log" / "sub-01_task-odd" / "epochs.json").unlink()
    assert "Connect epochs_file" in alone()[0]["text"]


def test_an_epoch_kept_in_review_has_its_own_samples(tmp_path):
    onsets, times = np.arange(3, 59, 4.0), np.arange(60 * SFREQ) / SFREQ
    halved = ((times[:, None] > onsets + 0.1) & (times[:, None] < onsets + 1.9)).any(axis=1)
    write(tmp_path, sinusoid(10, 20, 60) * (1 - halved / 2) + 0.01 * noise(2, 60), onsets)
    spans = tmp_path / "spans.tsv"
    spans.write_text("onset\tduration\n" + "".join(f"{t}\t0.05\n" for t in onsets[::2]))
    settings = PLAIN | {"marks.file": str(spans), "epochs.tmin": -1, "epochs.tmax": 1.5}
    settings |= {"tfr.enabled": True, "tfr.baseline": [-0.9, -0.3], "tfr.window": [0.5, 1.4]}
    bids, out = tmp_path / "bids", tmp_path / "out"
    process(bids, out, preset="erp", overrides=settings, stage="preprocessing")
    decisions = review(tmp_path, keep=list(range(0, 14, 2)))
    process(bids, out, preset="erp", overrides=settings, decisions=decisions)
    alpha = tsv(derivative(out, "desc-erds_metrics.tsv")).query("band == 'alpha'")
    assert alpha.change_percent.values == pytest.approx(-75, abs=0.5)
    assert set(alpha.n_trials) == {14}
    assert described(out, "desc-erds_metrics.json")["MirroredTrials"] == {"a": 0}


def test_the_same_noise_is_equally_connected_in_a_rare_and_a_common_condition(tmp_path):
    kinds = np.random.default_rng(0).permutation(["rare"] * 15 + ["common"] * 85)
    write(tmp_path, noise(16, 125), 2 + 1.2 * np.arange(100), kinds)
    settings = PLAIN | {"connectivity.enabled": True, "connectivity.surrogates": "none"}
    settings |= {"connectivity.measures": ["coh", "wpli", "pdc", "wpli2_debiased"]}
    settings |= {"connectivity.order": 3, "tfr.enabled": True}
    out = tmp_path / "out"
    page = process(tmp_path / "bids", out, preset="erp", overrides=settings)
    rows = tsv(derivative(out, "desc-connectivity_metrics.tsv"))
    means = rows.pivot_table("value", "measure", "condition")
    assert (means.rare / means.common).drop("wpli2_debiased").values == pytest.approx(1, abs=0.15)
    assert set(rows.n_trials) == {15} and "15 of common and 15 of rare" in page
    assert derivative(out, "desc-wpli2Debiased_connectivity.h5").exists()
    maps = xr.load_dataset(derivative(out, "desc-morlet_tfr.h5")).mean(
        ["channel", "frequency", "time"]
    )
    assert maps.itc.sel(condition="rare") > 2 * maps.itc.sel(condition="common")
    assert maps.ppc.values == pytest.approx(0, abs=0.006)


def test_power_on_the_slope_of_an_iir_filter(tmp_path):
    data = sinusoid(2, 10, 60) + sinusoid(35, 4, 60) + 0.001 * noise(2, 60)
    write(tmp_path, data, np.arange(5, 55, 3.0))
    settings = {"steps": ["filter", "epochs"], "filter.method": "iir", "filter.highpass": 1}
    settings |= {"filter.iir_order": 2, "wavelets.enabled": True, "wavelets.fit": False}
    settings |= {"tfr.enabled": True, "tfr.method": "stockwell", "tfr.fmin": 30}
    out = tmp_path / "out"
    page = process(tmp_path / "bids", out, preset="erp", overrides=settings)
    # The window spreads a sinusoid over three bins, which on a steep slope differ in their gain.
    assert band_power(out)["Fp1", "delta"] == pytest.approx(50, rel=0.05)
    assert band_power(out)["Fp1", "gamma"] == pytest.approx(8, rel=0.01)
    power = xr.load_dataset(derivative(out, "desc-stockwell_tfr.h5")).power
    assert power.sel(frequency=35).values == pytest.approx(4**2 / 4, rel=0.01)
    assert "divided by the filter's gain" in page and "wavelet amplitudes near there" in page


def test_a_tagged_response_on_the_slope_of_an_iir_filter(tmp_path):
    write(tmp_path, sinusoid(1.2, 3, 60) + sinusoid(6, 2, 60) + 0.001 * noise(2, 60), [15.0])
    settings = {"steps": ["filter", "epochs"], "filter.method": "iir", "filter.highpass": 1}
    settings |= {"filter.iir_order": 2, "epochs.tmax": 30}
    page = process(tmp_path / "bids", tmp_path / "out", preset="fpvs", overrides=settings)
    rows = tsv(derivative(tmp_path / "out", "desc-fpvs_metrics.tsv")).query("channel == 'Fp1'")
    amplitudes = rows.set_index("frequency").amplitude_uv
    assert amplitudes[[1.2, 6]].values == pytest.approx([3, 2], rel=0.01)
    assert "divided by the filter's gain" in page


def test_a_band_that_resampling_weakens_is_told(tmp_path):
    write(tmp_path, noise(2, 20))
    settings = {"steps": ["resample"], "resample.sfreq": 90}
    page = process(tmp_path / "bids", tmp_path / "out", preset="rest", overrides=settings)
    assert "everything above 36 Hz, so the values of gamma are too low" in page


def test_the_groups_methods_name_what_some_recordings_lacked(tmp_path):
    bids, out = tmp_path / "bids", tmp_path / "out"
    for subject in ("01", "02", "03"):
        write(tmp_path, noise(8, 20), subject=subject)
    usual = {"steps": ["filter", "final_reference"], "spectra.enabled": False}
    process(bids, out, preset="rest", overrides=usual, participant_label=["01", "02"])
    other = usual | {"reference.final": "none", "filter.highpass": 1}
    process(bids, out, preset="rest", overrides=other, participant_label=["03"])
    eegprep.run(bids, out, "group", quiet=True)
    lacked, changed = (out / "logs" / "group_methods.txt").read_text().splitlines()[2:4]
    assert lacked == (
        "In 1 of the 3 recordings, this does not hold: “The EEG was re-referenced to the average "
        "of the good channels.”"
    )
    assert changed.index("at 1 Hz") < changed.index("instead of") < changed.index("at 0.5 Hz")
