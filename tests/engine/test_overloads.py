"""Huge artifacts, from the source to the results, through the filters and the ICA."""

import mne
import numpy as np
import pytest
from support import as_raw, derivative, noise, process, tsv

from eegprep.simulate import simulate_recording, write_recording

pytestmark = pytest.mark.long

SPREAD = "The filter has spread"


def cleaned(folder):
    header = derivative(folder / "out", "desc-preproc_eeg.vhdr")
    return 1e6 * mne.io.read_raw_brainvision(header).get_data()


def test_what_lies_in_an_overload_changes_nothing_outside_it(tmp_path):
    source = simulate_recording(3, montage="clinical", duration_s=90).raw
    source.annotations.append(40.5, 2, "BAD_knock")
    inside = slice(*source.time_as_index([40.5, 42.5], use_rounding=True))
    results = []
    for seed, size in enumerate((3e-3, 0.3)):
        folder, raw = tmp_path / str(seed), source.copy()
        raw[:, inside] = size * np.random.default_rng(seed).random(raw[:, inside][0].shape)
        write_recording(raw, folder / "bids", "01", "odd")
        settings = {"resample.sfreq": 200}
        page = process(folder / "bids", folder / "out", preset="erp", overrides=settings)
        assert "Filters stop there" in page and SPREAD not in page
        results.append(np.delete(cleaned(folder), np.s_[8100:8500], axis=1))
    np.testing.assert_allclose(*results, atol=1e-3)
    reasons = set(tsv(derivative(folder / "out", "desc-epochs_droplog.tsv")).reason)
    assert "BAD_knock" in reasons and "BAD_overload" not in reasons


def process_plateau(folder, volts, annotations, settings):
    data = noise(4, 60)
    data[1, 6100:6300] += volts
    write_recording(as_raw(data, 200).set_annotations(annotations), folder / "bids", "01", "odd")
    settings = {"steps": ["filter", "marks", "epochs"], "filter.highpass": 0.1} | settings
    settings |= {"filter.lowpass": 40}
    return data, process(folder / "bids", folder / "out", preset="rest", overrides=settings)


def test_an_ordinary_bad_span_is_filtered_across(tmp_path):
    data, page = process_plateau(tmp_path, 6e-5, mne.Annotations(30.5, 1, "BAD_blink"), {})
    expected = 1e6 * mne.filter.filter_data(data, 200, 0.1, 40)
    np.testing.assert_allclose(cleaned(tmp_path), expected, atol=0.05)
    assert "BAD_overload" not in page and SPREAD not in page


def test_a_moderate_shift_in_a_bad_span_does_not_spread(tmp_path):
    process_plateau(tmp_path, 3e-4, mne.Annotations(30.5, 1, "BAD_move"), {})
    other = tmp_path / "other"
    process_plateau(other, 9e-4, mne.Annotations(30.5, 1, "BAD_move"), {})
    outside = np.r_[:6100, 6300:12000]
    np.testing.assert_allclose(cleaned(tmp_path)[:, outside], cleaned(other)[:, outside], atol=1e-3)


def test_an_overload_does_not_move_the_windows(tmp_path):
    process_plateau(tmp_path, 0.01, mne.Annotations(30.5, 1, "BAD_knock"), {})
    log = tsv(derivative(tmp_path / "out", "desc-epochs_droplog.tsv"))
    assert log.onset.tolist() == list(range(0, 60, 2))
    assert log.onset[~log.kept].tolist() == [30]


@pytest.mark.parametrize(("method", "volts"), [("fir", 5e-3), ("iir", 5e-3), ("fir", 4e-4)])
def test_an_overload_that_is_marked_only_after_the_filter_gets_a_warning(tmp_path, method, volts):
    (tmp_path / "spans.tsv").write_text("onset\tduration\n30.5\t1\n")
    settings = {"marks.file": tmp_path / "spans.tsv", "filter.method": method}
    _, page = process_plateau(tmp_path, volts, None, settings)
    assert SPREAD in page and "in Fp2 they outweigh" in page


def test_a_span_beside_a_jump_between_runs_is_no_overload(tmp_path):
    data = noise(4, 60)
    data[:, 6000:] += 0.02
    marks = mne.Annotations([29, 30, 30], [1, 0, 1], ["BAD_end", "BAD_boundary", "BAD_start"])
    write_recording(as_raw(data, 200).set_annotations(marks), tmp_path / "bids", "01", "odd")
    settings = {"steps": ["filter"], "filter.highpass": 0.1}
    page = process(tmp_path / "bids", tmp_path / "out", preset="rest", overrides=settings)
    assert "BAD_overload" not in page and SPREAD not in page
