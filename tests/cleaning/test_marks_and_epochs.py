import mne
import numpy as np
import pytest
from scipy import signal, stats
from support import CLINICAL, as_raw, noise

from eegprep.cleaning import windows
from eegprep.cleaning.epochs import make_epochs
from eegprep.cleaning.marks import mark_artifacts
from eegprep.config.epochs import EpochSettings
from eegprep.config.marks import MarkSettings
from eegprep.errors import RecordingError
from eegprep.readers.events import Event
from eegprep.stages import epoch_files

FS = 500


@pytest.fixture
def data():
    return 0.3 * signal.lfilter([1], [1, -0.95], noise(8, 60, FS))


def seconds(marks, channel, kind):
    return (marks.by_channel[channel][kind] / FS).tolist()


def test_each_detector_finds_its_artifact_and_nothing_else(data):
    data[0, 10 * FS : 10 * FS + 200] += 4e-4 * np.hanning(200)
    data[1, 20 * FS :] += 3e-4
    data[2, 30 * FS : 31 * FS] += 2e-5 * np.sin(2 * np.pi * 150 * np.arange(FS) / FS)
    data[3, 40 * FS : 42 * FS] = data[3, 40 * FS]
    marks = mark_artifacts(as_raw(data, FS), MarkSettings())
    assert seconds(marks, "Fp1", "p2p") == [pytest.approx([10, 10.4], abs=0.1)]
    assert seconds(marks, "Fp2", "slope") == [
        pytest.approx([20, 20], abs=0.05)
    ]  # Its longest window.
    assert seconds(marks, "F7", "muscle") == [pytest.approx([30, 31], abs=0.3)]
    assert seconds(marks, "F3", "flat") == [pytest.approx([40, 42], abs=0.05)]
    assert not any(
        len(spans) for name in CLINICAL[4:8] for spans in marks.by_channel[name].values()
    )
    assert not len(marks.by_channel["Fp1"]["slope"]) and not len(marks.by_channel["F7"]["p2p"])
    assert marks.spans == []


def test_a_mark_has_its_highest_z(data):
    data[0, 10 * FS : 10 * FS + 200] += 4e-4 * np.hanning(200)
    data[3, 40 * FS : 42 * FS] = data[3, 40 * FS]
    marks, scores = mark_artifacts(as_raw(data, FS), MarkSettings()), []
    for window_s in (0.05, 0.1, 0.2, 0.3):
        p2p = np.ptp(
            np.lib.stride_tricks.sliding_window_view(data[0], round(window_s * FS)), axis=1
        )
        scores.append(
            (p2p.max() - np.median(p2p)) / stats.median_abs_deviation(p2p, scale="normal")
        )
    assert marks.peak_z["Fp1"]["p2p"] == [pytest.approx(max(scores), rel=0.02)]
    assert np.isnan(marks.peak_z["F3"]["flat"]).tolist() == [True]


def test_widespread_marks_become_bad_spans_and_are_conditioned(data):
    for start in (10, 11.5):
        data[:3, round(start * FS) : round(start * FS) + 200] += 4e-4 * np.hanning(200)
    assert len(mark_artifacts(as_raw(data, FS), MarkSettings()).spans) == 2
    ((start, stop, kind),) = mark_artifacts(
        as_raw(data, FS), MarkSettings(p2p={"merge_gap": 1, "pad": 0.5})
    ).spans
    assert (start / FS, stop / FS, kind) == (
        pytest.approx(9.5, abs=0.1),
        pytest.approx(12.4, abs=0.1),
        "p2p",
    )


def test_a_ceiling_marks_what_z_would_not(data):
    data[0, 10 * FS : 10 * FS + 200] += 8e-5 * np.hanning(200)
    assert not seconds(mark_artifacts(as_raw(data, FS), MarkSettings()), "Fp1", "p2p")
    assert seconds(
        mark_artifacts(as_raw(data, FS), MarkSettings(p2p={"ceiling_uv": 70})), "Fp1", "p2p"
    )


def test_the_jump_at_a_break_is_no_artifact(data):
    data[:, 20 * FS :] += 1e-2
    raw = as_raw(data, FS).set_annotations(mne.Annotations([20], [0], ["BAD_boundary"]))
    assert mark_artifacts(raw, MarkSettings()).spans == []


def events(*pairs):
    return [Event(onset, 0.0, {"trial_type": kind, "rt": str(onset / 10)}) for onset, kind in pairs]


def around(**choices):
    return EpochSettings(kind="events", **choices)


def test_epochs_equal_mne(data):
    raw = as_raw(data, FS)
    (epochs,) = make_epochs(raw, events((1, "a"), (2.501, "a/b"), (9, "a")), {}, around())[0]
    expected = mne.Epochs(
        raw, [[500, 0, 1], [1250, 0, 2], [4500, 0, 1]], tmin=-0.2, tmax=0.8, preload=True
    )
    np.testing.assert_allclose(epochs.get_data(), expected.get_data(), atol=1e-18)
    np.testing.assert_array_equal(epochs.outline.events, expected.events)
    assert epochs.outline.metadata.rt.tolist() == pytest.approx([0.1, 0.2501, 0.9])


