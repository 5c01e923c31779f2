"""Leaving out idle steps and putting off the band-pass must change no result."""

from dataclasses import replace

import numpy as np
import pytest
from support import as_raw, noise

import eegprep
from eegprep.config import load_config
from eegprep.errors import RecordingError
from eegprep.notebook.cleaning import _run_stages
from eegprep.simulate import simulate_recording, write_recording
from eegprep.simulate.recording import ARTIFACTS
from eegprep.simulate.transients import TRANSIENT_ARTIFACTS
from eegprep.stages import idle, plan
from eegprep.stages.scratch import writing_into
from eegprep.stages.state import STREAMS, State
from eegprep.stages.steps.load import load
from eegprep.stages.streams.stream import remove_temporary_files

ALL_OFF = {
    "line_noise.method": "none",
    "filter.highpass": "none",
    "filter.lowpass": "none",
    "repair.enabled": False,
    "ica.enabled": False,
    "channels.action": "mark",
    "reference.final": "none",
}


def stages_of(overrides, **options):
    steps = plan.plan_cleaning(load_config("erp", overrides=overrides), **options)
    return [stage.name for step in steps for stage in (*step.stages, *step.reviews)]


def test_only_steps_with_work_have_a_stage():
    assert stages_of(ALL_OFF) == ["load", "bad_channels", "marks"]
    assert "trim" in stages_of({"trim.start": 1}) and "trim" in stages_of({"save_steps": ["trim"]})


@pytest.mark.parametrize(
    ("overrides", "replaced", "after"),
    [
        ({}, (), "marks"),
        ({"save_steps": ["ica"]}, (), "repair"),
        ({"reference.also": ["VEOG"]}, (), "interpolate"),
        ({}, ("ica",), "repair"),
        ({"save_steps": True}, (), "line_noise"),
        ({"segments.enabled": True}, (), "line_noise"),
    ],
)
def test_the_filter_waits_until_a_step_needs_it(overrides, replaced, after):
    names = stages_of(overrides, replaced=replaced)
    assert names[names.index(after) + 1].endswith("band_pass")


@pytest.mark.parametrize(
    "overrides",
    [{"resample.sfreq": 200}, ALL_OFF, {"filter.method": "iir", "reference.final": ["Cz"]}],
)
def test_the_short_plan_gives_what_every_step_in_its_place_does(overrides, tmp_path, monkeypatch):
    artifacts = (*ARTIFACTS, *TRANSIENT_ARTIFACTS)
    raw = simulate_recording(3, montage="clinical", duration_s=60, artifacts=artifacts).raw
    config = load_config("erp", overrides=overrides)
    for name in ("short", "whole"):
        (tmp_path / name).mkdir()
    short = _run_stages(raw, config, tmp_path / "short", 2)
    monkeypatch.setattr(idle, "_IS_IDLE", {})
    monkeypatch.setattr(plan, "_BLIND_TO_FILTER", ())
    whole = _run_stages(raw, config, tmp_path / "whole", 1)
    assert replace(short, streams={}, files={}, root="") == replace(
        whole, streams={}, files={}, root=""
    )
    expected = {stream: whole.samples(stream) for stream in STREAMS}
    for _ in ("as left", "made again"):
        for stream in STREAMS:
            np.testing.assert_array_equal(short.samples(stream), expected[stream])
        remove_temporary_files(tmp_path)


def test_bad_spans_of_later_steps_do_not_count_against_the_filter(tmp_path):
    (marks := tmp_path / "marks.tsv").write_text("onset\tduration\n8\t1\n16\t1\n24\t1\n")
    config = load_config("erp", overrides={"steps": ["filter", "marks"], "marks.file": str(marks)})
    result = eegprep.clean(as_raw(noise(8, 30), 200), config)
    assert len(result.raw.annotations) == 3 and "unbroken" not in str(result.notes)


def test_samples_are_not_read_again_from_a_file_that_has_changed(tmp_path):
    header = write_recording(as_raw(noise(8, 10), 200), tmp_path / "bids", "01", "rest")
    arguments = load.arguments(load.settings(load_config("rest")), 1, {"eeg_file": [header]})
    with writing_into(tmp_path):
        state = State.read(load.function(**arguments))
    remove_temporary_files(tmp_path)
    with header.with_suffix(".eeg").open("r+b") as binary:
        binary.write(bytes(4))
    with pytest.raises(RecordingError, match="has changed since it was loaded"):
        state.samples()
