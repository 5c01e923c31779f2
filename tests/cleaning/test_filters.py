import mne
import numpy as np
import pytest
from scipy import signal
from support import as_raw, error_db, noise, said

from eegprep.cleaning.filters import Fir, filter_raw, filtered_copy
from eegprep.cleaning.line_noise import remove_line_noise
from eegprep.cleaning.numerics import median
from eegprep.cleaning.resample import resample
from eegprep.config import load_config
from eegprep.config.filter import FilterSettings
from eegprep.config.line_noise import LineNoiseSettings
from eegprep.errors import RecordingError


def tone(frequency, seconds, sfreq):
    return 1e-5 * np.sin(2 * np.pi * frequency * np.arange(round(seconds * sfreq)) / sfreq)


def with_break(data, sfreq, at):
    return as_raw(data, sfreq).set_annotations(mne.Annotations([at], [0], ["BAD_boundary"]))


@pytest.mark.parametrize("band", [(0.1, 40), (1, None), (None, 30)])
def test_fir_equals_mne(band):
    raw = as_raw(noise(3, 60) + 1e-3, 200)
    expected = raw.copy().filter(*band)
    details = filter_raw(raw, FilterSettings(highpass=band[0], lowpass=band[1]), threads=2).details
    np.testing.assert_allclose(raw.get_data(), expected.get_data(), atol=1e-14)
    assert (raw.info["highpass"], raw.info["lowpass"]) == (
        expected.info["highpass"],
        expected.info["lowpass"],
    )
    if band == (0.1, 40):
        assert details["half_amplitude_hz"] == pytest.approx([0.05, 45], rel=0.01)


@pytest.mark.parametrize("length", [1, 2, 300, 1321, 1322, 9000, 150_001])
@pytest.mark.parametrize("band", [(1, 40), (None, 30), (None, None)])
def test_fir_is_a_convolution_also_as_float32_beside_a_large_offset(length, band):
    fir = Fir.band(200, *band)
    row = (noise(1, 751)[0, :length] + np.linspace(0.05, 0.051, length)).astype(np.float32)
    half, exact = len(fir.kernel) // 2, row.astype(float)
    edge = min(half, length - 1)
    padded = np.pad(exact, edge, "reflect", reflect_type="odd")
    padded = np.pad(padded, half - edge, constant_values=exact.mean())
    expected = signal.fftconvolve(padded, fir.kernel, "valid")
    np.testing.assert_allclose(fir(exact), expected, rtol=0, atol=1e-15)
    np.testing.assert_allclose(fir(row, out=row), expected, rtol=2e-7, atol=5e-10)


@pytest.mark.parametrize("count", [1, 256, 257, 1000])
def test_the_median_equals_numpys(count):
    values = noise(3)[:, :count].copy()
    values[0, -1] = np.nan if count > 256 else 0
    np.testing.assert_array_equal(median(values), np.median(values, axis=1))


def test_iir_has_the_butterworth_gain_and_no_delay():
    raw = as_raw([tone(f, 40, 200) for f in (10, 30)], 200)
    filter_raw(raw, FilterSettings(highpass=1, lowpass=30, method="iir"))
    expected = np.array([tone(10, 40, 200), 0.5 * tone(30, 40, 200)])
    np.testing.assert_allclose(raw.get_data()[:, 2000:-2000], expected[:, 2000:-2000], atol=2e-8)


@pytest.mark.parametrize(
    "step",
    [
        lambda raw: filter_raw(raw, FilterSettings(lowpass=40)),
        lambda raw: filter_raw(raw, FilterSettings(lowpass=40, method="iir")),
        lambda raw: remove_line_noise(raw, LineNoiseSettings(frequency=50)),
        lambda raw: remove_line_noise(raw, LineNoiseSettings(frequency=50, method="notch")),
    ],
)
def test_nothing_crosses_a_break(step):
    data = noise(3, 40) + tone(50, 40, 200)
    other = np.hstack([data[:, :4000], 1e-2 + 5 * noise(3, 20, seed=1)])
    first, second = with_break(data, 200, 20), with_break(other, 200, 20)
    assert step(first).details and step(second).details
    np.testing.assert_array_equal(first.get_data()[:, :4000], second.get_data()[:, :4000])


def test_a_lowpass_past_nyquist_adapts_unless_it_was_chosen():
    result = filter_raw(as_raw(noise(2, sfreq=128), 128), load_config("rest").filter)
    assert result.details["lowpass_hz"] is None
    assert "no room" in said(result, "adapted")
    with pytest.raises(RecordingError, match=r"filter\.lowpass"):
        filter_raw(as_raw(noise(2, sfreq=128), 128), FilterSettings(lowpass=100))