def test_every_rule_drops_with_its_reason(data):
    data[0, 10 * FS + 50] += 4e-4
    data[1, 15 * FS + 50 : 16 * FS] += 1.5e-4
    raw = as_raw(data, FS).set_annotations(
        mne.Annotations([20.5, 25.5], [0.1, 0], ["BAD_user", "BAD_boundary"])
    )
    run, scattered = np.array([[30.1, 30.35]]), 35 + np.array([[0, 0.15], [0.2, 0.35], [0.4, 0.55]])
    marks = {name: FS * np.vstack([run, scattered, [[40, 40.1]]]) for name in ("F3", "F7")} | {
        "Fz": FS * np.array([[45, 46]])
    }
    onsets = (0.1, 5, 10, 15, 20, 25, 30, 35, 40, 45, 59.5)
    (epochs,), trials, _ = make_epochs(
        raw, events(*((t, "a") for t in onsets)), marks, around(reject_abs_uv=120)
    )
    outside = "outside the recording"
    assert [trial.reason for trial in trials] == [
        outside,
        None,
        "p2p over the limit",
        "abs over the limit",
        "BAD_user",
        "BAD_boundary",
        "marks",
        "marks",
        None,
        None,
        outside,
    ]
    assert trials[2].channels == ["Fp1"]
    assert epochs.outline.selection.tolist() == [1, 8, 9]
    np.testing.assert_allclose(
        np.diff(epochs.get_data()[1, 0]), np.diff(data[0, 19900:20401]), atol=1e-18
    )


def test_selection_and_groups(data):
    listed = events((1, "11"), (3, "12"), (5, "21"), (7, "99"))
    settings = around(groups={"face": [11, 12], "car": 21})
    assert [t.condition for t in make_epochs(as_raw(data, FS), listed, {}, settings)[1]] == [
        "face",
        "face",
        "car",
    ]
    _, trials, notes = make_epochs(
        as_raw(data, FS), listed, {}, around(trial_types=["99", "absent"])
    )
    assert len(trials) == 1 and "absent" in notes[0].text
    with pytest.raises(RecordingError, match="No event is of type absent"):
        make_epochs(as_raw(data, FS), listed, {}, around(trial_types="absent"))


def test_simultaneous_events_each_keep_their_epoch(data, tmp_path):
    (cut,) = make_epochs(as_raw(data, FS), events((5, "a"), (5, "b"), (5, "a")), {}, around())[0]
    epoch_files.save_epochs(tmp_path / "x-epo.fif", cut)
    epochs = mne.read_epochs(tmp_path / "x-epo.fif")
    assert epochs.metadata.condition.tolist() == ["a", "b"]
    np.testing.assert_array_equal(*epochs.get_data())


@pytest.mark.parametrize(("split_bytes", "n_files"), [(2**30, 1), (80_000, 3)])
def test_saved_epochs_are_those_that_mne_saves(tmp_path, monkeypatch, split_bytes, n_files):
    monkeypatch.setattr(epoch_files, "_SPLIT_BYTES", split_bytes)
    monkeypatch.setattr(windows, "_VALUES_PER_BATCH", 7000)
    types = ["eeg", "eeg", "eog", "misc"]  # The last gets no baseline.
    raw = as_raw(noise(4, 60, FS) + 0.03, FS, list("abcd"), types)
    raw.info["chs"][1]["cal"] = 0.1
    onsets = [0.1, *np.arange(1, 15, 0.7), 30, 40, 40.5, 41]
    listed = events(*((onset, "a" if onset < 10 else "b") for onset in onsets))
    (cut,) = make_epochs(raw, listed, {}, around(), threads=2)[0]
    paths = epoch_files.save_epochs(tmp_path / "ours_epo.fif", cut, threads=2)
    assert len(paths) == n_files

    outline = cut.outline
    samples = np.array([raw.get_data()[:, k - 100 : k + 401] for k in outline.events[:, 0]])
    plain = mne.EpochsArray(
        samples,
        raw.info,
        outline.events,
        -0.2,
        outline.event_id,
        baseline=(-0.2, 0),
        metadata=outline.metadata,
        selection=outline.selection,
        drop_log=outline.drop_log,
    )
    plain.save(tmp_path / "mne_epo.fif")
    expected = mne.read_epochs(tmp_path / "mne_epo.fif")
    for preload in (True, False):
        found = mne.read_epochs(paths[0], preload=preload)
        np.testing.assert_allclose(found.get_data(), expected.get_data(), rtol=1e-6, atol=1e-15)
        np.testing.assert_array_equal(found.events, expected.events)
        np.testing.assert_array_equal(found.times, expected.times)
        assert found.metadata.equals(expected.metadata)
        for name in ("baseline", "drop_log", "event_id"):
            assert getattr(found, name) == getattr(expected, name)


def test_fixed_windows_stop_at_breaks(data):
    raw = as_raw(data, FS).set_annotations(mne.Annotations([25], [0], ["BAD_boundary"]))
    assert (
        make_epochs(raw, [], {}, EpochSettings(window=10))[0][0].outline.events[:, 0] / FS
    ).tolist() == [
        0,
        10,
        25,
        35,
        45,
    ]


def test_losing_every_epoch_names_the_worst_channels(data):
    data[2] *= 100
    with pytest.raises(RecordingError, match=r"All 30 epochs.*worst channels are F7 \(30\)"):
        make_epochs(as_raw(data, FS), [], {}, EpochSettings())


def test_an_implausible_scale_turns_absolute_limits_off(data):
    (epochs,), _, notes = make_epochs(
        as_raw(1e3 * data, FS), [], {}, EpochSettings(), plausible_scale=False
    )
    assert len(epochs) == 30
    assert "unit is in doubt" in notes[0].text
