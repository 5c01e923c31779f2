"""Bands and thresholds that the user can set for the ICA, the method robust and the marks."""

import json

import inprocess
import mne
import numpy as np
import pytest
from mne_icalabel.iclabel import iclabel_label_components
from scipy import signal
from support import CLINICAL, as_raw, noise, said

from eegprep.cleaning.channels import find_bad_channels
from eegprep.cleaning.ica.fit import fit_ica
from eegprep.cleaning.ica.select import select_components
from eegprep.cleaning.marks import mark_artifacts
from eegprep.config import load_config
from eegprep.config.channels import ChannelSettings
from eegprep.config.ica import IcaSettings
from eegprep.config.marks import MarkSettings
from eegprep.errors import RecordingError, SettingsError
from eegprep.report import methods
from eegprep.report.results import Results
from eegprep.simulate import simulate_recording, write_recording


@pytest.fixture(scope="module")
def blinking():
    return simulate_recording(
        13, montage="clinical", duration_s=60, sfreq=250, artifacts=("blinks", "muscle")
    ).raw


@pytest.fixture(scope="module")
def found(blinking):
    return fit_ica(blinking, IcaSettings())[0]


@pytest.mark.filterwarnings("ignore:The provided Raw")
def test_the_fit_has_its_own_band_and_iclabel_keeps_its(blinking):
    settings = IcaSettings(highpass=2, lowpass=30, n_components=0.95, reject_uv=None)
    found, result = fit_ica(blinking, settings)
    fitted = blinking.copy().pick("eeg").filter(2, 30).set_eeg_reference()
    theirs = mne.preprocessing.ICA(0.95, method="picard", random_state=0).fit(fitted)
    assert result.details["fit_band_hz"] == [2, 30]
    assert result.details["components"] == theirs.n_components_ < result.details["rank"]
    sources = found.unmixing @ fitted.get_data()
    np.testing.assert_allclose(sources.std(axis=1), 1, rtol=0.01)
    assert found.evoked.max() == 0  # There are no events.

    ica = found.ica.copy()
    sizes = np.sqrt((ica.get_components() ** 2).mean(axis=0))
    ica.unmixing_matrix_ = sizes[:, None] * ica.unmixing_matrix_
    broadband = blinking.copy().filter(1, 100).set_eeg_reference()
    expected = iclabel_label_components(broadband, ica, backend="onnx")
    np.testing.assert_allclose(found.probabilities, expected, atol=2e-3)


def test_raising_the_users_own_limit_for_the_fit_gets_a_warning(blinking):
    chosen = IcaSettings(reject_uv=5, n_components=3)
    for settings, kind in ((chosen, "warning"), (chosen.chosen({}), "adapted")):
        result = fit_ica(blinking, settings)[1]
        assert "Most seconds exceed ica.reject_uv = 5," in said(result, kind)
        assert result.details["reject_uv"] > 5


def test_a_response_outside_the_fits_band_still_counts_as_evoked():
    rng, onsets = np.random.default_rng(0), np.arange(2, 58, 2)
    sources = rng.laplace(size=(8, 60 * 200)) / 2**0.5
    for onset in onsets:  # A variance of 0.5 * 2**2 in half of the time, beside one of 1.
        sources[0, 200 * onset :][:200] += 2 * np.sin(2 * np.pi * 4 * np.arange(200) / 200)
    raw = as_raw(1e-5 * rng.normal(size=(12, 8)) @ sources, 200)
    found, _ = fit_ica(raw, IcaSettings(highpass=15), events={"tone": onsets})
    assert np.sort(found.evoked)[-2:] == pytest.approx([0, 0.5], abs=0.05)


@pytest.mark.parametrize("z", [0.8, 3.5])
def test_the_eye_detector_equals_mnes_with_the_chosen_channel_and_threshold(blinking, found, z):
    settings = IcaSettings(selector="mne", detectors="eye", eog_channels="F7", eog_z=z)
    components, _ = select_components(blinking, found, settings)
    copy = blinking.copy().filter(1, 100).set_eeg_reference()
    indices, scores = found.ica.copy().find_bads_eog(copy, "F7", threshold=z)
    removed = [k for k, component in enumerate(components) if component.removed_as]
    assert removed == sorted(k for k in indices if abs(scores[k]) >= 0.15)
    assert (len(removed) > 1) == (z < 1)
    np.testing.assert_allclose([c.r_eog for c in components], np.abs(scores), atol=1e-3)


