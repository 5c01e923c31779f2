import datetime
import gzip
import shutil
import struct

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from neo.rawio import IntanRawIO
from scipy import signal
from support import digests, noise, tsv, validator_errors

import eegprep
from eegprep.cli.main import main
from eegprep.errors import RecordingError
from eegprep.readers.loose import read_loose


def run_import(source, root, *more):
    return main(["import", str(source), str(root), "--task", "t", *more])


def hospital_edf(path, seed=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    signals = [
        edfio.EdfSignal(1e6 * row, 200, label=f"EEG {name}-REF", physical_dimension="uV")
        for name, row in zip(("C3", "C4"), noise(2, seed=seed), strict=True)
    ]
    patient = edfio.Patient(name="Secret_Name", birthdate=datetime.date(1961, 2, 3))
    edfio.Edf(
        signals, patient=patient, annotations=[edfio.EdfAnnotation(2, None, "eyes open")]
    ).write(path)


def axona(folder):
    (folder / "a.set").write_bytes(
        b"trial_date x\r\ncomments \xe9\r\nADC_fullscale_mv 1500\r\nEEG_ch_1 "
        b"3\r\ngain_ch_2 5000\r\n"
    )
    (folder / "a.eeg").write_bytes(
        b"sample_rate 250.0 hz\r\nnum_EEG_samples 4\r\ndata_start"
        + struct.pack("4b", -128, 0, 13, 64)
        + b"\r\ndata_end\r\n"
    )
    header = b"sample_rate 50.0 hz\r\npixels_per_metre 400\r\nnum_pos_samples 1\r\ndata_start"
    (folder / "a.pos").write_bytes(
        header + struct.pack(">i8h", 0, 100, 200, 1023, 1023, 0, 0, 0, 0) + b"\r\ndata_end\r\n"
    )
    return folder / "a.set"


def braintech(folder):
    def params(name, *values):
        return (
            f"<{name}>"
            + "".join(f"<calibrationParam>{v}</calibrationParam>" for v in values)
            + f"</{name}>"
        )

    (folder / "b.xml").write_text(
        '<rawSignal xmlns="http://signalml.org/rawsignal"><samplingFrequency>2</samplingFrequency><channelCount>2</channelCount>'
        "<sampleType>DOUBLE</sampleType><channelLabels><label>Cz</label><label>Pz</label></channelLabels>"
        f"{params('calibrationGain', 0.5, 2)}{params('calibrationOffset', 1, 0)}</rawSignal>"
    )
    (folder / "b.tag").write_text(
        '<tagFile><tagData><tags><tag name="go" position="0.5" length="0.1" '
        'channelNumber="1"><k>7</k></tag></tags></tagData></tagFile>'
    )
    (folder / "b.raw").write_bytes(struct.pack("<6d", 1, 2, 3, 4, 5, 6))
    return folder / "b.raw"


def test_axona_by_hand(tmp_path):
    loose = read_loose(axona(tmp_path))
    np.testing.assert_allclose(1e6 * loose.opened.raw.get_data()[0], [-300, 0, 300 * 13 / 128, 150])
    np.testing.assert_array_equal(loose.tracking.points, [[25, 50, np.nan, np.nan]])


def test_braintech_by_hand(tmp_path):
    loose = read_loose(braintech(tmp_path))
    np.testing.assert_allclose(1e6 * loose.opened.raw.get_data(), [[1.5, 2.5, 3.5], [4, 8, 12]])
    assert [(e.onset, e.duration, e.columns) for e in loose.events] == [
        (0.5, 0.1, {"trial_type": "go", "k": "7", "channel": "Pz"})
    ]
    (tmp_path / "b.xml").write_text('<!DOCTYPE a [<!ENTITY x "y">]><a>&x;</a>')
    with pytest.raises(RecordingError, match="entities"):
        read_loose(tmp_path / "b.raw")


edits = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.sampled_from([b"", b"0", b"-", b"999999999999", b"e400", b"nan", b"\xff", b"<"]),
        st.integers(0, 6),
    ),
    max_size=3,
)


@pytest.mark.parametrize(
    ("make", "extension"),
    [(axona, e) for e in (".set", ".eeg", ".pos")]
    + [(braintech, e) for e in (".xml", ".tag", ".raw")],
)
@given(changes=edits, keep=st.just(1.0) | st.floats(0, 1))
def test_altered_files_are_read_or_refused(tmp_path, make, extension, changes, keep):
    file = make(tmp_path)
    content = bytearray(file.with_suffix(extension).read_bytes())
    for where, text, length in changes:
        content[int(where * len(content)) : int(where * len(content)) + length] = text
    file.with_suffix(extension).write_bytes(content[: round(keep * len(content))])
    try:
        assert read_loose(file).opened.raw.n_times < 100
    except RecordingError as error:
        assert str(tmp_path) in str(error)


