"""iEEG and LFP from a dataset to the report."""

import json

import mne
import mne_bids
import numpy as np
import pytest
import xarray as xr
from scipy import signal
from support import command, process, tsv, validator_errors, write_dataset

import eegprep
from eegprep.analyses.hfo.simulate import simulate_arena, simulate_depth, write_tracking
from eegprep.cli.main import main
from eegprep.config import load_config
from eegprep.errors import SelectionError, SettingsError
from eegprep.simulate import write_recording
from eegprep.workflows import init_preproc_wf

pytestmark = pytest.mark.long


def made(out, ending):
    return next(out.glob(f"sub-*/ieeg/*_{ending}"))


def test_a_fast_recording_beside_scalp_eeg_of_the_same_name(tmp_path):
    depth, bids, out = simulate_depth(301, 90, contacts=(2, 1)), tmp_path / "bids", tmp_path / "out"
    data = signal.resample_poly(depth.raw.get_data(), 10, 1, axis=1)
    data += 4e-5 * np.sin(2 * np.pi * 50 * np.outer([1, 3, 7], np.arange(data.shape[1])) / 2e4).sum(
        0
    )
    data[2, 1_000_000:1_200_000] = 0
    raw = mne.io.RawArray(data, mne.create_info(["T3", "T4", "T5"], 2e4, "seeg"))
    write_recording(raw.set_annotations(mne.Annotations(20, 5, "BAD_move")), bids, "01", "odd")
    write_dataset(bids)
    true = depth.events.replace({"H1": "T3", "H2": "T4"})
    true.assign(onset=1e3 * true.onset, duration=1e3 * true.duration).to_csv(
        tmp_path / "true.csv", sep=";"
    )
    settings = {"trim.start": 10, "hfo.reference": str(tmp_path / "true.csv")}
    result = eegprep.run(bids, out, overrides=settings, quiet=True, skip_bids_validation=True)
    assert sorted(result.written) == ["sub-01_task-odd", "sub-01_task-odd_ieeg"]
    assert all(file.exists() for files in result.written.values() for file in files)
    assert validator_errors(out) == []

    events = tsv(made(out, "desc-hfo_events.tsv"))
    assert list(events.columns[:5]) == ["onset", "duration", "channel", "trial_type", "detectors"]
    wanted = true[~true.onset.between(19.8, 25.1) & (true.onset > 10.1)]
    pairs = events.merge(wanted, on=["channel", "trial_type"], suffixes=("", "_true"))
    hits = (np.abs(pairs.onset + 10 - pairs.onset_true) < 0.04).sum()
    assert (
        hits >= 0.95 * max(len(events), len(wanted)) and not events.onset.between(9.9, 15.1).any()
    )
    scores = tsv(made(out, "desc-hfoAgreement_metrics.tsv"))
    assert scores.matched.sum() == hits and scores.ours.sum() == len(events)
    rates = tsv(made(out, "desc-hfo_metrics.tsv"))
    np.testing.assert_allclose(rates.good_s, [74.6] * 4 + [64.35] * 2, atol=0.03)
    assert (rates.per_minute * rates.good_s / 60).sum() == pytest.approx(len(events))

    back = mne_bids.read_raw_bids(
        mne_bids.get_bids_path_from_fname(made(out, "desc-preproc_ieeg.vhdr"))
    )
    assert back.get_channel_types() == ["seeg"] * 3 and back.info["sfreq"] == 2000
    sos = signal.butter(4, 500, fs=2000, output="sos")
    error = signal.sosfiltfilt(sos, back.get_data()[0] - depth.raw.get_data()[0, 20_000:])
    assert error.std() < 1.5e-6

    before = made(out, "desc-preproc_ieeg.eeg").stat().st_mtime_ns
    (filters := tmp_path / "ieeg.json").write_text('{"datatype": "ieeg"}')
    process(
        bids,
        out,
        stage="analysis",
        bids_filter_file=filters,
        overrides={"hfo.bands.ripple": "none"},
    )
    assert set(tsv(made(out, "desc-hfo_events.tsv")).trial_type) == {"fast_ripple"}
    assert made(out, "desc-preproc_ieeg.eeg").stat().st_mtime_ns == before
    eegprep.run(bids, out, "group", quiet=True)
    assert tsv(out / "group" / "desc-qc_metrics.tsv").preset.tolist() == ["erp", "hfo"]

    with pytest.raises(SettingsError, match=r"ica\.enabled cannot apply to iEEG"):
        eegprep.run(bids, out, overrides={"ica.enabled": True}, quiet=True)
    result = eegprep.run(
        bids, out, preset="erp", dry_run=True, quiet=True, skip_bids_validation=True
    )
    assert list(result.skipped) == ["sub-01_task-odd_ieeg"]


