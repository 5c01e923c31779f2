"""Real files of each maker give the samples, events and breaks of its export or another reader."""

import re
import shutil
import struct
from collections import Counter

import mffpy
import mne
import numpy as np
import pytest
import pyxdf
from pymatreader import read_mat
from support import tsv, validator_errors

from eegprep.cli.main import main
from eegprep.readers.bids import read_recording
from eegprep.readers.loose import read_loose


@pytest.fixture(scope="module")
def vendors(real_data):
    return real_data / "loose" / "vendors"


@pytest.fixture(scope="module")
def dataset(vendors, tmp_path_factory):
    root = tmp_path_factory.mktemp("vendors")
    pattern = r"(?P<subject>\w+)/.*?(?P<task>clock|empty|minimal|\w+$)"
    assert main(["import", str(vendors), str(root), "--pattern", pattern]) == 0
    return root


def imported(root, maker, task="*"):
    """The samples, the events as (sample, type), and the samples of the breaks."""
    (header,) = root.glob(f"sub-{maker}/eeg/*_task-{task}_eeg.vhdr")
    raw, table = mne.io.read_raw(header), header.with_name(header.name[:-8] + "events.tsv")
    rows = tsv(table) if table.exists() else {"onset": [], "trial_type": []}
    marks = [
        (round(onset * raw.info["sfreq"]), str(kind))
        for onset, kind in zip(rows["onset"], rows["trial_type"], strict=True)
    ]
    events = [mark for mark in marks if not mark[1].startswith("BAD")]
    return raw, events, [sample for sample, kind in marks if kind == "BAD_boundary"]


def marks_of(raw):
    onsets = np.round(raw.annotations.onset * raw.info["sfreq"]).astype(int).tolist()
    return list(zip(onsets, raw.annotations.description, strict=True))


def assert_same(raw, volts):
    np.testing.assert_allclose(raw.get_data()[: len(volts)], volts, rtol=1e-6, atol=1e-12)


@pytest.mark.long
def test_the_dataset_is_valid(dataset):
    assert validator_errors(dataset) == []


def test_ant_equals_its_makers_export(vendors, dataset):
    export = mne.io.read_raw(next(vendors.glob("ant/*.vhdr")))
    raw, events, breaks = imported(dataset, "ant", "cnt")
    assert raw.ch_names == export.ch_names and raw.info["sfreq"] == 1000
    np.testing.assert_allclose(raw.get_data(), export.get_data(), rtol=1e-6, atol=1e-8)
    # The export's marker file counts from 0, against its format: its first mark is at 0.
    assert (events, breaks) == ([], [6075]) and imported(dataset, "ant", "vhdr")[1:] == ([], [6074])
    assert np.abs(np.diff(raw.get_data("eeg")[:31, 6070:6080])).mean(axis=0).argmax() == 4
    assert (
        read_recording(next(dataset.rglob("sub-ant_task-cnt_eeg.vhdr"))).absent_reference.name
        == "CPz"
    )


def test_ant_pauses_without_the_evt_file(vendors, tmp_path):
    shutil.copy(next(vendors.glob("ant/*.cnt")), file := tmp_path / "Jürgen.CNT")
    assert "Jürgen.evt, which is not there" in " ".join(n.text for n in read_loose(file).notes)
    file.with_suffix(".seg").write_text(
        "NumberSegments= 3\r\n4.5e+004 0.1 3000\r\n4.5e+004 0.2 572\r\n"
    )
    assert [(e.onset, e.type[4:]) for e in read_loose(file).events] == [
        *((6, "boundary"), (6.073, "disconnection"), (6.075, "boundary"), (9, "boundary"))
    ]


