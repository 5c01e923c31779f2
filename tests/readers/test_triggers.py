"""Trigger channels give the codes that were sent, and noise gives none."""

import mne
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import signal
from support import said

from eegprep.readers.triggers import read_triggers

SFREQ = 1000


def read(samples, sfreq=SFREQ, pieces=3, **options):
    blocks = np.array_split(np.asarray(samples, float), pieces)
    return read_triggers(blocks, sfreq, 0xFFFF, **options)


def events(samples, **options):
    found = read(samples, **options)
    return list(zip(found.starts, found.codes, strict=True))


def port(*runs):
    """Return the samples of a port from runs of (value, number of samples)."""
    return np.repeat(*np.array(runs).T)


codes = st.lists(st.integers(1, 255), min_size=1, max_size=40)


@given(codes, st.integers(1, 80), st.sampled_from([0, 0xFF00, 0x1000, 0x30000]), st.integers(1, 9))
def test_pulses_come_back_whatever_else_is_high(sent, width, idle, pieces):
    samples = np.full(500 * (len(sent) + 1), idle)
    for k, code in enumerate(sent, 1):
        samples[500 * k : 500 * k + width] |= code
    expected = [(500 * k, code) for k, code in enumerate(sent, 1)]
    assert events(samples, pieces=pieces) == expected


@given(codes, st.lists(st.integers(0, 255), min_size=80, max_size=80))
def test_lines_that_settle_late_give_no_codes_of_their_own(sent, early):
    samples = np.zeros(500 * (len(sent) + 1), int)
    for k, code in enumerate(sent, 1):
        samples[500 * k : 500 * k + 20] = code
        samples[500 * k] = code & early[k - 1]
        samples[500 * k + 20] = code & early[-k]
    found = read(samples)
    assert found.codes == sent
    assert np.all(np.isin(np.array(found.starts) % 500, (0, 1)))


# A port that keeps returning to 255 rests there, so that value is a code only among others.
@given(st.lists(st.integers(1, 254), min_size=2, max_size=40), st.sampled_from([0, 0xFF00]))
@example([1, 255, 2, 3, 1], 0)
def test_held_codes_keep_the_bits_that_they_share(sent, idle):
    sent = [code for k, code in enumerate(sent) if not k or code != sent[k - 1]]
    samples = np.repeat(sent, 700) | idle
    assert events(samples) == [(700 * k, code) for k, code in enumerate(sent) if k]


def test_a_held_code_may_be_part_of_all_others():
    samples = port(*[(1, 2000), (3, 500), (1, 2000), (5, 500)] * 3)
    assert read(samples).codes == [3, 1, 5, 1, 3, 1, 5, 1, 3, 1, 5]
    assert "input.trigger_mask = 65534" in said(read(samples), "warning")


@pytest.mark.parametrize(
    ("start", "trial", "expected"),
    [
        (128, [(129, 200), (128, 900), (130, 200), (128, 900)], [1, 2]),
        (0xFF00, [(0xFF01, 8), (0xFF00, 500), (0xFE00, 90), (0xFF00, 500)], [1, 256]),
        (0x30B, [(0x30D, 900), (0x30F, 900), (0x30B, 900)], [13, 15, 11]),
        (0, [(8, 1000), (9, 50), (8, 1000), (10, 50)], [8, 9, 8, 10]),
        (-1, [(3, 1), (-1, 900)], [3]),
        (20, [(10, 1000), (20, 80)], [10, 20]),
        (0, [(1, 300), (2, 100), (1, 800), (0, 500)], [1, 2, 1]),
        (0, [(1, 500), (2, 200), (3, 1000), (2, 200)], [1, 2, 3, 2]),
    ],
)
def test_habits_of_ports(start, trial, expected):
    assert read(port((start, 900), *trial * 30), is_biosemi=True).codes == expected * 30


def test_a_line_that_goes_high_for_good_and_a_pause():
    samples = port(*[(0, 500), (1, 5), (0, 500), (2, 5)] * 40, (0, 100))
    samples[20300:] |= 128
    samples[:1000] |= 1 << 16
    samples[30000:31000] |= 1 << 16
    found = read(samples, is_biosemi=True)
    assert found.codes == [1, 2] * 20 + [128] + [1, 2] * 20 and found.breaks == [30000]