def test_a_planted_source_is_found_through_any_channel_at_the_chosen_threshold(blinking, found):
    pair = [[found.source(blinking, 5)], [found.source(blinking, 9)]]
    others = as_raw(1e-5 * np.vstack(pair), 250, ["AUX", "ECG"], ["misc", "ecg"])
    raw = blinking.copy().pick("eeg").add_channels([others], force_update_info=True)

    def removed(**values):
        settings = IcaSettings(selector="mne", detectors=["eye", "heart"], **values)
        components, _ = select_components(raw, found, settings)
        return {k: c.removed_as for k, c in enumerate(components) if c.removed_as}

    assert removed(eog_channels="AUX").items() >= {5: "eye", 9: "heart"}.items()
    assert "heart" not in removed(ecg_z=4.1).values()


def test_ica_settings_that_cannot_work_are_refused(blinking, found):
    for values, cause in (
        ({"lowpass": 125}, r"no room for ica\.lowpass"),
        ({"n_components": 0.01}, r"One component holds.*ica\.n_components"),
    ):
        with pytest.raises(RecordingError, match=cause):
            fit_ica(blinking, IcaSettings(**values))
    raw = blinking.copy()
    raw.info["bads"] = ["Fp1"]
    for values, cause in (({"eog_z": 5}, "could find nothing"), ({"eog_channels": "Fp1"}, "bad")):
        with pytest.raises(RecordingError, match=cause):
            select_components(raw, found, IcaSettings(selector="mne", **values))
    notes = select_components(blinking, found, IcaSettings(eog_z=2))[1]
    assert "ica.eog_z had no effect" in notes[-1].text


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"ica.n_components": 1.0}, "would be one component"),
        ({"ica.n_components": 1.5}, "neither a whole number"),
        ({"ica.highpass": 100}, "below lowpass"),
        ({"marks.muscle.band": [60, 61]}, "4 Hz wide"),
        ({"marks.p2p": {"floor_uv": 200, "ceiling_uv": 100}}, "cannot exceed"),
        ({"channels.robust.min_correlation": 2}, "min_correlation"),
    ],
)
def test_impossible_values_are_refused(values, cause):
    with pytest.raises(SettingsError, match=cause):
        load_config("rest", overrides=values)


@pytest.fixture(scope="module")
def faulty():
    """Shared EEG, with one fault in each of the first five channels."""
    rng, sos = np.random.default_rng(1), signal.butter(4, 30, fs=200, output="sos")
    sources = signal.sosfilt(sos, noise(3, 40))
    data = np.linspace(0.8, 1.2, 19)[:, None] * sources[0]
    data += np.linspace(0.02, 0.03, 19)[:, None] * noise(19, 40, seed=2)
    data[0] = 1e-8 * rng.uniform(-1, 1, 8000)
    data[1, 2000:2600] = data[1, 2000]
    data[2] *= 8
    data[3] += 2e-6 * np.sin(2 * np.pi * 80 * np.arange(8000) / 200)
    data[4, :1600] += sources[1, :1600] - 0.89 * sources[0, :1600]
    return as_raw(data, 200)


@pytest.mark.parametrize(
    ("row", "reason", "flags", "spares"),
    [
        (0, "flat", {"flat_uv": 0.03}, {"flat_uv": 0.01}),
        (1, "constant", {"constant_s": 2.5}, {"constant_s": 3.5}),
        (2, "deviation", {}, {"deviation_z": 100}),
        (2, "deviation", {"deviation_z": 10}, {"deviation_z": "none"}),
        (3, "hf_noise", {}, {"hf_noise_z": 1e6}),
        (3, "hf_noise", {"hf_noise_z": 10}, {"hf_noise_z": False}),
        (4, "correlation", {"uncorrelated_share": 0.1}, {"uncorrelated_share": 0.25}),
        (4, "correlation", {"min_correlation": 0.9}, {"min_correlation": 0.001}),
    ],
)
def test_each_robust_test_has_its_own_threshold(faulty, row, reason, flags, spares):
    def reasons(tests):
        settings = ChannelSettings(method="robust", confirm=False, correlation=True, robust=tests)
        return find_bad_channels(faulty, settings).reasons.get(CLINICAL[row], [])

    assert reason in reasons(flags)
    assert reason not in reasons(spares)


