"""The repair of artifacts that come and go, against simulations whose artifacts are known."""

from functools import cache

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import error_db, said

from eegprep import intervals
from eegprep.cleaning.leftover import PowerBySecond, artifact_db, still_disturbed
from eegprep.cleaning.repair import artifact as assembling
from eegprep.cleaning.repair import bands, picked, wiener
from eegprep.cleaning.repair import spans as sizing
from eegprep.cleaning.repair.artifact import fade_gain
from eegprep.cleaning.repair.bands import Bands
from eegprep.cleaning.repair.find import find_repairs
from eegprep.cleaning.repair.picked import PickedSamples
from eegprep.config.repair import RepairSettings
from eegprep.errors import RecordingError
from eegprep.simulate import simulate_recording
from eegprep.simulate.head import Head, unit_vectors
from eegprep.simulate.signals import Signals
from eegprep.simulate.transients import TRANSIENT_ARTIFACTS, transient_artifact

SFREQ = 256


@cache
def _calm(montage):
    return simulate_recording(7, montage=montage, duration_s=90, artifacts=(), evoked=0).raw


def calm(montage="clinical"):
    return _calm(montage).copy()


def signals(raw, seed=1):
    return Signals(np.random.default_rng(seed), raw.n_times, raw.info["sfreq"])


def plus(raw, added_uv):
    return mne.io.RawArray(raw.get_data() + 1e-6 * added_uv, raw.info)


def disturbed(raw, *kinds):
    return plus(raw, sum(transient_artifact(k, len(raw.ch_names), signals(raw)) for k in kinds))


def repaired(raw, **options):
    found, data = find_repairs(raw, RepairSettings(), **options), raw.get_data()
    if found.artifact is not None:
        data[[raw.ch_names.index(name) for name in found.channels]] -= found.artifact
    return data, found


def band(data, low=1.0, sfreq=SFREQ):
    return mne.filter.filter_data(data - data.mean(axis=0), sfreq, low, 40.0)


@pytest.mark.parametrize("sfreq", [64, 100, 250, 1000])
def test_the_bands_hold_a_sine_s_power_and_add_up_to_it(sfreq):
    times = np.arange(40 * sfreq) / sfreq
    rows = [1e-5 * np.sin(2 * np.pi * hz * times) for hz in (3, 7, 20, 26)]
    split = Bands(
        PickedSamples(np.array(rows), range(4), len(times)), sfreq, np.array([[0, len(times)]])
    )
    power = sum(each.frame_power(160) for each in split.bands)[:, 20:-20]
    np.testing.assert_allclose(power, 50, rtol=0.02)
    inner = np.s_[:, 8 * sfreq : -8 * sfreq]
    np.testing.assert_allclose(split.synthesise(range(4))[inner], np.array(rows)[inner], atol=5e-8)


@pytest.mark.parametrize("montage", ["clinical", "biosemi64"])
@pytest.mark.parametrize(
    ("kind", "name"), [("bursts", "muscle"), ("contact", "electrode"), ("movement", "movement")]
)
def test_each_artifact_is_named_and_mostly_goes(montage, kind, name):
    truth = calm(montage)
    raw = plus(truth, 2 * transient_artifact(kind, len(truth.ch_names), signals(truth)))
    data, found = repaired(raw)
    before, after = (
        error_db(band(each), band(truth.get_data())) for each in (raw.get_data(), data)
    )
    assert after < before - 9
    seconds = {
        r.kind: sum(o.duration for o in found.repairs if o.kind == r.kind) for r in found.repairs
    }
    assert max(seconds, key=seconds.get) == name
    listed = np.round([(r.onset * SFREQ, (r.onset + r.duration) * SFREQ) for r in found.repairs])
    assert not found.artifact[:, ~intervals.to_mask(listed, raw.n_times)].any()


def test_a_failing_electrode_is_repaired_alone_and_its_size_is_told():
    truth = calm()
    fault = np.zeros((19, truth.n_times))
    fault[8, 30 * SFREQ : 45 * SFREQ] = 100 * np.sin(2 * np.pi * 3 * truth.times[: 15 * SFREQ])
    data, found = repaired(plus(truth, fault))
    (repair,) = found.repairs
    assert (repair.kind, repair.channels) == ("electrode", ("C3",))
    assert 27 < repair.onset <= 30 and 45 <= repair.onset + repair.duration < 48
    assert repair.size_uv**2 * repair.duration == pytest.approx(100**2 / 2 * 15, rel=0.05)
    # In the recorded reference too, the other channels stay.
    np.testing.assert_array_equal(np.delete(data, 8, 0), np.delete(truth.get_data(), 8, 0))