def test_a_chosen_channel_of_few_values_is_codes_however_uneven():
    samples = np.random.default_rng(0).random(20 * SFREQ) < 0.04
    assert not read(samples).codes
    assert (
        read(samples, is_chosen=True).starts
        == np.flatnonzero(np.diff(samples * 1, prepend=0) > 0).tolist()
    )


def test_a_port_that_rests_high():
    assert read(port(*[(255, 900), (3, 10), (255, 900), (8, 10)] * 2, (255, 9))).codes == [3, 8] * 2
    inverted = read(port(*[(1, 900), (0, 10)] * 3, (1, 500)))
    assert inverted.starts == [910, 1820, 2730] and "brief moments" in said(inverted, "warning")
    assert read(port(*[(4, 900), (5, 10), (4, 900), (6, 10)] * 2, (4, 9))).codes == [1, 2] * 2


@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        ([(3, 100), (131, 50), (3, 100)], [3, 128]),
        ([(3, 100), (131, 50), (128, 100)], [3, 128]),
        ([(3, 100), (7, 100)], [3, 7]),
        ([(3, 100), (1, 100)], [3, 1]),
        ([(1, 1), (3, 1)], [1, 3]),
    ],
)
def test_codes_that_follow_one_another_without_a_rest(runs, expected):
    assert read(port((0, 500), (3, 100), (0, 500), *runs, (0, 500))).codes == [3, *expected]


@pytest.mark.parametrize(
    ("sfreq", "period", "width"), [(250, 4, 1), (16000, 176, 8), (500, 20, 10)]
)
def test_fast_stimulation_is_no_noise(sfreq, period, width):
    samples = np.where(np.arange(20 * sfreq) % period < width, 1, 0)
    samples[period :: 2 * period] *= 2 if width == 1 else 1
    found = read(np.r_[np.zeros(sfreq), samples], sfreq)
    expected = mne.find_events(
        mne.io.RawArray([np.r_[np.zeros(sfreq), samples]], mne.create_info(1, sfreq, "stim")),
        "0",
        shortest_event=1,
    )
    assert found.starts == expected[:, 0].tolist() and found.codes == expected[:, 2].tolist()


@pytest.mark.parametrize("sd", [0.3, 0.6, 3, 300])
@pytest.mark.parametrize("level", [0, 0.5, 2048])
@pytest.mark.parametrize("memory", [0, 0.9, 0.999])
def test_a_converter_without_input_gives_no_events(sd, level, memory):
    noise = signal.lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=60 * SFREQ))
    found = read(np.round(level + sd * noise / noise.std()))
    assert not found.codes and [note.kind for note in found.notes] == ["warning"]


@pytest.mark.parametrize("sfreq", [250, 5000])
@pytest.mark.parametrize("size", [1.5, 4, 1000])
def test_mains_on_an_open_input_gives_no_events(sfreq, size):
    hum = size * np.sin(2 * np.pi * 50.02 * np.arange(20 * sfreq) / sfreq)
    assert not read(np.round(100.3 + hum), sfreq).codes


def test_real_signals_give_no_events(real_data):
    files = (
        "loose/psg/short_psg.edf",
        "loose/arithmetic/Subject07_2.edf",
        "loose/readers/test.bdf",
    )
    for file in files:
        raw = mne.io.read_raw(real_data / file, exclude=["Status", "Event marker"])
        for name, row in zip(raw.ch_names, raw.get_data(), strict=True):
            for steps in (8, 100, 30000):
                hiss = np.random.default_rng(0).normal(0, 0.1, len(row))  # A converter's own.
                counts = np.round(steps * (row - row.min()) / np.ptp(row) + hiss)
                assert not read(counts, raw.info["sfreq"]).codes, (file, name, steps)


@pytest.mark.parametrize("height", [5.0, -3300.0])
def test_clear_pulses_on_an_analogue_input_are_events(height):
    samples = np.random.default_rng(0).normal(0.1, 0.01, 20 * SFREQ)
    for start in range(1000, 19000, 1500):
        samples[start : start + 30] += 1
    assert read(height * samples).starts == list(range(1000, 19000, 1500))