def test_an_edf_in_millivolts_with_review_in_ones_own_graph(tmp_path):
    raw = simulate_depth(302, 20, contacts=(1, 3)).raw
    path = mne_bids.BIDSPath("01", task="x", datatype="ieeg", root=tmp_path / "bids")
    file = mne_bids.write_raw_bids(raw, path, format="EDF", allow_preload=True).fpath
    content = file.read_bytes()
    file.write_bytes(content[:2000].replace(b"uV      ", b"mv      ") + content[2000:])
    settings = {"ieeg.derivation": "bipolar", "line_noise.method": "none", "input.scale": 1e-3}
    settings |= {"pick.exclude": "H4", "decisions.channels": {"H2-H3": "bad"}}
    workflow = init_preproc_wf(load_config("hfo", overrides=settings), tmp_path / "out")
    workflow.inputs.inputnode.eeg_file, workflow.base_dir = str(file), str(tmp_path / "work")
    workflow.run()
    back = mne.io.read_raw(made(tmp_path / "out", "desc-preproc_ieeg.vhdr"))
    assert back.ch_names == ["H1-H2", "H2-H3"]
    np.testing.assert_allclose(back.get_data(), -np.diff(raw.get_data()[:3], axis=0), atol=1e-7)
    assert set(tsv(made(tmp_path / "out", "desc-hfo_metrics.tsv")).channel) == {"H1-H2"}


def test_too_low_a_rate_and_a_missing_model_are_clear_errors(tmp_path):
    write_recording(simulate_depth(303, 10, 256).raw, bids := tmp_path / "bids", "01", "slow")
    asked_for = ["--set", "hfo.enabled=true"]
    done = command(bids, tmp_path / "out", "participant", "--skip-bids-validation", *asked_for)
    assert done.returncode == 1 and "Traceback" not in done.stdout + done.stderr
    assert "sampling rate of 256 Hz is too low for every band" in done.stdout + done.stderr
    with pytest.raises(SettingsError, match=r"model\.onnx is missing"):
        eegprep.run(
            bids,
            tmp_path / "out",
            overrides={"hfo.detectors": "model", "hfo.model.file": "model.onnx"},
        )
    with pytest.raises(SelectionError, match="needs the preset hfo"):
        eegprep.run(bids, tmp_path / "out", preset="rest", quiet=True)


def test_two_visits_to_an_arena_and_their_correlation(tmp_path):
    for run in (1, 2):
        depth, path = simulate_arena(310 + run, False, 200)
        write_tracking(
            write_recording(depth.raw.pick("H1"), tmp_path / "bids", "01", "open", run=run), path
        )
    settings = {"position.grid": [2, 2], "position.arena": "square", "trim.start": 20}
    page = process(tmp_path / "bids", out := tmp_path / "out", overrides=settings)
    assert "events of ripple in H1" in page and "divided into 2 × 2 bins" in page
    maps = xr.load_dataset(made(out, "run-2_desc-position_maps.h5"))
    assert maps["occupancy_s"].sum() == pytest.approx(180)
    assert maps["count"].sum() == len(tsv(made(out, "run-2_desc-hfo_events.tsv")))
    assert maps["rate_hz"].sum("trial_type").values.argmax() == 3
    eegprep.run(tmp_path / "bids", out, "group", quiet=True)
    assert "Highest a minute" in (out / "group.html").read_text()
    alike = tsv(out / "group" / "desc-positionCorrelation_metrics.tsv")
    theta = [
        tsv(made(out, f"run-{k}_desc-positionPower_metrics.tsv")).query("band == 'theta'")
        for k in "12"
    ]
    r = np.corrcoef(theta[0].power_uv2, theta[1].power_uv2)[0, 1]
    assert alike.query("band == 'theta'").r.item() == pytest.approx(r) and r > 0.8


def test_axona_from_import_to_its_maps(real_data, tmp_path):
    assert (
        main(
            ["import", str(real_data / "loose" / "axona"), str(tmp_path / "bids"), "--task", "open"]
        )
        == 0
    )
    page = process(tmp_path / "bids", out := tmp_path / "out")
    assert "Band power in LFP1" in page and "seen in 29 of 19700 samples" in page
    maps = xr.load_dataset(made(out, "desc-position_maps.h5"))
    assert maps["overall_dominant_hz"].item() == pytest.approx(7, abs=0.5)
    assert tsv(made(out, "desc-occupancy_metrics.tsv")).occupancy_percent.sum() == pytest.approx(
        100
    )


def test_the_published_marks_are_compared_in_bipolar_pairs(real_data, tmp_path):
    settings = {"ieeg.derivation": "bipolar"}
    page = process(real_data / "bids" / "ieeg", tmp_path, overrides=settings)
    assert "Agreement with events.tsv" in page and "taken for continuous activity" in page
    assert "precision and F1 are too low" not in page
    assert (
        json.loads(made(tmp_path, "desc-preproc_ieeg.json").read_text())["ECOGChannelCount"] == 43
    )
    scores = tsv(made(tmp_path, "desc-hfoAgreement_metrics.tsv"))
    # Of the 68 marks, one repeats two others and six lie within 0.1 s of an end.
    assert scores.theirs.sum() == 61 and scores.precision.min() >= 0.6
    assert scores.matched.sum() / 61 >= 0.5 and scores.set_index("trial_type").recall.ripple >= 0.5
