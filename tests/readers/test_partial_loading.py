"""Loading only what trim and pick keep gives what loading everything gives."""

import tracemalloc
from dataclasses import replace

import edfio
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CLINICAL, as_raw, bare_file, brainvision, noise, sidecar

from eegprep import intervals
from eegprep.config import load_config
from eegprep.engine.kept_size import kept_size_gb
from eegprep.errors import RecordingError
from eegprep.readers import checks
from eegprep.readers.bids import read_event_list, read_recording
from eegprep.readers.channel import Channel
from eegprep.readers.formats import open_without_loading
from eegprep.stages.plan import STAGES_OF_STEP
from eegprep.stages.scratch import writing_into
from eegprep.stages.state import State
from eegprep.stages.steps.load import first_state
from eegprep.stages.streams.stream import remove_temporary_files

SFREQ, NAMES = 200, [*CLINICAL[:7], "LOC"]
CUTS = {"trim": {"start": 12.005, "stop": 31}, "pick": {"exclude": [NAMES[0], NAMES[3]]}}
EVENTS = (
    "onset\tduration\ttrial_type\n3\t0\ttone\n12\t0\ttms\n12.012\t0\ttms\n15\t0\ttone\n20\t0\ttms\n"
    "25\t0\tboundary\n29.5\t3\tBAD_move\n30.995\t0\ttms\n35\t0\ttone\n"
)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr("eegprep.readers.unloaded.BLOCK_VALUES", len(NAMES) * 700)


def run_steps(files, folder, values, *, is_whole=False, steps=("load", "trim", "pick")):
    config, state_file = load_config("rest", overrides=values), None
    for step in steps:
        (stage,) = STAGES_OF_STEP[step]
        arguments = stage.arguments(
            stage.settings(config), 1 + is_whole, {"eeg_file": files, "state_file": state_file}
        )
        if is_whole and step == "load":
            arguments["selected"] = {}
        (place := folder / f"{step}{is_whole}").mkdir()
        with writing_into(place):
            state_file = stage.function(**arguments)
    return State.read(state_file)


def assert_same_as_whole(files, folder, values):
    part, whole = (run_steps(files, folder, values, is_whole=each) for each in (False, True))
    assert replace(part, streams={}) == replace(whole, streams={})
    samples = whole.samples()
    np.testing.assert_array_equal(part.samples(), samples)
    assert np.load(part.streams["data"].file).shape == samples.shape
    remove_temporary_files(folder)
    for state in (part, whole):
        np.testing.assert_array_equal(state.samples(), samples)
    return part


def troubled(seed=0):
    """Padding, a dropout across the trim, an overload across it in a dropped channel, a mains."""
    data = noise(len(NAMES), 40, SFREQ, seed) + 2e-5 * np.sin(np.pi / 2 * np.arange(40 * SFREQ))
    data[:, :100], data[:, 2300:2700] = 0, data[:, 2300:2301]
    data[3, 6250:6450] += 2e-2
    return data


def write_edf(root, data, extension=".edf", more=()):
    kind, signal = (
        (edfio.Bdf, edfio.BdfSignal) if extension == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    )
    signals = [
        signal(1e6 * row, SFREQ, label=name, physical_dimension="uV")
        for name, row in zip(NAMES, data, strict=True)
    ]
    kind([*signals, *more]).write(file := bare_file(root, extension))
    return file


def write_eeglab(root, data):
    file = bare_file(root, ".set")
    (1e6 * data.T).astype("<f4").tofile(file.with_suffix(".fdt"))
    content = {"nbchan": len(data), "pnts": data.shape[1], "trials": 1, "srate": float(SFREQ)}
    content |= {"xmin": 0.0, "xmax": (data.shape[1] - 1) / SFREQ, "event": np.array([])}
    content |= {"chanlocs": np.rec.fromarrays([NAMES], names=["labels"])}
    scipy.io.savemat(file, {"EEG": content | {"data": file.with_suffix(".fdt").name}})
    return file


def write_fif(root, data):
    as_raw(data, SFREQ, NAMES).save(file := bare_file(root, ".fif"))
    return file


