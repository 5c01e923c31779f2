"""One cleaned study in each format, read back by other libraries; and the care taken of files."""

import json
import shutil
from types import SimpleNamespace

import edfio
import h5py
import mne
import numpy as np
import pytest
from inprocess import clean
from pymatreader import read_mat
from scipy import signal
from support import command, derivative, described, digests, tsv

from eegprep.cli.export import export_parser, run_export
from eegprep.config import load_config
from eegprep.dataset.description import describe_dataset
from eegprep.engine.exporting import ExportOptions, export_recordings
from eegprep.errors import DatasetError, SelectionError, SettingsError
from eegprep.exporting.formats import all_formats
from eegprep.simulate import simulate_recording, write_recording

NAME, SFREQ, RUN_S = "sub-01_task-odd", 128, 30.25


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Two joined runs, cleaned, with an interpolated channel and Cz as the reference."""
    root, files = tmp_path_factory.mktemp("export"), []
    raw = simulate_recording(1, montage="clinical", duration_s=2 * RUN_S, sfreq=SFREQ).raw
    raw.info["bads"] = ["C4"]
    raw.annotations.append(12.0, 1.5, "BAD_cough")
    for run in (1, 2):
        part = raw.copy().crop((run - 1) * RUN_S, run * RUN_S - 1 / SFREQ)
        files.append(write_recording(part, root / "bids", "01", "odd", run=str(run)))
        path = files[-1].with_name(f"{NAME}_run-{run}_events.tsv")
        events = tsv(path)
        events["type"], events["2nd word"] = "go", "żółć"
        events.to_csv(path, sep="\t", index=False, na_rep="n/a")
    settings = {
        "input.concat_runs": True,
        "reference.final": ["Cz"],
        "spectra.enabled": True,
        "epochs.reject_p2p_uv": 250,
        "erp.differences": ["target:standard"],
    }
    out = root / "out"
    clean(files, out, load_config("erp", None, settings))
    shutil.rmtree(out / "work")
    describe_dataset(out, root / "bids")
    cleaned = mne.io.read_raw(derivative(out, "desc-preproc_eeg.vhdr"), preload=True)
    events = tsv(derivative(out, "desc-preproc_events.tsv"))
    places = tsv(derivative(out, "space-CapTrak_electrodes.tsv")).set_index("name")
    return SimpleNamespace(root=root, out=out, cleaned=cleaned, events=events, places=places)


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    monkeypatch.setattr("eegprep.exporting.samples.VALUES_PER_BLOCK", 20_000)


def export(out, folder, to, **options):
    (outcome,) = export_recordings(ExportOptions(out, folder, to, **options))
    return outcome


def samples_of(raw):
    return np.round(raw.annotations.onset * SFREQ).tolist()


def test_the_command_writes_fif_and_leaves_the_derivatives_alone(study, tmp_path):
    before = digests(study.out)
    options = ("--to", "fif", "--participant-label", "sub-01")
    done = command("export", study.out, "group", *options, cwd=tmp_path)  # It is named as a level.
    assert done.returncode == 0 and f"{NAME}: 1 file" in done.stdout, done.stdout + done.stderr
    assert digests(study.out) == before
    raw = mne.io.read_raw_fif(tmp_path / "group" / f"{NAME}_raw.fif")
    np.testing.assert_allclose(raw.get_data(), study.cleaned.get_data(), rtol=1e-6)
    types = tsv(derivative(study.out, "desc-preproc_channels.tsv")).type.str.lower()
    assert raw.get_channel_types() == types.tolist() and raw.info["lowpass"] == 40
    np.testing.assert_allclose(
        raw.get_montage().get_positions()["ch_pos"]["F7"], study.places.loc["F7"], atol=1e-7
    )
    found = zip(samples_of(raw), raw.annotations.description, strict=True)
    assert sorted(found) == sorted(
        zip(study.events["sample"], study.events.trial_type, strict=True)
    )
    assert {"BAD_cough", "BAD_boundary"} <= set(raw.annotations.description)
    target = next(each for each in raw.annotations if each["description"] == "target")
    assert target["extras"]["2nd word"] == "żółć" and isinstance(target["extras"]["sample"], int)


def test_eeglab_has_samples_places_events_and_breaks(study, tmp_path):
    outcome = export(study.out, tmp_path, "eeglab")
    assert any("marked as bad" in note.text for note in outcome.notes)
    raw = mne.io.read_raw_eeglab(tmp_path / f"{NAME}.set", montage_units="mm")
    np.testing.assert_allclose(raw.get_data(), study.cleaned.get_data(), rtol=1e-6)
    assert raw.ch_names == study.cleaned.ch_names and raw.info["sfreq"] == SFREQ
    places = np.array(
        [raw.info["chs"][raw.ch_names.index(n)]["loc"][:3] for n in study.places.index]
    )
    shifts = places - study.places.to_numpy()
    assert np.ptp(shifts, axis=0).max() < 1e-6 and np.linalg.norm(places, axis=1).std() < 0.006
    targets = raw.annotations.onset[raw.annotations.description == "target"] * SFREQ
    assert (
        targets.round(3).tolist() == study.events.query("trial_type == 'target'")["sample"].tolist()
    )

    eeg = read_mat(tmp_path / f"{NAME}.set")["EEG"]
    event, chanlocs = eeg["event"], eeg["chanlocs"]
    assert event["latency"][event["type"].index("boundary")] == RUN_S * SFREQ + 0.5
    assert event["duration"][event["type"].index("BAD_cough")] == 1.5 * SFREQ
    target = event["type"].index("target")
    assert (event["type_1"][target], event["x2nd_word"][target]) == ("go", "żółć")
    theta = dict(zip(chanlocs["labels"], chanlocs["theta"], strict=True))
    assert abs(theta["Fz"]) < 3 and 70 < theta["T8"] < 100 and -100 < theta["T7"] < -70
    radius = dict(zip(chanlocs["labels"], chanlocs["radius"], strict=True))
    assert radius["Cz"] < 0.05 and 0.45 < radius["T8"] < 0.6  # The head's outline is at 0.5.
    assert chanlocs["status"][chanlocs["labels"].index("C4")] == "interpolated"

    theirs = mne.io.read_epochs_eeglab(tmp_path / f"{NAME}_epochs.set", montage_units="mm")
    ours = mne.read_epochs(derivative(study.out, "desc-preproc_epo.fif"))
    np.testing.assert_allclose(theirs["target"].get_data(), ours["target"].get_data(), atol=1e-10)
    np.testing.assert_allclose(theirs.times, ours.times)
    latencies = read_mat(tmp_path / f"{NAME}_epochs.set")["EEG"]["event"]["latency"]
    assert not ours.times[(np.array(latencies, int) - 1) % len(ours.times)].any()


def test_eeglabs_ica_has_the_fitted_sources_and_rebuilds_the_cleaned_data(study, tmp_path):
    export(study.out, tmp_path, "eeglab")
    eeg = read_mat(tmp_path / f"{NAME}.set")["EEG"]
    picks = eeg["icachansind"].astype(int) - 1
    data_uv = 1e6 * study.cleaned.get_data(picks)
    activations = eeg["icaweights"] @ eeg["icasphere"] @ data_uv
    # With the interpolated channel, and against Cz: neither was in the fit.
    assert "C4" in np.array(study.cleaned.ch_names)[picks]
    np.testing.assert_allclose(eeg["icawinv"] @ activations, data_uv, atol=1e-3)
    np.testing.assert_allclose(np.linalg.pinv(eeg["icaweights"]), eeg["icawinv"], atol=1e-4)

    fit = mne.preprocessing.read_ica(derivative(study.out, "desc-preproc_ica.fif"))
    assert "C4" not in fit.ch_names and fit.exclude
    as_fitted = study.cleaned.copy().pick(fit.ch_names).set_eeg_reference()
    numbers = eeg["etc"]["eegprep_component"].astype(int)
    sources = fit.get_sources(as_fitted).get_data()[numbers]
    assert np.diag(np.corrcoef(sources, activations), len(numbers)).min() > 0.99999
    assert eeg["reject"]["gcompreject"].tolist() == [k in fit.exclude for k in numbers]
    table = tsv(derivative(study.out, "desc-ica_components.tsv"))
    labels = eeg["etc"]["ic_classification"]["ICLabel"]
    eye = labels["classifications"][:, labels["classes"].index("Eye")]
    np.testing.assert_allclose(eye, table.p_eye[numbers])
    assert mne.preprocessing.read_ica_eeglab(tmp_path / f"{NAME}.set").n_components_ == len(numbers)


def test_edf_is_within_half_a_stated_step_and_marks_its_padding(study, tmp_path):
    export(study.out, tmp_path, "edf")
    edf, table = edfio.read_edf(tmp_path / f"{NAME}.edf"), tsv(tmp_path / f"{NAME}_edf.tsv")
    truth_uv, n_times = 1e6 * study.cleaned.get_data(), study.cleaned.n_times
    assert list(edf.labels) == table.label.tolist() and edf.labels[0] == "EEG Fp1"
    for each, truth, step in zip(edf.signals, truth_uv, table.step, strict=True):
        assert np.abs(each.data[:n_times] - truth).max() <= 0.5001 * step
        assert step <= max(1.001 * np.ptp(truth) / 65535, 1e-9)
    assert edf.duration == 61 and edf.signals[0].prefiltering == "HP:0.1Hz LP:40Hz"
    assert edf.annotations[-1] == (2 * RUN_S, 0.5, "BAD_ACQ_SKIP")
    raw = mne.io.read_raw_edf(tmp_path / f"{NAME}.edf", infer_types=True)
    assert raw.ch_names == study.cleaned.ch_names
    assert samples_of(raw)[:-1] == study.events["sample"].tolist()
    np.testing.assert_allclose(1e6 * raw.get_data()[:, :n_times], truth_uv, atol=table.step.max())


def test_brainage_has_the_spectra_in_volts(study, tmp_path):
    export(study.out, tmp_path, "brainage")
    with h5py.File(tmp_path / f"{NAME}_psd.hdf5") as file:
        names, hz, psd = list(file["ch_names"].asstr()), file["freqs"][:], file["psd"][:]
    table = tsv(derivative(study.out, "desc-welch_psd.tsv"))
    np.testing.assert_allclose(psd, table[names].T, rtol=1e-9)
    own_hz, own = signal.welch(study.cleaned.get_data("O1")[0], SFREQ, nperseg=2 * SFREQ)
    alpha, own_alpha = (hz >= 8) & (hz <= 13), (own_hz >= 8) & (own_hz <= 13)
    assert psd[names.index("O1"), alpha].sum() == pytest.approx(own[own_alpha].sum(), rel=0.2)


def test_sidecars_have_ffrpreps_keys(study):
    epochs = mne.read_epochs(derivative(study.out, "desc-preproc_epo.fif"))
    n_events = study.events.trial_type.isin(["standard", "target"]).sum()
    shared = {"SamplingFrequency": SFREQ, "TaskName": "odd", "ConcatenatedRuns": ["1", "2"]}
    expected = shared | {
        "EpochCount": len(epochs),
        "EpochCountTotal": n_events,
        "EpochCountRejected": n_events - len(epochs),
        "RejectionThresholds": {"eeg": 250e-6},
        "Filtering": {"HighpassFilterFrequency": 0.1, "LowpassFilterFrequency": 40},
        "EpochTmin": -26 / SFREQ,
        "EpochTmax": 102 / SFREQ,
        "Channels": study.cleaned.ch_names,
    }
    sidecar = described(study.out, "desc-preproc_epo.json")
    assert {key: sidecar[key] for key in expected} == expected and len(epochs) < n_events
    ending = "desc-evokedDiffTargetVsStandard_ave"
    expected = shared | {"DifferenceOf": ["target", "standard"], "AnalysisType": "evoked"}
    expected |= {"Tmin": -26 / SFREQ, "Tmax": 102 / SFREQ}
    expected["Channels"] = mne.read_evokeds(derivative(study.out, f"{ending}.fif"))[0].ch_names
    sidecar = described(study.out, f"{ending}.json")
    assert {key: sidecar[key] for key in expected} == expected
    assert "DifferenceOf" not in described(study.out, "desc-evokedTarget_ave.json")


def test_only_its_own_unchanged_files_are_replaced_or_removed(study, tmp_path):
    out, folder = shutil.copytree(study.out, tmp_path / "out"), tmp_path / "to"
    assert (
        export(out, folder, "eeglab").status == export(out, folder, "eeglab").status == "exported"
    )
    assert export(out, folder, "fif").status == export(out, folder, "svarog").status == "exported"
    edited = folder / f"{NAME}.set"
    edited.write_text("saved in EEGLAB")
    before = digests(folder)
    refused = export(out, folder, "eeglab")
    assert refused.status == "failed" and edited.name in refused.reason
    other = shutil.copytree(out, tmp_path / "other")
    samples = derivative(other, "desc-preproc_eeg.eeg")
    samples.write_bytes(bytes(samples.stat().st_size))
    assert export(other, folder, "fif").status == "failed"  # Other derivatives, the same names.
    assert digests(folder) == before

    (out / "sub-01" / "log" / NAME / "epochs.json").unlink()
    (folder / f"{NAME}_epochs.set").write_text("saved in EEGLAB")
    outcome = export(out, folder, "eeglab", overwrite=True)
    assert edited.read_bytes().startswith(b"MATLAB")
    assert [path.suffix for path in folder.glob("*epochs*")] == [".set"]
    assert "out of date, but was changed" in outcome.notes[-1].text


def test_a_failure_halfway_leaves_the_last_export_whole(study, tmp_path, monkeypatch):
    export(study.out, tmp_path, "eeglab")
    before = digests(tmp_path)
    monkeypatch.setattr("eegprep.exporting.eeglab.savemat", lambda *_, **__: 1 / 0)
    outcome = export(study.out, tmp_path, "eeglab")
    assert outcome.status == "failed" and "earlier export" in outcome.notes[0].text
    assert digests(tmp_path) == before and not list(tmp_path.glob(".partial*"))


@pytest.mark.parametrize(
    ("damage", "status", "words"),
    [
        ("cut", "failed", "samples"),
        ("delete", "failed", "are missing"),
        ("failure", "failed", "last run failed"),
        ("skipped", "skipped", "Excluded in review"),
    ],
)
def test_damaged_or_withdrawn_derivatives_are_not_exported(study, tmp_path, damage, status, words):
    out = shutil.copytree(study.out, tmp_path / "out")
    samples = derivative(out, "desc-preproc_eeg.eeg")
    if damage == "cut":
        samples.write_bytes(samples.read_bytes()[: 400 * len(study.cleaned.ch_names)])
    elif damage == "delete":
        derivative(out, "desc-preproc_events.tsv").unlink()
    else:
        record = {"Files": [], "Complete": True, "Messages": ["x"], "Reason": "Excluded in review."}
        (out / "sub-01" / "log" / NAME / f"{damage}.json").write_text(json.dumps(record))
    outcome = export(out, tmp_path / "to", "fif")
    assert outcome.status == status and words in outcome.reason
    assert not digests(tmp_path / "to")


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ("out to --to eglab", SettingsError, "Did you mean 'eeglab'"),
        ("out out/sets --to fif", SettingsError, "never changes"),
        ("out bids/sets --to fif", SettingsError, "never written to"),
        ("bids to --to fif", DatasetError, "no derivatives of eegprep"),
        ("out to --to fif --participant-label 02", SelectionError, "participant 02"),
        ("out to --to fif --task rest", SelectionError, "task-rest"),
        ("out to --to connectivis", SelectionError, "what --to connectivis needs"),
        ("out to --to fpvs-toolbox", SelectionError, "what --to fpvs-toolbox needs"),
    ],
)
def test_refusals(study, monkeypatch, arguments, error, words):
    monkeypatch.chdir(study.root)
    before = digests(study.root)
    with pytest.raises(error, match=words):
        run_export(export_parser().parse(arguments.split()))
    assert digests(study.root) == before


def test_the_help_names_every_format():
    (option,) = (action for action in export_parser().actions if action.dest == "to")
    assert set(all_formats()) <= set(option.help.split('"')[1::2])
