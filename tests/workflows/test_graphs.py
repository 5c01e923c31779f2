"""Importable workflows: nesting, caching, and settings that change the graph."""

import json
import os
from pathlib import Path

import mne
import numpy as np
import pytest
from support import (
    CLINICAL,
    STEM,
    brainvision,
    derivative,
    digests,
    noise,
    sidecar,
    tsv,
    validator_errors,
    write_dataset,
)

from eegprep.config import load_config
from eegprep.errors import SettingsError
from eegprep.readers.derivative import read_cleaned
from eegprep.simulate.recording import ARTIFACTS
from eegprep.simulate.transients import TRANSIENT_ARTIFACTS
from eegprep.workflows import Resources, init_filter_wf, init_load_wf, init_preproc_wf
from eegprep.workflows.node import ports
from eegprep.workflows.offline import Workflow

SOURCE = f"bids/sub-01/eeg/{STEM}_eeg.vhdr"
QUICK = {"ica.enabled": False, "channels.method": "none", "epochs.reject_p2p_uv": "none"}


def run(folder, overrides=None, preset="erp", threads=1, file=SOURCE):
    """Run the workflow, and return the names of the nodes that did any work."""
    workflow = init_preproc_wf(
        load_config(preset, overrides=overrides), folder / "out", resources=Resources(threads)
    )
    workflow.inputs.inputnode.eeg_file = folder / file
    workflow.base_dir = str(folder / "work")
    workflow.config["execution"]["crashdump_dir"] = str(folder)
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("result_*.pklz")}
    workflow.run()
    return {
        path.parent.name
        for path in folder.rglob("result_*.pklz")
        if before.get(path) != path.stat().st_mtime_ns
    }


def cleaned_raw(folder):
    return mne.io.read_raw_brainvision(derivative(folder / "out", "desc-preproc_eeg.vhdr"))


def test_what_makes_a_node_run_again(tmp_path):
    folder = tmp_path / "a [b] é"
    write_dataset(folder / "bids")
    everything, source, out = run(folder), folder / SOURCE, folder / "out"
    first = digests(out, "sub-*/eeg/*")
    assert {"load", "bad_channels", "fit_ica", "erp"} <= everything
    assert not {"trim", "pick", "resample", "keep_segments", "spans", "undo_repairs"} & everything
    assert run(folder, threads=2) == set()

    after_epochs = {"epochs", "erp", "precision", "spectra", "summarise"}
    assert run(folder, {"epochs.tmax": 0.5}) == after_epochs
    assert mne.read_epochs(derivative(out, "desc-preproc_epo.fif")).tmax == 0.5
    assert not {"bad_channels", "fit_ica"} & run(folder, {"ica.probability": 0.9})
    run(folder)
    published = {"write_preproc", "quality", *after_epochs}
    assert run(folder, {"filter.lowpass": 30}) == {"late_band_pass", *published}
    assert read_cleaned(derivative(out, "desc-preproc_eeg.vhdr"))[0].info["lowpass"] == 30
    assert not list((folder / "work").rglob("*.npy"))
    run(folder)
    derivative(out, "desc-welch_psd.tsv").unlink()
    assert run(folder) == {"spectra", "summarise"}
    derivative(out, "desc-preproc_ica.fif").unlink()
    assert "fit_ica" not in run(folder)
    assert digests(out, "sub-*/eeg/*") == first

    events = source.with_name(f"{STEM}_events.tsv")
    os.utime(events)
    assert run(folder) == set()
    events.write_text(events.read_text().replace("target", "rare"))
    assert run(folder) == everything
    assert derivative(out, "desc-evokedRare_ave.fif").exists()
    assert not derivative(out, "desc-evokedTarget_ave.fif").exists()
    (folder / "bids" / "task-odd_eeg.json").write_text('{"InstitutionName": "x"}')
    assert run(folder) == everything
    with source.with_suffix(".eeg").open("r+b") as binary:
        binary.write(bytes(4))
    assert run(folder) == everything


def test_new_code_makes_every_node_run_again(tmp_path, monkeypatch):
    write_dataset(tmp_path / "bids")
    everything = run(tmp_path, QUICK)
    monkeypatch.setattr("eegprep.workflows.receipt.code_version", lambda: "next release")
    assert run(tmp_path, QUICK) == everything


