import mne
import numpy as np
import picard
import pytest
from mne_icalabel.iclabel import iclabel_label_components
from support import as_raw, error_db, noise, said

from eegprep.cleaning.ica import picard as ours
from eegprep.cleaning.ica.evoked import without_evoked
from eegprep.cleaning.ica.fit import fit_ica
from eegprep.cleaning.ica.remove import remove_components
from eegprep.cleaning.ica.select import select_components
from eegprep.config.ica import IcaSettings
from eegprep.errors import RecordingError
from eegprep.simulate import simulate_recording


@pytest.fixture(scope="module")
def fitted():
    simulation = simulate_recording(12, duration_s=150, artifacts=("blinks", "saccades", "muscle"))
    return simulation, fit_ica(simulation.raw, IcaSettings())[0]


def cleaned_error(simulation, found, **choices):
    settings, raw = IcaSettings(**choices), simulation.raw.copy()
    components = select_components(raw, found, settings)[0]
    remove_components(raw, found, components, settings.removal == "targeted")
    truth = mne.io.RawArray(simulation.brain.astype(float), raw.info)
    return error_db(*(each.filter(0.5, 40).set_eeg_reference().get_data() for each in (raw, truth)))


def test_the_solver_finds_what_the_library_finds():
    rng = np.random.default_rng(0)
    sources = np.vstack([rng.laplace(size=(5, 20000)), rng.uniform(-1, 1, (3, 20000))])
    mixed = rng.normal(size=(8, 8)) @ sources
    mixed -= mixed.mean(axis=1, keepdims=True)
    white = np.linalg.inv(np.linalg.cholesky(np.cov(mixed, bias=True))) @ mixed
    unmixing, _, converged = ours.picard(white, 1e-3, 200)
    theirs = picard.picard(white, ortho=False, extended=True, random_state=0)[2]
    assert converged
    for reference, least in ((theirs, 0.9999), (sources, 0.998)):
        assert np.abs(np.corrcoef(unmixing @ white, reference)[:8, 8:]).max(axis=1).min() > least
    np.testing.assert_array_equal(ours.picard(white, 1e-3, 200, threads=3)[0], unmixing)


@pytest.mark.parametrize("length", [1024, 1000, 77, 5])
def test_the_solver_s_sums_are_the_plain_ones(length):
    y = (np.random.default_rng(0).normal(size=(length, 3)) * [0.1, 1, 50]).astype(np.float32)
    t, sums = np.tanh(y.astype(float)), ours._sum_moments(np.eye(3, dtype=np.float32), [y], True)
    plain = [np.log(np.cosh(y.astype(float))).sum(axis=0), (1 - t**2).sum(axis=0), t.T @ y]
    expected = np.column_stack([*plain, (1 - t**2).T @ y**2])
    np.testing.assert_allclose(sums, expected, rtol=1e-4, atol=1e-3)


def test_the_mean_responses_that_are_subtracted_are_the_plain_ones():
    data = np.random.default_rng(0).normal(size=(3, 6000)).astype(np.float32)
    onsets = {"a": np.arange(100, 5500, 200), "b": np.arange(150, 5500, 170)}
    calm = np.r_[0:2000, 2300:6000]
    expected = np.full(data.shape, np.nan)
    expected[:, calm] = data[:, calm]
    for of_type in 2 * list(onsets.values()):
        windows = of_type[:, None] + np.arange(-29, 121)
        expected[:, windows] -= np.nanmean(expected[:, windows], axis=1, keepdims=True)
    events = {name: (of_type + 0.7) / 100 for name, of_type in onsets.items()}
    for threads in (1, 3):
        found = without_evoked(data, np.arange(6000) / 100, 100, events, calm, calm[::3], threads)
        np.testing.assert_allclose(found[0], expected[:, calm[::3]], atol=1e-5)
        assert found[1] == 2 * 150 / len(calm)


@pytest.mark.filterwarnings("ignore:The provided Raw")
@pytest.mark.parametrize("sfreq", [128, 250])
def test_labels_equal_those_of_mne_icalabel(sfreq):
    raw = simulate_recording(
        13, montage="clinical", duration_s=60, sfreq=sfreq, artifacts=("blinks", "muscle")
    ).raw
    found = fit_ica(raw, IcaSettings())[0]
    copy = raw.filter(1, 100 if sfreq > 200 else None).set_eeg_reference()
    # EEGLAB, on whose scaling the network was trained, gives each map an RMS of 1.
    ica = found.ica.copy()
    sizes = np.sqrt((ica.get_components() ** 2).mean(axis=0))
    ica.unmixing_matrix_ = sizes[:, None] * ica.unmixing_matrix_
    np.testing.assert_allclose(
        found.probabilities, iclabel_label_components(copy, ica, backend="onnx"), atol=2e-3
    )


def test_whole_removal_equals_mne_with_the_saved_decomposition(fitted, tmp_path):
    simulation, found = fitted
    raw = simulation.raw.copy().filter(1, 40)
    components = select_components(simulation.raw, found, IcaSettings(removal="whole"))[0]
    found.ica.save(tmp_path / "x-ica.fif")
    removed = [k for k, component in enumerate(components) if component.removed_as]
    expected = mne.preprocessing.read_ica(tmp_path / "x-ica.fif").apply(
        raw.copy().set_eeg_reference(), exclude=removed
    )
    remove_components(raw, found, components, targeted=False)
    assert removed
    np.testing.assert_allclose(raw.set_eeg_reference().get_data(), expected.get_data(), atol=2e-7)