@pytest.mark.parametrize("level_uv", [0, 3000])
def test_a_channel_that_is_flat_for_a_while_gets_its_signal_back(level_uv):
    truth, raw, lost = calm("biosemi32"), calm("biosemi32"), slice(40 * SFREQ, 50 * SFREQ)
    row, inner = raw.ch_names.index("Pz"), slice(42 * SFREQ, 48 * SFREQ)
    raw[row, lost] = 1e-6 * level_uv
    data, _ = repaired(raw)
    assert error_db(band(data)[row, inner], band(truth.get_data())[row, inner]) < -6
    assert abs(data[row, inner].mean()) < 1e-6 * max(20, 0.1 * level_uv)


@pytest.mark.parametrize(
    ("montage", "artifacts"), [("clinical", []), ("biosemi64", ["contact", "movement"])]
)
def test_large_rare_brain_events_stay(montage, artifacts):
    raw, head = calm(montage), Head(montage, SFREQ)
    draw = signals(raw)
    spindle = draw.bumps(2, (50, 1, 0.3)) * np.sin(2 * np.pi * 13 * draw.times[: 2 * SFREQ])
    beta = draw.bumps(2, (30, 1, 0.3)) * np.sin(2 * np.pi * 21 * draw.times[: 2 * SFREQ])
    spike, slow = draw.bumps(1, (-200, 0.3, 0.012), (90, 0.45, 0.06)), draw.bumps(2, (150, 1, 0.15))
    sites = unit_vectors(np.array([[-1, 0, 0.4], [0, -0.3, 1], [0, 0.6, 1], [0.7, 0, 1]]))
    patterns = head.brain_patterns(0.65 * sites, sites).T
    raw = disturbed(raw, *artifacts)
    plain = repaired(raw)[0]
    for pattern, wave in zip(patterns, (spike, spindle, slow, beta), strict=True):
        added = np.outer(pattern / abs(pattern).max(), draw.pulses(draw.onsets(9, 4), wave))
        found, true = band(repaired(plus(raw, added))[0] - plain), band(1e-6 * added)
        assert (found * true).sum() / (true**2).sum() == pytest.approx(1, abs=0.07)


def test_calm_data_and_blinks_are_left_as_they_are():
    for artifacts in ((), ("blinks", "saccades", "drift")):
        raw = simulate_recording(8, duration_s=60, artifacts=artifacts).raw
        found = find_repairs(raw, RepairSettings())
        assert found.details and found.artifact is None


def test_neither_reference_nor_unit_nor_threads_change_the_result():
    raw = disturbed(calm(), *TRANSIENT_ARTIFACTS)
    expected = repaired(raw)[0]
    np.testing.assert_array_equal(repaired(raw, threads=2)[0], expected)
    scaled = mne.io.RawArray(1000 * raw.get_data(), raw.info)
    assert error_db(band(repaired(scaled)[0]) / 1000, band(expected)) < -50
    for reference in ("average", ["Cz"]):
        other = repaired(raw.copy().set_eeg_reference(reference))[0]
        assert error_db(band(other), band(expected)) < -30


def test_neither_the_size_of_the_blocks_nor_float32_with_offsets_changes_the_result(monkeypatch):
    raw = plus(disturbed(calm(), *TRANSIENT_ARTIFACTS), np.linspace(-3e4, 3e4, 19)[:, None])
    raw.info["bads"] = ["Cz"]
    stored = raw.get_data().astype(np.float32)
    with monkeypatch.context() as whole:
        for module, name in (
            (picked, "BLOCK_SAMPLES"),
            (assembling, "BLOCK_SAMPLES"),
            (sizing, "_FRAMES_AT_ONCE"),
            (wiener, "_MIN_BATCH_WINDOWS"),
            (wiener, "_MAX_BATCH_WINDOWS"),
        ):
            whole.setattr(module, name, 10**6)
        expected = repaired(mne.io.RawArray(stored.astype(float), raw.info), suspects=["Cz"])[1]
    monkeypatch.setattr(wiener, "_MAX_BATCH_WINDOWS", 2)
    monkeypatch.setattr(bands, "_MAX_SAMPLES_AT_ONCE", 0)
    header = mne.io.RawArray(np.zeros(stored.shape), raw.info)
    found = find_repairs(header, RepairSettings(), ["Cz"], samples=stored)
    assert found.channels == expected.channels and len(found.repairs) == len(expected.repairs)
    assert error_db(found.artifact, expected.artifact) < -60