WRITERS = {
    "edf": write_edf,
    "bdf": lambda root, data: write_edf(root, data, ".bdf"),
    "brainvision": lambda root, data: brainvision(root, data, NAMES, SFREQ),
    "eeglab": write_eeglab,
    "fif": write_fif,
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_part_equals_the_same_part_of_the_whole(tmp_path, kind):
    data = troubled()
    if kind in ("brainvision", "eeglab"):
        data[1, 2050:2450] = data[:6, 4190:4250] = data[4, 6600:] = data[0, :900] = np.nan
    file = WRITERS[kind](tmp_path / "bids", data)
    sidecar(file, "events.tsv", EVENTS)
    given = {"bipolar": {"VEOG": ["LOC", NAMES[0]]}, "restore_reference": "Oz", "scale": 1.1}
    state = assert_same_as_whole([file], tmp_path, CUTS | {"input": given, "pulses.events": "tms"})

    types = {event.type for event in state.events}
    assert {"BAD_dropout", "BAD_overload", "BAD_boundary"} <= types
    assert ("BAD_nan" in types) == (kind in ("brainvision", "eeglab"))
    assert [e.onset for e in state.events if e.type == "tone"] == pytest.approx([15 - 12.005])
    assert (state.line_freq, state.details("pulses")["pulses"]) == (50, 4)
    veog = state.open().get_data("VEOG")[0, 700:1200]
    np.testing.assert_allclose(veog, 1.1 * (data[7] - data[0])[3101:3601], atol=1e-8)


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize(
    "more", [{}, {"pulses.events": "tms"}, {"input.bipolar": {"VEOG": ["LOC", NAMES[0]]}}]
)
def test_blocks_give_what_reading_at_once_gives(tmp_path, kind, more):
    data = troubled()
    if kind == "brainvision":
        data[1, 2050:2450] = data[:6, 4190:4250] = np.nan
    file = WRITERS[kind](tmp_path / "bids", data)
    sidecar(file, "events.tsv", EVENTS)
    values = {"input.scale": 1.1} | more
    state = run_steps([file], tmp_path, values, is_whole=True, steps=["load"])
    config = load_config("rest", overrides=values)
    with writing_into(tmp_path):
        origin = {"name": state.name, "root": state.root, "sources": state.sources}
        recording = read_recording(file, config.input)
        expected = first_state(recording, config.input, config.pulses, **origin)
    expected = State.read(expected.save(tmp_path / "state.json"))
    assert replace(state, streams={}, steps=[]) == replace(expected, streams={}, steps=[])
    assert state.step_notes == expected.step_notes
    np.testing.assert_array_equal(state.samples(), expected.samples())
    remove_temporary_files(tmp_path)
    np.testing.assert_array_equal(state.samples(), expected.samples())


def test_joined_runs_are_trimmed_across_their_join(tmp_path):
    files = []
    for run, order in ((1, slice(None)), (2, slice(None, None, -1))):
        data = troubled(run)[order]
        file = brainvision(tmp_path / str(run), data, NAMES[order], SFREQ)
        for path in list(file.parent.iterdir()):
            name = path.name.replace("_eeg.", f"_run-{run}_eeg.")
            path.rename(bare_file(tmp_path / "bids", ".vhdr").with_name(name))
        files.append(next((tmp_path / "bids").rglob(f"*run-{run}_eeg.vhdr")))
    sidecar(bare_file(tmp_path / "bids", ".vhdr"), "events.tsv", EVENTS)
    values = {"trim": {"start": 28, "stop": 75}, "pick.first": 5, "pulses.events": "tms"}
    assert assert_same_as_whole(files, tmp_path, values).source_starts == [-28, 12]


def test_triggers_and_their_breaks_come_from_the_whole_channel(tmp_path):
    codes = np.zeros(40 * SFREQ)
    codes[1000:1020], codes[3000:3020], codes[4000:4100] = 5, 7, 1 << 16
    digital = (-(2**23), 2**23 - 1)
    status = edfio.BdfSignal(
        codes, SFREQ, label="Status", physical_range=digital, digital_range=digital
    )
    file = write_edf(tmp_path / "bids", noise(8, 40), ".bdf", [status])
    values = CUTS | {"pick.types": "eeg", "input.trigger_channels": "Status"}
    state = assert_same_as_whole([file], tmp_path, values)
    assert [event.type for event in state.events] == ["7", "BAD_boundary"]
    assert state.details("load")["trigger_channels"] == ["Status"]
    events = read_event_list(file, load_config("rest").input)
    assert [(e.onset, e.type) for e in events] == [(5, "5"), (15, "7"), (20, "BAD_boundary")]

    sidecar(file, "events.tsv", "onset\tduration\ttrial_type\n15\t0\ttone\n")
    (tmp_path / "table").mkdir()
    state = assert_same_as_whole([file], tmp_path / "table", values)
    assert [event.type for event in state.events] == ["tone", "BAD_boundary"]
    assert "trigger_channels" not in state.details("load")


def test_slower_channels_keep_their_times(tmp_path, monkeypatch):
    def breath(sfreq):
        return np.sin(2 * np.pi * 0.25 * np.arange(40 * sfreq) / sfreq)

    file = write_edf(
        tmp_path / "bids", noise(8, 40), more=[edfio.EdfSignal(breath(50), 50, label="Resp")]
    )
    with open_without_loading(file) as opened:  # This stretch starts inside a record.
        np.testing.assert_allclose(opened.read([8], 2468, 3001)[0], breath(200)[2468:3001], 0, 0.01)
    assert_same_as_whole([file], tmp_path, CUTS)

    monkeypatch.setattr("eegprep.readers.unloaded._MAX_MIXED_RATE_VALUES", 0)
    for name in ("large", "picked", "trimmed"):
        (tmp_path / name).mkdir()
    assert_same_as_whole([file], tmp_path / "large", CUTS)
    monkeypatch.setattr("eegprep.stages.steps.load_part._MAX_UPSAMPLED_WHOLE", 0)
    assert_same_as_whole([file], tmp_path / "picked", {"pick": CUTS["pick"]})
    *_, resp = run_steps([file], tmp_path / "trimmed", CUTS).samples()
    np.testing.assert_allclose(resp, breath(200)[2401:6200], atol=0.01)


def test_a_file_larger_than_the_memory_is_used_in_part(tmp_path, monkeypatch):
    monkeypatch.setattr("eegprep.readers.unloaded.BLOCK_VALUES", 2**17)
    data = noise(len(CLINICAL), 2000, SFREQ)
    file = brainvision(tmp_path / "bids", data, CLINICAL, SFREQ)
    monkeypatch.setattr("eegprep.machine.memory_bytes", lambda: data.nbytes // 2)
    with pytest.raises(RecordingError, match="keep less with trim and pick"):
        run_steps([file], tmp_path, CUTS, is_whole=True)
    tracemalloc.start()
    try:
        state = run_steps([file], tmp_path, CUTS)
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak_bytes < data.nbytes / 3
    kept = np.delete(data, [0, 3], axis=0)[:, 2401:6200]
    np.testing.assert_allclose(state.open().get_data(), kept, atol=1e-11)


@pytest.mark.parametrize("kind", WRITERS)
def test_the_budget_follows_what_is_kept(tmp_path, kind):
    file = WRITERS[kind](tmp_path / "bids", noise(8, 40))
    if kind in ("eeglab", "fif"):
        sidecar(file, "eeg.json", {"SamplingFrequency": SFREQ})
        sidecar(file, "channels.tsv", "\n".join(["name", *NAMES]))

    def planned_values(values):
        return kept_size_gb([file], load_config("rest", overrides=values)) * 2**30 / 4

    assert planned_values(CUTS) == pytest.approx(6 * 19 * SFREQ, rel=0.03)
    assert planned_values({"pick.first": 3}) == pytest.approx(4 * 40 * SFREQ, rel=0.03)
    assert planned_values(CUTS | {"save_steps": ["trim"]}) == pytest.approx(
        8 * 19 * SFREQ, rel=0.03
    )
    for needs_all in (
        {"save_steps": True},
        {"save_steps": ["load"]},
        {"steps": ["filter", "trim", "pick"]},
    ):
        assert planned_values(CUTS | needs_all) == pytest.approx(8 * 40 * SFREQ, rel=0.03)


def test_data_that_are_analysed_before_the_pick_have_every_channel(tmp_path):
    file = brainvision(tmp_path / "bids", data := noise(8, 40), NAMES, SFREQ)
    values = CUTS | {"pursuit": {"enabled": True, "after": "trim"}}
    state = run_steps([file], tmp_path, values, steps=("load", "trim"))
    np.testing.assert_allclose(state.open().get_data(), data[:, 2401:6200], atol=1e-11)


def test_a_part_cannot_be_mistaken_for_the_whole(tmp_path):
    file = brainvision(tmp_path / "bids", noise(8, 40), NAMES, SFREQ)
    with pytest.raises(RecordingError, match="must come first"):
        run_steps([file], tmp_path, CUTS, steps=("load", "filter"))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.booleans(), min_size=40, max_size=40), min_size=1, max_size=5))
def test_gaps_as_intervals_are_judged_as_masks_would_be(rows):
    masks = np.array(rows)
    channels = [Channel(f"E{k}", f"E{k}", "eeg") for k in range(len(masks))]
    spans, _ = checks.fill_missing(np.where(masks, np.nan, 1.0), channels, 1)
    in_most = masks.sum(axis=0) > len(masks) / 2
    is_bad = (masks & ~in_most).mean(axis=1) > 0.05
    assert [channel.bad for channel in channels] == is_bad.tolist()
    expected = intervals.runs(in_most | masks[~is_bad].any(axis=0))
    assert [[span.onset, span.end] for span in spans] == expected.tolist()