def test_targeted_removal_is_truer_than_whole(fitted):
    none, whole, targeted = (
        cleaned_error(*fitted, **c) for c in ({"selector": "none"}, {"removal": "whole"}, {})
    )
    assert targeted < whole - 2 < none - 6


def test_float32_with_offsets_is_cleaned_alike_and_what_went_is_returned(fitted):
    simulation, found = fitted
    exact, rounded = simulation.raw.copy(), simulation.raw.copy()
    offsets = np.linspace(-0.03, 0.03, len(exact.ch_names))[:, None]
    rounded._data = (exact.get_data() + offsets).astype(np.float32)
    artifacts = []
    for raw in (exact, rounded):
        components = select_components(raw, found, IcaSettings())[0]
        patterns, courses = remove_components(raw, found, components, True, blink_remainder=True)
        artifacts.append(patterns @ (courses - courses.mean(axis=1, keepdims=True)))
    assert error_db(*artifacts) < -55
    lost = simulation.raw.get_data(found.channels) - exact.get_data(found.channels)
    assert error_db(lost - lost.mean(axis=1, keepdims=True), artifacts[0]) < -100


def test_the_drift_of_electrodes_is_not_spread_by_an_eye_component(fitted):
    simulation, found = fitted
    components = select_components(simulation.raw, found, IcaSettings(classes=["eye"]))[0]
    slopes = np.random.default_rng(0).normal(size=len(simulation.raw.ch_names))
    drift = np.outer(1e-5 * (slopes - slopes.mean()), simulation.raw.times - 75)
    plain, drifting = simulation.raw.copy(), simulation.raw.copy()
    drifting[:, :] = plain.get_data() + drift
    for raw in (plain, drifting):
        remove_components(raw, found, components, True)
    left = drifting.get_data() - plain.get_data()
    assert np.linalg.norm(left - left.mean(axis=0)) < 1.005 * np.linalg.norm(drift)


def test_the_recording_reference_is_cleaned_too():
    simulation = simulate_recording(14, duration_s=120, artifacts=("blinks",))
    raw = simulation.raw.set_eeg_reference(["Oz"]).filter(1, None)
    truth = (
        mne.io.RawArray(simulation.brain.astype(float), raw.info)
        .set_eeg_reference(["Oz"])
        .filter(1, None)
    )
    found = fit_ica(raw, IcaSettings())[0]
    remove_components(raw, found, select_components(raw, found, IcaSettings())[0], True)
    assert error_db(raw.get_data(), truth.get_data()) < -20
    assert np.abs(raw.get_data("Oz")).max() < 1e-7


@pytest.mark.parametrize(
    ("choices", "kinds"),
    [
        ({"selector": "mne", "classes": ["eye"]}, {"eye"}),
        ({"selector": "union"}, {"eye", "muscle"}),
        ({"classes": ["muscle"]}, {"muscle"}),
        ({"probability": 1.0}, set()),
    ],
)
def test_selectors(fitted, choices, kinds):
    components = select_components(fitted[0].raw, fitted[1], IcaSettings(**choices))[0]
    assert {c.removed_as for c in components} - {None} == kinds
    assert all(c.reason for c in components if c.removed_as)


def test_without_positions_the_ecg_channel_finds_the_heart():
    beats = np.convolve(np.arange(12000) % 170 == 0, np.hanning(9), "same")
    data = noise(10, 60)
    data += 2e-4 * np.outer([*np.linspace(-1, 1, 9), 10], beats)
    raw = as_raw(data, 200, [*"abcdefghi", "ECG"], ["eeg"] * 9 + ["ecg"])
    found = fit_ica(raw, IcaSettings())[0]
    components, notes = select_components(raw, found, IcaSettings())
    (heart,) = (k for k, component in enumerate(components) if component.removed_as == "heart")
    assert abs(np.corrcoef(found.source(raw, heart), beats)[0, 1]) > 0.95
    assert "ICLabel needs electrode positions" in notes[0].text


@pytest.mark.parametrize("method", ["infomax", "fastica"])
def test_other_solvers_find_the_same_blink(fitted, method):
    simulation, found = fitted
    other = fit_ica(simulation.raw, IcaSettings(method=method, n_components=12, max_samples=15000))[
        0
    ]
    blink = found.patterns[:, found.probabilities[:3, 2].argmax()]
    assert np.abs(np.corrcoef(blink, other.patterns.T)[0, 1:]).max() > 0.98


def test_rank_and_warnings():
    rng = np.random.default_rng(0)
    raw = as_raw(rng.normal(size=(19, 12)) @ (1e-5 * rng.laplace(size=(12, 700))), 60)
    result = fit_ica(raw, IcaSettings(max_iter=2))[1]
    assert result.details["components"] == 12
    assert "did not converge" in said(result, "warning")
    assert "too few for a stable fit" in said(result, "warning")
    with pytest.raises(RecordingError, match=r"rank 12.*ica\.n_components"):
        fit_ica(raw, IcaSettings(n_components=15))


def test_few_channels_skip_ica_unless_it_was_asked_for():
    raw = as_raw(noise(4, 30), 200)
    assert fit_ica(raw, IcaSettings())[0] is None
    with pytest.raises(RecordingError, match=r"ica\.enabled"):
        fit_ica(raw, IcaSettings(enabled=True))
