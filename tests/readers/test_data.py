"""Faults of the data files themselves are repaired, or refused with a remedy."""

import edfio
import mne
import numpy as np
import pytest
from eeglabio.raw import export_set
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import loadmat, savemat
from support import CLINICAL, as_raw, bare_file, brainvision, noise, said, sidecar

from eegprep.config.input import InputSettings
from eegprep.errors import RecordingError
from eegprep.readers import edf
from eegprep.readers.bids import read_recording


def write_edf(root, data, unit="uV", more=()):
    signals = [
        edfio.EdfSignal(1e6 * row, 200, label=name, physical_dimension=unit)
        for name, row in zip(CLINICAL, data, strict=False)
    ]
    edfio.Edf([*signals, *more], annotations=[edfio.EdfAnnotation(1, None, "a")]).write(
        file := bare_file(root, ".edf")
    )
    return file


def bad_spans(recording):
    return [(e.type, round(e.onset, 3), round(e.duration, 3)) for e in recording.events if e.is_bad]


def test_stale_brainvision_pointers(tmp_path):
    file = brainvision(tmp_path)
    file.write_text(file.read_text().replace(file.stem, "old"))
    file.with_name("old.eeg").write_bytes(bytes(19 * 4 * 2000))
    recording = read_recording(file)
    np.testing.assert_allclose(recording.data, noise(19), rtol=1e-6)
    assert "points to 'old.eeg'" in said(recording, "repair")


def test_epoched_set(tmp_path):
    data = noise(4).reshape(4, 5, 400).swapaxes(0, 1)
    events = np.column_stack([100 + 400 * np.arange(5), np.zeros(5, int), np.ones(5, int)])
    epochs = mne.EpochsArray(
        data, as_raw(noise(4), 200).info, events, tmin=-0.5, event_id={"go": 1}
    )
    epochs.export(file := bare_file(tmp_path, ".set"))
    recording = read_recording(file)
    np.testing.assert_allclose(recording.data, noise(4), rtol=1e-6)
    assert [onset for _, onset, _ in bad_spans(recording)] == [2, 4, 6, 8]
    assert [e.onset for e in recording.events if e.type == "go"] == pytest.approx(
        [0.5, 2.5, 4.5, 6.5, 8.5], abs=0.006
    )
    assert "5 epochs" in said(recording, "warning")


@pytest.mark.parametrize("n_epochs", [1, 5])
def test_a_set_takes_no_samples_from_another_folder(tmp_path, n_epochs):
    file, raw = bare_file(tmp_path, ".set"), as_raw(noise(4), 200)
    if n_epochs == 1:
        raw.export(file)
    else:
        mne.make_fixed_length_epochs(raw, 10 / n_epochs, preload=True).export(file)
    fields = {name: value for name, value in loadmat(file).items() if name[0] != "_"}
    own, other = file.with_suffix(".fdt"), tmp_path / "other.fdt"
    fields["data"].astype("<f4").ravel("F").tofile(own)
    other.write_bytes(bytes(own.stat().st_size))
    for named in (own.name, own, tmp_path / "gone.fdt"):
        savemat(file, fields | {"data": str(named)}, appendmat=False)
        np.testing.assert_allclose(read_recording(file).data, noise(4), rtol=1e-6)
    savemat(file, fields | {"data": str(other)}, appendmat=False)
    with pytest.raises(RecordingError, match="in another folder"):
        read_recording(file)


def test_set_as_matlab_v73(tmp_path):
    export_set(str(file := bare_file(tmp_path, ".set")), noise(4), 200.0, CLINICAL[:4], fmt="v7.3")
    assert file.read_bytes().startswith(b"MATLAB 7.3")
    np.testing.assert_allclose(read_recording(file).data, noise(4), rtol=1e-6)


def test_mixed_rates_keep_that_of_the_eeg(tmp_path):
    more = [
        edfio.EdfSignal(noise(1, sfreq=rate)[0] * 1e6, rate, label=name)
        for name, rate in (("Audio", 1000), ("Resp", 10))
    ]
    recording = read_recording(write_edf(tmp_path, noise(4), more=more))
    assert recording.sfreq == 200
    np.testing.assert_allclose(recording.data[:4], noise(4), atol=2e-9)
    assert [c.name for c in recording.channels[4:]] == ["Resp"]
    assert "left out: Audio" in said(recording)


@pytest.mark.parametrize("unit", ["uv", "UV", ""])
def test_units_that_mne_does_not_know(tmp_path, unit):
    file = write_edf(tmp_path, noise(4), unit)
    sidecar(
        file,
        "channels.tsv",
        "name\ttype\tunits\n" + "".join(f"{n}\tEEG\tµV\n" for n in CLINICAL[:4]),
    )
    np.testing.assert_allclose(read_recording(file).data, noise(4), atol=2e-9)


def test_padding_is_marked(tmp_path):
    data = noise(4)
    data[:, -150:] = 0
    assert bad_spans(read_recording(write_edf(tmp_path, data))) == [("BAD_padding", 9.25, 0.75)]


def test_nan_stretches(tmp_path):
    data = noise(6)
    data[:, 400:600] = data[1, 1000:1010] = data[2, 1200:] = np.nan
    as_raw(data, 200).save(file := bare_file(tmp_path, ".fif"))
    recording = read_recording(file)
    assert np.isfinite(recording.data).all()
    np.testing.assert_allclose(
        recording.data[np.isfinite(data)], data[np.isfinite(data)], rtol=1e-6
    )
    assert bad_spans(recording) == [("BAD_nan", 2, 1), ("BAD_nan", 5, 0.05)]
    assert [c.name for c in recording.channels if c.bad] == ["F7"]


