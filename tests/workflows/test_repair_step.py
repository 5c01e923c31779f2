"""Repair as part of a run: its derivatives, its page, its review, and real EEG."""

import json
from pathlib import Path

import mne
import numpy as np
import pytest
from inprocess import clean
from support import error_db, tsv

import eegprep
from eegprep.config import load_config, read_decisions
from eegprep.report.page import write_report
from eegprep.report.results import Results
from eegprep.simulate import simulate_recording, write_recording
from eegprep.simulate.signals import Signals
from eegprep.simulate.transients import transient_artifact
from eegprep.workflows import init_preproc_wf

NAME = "sub-01_task-rest"
STEPS = ["filter", "bad_channels", "repair", "ica", "interpolate", "final_reference", "marks"]
QUICK = {"steps": STEPS, "filter.highpass": 1, "filter.lowpass": 40, "spectra.enabled": False}


def clean_quickly(file, out, overrides=None):
    return clean([file], out, load_config("rest", overrides=QUICK | (overrides or {})))


def cleaned_samples(outputs):
    return mne.io.read_raw(outputs.path("desc-preproc_eeg.vhdr")).get_data()


def filtered_samples(raw):
    """The samples after the band-pass and the average reference alone."""
    return raw.copy().filter(1, 40).set_eeg_reference().get_data()


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Movements throughout, and C3 drowned in noise from 20 to 35 s."""
    folder = tmp_path_factory.mktemp("repair")
    options = {"montage": "clinical", "duration_s": 75, "evoked": 0}
    simulation = simulate_recording(3, artifacts=("blinks", "movement"), **options)
    raw = simulation.raw
    more = transient_artifact("movement", 19, Signals(np.random.default_rng(1), raw.n_times, 256))
    raw[:, :] = raw.get_data() + 1e-6 * more
    noise = 1e-4 * Signals(np.random.default_rng(0), raw.n_times, 256).pink()
    raw["C3", :] = raw.get_data("C3") + noise * (raw.times >= 20) * (raw.times < 35)
    truth = filtered_samples(mne.io.RawArray(simulation.brain.astype(float), raw.info))
    return write_recording(raw, folder / "bids", "01", "rest"), raw, truth


def test_repairs_are_published_and_a_review_undoes_them(study, tmp_path, open_page):
    file, raw, truth = study
    outputs = clean_quickly(
        file, tmp_path, {"connectivity.enabled": True, "connectivity.measures": "coh"}
    )
    results, first = Results(outputs), cleaned_samples(outputs)
    assert error_db(first, truth) < -10 < 0 < error_db(filtered_samples(raw), truth)
    assert results.status == "done" and results.metrics["n_bad_channels"] == 0
    assert results.metrics["artifact_after_db"] < -10 < 0 < results.metrics["artifact_before_db"]
    assert results.step("repair")["recovered"] == ["C3"]
    assert any(note.text.startswith("C3 was estimated") for note in results.notes)
    repairs = tsv(outputs.path("desc-repair_events.tsv"))
    fault = repairs.query("channels == 'C3' and duration > 10").iloc[0]
    assert fault.trial_type == "electrode" and 17 < fault.onset <= 20
    components = results.sidecar("desc-ica_components.json")["Decomposition"]

    page = open_page(write_report(tmp_path, "01")[0])
    page.wait_for_selector("canvas[data-ready]")
    assert "multichannel Wiener filter" in page.content() and "electrode fault" in page.content()
    page.get_by_label("Start of the view").fill("25")
    page.get_by_label("Repair of electrode C3").click()
    assert page.locator("#pending").inner_text() == "1 change"
    with page.expect_download() as download:
        page.get_by_role("button", name="Save decisions").click()
    download.value.save_as(tmp_path / "decisions.json")
    decisions = read_decisions(tmp_path)[NAME]
    assert decisions["repairs"]["undo"][0] == pytest.approx([fault.onset, fault.duration], abs=1e-3)

    outputs = clean_quickly(file, tmp_path, {"decisions": decisions})
    results, second = Results(outputs), cleaned_samples(outputs)
    inside, row = slice(22 * 256, 33 * 256), raw.ch_names.index("C3")
    assert error_db(second[row, inside], filtered_samples(raw)[row, inside]) < -20
    np.testing.assert_allclose(second[:, 45 * 256 :], first[:, 45 * 256 :], atol=1e-9)
    assert results.sidecar("desc-ica_components.json")["Decomposition"] == components
    assert any(reason.startswith("C3 was flagged as bad") for reason in results.reasons)
    assert (
        tsv(outputs.path("desc-repair_events.tsv")).set_index("onset").undone[[fault.onset]].all()
    )

    page = open_page(write_report(tmp_path, "01")[0])
    page.wait_for_selector("canvas[data-ready]")
    page.get_by_label("Start of the view").fill("25")
    assert not page.get_by_label("Repair of electrode C3").is_checked()
    page.get_by_label("Repair of electrode C3").click()
    with page.expect_download() as download:
        page.get_by_role("button", name="Save decisions").click()
    assert json.loads(Path(download.value.path()).read_text())["recordings"][NAME] == {}


def test_without_repair_the_verdict_says_what_is_left(study, tmp_path):
    outputs = clean_quickly(study[0], tmp_path, {"repair.enabled": False, "ica.enabled": False})
    results = Results(outputs)
    assert error_db(cleaned_samples(outputs), study[2]) > 0
    assert any(reason.startswith("The artifact left") for reason in results.reasons)
    assert [row["name"] for row in results.bad_channels] == ["C3"]
    assert not outputs.path("desc-repair_events.tsv").exists()


def own_filter(raw):
    raw.filter(1, 40)


def test_the_place_and_the_maker_of_the_filter_do_not_matter(study, tmp_path):
    found = []
    for k, (steps, replace) in enumerate(
        [
            (["filter", "repair"], {}),
            (["repair", "filter"], {}),
            (["filter", "repair"], {"filter": own_filter}),
        ]
    ):
        config = load_config("rest", overrides=QUICK | {"steps": steps})
        workflow = init_preproc_wf(config, tmp_path / str(k), replace=replace)
        workflow.base_dir, workflow.inputs.inputnode.eeg_file = tmp_path / f"w{k}", str(study[0])
        workflow.run()
        found.append(
            mne.io.read_raw(next(tmp_path.glob(f"{k}/*/eeg/*preproc_eeg.vhdr"))).get_data()
        )
    assert max(error_db(found[0], other) for other in found[1:]) < -60


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "max_error_db"),
    [
        ("none", -30),
        ("eyes", -14),
        ("muscle", -12),
        ("electrodes", -13),
        ("movement", -13),
        ("all", -5),
    ],
)
def test_real_eeg_with_another_person_s_artifacts(
    real_data, monkeypatch, tmp_path, kind, max_error_db
):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    from mixing import artifacts, motor, resting, with_added

    errors, inner = [], slice(1250, -1250)
    for person, donor in ((0, motor(1, "fist_run-1")), (9, motor(2, "eyesopen"))):
        base, folder = resting(person), tmp_path / str(person)
        raw = with_added(base, artifacts(kind, base, donor, 1))
        outputs = clean_quickly(write_recording(raw, folder / "bids", "01", "rest"), folder / "out")
        errors.append(
            error_db(cleaned_samples(outputs)[:, inner], filtered_samples(base)[:, inner])
        )
    assert np.mean(errors) < max_error_db


def test_the_fault_of_a_recovered_channel_does_not_count_as_lost_alpha():
    simulation = simulate_recording(2, duration_s=150, evoked=2.0)
    assert simulation.broken["O2"] == "intermittent"
    result = eegprep.clean(simulation.raw)
    assert "O2" not in result.bad_channels
    assert result.quality["alpha_kept"] == pytest.approx(1, abs=0.05)
