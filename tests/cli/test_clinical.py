"""Hospital EDFs through import and the clinical preset."""

import shutil

import edfio
import mne
import mne_bids
import numpy as np
import pytest
from support import CLINICAL, derivative, described, digests, process, tsv, validator_errors

import eegprep
from eegprep.cli.main import main
from eegprep.simulate import simulate_recording

pytestmark = pytest.mark.long

OLD = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
HV = {480: "HV 1 Min", 540: "hv 2 min", 570.25: "END HV", 630: "Post HV 1 Min"}
PHOTIC = {425: "Off", 1120: "2 Hz", 1130: "OFF", 1140: "10 Hz", 1150.5: "off", 1160: "Off"}


def hospital(
    folder, name, seconds, sfreq, label="{}", marks=None, flat=(0, 0), without="", others=("EKG",)
):
    """A minute of simulated EEG, repeated; Cz has a pulse at every full 100 s."""
    raw = simulate_recording(
        len(name),
        montage="clinical",
        duration_s=60,
        sfreq=sfreq,
        artifacts=("blinks", "mains"),
        evoked=0,
    ).raw
    minute = 1e6 * raw.get_data()
    data = np.tile(np.hstack([minute, minute[:, ::-1]]), seconds // 120 + 1)[:, : seconds * sfreq]
    times = np.arange(seconds * sfreq) / sfreq
    data[CLINICAL.index("Cz")] += 400 * np.exp(-0.5 * (((times + 50) % 100 - 50) / 0.02) ** 2)
    data[:3, flat[0] * sfreq : flat[1] * sfreq] = 7
    rows = {
        label.format(OLD.get(n, n) if label != "{}" else n): row
        for n, row in zip(CLINICAL, data, strict=True)
        if n != without
    }
    rows |= {
        other: 300 + 50 * np.sin(2 * np.pi * (1 + k / 7) * times) for k, other in enumerate(others)
    }
    signals = [
        edfio.EdfSignal(row, sfreq, label=key, physical_dimension="uV") for key, row in rows.items()
    ]
    annotations = [edfio.EdfAnnotation(onset, None, text) for onset, text in (marks or {}).items()]
    edfio.Edf(signals, annotations=annotations).write(folder / f"{name}.edf")


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    (loose := folder / "loose").mkdir()
    others = ("EEG PG1-REF", "EEG EKG1-REF", "EEG A1-REF", "PHOTIC-REF", "DC1", "EEG T1-REF")
    hospital(
        loose,
        "full",
        1200,
        250,
        "EEG {}-REF",
        HV | PHOTIC | {700: "Mr Secret asleep"},
        others=others,
    )
    hospital(loose, "flat", 1200, 200, "EEG {}-LE", flat=(440, 470), others=("ECG ECG",))
    busy = {
        500: "HV 30 Sec",
        560: "HV 90 Sec",
        700: "hv 1 min",
        760: "hv 2 min",
        440: "5 Hz",
        450: "Off",
        900: "9 Hz",
    }
    hospital(loose, "busy", 1000, 256, marks=busy)
    hospital(loose, "short", 700, 128)
    hospital(loose, "tiny", 3, 512)
    hospital(loose, "long", 3660, 128)
    hospital(loose, "lacking", 30, 256, without="O2")
    assert main(["import", str(loose), str(folder / "bids"), "--task", "eeg"]) == 0
    (spans := folder / "spans.tsv").write_text("onset\tduration\trecording\n900\t5\tsub-flat\n")
    settings = {"wavelets.n_frequencies": 4, "segments.count": 2, "marks.file": spans}
    result = eegprep.run(
        folder / "bids", folder / "out", preset="clinical", overrides=settings, quiet=True
    )
    return folder / "out", result


def file(out, name, ending):
    return derivative(out, ending, f"sub-{name}_task-eeg")


def test_each_skipped_record_has_its_reason(archive):
    out, result = archive
    assert (result.exit_code, result.failed) == (0, {})
    assert set(result.written) == {"sub-full_task-eeg", "sub-flat_task-eeg"}
    reasons = {
        "busy": "no good segment",
        "short": "segments.skip_start",
        "tiny": "too short",
        "long": "input.max_duration",
        "lacking": "O2",
    }
    for name, reason in reasons.items():
        assert reason in result.skipped[f"sub-{name}_task-eeg"]
        assert reason in (out / f"sub-{name}.html").read_text()
        assert not file(out, name, "desc-preproc_eeg.vhdr").exists()
    assert "<h3>Segments" in (out / "sub-busy.html").read_text()
    assert validator_errors(out) == []


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (
            "full",
            [(420, 570.25, "hyperventilation"), (720, 1080, "good"), (1120, 1150.5, "photic")],
        ),
        ("flat", [(470, 830, "good"), (830, 1190, "good")]),
        (
            "busy",
            [
                (440, 450, "photic"),
                (470, 560, "hyperventilation"),
                (640, 760, "hyperventilation"),
                (900, 1000, "photic"),
            ],
        ),
    ],
)
def test_segments_are_on_the_source_clock(archive, name, expected):
    table = tsv(file(archive[0], name, "desc-segments_events.tsv"))
    assert table.trial_type.tolist() == [kind for *_, kind in expected]
    np.testing.assert_allclose(
        np.c_[table.onset, table.onset + table.duration], [row[:2] for row in expected], atol=0.1
    )