def test_a_folder_is_imported_once_and_without_names(tmp_path, capsys):
    source, root = tmp_path / "loose", tmp_path / "bids"
    for seed, name in enumerate(("ward 1/P07_2.edf", "ward 2/P08_1.EDF")):
        hospital_edf(source / name, seed)
    (source / "P09_1.edf").write_bytes(b"broken")
    pattern = ("--pattern", r"P(?P<subject>\d+)_(?P<run>\d)")
    assert run_import(source, root, *pattern, "--dry-run") == 0
    assert "sub-07_task-t_run-2" in capsys.readouterr().out and not root.exists()
    assert run_import(source, root, *pattern) == 1
    assert "P09_1.edf cannot be read" in capsys.readouterr().out
    assert validator_errors(root) == []
    assert tsv(root / "participants.tsv").participant_id.tolist() == ["sub-07", "sub-08"]
    header = root / "sub-07/eeg/sub-07_task-t_run-2_eeg.vhdr"
    np.testing.assert_allclose(mne.io.read_raw(header).get_data(), noise(2), atol=2e-9)
    assert tsv(header.with_name("sub-07_task-t_run-2_events.tsv")).trial_type.tolist() == [
        "eyes open"
    ]
    assert not any(
        word in path.read_bytes() for path in root.rglob("*.*") for word in (b"Secret", b"1961")
    )

    before = digests(root)
    hospital_edf(source / "ward 1/P07_2.edf", seed=9)
    assert run_import(source, root, *pattern) == 1
    output = capsys.readouterr().out
    assert "nothing is overwritten" in output and "already imported" in output
    assert digests(root) == before


def test_default_names(tmp_path, capsys):
    for name in ("a/rest.edf", "b/rest.edf", "Zoë 1.edf", "sub-05/ses-2/x.edf"):
        hospital_edf(tmp_path / "loose" / name)
    assert run_import(tmp_path / "loose", tmp_path / "bids", "--dry-run") == 0
    names = {
        line.split(" -> ")[1] for line in capsys.readouterr().out.splitlines() if " -> " in line
    }
    assert names == {
        f"sub-{label}_task-t" for label in ("arestedf", "brestedf", "Zoe1", "05_ses-2")
    }
    assert run_import(tmp_path / "loose", tmp_path / "bids", "--pattern", "(?P<subject>edf)") == 2


@pytest.fixture(scope="module")
def imported(real_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("imported")
    source, root = folder / "loose", folder / "bids"
    for name in ("axona", "braintech", "eeglab", "intan", "psg", "readers", "ssvep"):
        shutil.copytree(real_data / "loose" / name, source / name)
    assert run_import(source, root) == 0
    return root


def read(root, subject):
    return mne.io.read_raw(next(root.glob(f"sub-{subject}/*/*.vhdr")))


@pytest.mark.long
def test_every_loose_recording_imports_and_runs_or_is_told_why_not(imported, tmp_path):
    assert validator_errors(imported) == []
    result = eegprep.run(imported, tmp_path, skip_bids_validation=True, quiet=True)
    assert len(result.written) == 10 and not result.skipped
    assert [("too short" in reason) for reason in result.failed.values()] == [True, True]


def test_scaling_against_neo_and_the_bytes(real_data, imported):
    loose = real_data / "loose"
    neo = IntanRawIO(str(loose / "intan" / "sampledata.rhd"))
    neo.parse_header()
    counts = neo.get_analogsignal_chunk(stream_index=0).T.astype(float)
    np.testing.assert_allclose(
        1e6 * read(imported, "sampledata").get_data(), 0.195 * (counts - 32768), atol=1e-3
    )

    values = np.fromfile(loose / "braintech" / "test1.obci.raw", "<f4").reshape(-1, 10).T
    np.testing.assert_allclose(
        1e6 * read(imported, "test1obci").get_data()[:8], 0.0715 * values[:8], rtol=1e-6
    )

    content = (loose / "axona" / "DVH_2013103103.egf").read_bytes()
    counts = np.frombuffer(content[content.index(b"data_start") + 10 : -12], "<i2")
    gain = int(
        (loose / "axona" / "DVH_2013103103.set").read_bytes().split(b"gain_ch_40 ")[1].split()[0]
    )
    lfp = 1e6 * read(imported, "DVH2013103103").get_data()[0]
    np.testing.assert_allclose(lfp, counts * (1500 * 1000 / (gain * 32768)), rtol=1e-6)
    frequencies, power = signal.welch(lfp, 4800, nperseg=9600)
    assert frequencies[8:][power[8:].argmax()] == pytest.approx(7, abs=0.5)
    assert (
        len(gzip.decompress(next(imported.rglob("*physio.tsv.gz")).read_bytes()).splitlines())
        == 19700
    )
    assert {2, 3, 4} <= set(tsv(next(imported.glob("sub-record*/eeg/*events.tsv"))).trial_type)