@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_implausible_scale(tmp_path, factor):
    file = brainvision(tmp_path, noise(19) * factor)
    recording = read_recording(file)
    assert not recording.plausible_scale
    assert "implausible" in said(recording, "warning")
    assert read_recording(file, InputSettings(scale=1 / factor)).plausible_scale


def test_reference_of_zeros(tmp_path):
    data = noise(19)
    data[CLINICAL.index("Cz")] = 0
    sidecar(file := brainvision(tmp_path, data), "eeg.json", {"EEGReference": "placed on Cz"})
    assert read_recording(file).reference_channel == "Cz"


@pytest.mark.parametrize(
    ("stated", "present", "used", "note"),
    [
        ("n/a", 60, 60, "missing"),
        (60, 50, 50, "peak at 50"),
        (50, 50, 50, ""),
        (50, 0, 50, ""),
        ("n/a", 0, None, ""),
    ],
)
def test_mains_frequency(tmp_path, stated, present, used, note):
    data = noise(19, 30) + 1e-5 * np.sin(2 * np.pi * present * np.arange(6000) / 200)
    sidecar(file := brainvision(tmp_path, data), "eeg.json", {"PowerLineFrequency": stated})
    recording = read_recording(file)
    assert recording.line_freq == used
    assert note in said(recording) if note else not recording.notes


def test_sidecar_against_the_header(tmp_path):
    sidecar(
        file := brainvision(tmp_path),
        "eeg.json",
        {"SamplingFrequency": 250, "RecordingDuration": 60},
    )
    recording = read_recording(file)
    assert recording.sfreq == 200
    assert "SamplingFrequency is 250" in said(recording, "warning")
    assert "may be truncated" in said(recording, "warning")


@pytest.mark.parametrize("extension", [".edf", ".eeg"])
def test_truncated_files(tmp_path, extension):
    file = write_edf(tmp_path, noise(19)) if extension == ".edf" else brainvision(tmp_path)
    binary = file.with_suffix(extension)
    binary.write_bytes(binary.read_bytes()[: binary.stat().st_size * 3 // 4 + 1])
    recording = read_recording(file)
    assert 1200 <= recording.data.shape[1] <= 1500
    np.testing.assert_allclose(recording.data, noise(19)[:, : recording.data.shape[1]], atol=2e-9)
    assert "truncated" in said(recording, "warning")


def dangle(path):
    """Replace a file by a link to content that DataLad has not fetched."""
    path.unlink()
    path.symlink_to("../.git/annex/objects/absent")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda file: dangle(file.with_suffix(".eeg")), "datalad get"),
        (lambda file: dangle(sidecar(file, "events.tsv", "")), "datalad get"),
        (lambda file: file.with_suffix(".eeg").unlink(), r"\.eeg is missing"),
        (lambda file: file.with_suffix(".eeg").write_bytes(b""), "is empty"),
        (lambda file: file.with_suffix(".eeg").write_bytes(bytes(19 * 4 * 2000)), "constant"),
        (lambda file: file.with_suffix(".eeg").write_bytes(bytes(19 * 4 * 20)), "too short"),
        (lambda file: file.write_text("not a header"), "damaged"),
        (
            lambda file: file.write_text(
                file.read_text().replace("Channels=19", "Channels=999999999")
            ),
            "limit is 4096",
        ),
        (lambda file: sidecar(file, "eeg.json", "{"), "not valid JSON"),
        (lambda file: sidecar(file, "eeg.json", b" " * 2**25), "16 MB"),
    ],
)
def test_unreadable_files_get_the_cause(tmp_path, spoil, message):
    spoil(file := brainvision(tmp_path))
    with pytest.raises(RecordingError, match=message):
        read_recording(file)


@settings(max_examples=150)
@given(
    st.integers(0, 5000),
    st.lists(
        st.tuples(
            st.integers(0, 1023), st.sampled_from([b"9999", b"-1", b"0 ", b"\xff", b"1e9", b"+D"])
        ),
        max_size=3,
    ),
)
def test_altered_edf_headers(tmp_path, cut, edits):
    content = bytearray(write_edf(tmp_path, noise(2, 5)).read_bytes())
    for place, text in edits:
        content[place : place + len(text)] = text
    (file := bare_file(tmp_path, ".edf")).write_bytes(content[: len(content) - cut])
    try:
        header = edf.read_header(file)
        starts = edf.read_annotations(file, header)[1]
    except RecordingError as error:
        assert str(file) in str(error)
    else:
        assert 2 * len(starts) * sum(s.samples_per_record for s in header.signals) <= len(content)


@pytest.mark.parametrize(("hz", "sfreq"), [(50.04, 250), (59.9, 500), (60, 100)])
@pytest.mark.parametrize("scale", [1, 1000])
def test_large_mains_and_drift_are_no_wrong_unit(tmp_path, hz, sfreq, scale):
    times = np.arange(20 * sfreq) / sfreq
    hum = 2e-2 * np.sin(2 * np.pi * hz * times) + 2e-3 * np.sin(6 * np.pi * hz * times)
    file = brainvision(tmp_path, scale * noise(19, 20, sfreq) + hum + 1e-3 * times, sfreq=sfreq)
    assert read_recording(file).plausible_scale == (scale == 1)
