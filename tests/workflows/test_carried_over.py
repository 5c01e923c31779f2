"""What the derivatives and imports keep of their source, read by other software."""

import json
from concurrent.futures import ThreadPoolExecutor

import edfio
import mne
import mne_bids
import numpy as np
import pytest
from eeglabio.raw import export_set
from support import (
    CLINICAL,
    STEM,
    bare_file,
    brainvision,
    derivative,
    described,
    digests,
    noise,
    process,
    said,
    sidecar,
    tsv,
    validator_errors,
)

from eegprep.cli.main import main
from eegprep.config.input import InputSettings
from eegprep.dataset.brainvision import write_markers
from eegprep.dataset.description import describe_dataset
from eegprep.errors import RecordingError
from eegprep.readers.bids import open_recordings, read_recording
from eegprep.readers.derivative import read_cleaned
from eegprep.readers.events import Event, make_event
from eegprep.readers.loose import read_loose
from eegprep.readers.markers import as_markers

QUICK = {"steps": ["filter"], "spectra.enabled": False}
# Name: type, unit, and the level of the stored numbers.
AUXILIARY = {
    "EDA": ("GSR", "µS", 5.0),
    "Skin": ("TEMP", "°C", 36.5),
    "Belt": ("RESP", "ARU", 0.7),
    "Flow": ("RESP", "mV", 3.0),
    "Finger": ("PPG", "a.u.", 120.0),
    "Eye X": ("EYEGAZE", "px", 512.0),
    "Eye size": ("PUPIL", "mm", 4.2),
    "Sound": ("AUDIO", "V", 0.002),
    "SpO2": ("MISC", "%", 97.0),
}
WAVE = 1 + 0.1 * np.sin(np.linspace(0, 9, 4000))
STORED = np.array([level * WAVE for *_, level in AUXILIARY.values()])
MNE_SCALES = np.array([[{"µS": 1e-6, "mV": 1e-3}.get(u, 1)] for _, u, _ in AUXILIARY.values()])


