"""Recordings that their sidecar calls epoched or discontinuous get breaks at their joins."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import as_raw, brainvision, derivative, noise, process, said, sidecar, tsv

from eegprep.cleaning.epochs import make_epochs
from eegprep.config.epochs import EpochSettings
from eegprep.errors import RecordingError
from eegprep.readers.bids import read_recording
from eegprep.readers.events import make_event
from eegprep.readers.joins import find_joins


def break_samples(events, sfreq=200):
    return [round(event.onset * sfreq) for event in events if event.type == "BAD_boundary"]


@given(
    size=st.integers(50, 3000),
    count=st.integers(3, 60),
    stated=st.sampled_from(["whole", "less one sample", "in ms", "absent"]),
    padding=st.integers(0, 20),
)
def test_joins_of_epochs_around_events(size, count, stated, padding):
    lengths = {"whole": size / 256, "less one sample": (size - 1) / 256, "in ms": 1e6, "absent": 0}
    n_times = size * count + (padding if stated in ("whole", "less one sample") else 0)
    events = [make_event((k * size + size // 5) / 256, 0, "go") for k in range(count)]
    content = {"RecordingType": "epoched", "EpochLength": lengths[stated]}
    found, (note,) = find_joins(content, events, 256, n_times)
    assert break_samples(found, 256) == list(range(size, n_times, size))
    assert ("left over" in note.text) == (n_times != size * count)


@pytest.mark.parametrize(
    ("content", "marked_at", "wanted", "warning"),
    [
        ({"RecordingType": "epoched", "EpochLength": 2.5}, [], [500, 1000, 1500], "4 epochs"),
        ({"RecordingType": "Epoched", "EpochLength": "2.495"}, [], [500, 1000, 1500], "4 epochs"),
        ({"RecordingType": "epoched", "EpochLength": 2.5}, [1000], [500, 1000, 1500], "4 epochs"),
        ({"RecordingType": "epoched", "EpochLength": 2}, [500, 1000, 1500], [500, 1000, 1500], ""),
        ({"RecordingType": "epoched", "EpochLength": 10}, [], [], ""),
        ({"RecordingType": "epoched"}, [], [], "cannot be found"),
        ({"RecordingType": "discontinuous"}, [], [], "no break is marked"),
        ({"RecordingType": "discontinuous"}, [700], [700], ""),
        ({"RecordingType": "continuous", "EpochLength": 2}, [], [], ""),
    ],
)
def test_recording_types(tmp_path, content, marked_at, wanted, warning):
    sidecar(file := brainvision(tmp_path), "eeg.json", content)
    with file.with_suffix(".vmrk").open("a") as markers:
        markers.writelines(
            f"Mk{k}=New Segment,,{at + 1},1,0\n" for k, at in enumerate(marked_at, 1)
        )
    recording = read_recording(file)
    assert break_samples(recording.events) == wanted
    assert warning in said(recording, "warning")
    assert bool(said(recording, "warning")) == bool(warning)


def test_nothing_crosses_a_join(tmp_path):
    """Each epoch has an offset of its own, which a filter across the joins turns into spikes."""
    size, count = 1501, 8
    data = noise(19, size * count / 500, 500)
    offsets = np.repeat(1e-3 * (-1) ** np.arange(count), size)
    cleaned = []
    for name, values in (("plain", data), ("offset", data + offsets)):
        file = brainvision(tmp_path / name, values, sfreq=500)
        sidecar(file, "eeg.json", {"RecordingType": "epoched", "EpochLength": 3})
        rows = "".join(
            f"{(k * size + at) / 500}\t0\tgo\n" for k in range(count) for at in (500, 1400)
        )
        sidecar(file, "events.tsv", f"onset\tduration\ttrial_type\n{rows}")
        out = tmp_path / f"{name}-out"
        overrides = {"steps": ["resample", "filter", "epochs"], "resample.sfreq": 200}
        process(tmp_path / name, out, preset="erp", overrides=overrides)
        cleaned.append(mne.io.read_raw(derivative(out, "desc-preproc_eeg.vhdr")).get_data())
    np.testing.assert_allclose(*cleaned, atol=1e-7)
    assert tsv(derivative(out, "desc-epochs_droplog.tsv")).kept.tolist() == [True, False] * count


def test_a_default_window_is_narrowed_to_the_stored_epochs():
    raw = as_raw(noise(4), 200).set_annotations(mne.Annotations(range(1, 10), 0, "BAD_boundary"))
    events = [make_event(k + 0.2, 0, "a") for k in range(10)]
    (epochs,), _, notes = make_epochs(raw, events, {}, EpochSettings(kind="events"))
    assert (len(epochs), *epochs.limits_s) == (10, -0.2, 0.795)
    assert [note.kind for note in notes] == ["adapted"]
    with pytest.raises(RecordingError, match=r"0\.795 s, so epochs\.tmax = 0\.8 cannot"):
        make_epochs(raw, events, {}, EpochSettings(kind="events", tmax=0.8))