def test_the_median_of_five_is_numpy_s():
    rows = np.random.default_rng(0).integers(0, 9, (5, 2000))
    np.testing.assert_array_equal(sizing._median_of_five(*rows), np.median(rows, axis=0))


@pytest.mark.parametrize("reference", ["average", ["Cz"], ["P7", "P8"]])
def test_the_rank_stays(reference):
    raw = disturbed(calm(), *TRANSIENT_ARTIFACTS).set_eeg_reference(reference)
    raw.info["bads"] = ["F3"]
    data, found = repaired(raw.interpolate_bads())
    before, after = (np.linalg.matrix_rank(each, rtol=1e-5) for each in (raw.get_data(), data))
    assert found.repairs and after == before < 19


def test_only_a_bad_channel_that_is_mostly_sound_is_taken_back():
    truth = calm("biosemi32")
    draw, noise = signals(truth), np.zeros((32, truth.n_times))
    noise[4, : 20 * SFREQ], noise[20] = 100 * draw.pink()[: 20 * SFREQ], 100 * draw.pink()
    raw = plus(truth, noise)
    raw.info["bads"] = suspects = [raw.ch_names[4], raw.ch_names[20]]
    data, found = repaired(raw, suspects=suspects)
    assert found.recovered == suspects[:1] and suspects[1] not in found.channels
    np.testing.assert_array_equal(data[4, 25 * SFREQ :], truth.get_data()[4, 25 * SFREQ :])
    # The electrode's drift goes too, which a high-pass of 0.1 Hz would keep.
    assert error_db(*(band(np.delete(d, 20, 0), 0.1)[4] for d in (data, truth.get_data()))) < -3


@pytest.mark.parametrize(
    "fault_uv",
    [
        lambda draw: 3000.0 * (draw.times > 40),
        lambda draw: -187_000.0 * (draw.times > 60),
        lambda draw: (
            15 * np.sin(2 * np.pi * 30 * draw.times) + 100 * draw.pink() * (draw.times < 9)
        ),
        lambda draw: 50 * draw.noise(lambda hz: 1.0 * (hz > 0.1) * (hz < 0.5)),
    ],
    ids=["shift", "rail", "hum", "sweat"],
)
def test_a_channel_whose_fault_outlasts_its_repair_stays_bad(fault_uv):
    raw = calm()
    raw = plus(raw, np.outer(np.arange(19) == 9, fault_uv(signals(raw))))
    raw.info["bads"] = ["Cz"]
    found = repaired(raw, suspects=["Cz"])[1]
    assert found.details and found.recovered == [] and "Cz" not in found.channels


def test_a_large_lasting_shift_of_a_good_channel_is_marked():
    raw = calm()
    found = repaired(plus(raw, np.outer(np.arange(19) == 9, 3000.0 * (raw.times > 40))))[1]
    ((start, stop),) = found.unsafe / SFREQ
    assert 30 < start < 40 < stop < 50


def test_an_artifact_in_every_direction_is_marked():
    truth = calm()
    added = np.zeros((19, truth.n_times))
    added[:, 40 * SFREQ : 44 * SFREQ] = 300 * np.random.default_rng(0).normal(size=(19, 4 * SFREQ))
    ((start, stop),) = repaired(plus(truth, added))[1].unsafe / SFREQ
    assert 37 < start <= 40 and 44 <= stop < 47