@pytest.mark.parametrize(("old", "new"), [(512, 256), (500, 256), (200, 300)])
def test_resampling_keeps_time_and_stops_aliases(old, new):
    alias = tone(0.52 * new, 20, old) if new < old else 0
    data = np.array([tone(11, 20, old) + alias + 0.02])
    data[:, round(7.302 * old) :] += 0.01
    result, rate = resample(with_break(data, old, round(7.302 * old) / old), new)
    times = np.arange(20 * new) / new
    expected = tone(11, 20, new) + 0.02 + 0.01 * (times >= round(7.302 * old) / old)
    inner = (np.abs(times - 7.3) > 0.3) & (np.abs(times - 10) < 9.7)
    assert rate == new
    np.testing.assert_allclose(result[0, inner], expected[inner], atol=1e-8)
    np.testing.assert_allclose(result[0], expected, atol=3e-5)


@pytest.mark.parametrize(
    ("old", "new"), [(512, 256), (512, 250), (200, 300), (100, 400), (4000, 100), (1024, 999)]
)
def test_resampling_equals_scipy_also_as_float32_beside_a_large_offset(old, new, monkeypatch):
    monkeypatch.setattr("eegprep.cleaning.resample._BLOCK_VALUES", 1)
    data = (noise(2, 11, old)[:, 3:] + 0.05).astype(np.float32)
    raw = as_raw(data.astype(float), old)
    exact = resample(raw, new)[0]
    raw._data = data
    np.testing.assert_allclose(resample(raw, new, threads=2)[0], exact, rtol=0, atol=4e-9)
    monkeypatch.setattr("eegprep.cleaning.resample._MAX_MATRIX_FACTORS", 0)
    expected = resample(as_raw(data.astype(float), old), new)[0]
    np.testing.assert_allclose(exact, expected, rtol=0, atol=1e-16)


def mains(seconds, sfreq, channels):
    rng, times = np.random.default_rng(1), np.arange(seconds * sfreq) / sfreq
    phase = 2 * np.pi * np.cumsum(50.06 + 0.03 * np.sin(times / 7)) / sfreq
    waves = [
        size * np.cos(order * phase + rng.uniform(0, 6, (channels, 1)))
        for order, size in ((1, 4e-5), (3, 1e-5))
    ]
    return sum(waves) * (1 + 0.1 * np.sin(times / 11))


def level_db(data, reference, frequency):
    (frequencies, ours), (_, theirs) = (
        signal.welch(x, 500, nperseg=1000) for x in (data, reference)
    )
    index = np.abs(frequencies - frequency).argmin()
    return 10 * np.log10(ours[:, index].mean() / theirs[:, index].mean())


def test_regression_leaves_neither_peak_nor_hole():
    background = noise(12, 120, 500) + 0.3 * tone(48, 120, 500)
    raw = as_raw(background + mains(120, 500, 12), 500)
    notched = as_raw(background, 500)
    remove_line_noise(raw, LineNoiseSettings(frequency=50), threads=2)
    for frequency in (48, 49.5, 50, 50.5, 100, 150):
        assert abs(level_db(raw.get_data(), background, frequency)) < 1
    assert error_db(raw.get_data(), background) < -25
    remove_line_noise(notched, LineNoiseSettings(frequency=50, method="notch"))
    assert level_db(notched.get_data(), background, 50) < -15


def test_regression_depends_on_neither_batches_nor_offsets(monkeypatch):
    data = (noise(6, 31, 500) + mains(31, 500, 6))[:, :-77]
    raws = [as_raw(data.copy(), 500) for _ in range(2)]
    for raw in raws:
        raw.set_channel_types({raw.ch_names[2]: "misc"}, on_unit_change="ignore")
    remove_line_noise(raws[0], LineNoiseSettings(frequency=50))
    np.testing.assert_array_equal(raws[0].get_data()[2], data[2])
    monkeypatch.setattr("eegprep.cleaning.line_noise._BATCH_VALUES", 1)
    raws[1]._data = (data + 0.05).astype(np.float32)
    remove_line_noise(raws[1], LineNoiseSettings(frequency=50), threads=2)
    np.testing.assert_allclose(raws[1]._data.astype(float) - 0.05, raws[0].get_data(), atol=1e-8)


def test_a_filtered_copy_may_take_the_place_of_the_samples():
    raw = as_raw(noise(5), 200)
    raw._data = raw._data.astype(np.float32)
    arguments = [1, 2, 4], Fir.band(200, 1, None), np.r_[10:500, 700:900], 2
    expected = filtered_copy(raw, *arguments)
    copy = filtered_copy(raw, *arguments, overwrite=True)
    assert np.shares_memory(copy, raw._data)
    np.testing.assert_array_equal(copy, expected)


def test_regression_harms_nothing_without_mains():
    raw = as_raw(background := noise(12, 60, 500), 500)
    remove_line_noise(raw, LineNoiseSettings(frequency=50))
    assert error_db(raw.get_data(), background) < -35


def test_harmonics_can_be_left_and_flat_stretches_stay_flat():
    background = noise(6, 30, 500)
    data = background + mains(30, 500, 6)
    data[0, 5000:9000] = 1e-4
    remove_line_noise(raw := as_raw(data, 500), LineNoiseSettings(frequency=50, harmonics=False))
    assert level_db(raw.get_data()[1:], background[1:], 150) > 15
    assert np.ptp(raw.get_data()[0, 5000:9000]) == 0