def test_exports_read_back_with_their_types(archive, tmp_path):
    out = archive[0]
    raw = mne.io.read_raw_edf(file(out, "full", "desc-good1_eeg.edf"), infer_types=True)
    assert raw.get_channel_types() == ["eeg"] * 19 + ["eog", "ecg", "misc"]
    assert (raw.ch_names[:19], raw.info["sfreq"], raw.n_times) == (CLINICAL, 256, 360 * 256)
    onset = (
        tsv(file(out, "full", "desc-segments_events.tsv"))
        .query("trial_type == 'good'")
        .onset.item()
    )
    assert onset + raw.times[raw.get_data("Cz").argmax()] in (800, 900, 1000)
    filters = [signal.prefiltering for signal in edfio.read_edf(raw.filenames[0]).signals]
    assert (filters[0], filters[20]) == ("HP:0.5Hz LP:55Hz N:50Hz", "N:50Hz")
    assert 1e6 * raw.get_data("ecg").mean() == pytest.approx(300, abs=1)

    root = shutil.copytree(out, tmp_path / "copy", ignore=shutil.ignore_patterns("work"))
    path = mne_bids.BIDSPath(
        "full",
        task="eeg",
        description="photic1",
        suffix="eeg",
        extension=".edf",
        datatype="eeg",
        root=root,
    )
    photic = mne_bids.read_raw_bids(path)
    assert photic.get_channel_types() == raw.get_channel_types() and photic.n_times == 30.5 * 256
    for marks in (photic.annotations, mne.read_annotations(path.fpath)):
        assert [(m["onset"], m["duration"], m["description"]) for m in marks] == [
            (0, 10, "2 Hz"),
            (20, 10.5, "10 Hz"),
        ]
    assert not any(b"Secret" in each.read_bytes() for each in out.glob("sub-*/eeg/*.edf"))


def test_good_segments_are_joined_and_analysed(archive):
    out = archive[0]
    events = tsv(file(out, "flat", "desc-preproc_events.tsv")).set_index("trial_type").onset
    (first, _), _ = described(out, "desc-preproc_eeg.json", "sub-flat_task-eeg")["SourceSegments"]
    assert (events["BAD_boundary"], first + events["BAD_user"]) == (360, pytest.approx(900))
    table = tsv(file(out, "flat", "desc-wavelets_metrics.tsv"))
    assert len(table) == 19 * 4 and table.notna().all(axis=None)


def test_real_recordings_with_shorter_segments(real_data, tmp_path):
    settings = {
        "segments": {"skip_start": 5, "duration": 50},
        "wavelets.n_frequencies": 3,
        "spectra.multitaper": True,
    }
    options = {"preset": "clinical", "overrides": settings, "save_steps": True, "task": "rest"}
    process(real_data / "bids" / "arithmetic", tmp_path, **options)
    for stem in ("sub-00_task-rest", "sub-01_task-rest"):
        assert tsv(derivative(tmp_path, "desc-ica_components.tsv", stem)).r_ecg.between(0, 1).all()
        exported = mne.io.read_raw_edf(derivative(tmp_path, "desc-good1_eeg.edf", stem)).get_data()
        filtered = mne.io.read_raw(
            derivative(tmp_path, "desc-afterFilter_eeg.vhdr", stem)
        ).get_data()[:, 1280:14080]
        step = (np.ptp(filtered, axis=1) + 2e-6) / 65535
        assert (np.abs(exported - filtered).max(axis=1) <= 0.51 * step).all()
        welch, multitaper = (
            tsv(derivative(tmp_path, f"desc-{m}_psd.tsv", stem)).O1[6:60].sum()
            for m in ("welch", "multitaper")
        )
        assert multitaper / welch == pytest.approx(1, abs=0.1)
    before = digests(tmp_path, "sub-*/eeg/*")
    process(real_data / "bids" / "arithmetic", tmp_path, stage="analysis", task="rest")
    assert digests(tmp_path, "sub-*/eeg/*") == before