def test_robust_tests_that_are_off_or_cannot_run_are_reported():
    data = noise(8, 20, 100)
    data[0] = 0
    raw, robust = as_raw(data, 100), {"method": "robust"}
    result = find_bad_channels(raw, ChannelSettings(**robust, robust={"flat_uv": "none"}))
    assert result.reasons == {CLINICAL[0]: ["constant"]}
    both_off = {"flat_uv": "none", "constant_s": "none"}
    result = find_bad_channels(raw, ChannelSettings(**robust, robust=both_off))
    assert not result.reasons and "flat, but counts as good" in said(result, "warning")
    result = find_bad_channels(raw, ChannelSettings(method="kurtosis", robust=both_off))
    assert result.reasons[CLINICAL[0]] == ["flat"] and "had no effect" in said(result, "warning")
    with pytest.raises(RecordingError, match="too little above 50 Hz"):
        find_bad_channels(raw, ChannelSettings(**robust, robust={"hf_noise_z": 4}))


def marked_seconds(data, detector, **rule):
    marks = mark_artifacts(as_raw([data], 200), MarkSettings(**{detector: rule}))
    return [round(span.mean() / 200) for span in marks.by_channel[CLINICAL[0]][detector]]


def test_the_muscle_band_and_its_floor_select_planted_bursts():
    data, times = 0.1 * noise(1, 40)[0], np.arange(200) / 200
    for second, hz, rms_uv in ((10, 30, 20), (20, 70, 20), (30, 70, 40)):
        data[200 * second - 100 :][:200] += 1e-6 * rms_uv * 2**0.5 * np.sin(2 * np.pi * hz * times)
    assert marked_seconds(data, "muscle", band=[20, 40], floor_uv=5) == [10]
    assert marked_seconds(data, "muscle", band=[60, 80], floor_uv=19) == [20, 30]
    assert marked_seconds(data, "muscle", band=[60, 80], floor_uv=21) == [30]
    with pytest.raises(RecordingError, match="nothing above 100 Hz"):
        marked_seconds(data, "muscle", band=[60, 110])


@pytest.mark.parametrize("detector", ["p2p", "slope"])
def test_a_floor_spares_smaller_steps(detector):
    data = 0.1 * noise(1, 40)[0]
    data[2000:] += 50e-6
    data[6000:] -= 200e-6
    assert marked_seconds(data, detector) == [10, 30]
    assert marked_seconds(data, detector, floor_uv=100) == [30]
    settings = MarkSettings(**{detector: {"floor_uv": 100}})
    with pytest.raises(RecordingError, match="unit is in doubt"):
        mark_artifacts(as_raw([data], 200), settings, plausible_scale=False)


def test_the_choices_reach_the_sidecar_and_the_methods(blinking, tmp_path):
    file = write_recording(blinking, tmp_path / "bids", "01", "rest")
    ica = {"highpass": 2, "lowpass": 40, "n_components": 0.99, "selector": "mne"}
    values = {
        "steps": ["trim", "pick", "filter", "bad_channels", "ica", "marks"],
        "trim": {"start": 5, "stop": 50},
        "pick.exclude": "Cz",
        "filter": {"lowpass": 50, "length": 33},
        "channels": {"method": "robust", "robust": {"deviation_z": 7, "hf_noise_z": "none"}},
        "ica": ica | {"detectors": "eye", "eog_channels": "fp2", "eog_z": 2},
        "marks": {"muscle": {"band": [60, 110], "floor_uv": 5}},
        "spectra.enabled": False,
    }
    outputs = inprocess.clean([file], tmp_path / "out", load_config("rest", overrides=values))
    sidecar = json.loads(outputs.path("desc-preproc_eeg.json").read_text())
    details = {step["name"]: step["details"] for step in sidecar["Steps"]}
    assert (sidecar["RecordingDuration"], sidecar["SourceStartTimes"]) == (45, [-5])
    assert sidecar["SoftwareFilters"]["filter"]["lowpass_transition_hz"] == 0.1
    assert details["bad_channels"]["tests"] == ["deviation"]
    assert details["ica_fit"]["variance_held"] >= 0.99
    assert details["ica"]["eog_channels"] == ["Fp2"]
    assert details["marks"]["muscle_band_hz"] == [60, 110]
    text = methods.procedure(Results(outputs))
    for words in (
        "low-pass at 50 Hz (transition 0.1 Hz wide), with half amplitude at 0.45 and 50.05 Hz",
        "a robust z-score of the amplitude beyond 7.",
        "at 2–40 Hz in average reference",
        "held 99% of the variance",
        "eye by Fp2 at z = 2",
        "muscle at 60–110 Hz above 5 µV",
    ):
        assert words in text