def test_egi_equals_mffpy_and_mne(vendors, dataset):
    (folder,) = vendors.glob("egi/*.mff")
    raw, events, breaks = imported(dataset, "egi")
    reader = mffpy.Reader(folder)
    for epoch in reader.epochs:
        uv, start = reader.get_physical_samples_from_epoch(epoch)["EEG"][0], round(epoch.t0 * 250)
        np.testing.assert_allclose(1e6 * raw.get_data()[:, start:][:, : uv.shape[1]], uv, rtol=1e-6)
    expected = [m for m in marks_of(mne.io.read_raw_egi(folder)) if m[0] < raw.n_times]
    assert sorted(events) == sorted(m for m in expected if m[1] != "BAD_ACQ_SKIP")
    assert breaks == [1304 // 4, 8660 // 4]
    table = tsv(next(dataset.glob("sub-egi/eeg/*events.tsv")))
    assert table[table.trial_type == "AM40"]["obs#"].tolist() == [
        mark["extras"]["event_key_obs#"]
        for mark in mne.io.read_raw_egi(folder).annotations
        if mark["description"] == "AM40"
    ]
    recording = read_recording(next(dataset.glob("sub-egi/eeg/*.vhdr")))
    assert recording.reference_channel == "Cz" and recording.plausible_scale
    # Each epoch ends in zeros for as long as info1.xml says that the filter delays the signal.
    assert [e.duration for e in recording.events if e.type == "BAD_padding"] == [0.112] * 3


def test_neuroscan_equals_mne_at_either_width(vendors, dataset, tmp_path):
    (file,) = vendors.glob("neuroscan/*.cnt")
    reference = mne.io.read_raw_cnt(file, data_format="int16")
    raw, events, breaks = imported(dataset, "neuroscan")
    assert_same(raw, reference.get_data())
    assert events == marks_of(reference)[:-1] and not breaks  # The last is the end of the data.
    assert set(tsv(next(dataset.glob("sub-neuroscan/eeg/*channels.tsv"))).status) == {"good"}

    content, first, end = file.read_bytes(), 900 + 75 * 128, 796420
    for gain in (1, 300):
        counts = gain * np.frombuffer(content[first:end], "<i2").astype("<i4")
        header = bytearray(content[:first])
        struct.pack_into("<i", header, 886, first + counts.nbytes)
        (wide := tmp_path / f"{gain}.cnt").write_bytes(header + counts.tobytes() + b"\2" + bytes(8))
        expected = mne.io.read_raw_cnt(wide, data_format="int32").get_data()
        assert_same(read_loose(wide).opened.raw, expected)


def test_curry_7_and_8(vendors, dataset, tmp_path):
    (file,) = vendors.glob("curry/*.dat")
    uv = np.fromfile(file, "<f4").reshape(-1, 6).T
    raw, events, _ = imported(dataset, "curry")
    assert_same(raw, 1e-6 * uv)
    assert not events and raw.ch_names == ["FP1", "FPZ", "FP2", "VEO", "EKG", "Trigger"]

    described = "".join(file.with_suffix(e).read_text("utf-8-sig") for e in (".dap", ".rs3"))
    (tmp_path / "a.cdt.dpa").write_text(described.replace("= SAMP", "= CHAN"))
    uv.tofile(tmp_path / "a.cdt")
    rows = "".join(f"{at} 0 {code} 0 {at} {at} 0 0 0 0 0\n" for at, code in ((250, 7), (500, 7)))
    (tmp_path / "a.cdt.cef").write_text(
        f"NUMBER_LIST START_LIST\n{rows}NUMBER_LIST END_LIST\n"
        "REMARK_LIST START_LIST\n\nsneeze\nREMARK_LIST END_LIST\n"
    )
    loose = read_loose(tmp_path / "a.cdt")
    assert_same(loose.opened.raw, 1e-6 * uv)
    assert [(event.onset, event.type) for event in loose.events] == [(1, "7"), (2, "sneeze")]
    for key, value in (("NumSamples", 1250), ("NumTrials", 4), ("TriggerOffsetUsec", -200000)):
        described = re.sub(f"{key} *=.*", f"{key} = {value}", described)
    (tmp_path / "a.cdt.dpa").write_text(described)
    assert [e.onset for e in read_loose(tmp_path / "a.cdt").events] == [
        0.2,
        5,
        5.2,
        10,
        10.2,
        15,
        15.2,
    ]
    left_front = loose.opened.raw.info["chs"][0]["loc"]
    assert left_front[0] < 0 < left_front[1]


def test_fieldtrip_and_persyst(vendors, dataset):
    uv = read_mat(vendors / "fieldtrip" / "raw_v73.mat")["data"]["trial"]
    assert_same(imported(dataset, "fieldtrip")[0], 1e-6 * uv)
    reference = mne.io.read_raw_persyst(next(vendors.glob("persyst/*.lay")))
    raw, events, _ = imported(dataset, "persyst")
    assert_same(raw, reference.get_data())
    assert sorted(events) == sorted(marks_of(reference))
    types = Counter(tsv(next(dataset.glob("sub-persyst/eeg/*channels.tsv"))).type)
    assert types == {"EEG": 23, "ECG": 2, "MISC": 58}


def test_muse(vendors, dataset):
    table = np.loadtxt(next(vendors.glob("muse/*.csv")), delimiter=",", skiprows=1)
    raw, events, breaks = imported(dataset, "muse")
    assert_same(raw, 1e-6 * table[:, 1:6].T)
    assert events == [(k, str(int(table[k, 6]))) for k in np.flatnonzero(table[:, 6])]
    assert raw.info["sfreq"] == 256 and not breaks


@pytest.mark.parametrize(("name", "task"), [("clock_resets", "clock"), ("minimal", "minimal")])
def test_xdf_markers_lie_on_the_samples_that_pyxdf_times_so(vendors, dataset, name, task):
    streams = pyxdf.load_xdf(vendors / "xdf" / f"{name}.xdf")[0]
    eeg, markers = sorted(streams, key=lambda stream: stream["info"]["type"] != ["EEG"])
    raw, events, breaks = imported(dataset, "xdf", task)
    assert_same(raw, 1e-6 * eeg["time_series"].T)
    distances = np.abs(eeg["time_stamps"] - markers["time_stamps"][:, None])
    assert events == [
        (row.argmin(), text)
        for row, (text,) in zip(distances, markers["time_series"], strict=True)
        if row.min() < 0.01
    ]
    assert breaks == [start for start, _ in eeg["info"]["segments"][1:]]