def write_with_sensors(root, kind, seconds=20):
    """Write a recording of the sensors, then VEOG and EEG, each stored in its unit."""
    names = [*AUXILIARY, "VEOG", *CLINICAL]
    types = [kind for kind, *_ in AUXILIARY.values()] + ["VEOG"] + ["EEG"] * 19
    units = [unit for _, unit, _ in AUXILIARY.values()] + ["µV"] * 20
    stored = np.vstack([np.tile(STORED, seconds // 20), 1e6 * noise(20, seconds)])
    if kind == "vhdr":
        file = brainvision(root, 1e-6 * stored, names, resolution=1)
        header = file.read_text()
        for name, unit in zip(names, units, strict=True):
            header = header.replace(f"={name},,1,µV", f"={name},,1,{unit}")
        file.write_text(header)
    elif kind == "set":
        file = bare_file(root, ".set")
        export_set(str(file), 1e-6 * stored, 200, names)
    else:
        in_header = {"µS": "uS", "°C": "degC", "µV": "uV", "px": ""}
        signals = [
            edfio.BdfSignal(row, 200, label=name, physical_dimension=in_header.get(unit, unit))
            for name, row, unit in zip(names, stored, units, strict=True)
        ]
        edfio.Bdf(signals).write(file := bare_file(root, ".bdf"))
    rows = "".join("\t".join(row) + "\n" for row in zip(names, types, units, strict=True))
    sidecar(file, "channels.tsv", f"name\ttype\tunits\n{rows}")
    return file


def check_sensors(header):
    """Assert that a BrainVision recording has the sensors' types, units and values."""
    table = tsv(header.with_name(header.name.replace("eeg.vhdr", "channels.tsv")))
    wanted = [[kind, unit] for kind, unit, _ in AUXILIARY.values()] + [["VEOG", "µV"]]
    assert table[["type", "units"]].to_numpy().tolist()[:10] == wanted
    stored = np.fromfile(header.with_suffix(".eeg"), "<f4").reshape(-1, len(table)).T
    np.testing.assert_allclose(stored[:9], STORED, rtol=1e-5)
    np.testing.assert_allclose(
        mne.io.read_raw(header).get_data()[:9], STORED * MNE_SCALES, rtol=1e-5
    )


@pytest.mark.parametrize("kind", ["vhdr", "bdf", "set"])
def test_an_import_keeps_sensors(tmp_path, kind):
    file = write_with_sensors(tmp_path / "source", kind)
    assert main(["import", str(file), str(tmp_path / "bids"), "--task", "odd"]) == 0
    check_sensors(derivative(tmp_path / "bids", "eeg.vhdr"))


def test_an_import_does_without_a_table_that_does_not_fit(tmp_path):
    sidecar(file := brainvision(tmp_path), "channels.tsv", "name\ttype\nother\tEEG\n")
    loose = read_loose(file)
    assert [channel.name for channel in loose.channels] == CLINICAL
    assert "sidecars were not used" in said(loose, "warning")


def test_a_run_keeps_sensors(tmp_path):
    write_with_sensors(tmp_path / "bids", "vhdr")
    process(tmp_path / "bids", out := tmp_path / "out", overrides=QUICK, save_steps=True)
    check_sensors(derivative(out, "desc-afterFilter_eeg.vhdr"))
    check_sensors(header := derivative(out, "desc-preproc_eeg.vhdr"))
    ours, about = read_cleaned(header)
    assert [(c.bids_type, c.unit) for c in about.channels[:9]] == [
        v[:2] for v in AUXILIARY.values()
    ]
    types = "gsr temperature resp resp misc eyegaze pupil misc misc eog"
    assert ours.get_channel_types()[:10] == types.split()
    np.testing.assert_allclose(ours.get_data()[:9], STORED * MNE_SCALES, rtol=1e-5)


def test_mne_bids_reads_sensors_back(tmp_path):
    """It fails on the types EYEGAZE and PUPIL in any dataset, so those are retyped."""
    write_with_sensors(tmp_path / "bids", "bdf")
    overrides = QUICK | {"input.types": {"Eye X": "misc", "Eye size": "misc"}}
    process(tmp_path / "bids", out := tmp_path / "out", overrides=overrides)
    path = mne_bids.get_bids_path_from_fname(derivative(out, "desc-preproc_eeg.vhdr"))
    raw = mne_bids.read_raw_bids(path)
    types = "gsr temperature resp resp misc misc misc misc misc eog"
    assert raw.get_channel_types()[:10] == types.split()
    np.testing.assert_allclose(raw.get_data()[:9], STORED * MNE_SCALES, rtol=1e-5)


def test_without_a_table_units_tell_the_types(tmp_path):
    file = write_with_sensors(tmp_path, "bdf")
    file.with_name(f"{STEM}_channels.tsv").unlink()
    found = {c.name: (c.bids_type, c.stored_unit) for c in read_recording(file).channels}
    assert [found[name] for name in ("EDA", "Skin", "Belt", "Eye size")] == [
        ("GSR", "uS"),
        ("TEMP", "degC"),
        ("RESP", "ARU"),
        ("MISC", "mm"),
    ]


def test_sensors_of_a_fif_file(tmp_path):
    info = mne.create_info(["a", "b", *CLINICAL], 200, ["gsr", "temperature", *["eeg"] * 19])
    raw = mne.io.RawArray(np.vstack([5e-6 * WAVE, 36 * WAVE, noise(19, 20)]), info)
    raw.save(tmp_path / "p1_raw.fif")
    assert main(["import", str(tmp_path / "p1_raw.fif"), str(tmp_path / "b"), "--task", "x"]) == 0
    back = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(next(tmp_path.rglob("*.vhdr"))))
    assert back.get_channel_types() == raw.get_channel_types()
    np.testing.assert_allclose(back.get_data(), raw.get_data(), rtol=1e-6)
    assert tsv(next(tmp_path.rglob("*channels.tsv"))).units[:2].tolist() == ["S", "°C"]


def test_a_table_that_disagrees_with_the_header(tmp_path):
    file = write_with_sensors(tmp_path, "vhdr")
    file.write_text(file.read_text().replace(",µS", ",µV").replace(",°C", ",°F"))
    recording = read_recording(file)
    np.testing.assert_allclose(recording.data[:9], STORED * MNE_SCALES, rtol=1e-6)
    assert [channel.unit for channel in recording.channels[:2]] == ["µS", "°F"]
    assert "calls EDA a voltage" in said(recording, "repair")
    assert "Skin (°F, not °C)" in said(recording, "warning")


def test_joined_runs_have_one_unit(tmp_path):
    files = [write_with_sensors(tmp_path / kind, kind) for kind in ("vhdr", "bdf")]
    with open_recordings(files, InputSettings()) as joined:
        samples = joined[list(range(9)), :]
    np.testing.assert_allclose(samples, np.tile(STORED * MNE_SCALES, 2), rtol=1e-5)
    files[0].write_text(files[0].read_text().replace(",°C", ",°F"))
    with pytest.raises(RecordingError, match="Skin in °C"), open_recordings(files, InputSettings()):
        pass


@pytest.mark.long
def test_clinical_segments_keep_sensors(tmp_path):
    write_with_sensors(tmp_path / "bids", "vhdr", seconds=40)
    segments = {"enabled": True, "duration": 20, "count": 1, "skip_start": 0}
    overrides = QUICK | {"steps": ["filter", "segments"]}
    overrides |= {f"segments.{key}": value for key, value in segments.items()}
    process(tmp_path / "bids", out := tmp_path / "out", overrides=overrides)
    signals = edfio.read_edf(derivative(out, "desc-good1_eeg.edf")).signals[:9]
    units = ["uS", "degC", "ARU", "mV", "a.u.", "px", "mm", "V", "%"]
    assert [signal.physical_dimension for signal in signals] == units
    np.testing.assert_allclose([signal.data for signal in signals], STORED, rtol=1e-4)
    assert tsv(derivative(out, "desc-good1_channels.tsv")).type[0] == "GSR"
    assert all(file.with_suffix(".json").exists() for file in out.glob("sub-01/eeg/*"))


def test_ieeg_has_its_sensors_in_a_file_of_their_own(tmp_path):
    names, wave = ["A1", "A2", "A3", "EDA", "ECG"], np.sin(np.arange(40_000) / 2000)
    data = np.vstack([5 * noise(3, 10, 4000), 5 + wave, 1e-3 * wave])
    units = ["µV", "µV", "µV", "µS", "µV"]
    with pytest.warns(UserWarning, match="non-voltage"):
        file = brainvision(tmp_path / "loose", data, names, 4000, unit=units, resolution=1)
    bids, out = tmp_path / "bids", tmp_path / "out"
    assert main(["import", str(file), str(bids), "--task", "odd", "--datatype", "ieeg"]) == 0
    overrides = {"resample.sfreq": 2000, "hfo.enabled": False, "trim.start": 1}
    process(bids, out, preset="hfo", overrides=overrides)
    header = out / f"sub-01/ieeg/{STEM}_desc-auxiliary_ieeg.vhdr"
    raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(header))
    assert raw.get_channel_types() == ["gsr", "ecg"]
    wanted = [5 + wave[4000::2], wave[4000::2]]
    np.testing.assert_allclose(raw.get_data() * [[1e6], [1e3]], wanted, atol=5e-3)


def test_markers_have_the_types_of_the_format(tmp_path):
    events = [
        *(
            make_event(1, 0, text)
            for text in ("Stimulus/S  1", "Response/R 12", "7", "face, upright")
        ),
        *(
            make_event(2, 0, text)
            for text in ("button_left", "Comment/coughs", "SyncStatus/Sync On")
        ),
        Event(2, 0, {"trial_type": "left", "value": "R  2"}),
        make_event(3, 0, "boundary"),
        make_event(5, 1, "BAD_muscle"),
    ]
    file = brainvision(tmp_path)
    write_markers(file.with_suffix(".vmrk"), as_markers(events, 200, 2000))
    raw = mne.io.read_raw(file)
    assert sorted(zip(raw.annotations.onset, raw.annotations.description, strict=True)) == [
        (1, "Response/R 12"),
        (1, "Stimulus/S  1"),
        (1, "Stimulus/S  7"),
        (1, "Stimulus/face, upright"),
        (2, "Comment/coughs"),
        (2, "Response/button_left"),
        (2, "Response/left"),
        (2, "SyncStatus/Sync On"),
        (3, "New Segment/"),
        (5, "Bad Interval/BAD_muscle"),
    ]
    assert raw.get_data(reject_by_annotation="omit").shape[1] == 1800
    assert [event for event in read_recording(file).events if event.is_bad] == events[-2:]


def test_an_import_keeps_markers(tmp_path):
    file = brainvision(tmp_path / "loose")
    lines = [
        "Mk1=New Segment,,1,1,0",
        "Mk2=Stimulus,S  1,201,1,0",
        "Mk3=Response,R  2,301,1,0",
        "Mk4=New Segment,,1001,1,0",
        "Mk5=Comment,coughs,1201,1,0",
    ]
    with file.with_suffix(".vmrk").open("a") as markers:
        markers.write("\n".join(lines) + "\n")
    assert main(["import", str(file), str(tmp_path / "bids"), "--task", "odd"]) == 0
    assert derivative(tmp_path / "bids", "eeg.vmrk").read_text().splitlines()[-5:] == lines
    assert len(read_recording(derivative(tmp_path / "bids", "eeg.vhdr")).events) == 4


EVENTS = """onset\tduration\ttrial_type\tstim_file\tHED
1\t0\tface\tface.png\tRed
2\t0\tboundary\tn/a\tn/a
3\t0\tcar\tcar.png\tn/a
"""
ABOUT_EVENTS = {
    "onset": {"Description": "By a photodiode.", "Units": "s"},
    "trial_type": {
        "Description": "What was shown.",
        "Levels": {"face": "A face.", "car": "A car.", "boundary": "A pause."},
        "HED": {
            "face": "Def/Shown, Face, {stim_file}",
            "car": "Def/Shown, Car",
            "boundary": "Pause",
        },
    },
    "stim_file": {"HED": "(Image, Pathname/#)"},
    "definitions": {"HED": {"shown": "(Definition/Shown, (Sensory-event))"}},
    "StimulusPresentation": {"SoftwareName": "PsychoPy"},
}


def test_hed_levels_and_participants_stay_valid(tmp_path):
    data = noise(19)
    data[:, 1200:1300] = np.nan
    bids, out = tmp_path / "bids", tmp_path / "out"
    sidecar(file := brainvision(bids, np.nan_to_num(data)), "events.tsv", EVENTS)
    (1e7 * data.T).astype("<f4").tofile(file.with_suffix(".eeg"))
    (bids / "task-odd_events.json").write_text(json.dumps(ABOUT_EVENTS))
    description = {"Name": "t", "BIDSVersion": "1.10.0", "HEDVersion": ["8.3.0"]}
    (bids / "dataset_description.json").write_text(json.dumps(description))
    (bids / "sub-02").mkdir()
    (bids / "participants.tsv").write_text("participant_id;age;sex;HED\n01;89+;2;Healthy\n")
    process(bids, out, overrides=QUICK, participant_label=["01"])

    about = described(out, "desc-preproc_events.json")
    for key in ("onset", "definitions", "StimulusPresentation"):
        assert about[key] == ABOUT_EVENTS[key]
    assert about["trial_type"]["Levels"].items() >= ABOUT_EVENTS["trial_type"]["Levels"].items()
    assert about["trial_type"]["HED"]["face"] == "Def/Shown, Face, {source_stim_file}"
    assert about["trial_type"]["HED"]["BAD_boundary"] == "Pause"
    table = tsv(derivative(out, "desc-preproc_events.tsv"))
    assert table.trial_type.tolist() == ["face", "BAD_boundary", "car", "BAD_nan"]
    assert set(table.trial_type) <= set(about["trial_type"]["Levels"])
    assert table.HED[0] == "Red"
    assert json.loads((out / "dataset_description.json").read_text())["HEDVersion"] == ["8.3.0"]
    assert (out / "participants.tsv").read_text().splitlines() == [
        "participant_id\tage\tsex\tHED",
        "sub-01\t89+\t2\tHealthy",
        "sub-02\tn/a\tn/a\tn/a",
    ]
    assert validator_errors(out) == []


def test_root_files_follow_the_source_until_the_user_edits_them(tmp_path):
    bids, out = tmp_path / "bids", tmp_path / "out"
    bare_file(bids, ".vhdr")
    describe_dataset(out, bids)
    (bids / "sub-02").mkdir()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: describe_dataset(out, bids), range(16)))
    assert tsv(out / "participants.tsv").participant_id.tolist() == ["sub-01", "sub-02"]
    (out / "README").rename(out / "README.md")
    (out / "participants.tsv").write_text("participant_id\tkept\nsub-01\tyes\n")
    (bids / "sub-03").mkdir()
    before = digests(out)
    describe_dataset(out, bids)
    assert digests(out) == before