def test_an_overload_is_marked_and_not_spread():
    truth = calm()
    added = np.zeros((19, truth.n_times))
    added[:, 40 * SFREQ : 42 * SFREQ] = np.outer(np.linspace(-1e5, 1e5, 19), np.hanning(2 * SFREQ))
    added *= np.random.default_rng(0).laplace(size=(19, 1))
    found = repaired(plus(truth, added))[1]
    ((start, stop),) = found.unsafe / SFREQ
    assert found.artifact is None and 39 < start <= 40 and 42 <= stop < 43


def test_what_lies_in_a_break_reaches_nothing():
    raw = disturbed(calm(), "movement")
    raw.set_annotations(mne.Annotations([30, 60], [5, 0], ["BAD_overload", "BAD_boundary"]))
    expected = repaired(raw)[1].artifact
    raw[:, 30 * SFREQ : 35 * SFREQ] = 1.0
    raw[3, 60 * SFREQ :] = raw.get_data([3])[:, 60 * SFREQ :] + 0.005
    artifact = repaired(raw)[1].artifact
    np.testing.assert_allclose(artifact, expected, atol=1e-7)
    assert not artifact[:, 30 * SFREQ : 35 * SFREQ].any()


def _shuffled(raw):
    return mne.io.RawArray(np.random.default_rng(0).permutation(raw.get_data()), raw.info)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda raw: raw.pick(range(15)), "16 referential EEG channels"),
        (lambda raw: raw.set_montage(None), "with a position, but has 0"),
        (lambda raw: raw.crop(0, 15), "20 s of data"),
        (_shuffled, "wrong positions"),
    ],
)
def test_what_cannot_be_judged_is_skipped_or_refused(change, cause):
    raw = change(disturbed(calm(), "movement"))
    found = find_repairs(raw, RepairSettings())
    assert found.artifact is None and cause in said(found, "skipped")
    with pytest.raises(RecordingError, match=r"repair\.enabled = true cannot"):
        find_repairs(raw, RepairSettings(enabled=True))


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 999), st.integers(0, 300)), max_size=5))
def test_a_fade_is_gentle_and_stays_inside_its_spans(starts_and_lengths):
    spans = intervals.as_intervals([(a, a + size) for a, size in starts_and_lengths])
    gain, inside = fade_gain(spans, 1000, 100.0), intervals.to_mask(spans, 1000)
    assert not gain[~inside].any() and np.abs(np.diff(gain)).max() < 0.05
    for start, stop in intervals.runs(inside):
        np.testing.assert_allclose(gain[start:stop][25:-25], 1, atol=1e-6)


def seconds_of(raw):
    return PowerBySecond.measure(
        raw.get_data(), list(range(19)), np.array([[0, raw.n_times]]), SFREQ
    )


@pytest.mark.parametrize("kind", [*TRANSIENT_ARTIFACTS, "steady muscle"])
@pytest.mark.parametrize("true_db", [0, 10])
def test_the_artifact_left_is_estimated(kind, true_db):
    truth = calm()
    if kind in TRANSIENT_ARTIFACTS:
        added = transient_artifact(kind, 19, signals(truth))
    else:
        added = np.array([signals(truth, k).noise(lambda hz: 1.0 * (hz > 20)) for k in range(19)])
    power = [(band(each) ** 2).sum() for each in (truth.get_data(), 1e-6 * added)]
    added *= np.sqrt(power[0] / power[1]) * 10 ** (true_db / 20)
    assert artifact_db(seconds_of(plus(truth, added))) == pytest.approx(true_db, abs=4)
    assert artifact_db(seconds_of(truth)) < -10


def test_alpha_that_comes_and_goes_is_no_artifact():
    raw = calm()
    alpha = 80 * signals(raw).rhythm(10) * (raw.times > 72)
    narrow = mne.filter.filter_data(alpha, SFREQ, 9, 12)
    assert artifact_db(seconds_of(plus(raw, np.outer(np.arange(19) > 14, narrow)))) < -10


def test_the_large_rest_of_a_repaired_movement_is_marked():
    raw = calm()
    wave = 300 * np.sin(2 * np.pi * 3 * raw.times) * np.isin(raw.times // 2, [10, 30])
    seconds = seconds_of(plus(raw, np.outer(np.linspace(-1, 1, 19), wave)))
    marked = still_disturbed(seconds, SFREQ * np.array([[19, 23], [40, 44]]))
    assert (marked / SFREQ).tolist() == [[20, 22]]
