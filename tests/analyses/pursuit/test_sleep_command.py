"""Densities by sleep stage, from a dataset to the report and the group's tests."""

import shutil

import edfio
import mne
import numpy as np
import pytest
from scipy import stats
from support import STEM, as_raw, bare_file, derivative, described, process, sidecar, tsv

import eegprep
from eegprep.dataset.stamps import content_stamp
from eegprep.errors import SettingsError
from eegprep.simulate import write_recording

pytestmark = pytest.mark.long

QUICK = {"pursuit.atoms": 1, "spectra.enabled": False, "steps": ["trim"]}
QUICK["profiles.structures"] = dict.fromkeys(
    ("slow_wave", "delta", "theta", "alpha", "beta"), "none"
)
STAGES = [(0, 60, "W"), (60, 120, "N2"), (180, 60, "N3")]


def night(centres_s, seed=0):
    """Four minutes at C3 and 64 Hz in µV, with a spindle at each centre."""
    times = np.arange(240 * 64) / 64
    data = 3 * np.random.default_rng(seed).standard_normal(len(times))
    for centre_s in centres_s:
        data += 20 * np.exp(-np.pi * (times - centre_s) ** 2) * np.cos(2 * np.pi * 13 * times)
    return data


def write(bids, subject, centres_s, stages=(), **entities):
    raw = as_raw(1e-6 * night(centres_s, int(subject))[None], 64, ["C3"])
    if stages:
        raw.set_annotations(mne.Annotations(*zip(*stages, strict=True)))
    write_recording(raw, bids, subject, "odd", **entities)


def by_stage(out, stem=STEM):
    """The good seconds and the number of spindles in each stage that has any time."""
    table = tsv(derivative(out, "desc-sleepStages_metrics.tsv", stem))
    rows = table.query("structure == 'spindle' and good_s > 0")
    np.testing.assert_allclose(rows.per_minute, 60 * rows["count"] / rows.good_s, rtol=1e-5)
    return dict(zip(rows.stage, zip(rows.good_s, rows["count"], strict=True), strict=True))


def test_a_folder_of_hypnograms_to_a_test_of_the_group(tmp_path):
    bids, out, folder = tmp_path / "bids", tmp_path / "out", tmp_path / "scored"
    folder.mkdir()
    counts, options = [2, 4, 9], {"preset": "sleep", "nprocs": 1}
    for k, count in enumerate(counts, 1):
        write(bids, f"0{k}", [*(70 + 10 * np.arange(count)), 200])
    (bids / "participants.tsv").write_text(
        "participant_id\tage\nsub-01\t70\nsub-02\t50\nsub-03\t20\n"
    )
    for k in (1, 2):
        (folder / f"sub-0{k}_hypnogram.txt").write_text("[Hypnogram]\n5\n5\n2\n2\n2\n2\n1\n0\n")
    (folder / "sub-03_hypnogram.txt").write_text("W\n" * 6 + "N2\n" * 6)
    given = QUICK | {"profiles.hypnogram.file": str(folder), "profiles.hypnogram.epoch": 30}
    with pytest.raises(SettingsError, match="number the stages differently"):
        eegprep.run(bids, out, overrides=given, **options)
    assert not list(out.glob("sub-*"))

    options["overrides"] = given | {"profiles.hypnogram.codes": "dreams"}
    page = process(bids, out, **options)
    assert "9 of 10 spindles lie in wake" in page and "hypnogram lasts 360 s" in page
    assert "read from a separate hypnogram" in page and "Sleep stages</h3>" in page
    assert by_stage(out) == {"W": (60, 0), "N2": (120, 2), "N3": (60, 1), "NREM": (180, 3)}
    events = tsv(derivative(out, "desc-profiles_events.tsv")).query("trial_type == 'spindle'")
    assert events.stage.tolist() == ["N2", "N2", "N3"]

    (folder / "sub-03_hypnogram.txt").write_text("W\nW\nN2\nN2\nN2\nN2\nW\nW\n")
    process(bids, out, participant_label=["03"], **options)
    assert by_stage(out, "sub-03_task-odd") == {"W": (120, 1), "N2": (120, 9), "NREM": (120, 9)}

    test = {"measure": "sleepStages", "predictor": "age"}
    test["where"] = {"structure": "spindle", "stage": "N2"}
    eegprep.run(bids, out, level="group", overrides={"group.tests.age": test}, quiet=True)
    file = out / "group" / "desc-ageTest_metrics.tsv"
    expected = stats.linregress([70, 50, 20], np.array(counts) / 2)
    assert tsv(file).t.item() == pytest.approx(expected.slope / expected.stderr, rel=1e-4)


def test_a_new_file_in_the_folder_is_a_change(tmp_path):
    before = content_stamp(tmp_path)
    (tmp_path / "sub-01_hypnogram.txt").touch()
    assert content_stamp(tmp_path) != before


def test_stages_keep_their_place_in_trimmed_and_joined_runs(tmp_path):
    bids, out = tmp_path / "bids", tmp_path / "out"
    write(bids, "01", [80, 110, 200], STAGES, run="1")
    write(bids, "01", [40, 100, 200], [(30, 0, "Sleep stage R"), (90, 0, "Sleep stage 2")], run="2")
    given = QUICK | {"trim.start": 100, "trim.stop": 400, "input.concat_runs": True}
    process(bids, out, preset="sleep", overrides=given)
    expected = {"N2": (150, 2), "N3": (60, 1), "REM": (60, 1), "NREM": (210, 3)}
    assert by_stage(out) == expected | {"unscored": (30, 0)}
    bouts = tsv(derivative(out, "desc-hypnogram_events.tsv"))
    assert bouts.onset.tolist() == [0, 80, 140, 170, 230]

    (table := tmp_path / "stages.tsv").write_text(
        "run\tonset\tstage\n1\t0\tN1\n2\t0\tW\n2\t60\tN3\n"
    )
    shutil.move(bids, moved := tmp_path / "moved")
    given["profiles.hypnogram.file"] = str(table)
    process(moved, out, preset="sleep", overrides=given, stage="analysis")
    assert by_stage(out) == {"W": (60, 1), "N1": (140, 2), "N3": (100, 1), "NREM": (100, 1)}


def test_annotations_of_an_edf_file_in_segments_under_the_fixed_criteria(tmp_path):
    bids, out = tmp_path / "bids", tmp_path / "out"
    annotations = [edfio.EdfAnnotation(at, span, f"Sleep stage {s}") for at, span, s in STAGES]
    signal = edfio.EdfSignal(night([70, 110, 190]), 64, label="C3", physical_dimension="uV")
    edfio.Edf([signal], annotations=annotations).write(file := bare_file(bids, ".edf"))
    sidecar(file, "events.tsv", "onset\tduration\ttrial_type\n100\t50\tBAD_lead\n")
    given = QUICK | {
        "steps": ["segments"],
        "profiles.structures.spindle.amplitude_uv": [20, "none"],
    }
    given["segments"] = {"enabled": True, "duration": 60, "count": 2, "skip_start": 30}
    page = process(bids, out, preset="sleep", overrides=given)
    assert described(out, "desc-preproc_eeg.json")["SourceSegments"] == [[30, 60], [150, 60]]
    assert by_stage(out) == {"W": (30, 0), "N2": (60, 1), "N3": (30, 1), "NREM": (90, 2)}
    assert "spindle (frequency 11–16 Hz, scale 0.5–2.5 s, amplitude from 20 µV)" in page
    assert "Spindles were detected" not in page