def test_only_our_outdated_outputs_are_removed(tmp_path):
    write_dataset(tmp_path / "bids")
    out = tmp_path / "out"
    run(tmp_path, {"save_steps": True, "epochs.split": True})
    assert {path.name.split("desc-")[1] for path in out.rglob("*_epo.fif")} == {
        "preprocStandard_epo.fif",
        "preprocTarget_epo.fif",
    }
    source = mne.io.read_raw_brainvision(tmp_path / SOURCE, preload=True)
    steps = [
        mne.io.read_raw_brainvision(derivative(out, f"desc-after{step}_eeg.vhdr"), preload=True)
        for step in ("LineNoise", "Filter")
    ]
    assert not np.allclose(steps[0].get_data(), source.get_data(), atol=1e-7)
    np.testing.assert_allclose(steps[1].get_data(), steps[0].filter(0.1, 40).get_data(), atol=5e-6)
    assert validator_errors(out) == []
    (mine := derivative(out, "desc-mine_notes.txt")).write_text("mine")
    run(tmp_path, QUICK | {"spectra.enabled": False, "steps": ["filter"]})
    kinds = {path.name.split("_", 2)[-1].split(".")[0] for path in mine.parent.iterdir()}
    assert kinds == {
        "desc-mine_notes",
        "desc-preproc_eeg",
        "desc-preproc_channels",
        "desc-preproc_events",
        "desc-qc_metrics",
        "desc-qc_views",
        "desc-traces_views",
        "space-CapTrak_electrodes",
        "coordsystem",
    }


@pytest.mark.parametrize("spoil", [lambda p: p.write_bytes(p.read_bytes()[:20]), Path.unlink])
def test_a_damaged_work_folder_is_recovered_from(tmp_path, spoil):
    write_dataset(tmp_path / "bids", duration_s=70, artifacts=(*ARTIFACTS, *TRANSIENT_ARTIFACTS))
    run(tmp_path, quick := QUICK | {"ica.enabled": True})
    first = digests(tmp_path / "out", "sub-*/eeg/*")
    for pattern in ("*.npz", "*.arrays", "*.pklz", "*.json"):
        paths = list((tmp_path / "work").rglob(pattern))
        assert paths
        for path in paths:
            spoil(path)
        run(tmp_path, quick)
        assert digests(tmp_path / "out", "sub-*/eeg/*") == first


@pytest.mark.parametrize(("evoked", "plugin"), [(True, "Linear"), (False, "MultiProc")])
def test_nested_with_auto_and_relative_paths(tmp_path, monkeypatch, evoked, plugin):
    write_dataset(tmp_path / "bids", evoked=evoked)
    monkeypatch.chdir(tmp_path)
    outer, files = Workflow("outer", base_dir="work"), ports("files", ["path"])
    files.iterables = ("path", [SOURCE])
    outer.connect(
        files,
        "path",
        init_preproc_wf(load_config(overrides=QUICK), output_dir="out"),
        "inputnode.eeg_file",
    )
    outer.config["execution"]["poll_sleep_duration"] = 0.02
    outer.run(plugin, {"n_procs": 2} if plugin == "MultiProc" else None)
    epochs = mne.read_epochs(derivative(tmp_path / "out", "desc-preproc_epo.fif"))
    assert (epochs.info["lowpass"], epochs.tmin < 0) == ((40, True) if evoked else (100, False))
    assert derivative(tmp_path / "out", "desc-evoked_ave.fif").exists() == evoked


def test_stage_workflows_stand_alone(tmp_path):
    write_dataset(tmp_path / "bids")
    config = load_config("erp")
    workflow, load = Workflow("two", base_dir=str(tmp_path)), init_load_wf(config)
    load.inputs.inputnode.eeg_file = str(tmp_path / SOURCE)
    workflow.connect(load, "outputnode.state_file", init_filter_wf(config), "inputnode.state_file")
    nodes = {node.name: node for node in workflow.run()}
    assert type(nodes["band_pass"].interface).__name__ == "Function"
    assert (
        json.loads(Path(nodes["band_pass"].result.outputs.state_file).read_text())["steps"][-1][
            "details"
        ]["lowpass_hz"]
        == 40
    )
    with pytest.raises(SettingsError, match="depend on the recording"):
        init_filter_wf(load_config())


