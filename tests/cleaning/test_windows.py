"""Work in batches gives what the plain computation does, for any number of threads."""

import mne
import numpy as np
import pytest
from scipy import signal
from support import as_raw, noise

from eegprep.cleaning import windows
from eegprep.cleaning.leftover import PowerBySecond
from eegprep.cleaning.numerics import parallel_map
from eegprep.cleaning.quality import measures
from eegprep.dataset import brainvision
from eegprep.readers.derivative import CleanedRaw


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(windows, "_VALUES_PER_BATCH", 3000)
    monkeypatch.setattr(windows, "_VALUES_MAPPED", 5000)


@pytest.fixture
def mapped(tmp_path):
    """Five channels on offsets of tens of millivolts, as a state maps them."""
    np.save(tmp_path / "x.npy", (noise(5, 30) + 0.01 * np.arange(5)[:, None]).astype(np.float32))
    return np.asarray(np.load(tmp_path / "x.npy", mmap_mode="r")[:, 7:])


def test_batches_hold_every_window_once_and_no_long_gap():
    raw, starts = as_raw(noise(3, 60), 200), np.r_[0:3000:50, 9000, 100, 90, 11800]
    batches = windows.nearby_batches(starts, 200, 2)
    found = np.vstack([windows.read_windows(raw, [2, 0], starts[each], 200) for each in batches])
    np.testing.assert_array_equal(found, [raw.get_data([2, 0], k, k + 200) for k in starts])
    assert max(np.ptp(starts[each]) for each in batches) < 1000
    assert windows.nearby_batches(starts[:0], 200, 2) == []


@pytest.mark.parametrize("size", [200, 201])
def test_summed_densities_are_those_of_scipy(size):
    data, used = noise(6)[:, :size].reshape(2, 3, size) + 0.05, np.array([[1, 0, 1], [1, 1, 0]]) > 0
    expected = signal.periodogram(data, 200, "hamming")[1] * used[..., None]
    data[~used] = np.nan
    for axis, found in enumerate(windows.summed_densities(data, 200, "hamming", used)):
        np.testing.assert_allclose(found, expected.sum(axis=axis), rtol=1e-6)


def test_an_error_in_a_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(windows.map_lazily(lambda k: 1 / (k - 7), range(20), 2))


def test_changes_to_a_mapped_file_survive_reading(tmp_path):
    np.save(tmp_path / "x.npy", np.zeros((2, 9000)))
    data = np.load(tmp_path / "x.npy", mmap_mode="c")
    data += 1
    assert windows.MappedRows(data, [1]).windows(np.array([8000]), 10).all()


def test_offsets_cost_the_quality_measures_no_precision(mapped):
    rows, starts, reference = [4, 0, 2], np.arange(0, 5500, 400), np.array([0.5, 0.5, 0])
    before, after = (measures.Signals(mapped, rows, each) for each in (0 * reference, reference))
    plain = np.array([1e6 * mapped[rows, k : k + 400].astype(float) for k in starts])
    common = (reference @ plain)[:, None]
    power = measures.mean_spectrum(after, starts, 400, 200)
    expected = signal.periodogram(plain - common, 200, "hann")[1].mean(axis=0)
    np.testing.assert_allclose(power, expected, rtol=1e-5)
    np.testing.assert_array_equal(measures.mean_spectrum(after, starts, 400, 200, 3), power)
    assert measures.variance_removed(before, after, starts, 400, 3) == pytest.approx(
        3 * common.var(axis=2).sum() / plain.var(axis=2).sum(), rel=1e-5
    )
    assert measures.variance_removed(before, after, starts[:0], 400) is None


def test_each_second_has_the_power_that_it_has_alone(mapped):
    together = PowerBySecond.measure(mapped, [3, 1], np.array([[0, 900], [1000, 5000]]), 200, 3)
    alone = [
        PowerBySecond.measure(mapped, [3, 1], np.array([[k, k + 200]]), 200).slow[0]
        for k in together.starts
    ]
    np.testing.assert_allclose(together.slow, alone, rtol=1e-5)


def test_window_means_of_several_epochs():
    epochs = mne.EpochsArray(noise(6, 0.5).reshape(2, 3, 100), mne.create_info(3, 200), tmin=-0.1)
    data = epochs.get_data() - epochs.get_data()[..., :21].mean(axis=2, keepdims=True)
    expected = np.stack([part.mean(axis=2) for part in np.array_split(data[..., 21:], 4, 2)], 2)
    found = measures.window_means(epochs.get_data(), epochs.times, (-0.1, 0))
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_shared_work_keeps_its_order_and_raises_its_first_fault(threads):
    assert parallel_map(str, iter(range(100)), threads) == list(map(str, range(100)))
    assert parallel_map(str, [], threads) == []
    with pytest.raises(ValueError, match="first"):
        parallel_map(int, ["1", "2", "first", "second", "3"], threads)


@pytest.mark.parametrize(
    "change",
    [
        lambda raw: raw,
        lambda raw: raw.pick(["d", "a", "c"]).crop(1).rename_channels({"a": "d", "d": "a"}),
        lambda raw: raw.load_data().apply_function(np.negative, picks="all"),
        lambda raw: raw.set_eeg_reference(projection=True).apply_proj(),
        lambda raw: mne.concatenate_raws([raw.copy().crop(0, 2), raw]),
    ],
)
def test_windows_of_a_cleaned_file_are_those_of_mne(tmp_path, change):
    header, units = tmp_path / "x.vhdr", ["µV", "µV", "mV", None]
    brainvision.write_header(header, 200.0, list(zip("abcd", units, strict=True)))
    brainvision.write_markers(header.with_suffix(".vmrk"), [])
    data = np.random.default_rng(0).normal(size=(4, 1000))
    brainvision.write_samples(header.with_suffix(".eeg"), [data], units)
    raw, starts = change(CleanedRaw(header)), np.array([700, 30, 90])
    for picks in (slice(None), [2, 0]):
        expected = [1e6 * raw.get_data()[picks, start : start + 100] for start in starts]
        found = windows.read_windows_uv(raw, picks, starts, 100)
        np.testing.assert_allclose(found, expected, 2e-7)


def test_float32_densities_on_an_offset_keep_their_precision():
    rng = np.random.default_rng(0)
    data = (3e4 + rng.normal(size=(20, 2, 1024)).cumsum(axis=2)).astype(np.float32)
    expected = signal.periodogram(data.astype(float), 512, "hann")[1].sum(axis=0)
    np.testing.assert_allclose(windows.summed_densities(data, 512)[0], expected, 2e-5)
