"""Using the workflows from Python, and replacing a step with a function of one's own."""

import mne
import numpy as np
import pytest
from support import derivative, described, examples, tsv, write_dataset

from eegprep.config import load_config
from eegprep.errors import SettingsError
from eegprep.readers.derivative import read_cleaned
from eegprep.report.page import write_report
from eegprep.simulate.dataset import write_demo_dataset
from eegprep.workflows import init_preproc_wf

pytestmark = pytest.mark.long


def test_the_examples_of_the_docs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_demo_dataset(tmp_path / "bids", "oddball")
    names = examples("embedding.md", tmp_path, slice(3))
    stem = "sub-01_task-oddball"
    metrics = tsv(derivative(tmp_path / "derivatives", "desc-qc_metrics.tsv", stem))
    assert names["kept"] == metrics.n_epochs_kept[0] > 0
    channels = tsv(derivative(tmp_path / "swapped", "desc-preproc_channels.tsv", stem))
    assert channels.set_index("name").loc["Cz", ["low_cutoff", "high_cutoff"]].tolist() == [1, 20]
    assert "custom function, butterworth" in write_report(tmp_path / "swapped", "01")[1].read_text()
    channels = tsv(derivative(tmp_path / "filtered", "desc-preproc_channels.tsv", stem))
    assert channels[channels.status == "bad"].name.tolist() == ["Fp1"]

    names = examples("python.md", tmp_path)
    assert len(names["result"].written) == 2 and not names["result"].failed


def clean_with_replaced_steps(tmp_path, steps, **replace):
    """Run these steps, with a function in place of each one named, and return the Raw."""
    config = load_config("rest", overrides={"steps": steps, "spectra.enabled": False})
    workflow = init_preproc_wf(config, tmp_path / "out", replace=replace)
    workflow.inputs.inputnode.eeg_file = str(derivative(tmp_path / "bids", "eeg.vhdr"))
    workflow.base_dir = str(tmp_path / "work")
    workflow.config["execution"]["crashdump_dir"] = str(tmp_path)
    workflow.run()
    return read_cleaned(derivative(tmp_path / "out", "desc-preproc_eeg.vhdr"))[0]


def test_a_swapped_stage_gives_what_the_function_does(tmp_path):
    (simulation,) = write_dataset(tmp_path / "bids", duration_s=10)

    def own_filter(raw: mne.io.BaseRaw):
        return raw.copy().filter(2, 10, method="iir")

    def mark(raw):
        raw.annotations.append(2, 1.5, "bad blink")
        raw.info["bads"] = ["Cz"]

    def zero(raw):
        raw["Cz"] = 0
        raw.info["bads"] = []

    expected = own_filter(simulation.raw)
    expected["Cz"] = 0
    found = clean_with_replaced_steps(
        tmp_path,
        ["filter", "bad_channels", "interpolate"],
        filter=own_filter,
        bad_channels=mark,
        interpolate=zero,
    )
    np.testing.assert_allclose(found.get_data(), expected.get_data(), atol=1e-9)
    assert (found.info["highpass"], found.info["lowpass"]) == (2, 10)
    assert [(a["onset"], a["duration"], a["description"]) for a in found.annotations] == [
        (2, 1.5, "BAD_blink")
    ]
    channels = tsv(derivative(tmp_path / "out", "desc-preproc_channels.tsv"))
    assert channels[channels.interpolated].name.tolist() == ["Cz"]
    steps = described(tmp_path / "out", "desc-preproc_eeg.json")["Steps"]
    assert "filter(2, 10" in steps[1]["settings"]["source"]

    def own_filter(raw):
        raw.filter(3, 10, method="iir")

    assert clean_with_replaced_steps(tmp_path, ["filter"], filter=own_filter).info["highpass"] == 3


def test_what_a_function_may_not_do(tmp_path):
    write_dataset(tmp_path / "bids", duration_s=10)

    def crops(raw):
        raw.crop(1)

    def lacks_import(raw):
        raw.apply_function(np.abs)

    def writes_nan(raw):
        raw[0, :5] = float("nan")

    def changes_samples(raw):
        raw[0] = 1

    for step, function, message in (
        ("filter", crops, "changed the channels, the length"),
        ("filter", lacks_import, "put its imports"),
        ("filter", writes_nan, "not finite"),
        ("marks", changes_samples, "may only mark"),
    ):
        with pytest.raises(Exception, match=message):
            clean_with_replaced_steps(tmp_path, [step], **{step: function})
    for steps, replace, message in (
        (["filter"], {"filter": lambda raw: raw}, "plain def"),
        (["resample"], {"resample": crops}, "cannot be replaced"),
        (["filter"], {"ica": crops}, "the steps are filter"),
    ):
        with pytest.raises(SettingsError, match=message):
            clean_with_replaced_steps(tmp_path, steps, **replace)