def test_trim_pick_resample_and_spans_keep_time(tmp_path):
    times = np.arange(30 * 500) / 500
    data = 0.01 * noise(19, 30, 500) + 1e-5 * np.exp(-0.5 * ((times - 12.35) / 0.03) ** 2)
    file = brainvision(tmp_path / "bids", data, sfreq=500)
    sidecar(
        file,
        "events.tsv",
        "onset\tduration\ttrial_type\tsample\n2\t0\tgone\t1000\n12\t0\ta\t6000\n20\t0\ta\t10000\n",
    )
    (spans := tmp_path / "spans.tsv").write_text(
        "onset\tduration\ttrial_type\trecording\n20.1\t1\taway\tsub-01\n11\t3\tx\tsub-02\n"
    )
    settings = {
        "trim": {"start": 5, "stop": 25},
        "pick.exclude": ["t3"],
        "resample.sfreq": 200,
        "reference.final": "none",
    }
    run(tmp_path, QUICK | settings | {"marks.file": spans, "marks.enabled": False})
    raw = cleaned_raw(tmp_path)
    assert (raw.info["sfreq"], raw.n_times, raw.ch_names) == (
        200,
        4000,
        [name for name in CLINICAL if name != "T7"],
    )
    events = tsv(derivative(tmp_path / "out", "desc-preproc_events.tsv"))
    assert events[["onset", "trial_type", "sample"]].values.tolist() == [
        [7, "a", 1400],
        [15, "a", 3000],
        [15.1, "BAD_away", 3020],
    ]
    (average,) = mne.read_evokeds(derivative(tmp_path / "out", "desc-evokedA_ave.fif"))
    assert (average.nave, average.get_peak()[1]) == (1, pytest.approx(0.35))
    spans.write_text("onset\tduration\n1\t1\n")
    assert "marks" in run(
        tmp_path, QUICK | settings | {"marks.file": spans, "marks.enabled": False}
    )


@pytest.mark.parametrize("action", ["mark", "drop"])
def test_references_and_what_becomes_of_bad_channels(tmp_path, action):
    data = noise(19, 20)
    data[3] = 0
    brainvision(tmp_path / "bids", data)
    settings = {
        "reference": {"initial": ["O1", "o2"], "final": "none", "drop": True},
        "channels.action": action,
    }
    run(tmp_path, QUICK | settings | {"filter": {"highpass": "none", "lowpass": "none"}}, "rest")
    kept = [k for k in range(17) if k != 3 or action == "mark"]
    np.testing.assert_allclose(
        cleaned_raw(tmp_path).get_data(), (data - data[17:].mean(axis=0))[kept], atol=1e-11
    )
    channels = tsv(derivative(tmp_path / "out", "desc-preproc_channels.tsv"))
    expected_bad = ["F3"] if action == "mark" else []
    assert channels.name[channels.status == "bad"].tolist() == expected_bad
    assert tsv(derivative(tmp_path / "out", "desc-qc_metrics.tsv")).n_bad_channels[0] == 1


def test_a_reference_that_is_no_eeg_is_filtered_like_the_eeg(tmp_path):
    data = noise(3, 20) + 1e-4 * np.sin(2 * np.pi * 80 * np.arange(4000) / 200) + [[0], [0], [0.01]]
    brainvision(tmp_path / "bids", data, ["Cz", "Pz", "EXG1"])
    run(
        tmp_path,
        {"steps": ["filter", "final_reference"], "reference.final": ["exg1"], "filter.highpass": 1},
    )
    expected = mne.filter.filter_data(data[:2] - data[2], 200, 1, 40)
    np.testing.assert_allclose(cleaned_raw(tmp_path).get_data()[:2], expected, atol=2e-9)


def test_steps_run_in_the_order_given(tmp_path):
    write_dataset(tmp_path / "bids")
    steps = [
        "filter",
        "final_reference",
        "ica",
        "resample",
        "bad_channels",
        "marks",
        "trim",
        "interpolate",
        "epochs",
    ]
    run(tmp_path, {"steps": steps, "resample.sfreq": 128, "trim.start": 2})
    done = json.loads(derivative(tmp_path / "out", "desc-preproc_eeg.json").read_text())["Steps"]
    assert [step["name"] for step in done if step["name"] not in ("load", "ica_fit")] == steps[:-1]
    assert cleaned_raw(tmp_path).n_times == 28 * 128
