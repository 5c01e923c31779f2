"""Contrasts, lateral waves, areas and latencies."""

import html

import mne
import numpy as np
import pytest
from scipy import stats
from studies import faint_noise, plant, run_workflow, write_run
from support import CLINICAL, tsv

from eegprep.analyses.erp.measure.sites import Sites, find_opposites
from eegprep.analyses.erp.measure.waves import list_waves
from eegprep.analyses.erp.measure.windows import measure_window
from eegprep.config.erp import ErpSettings
from eegprep.report.page import write_report

TIMES = np.arange(-50, 200) / 250


def test_areas_and_latencies_of_a_triangle():
    triangle = np.interp(TIMES, [0.2, 0.3, 0.6], [0, 8, 0])
    settings = ErpSettings(area_fraction=0.25, onset_fraction=0.3)
    found = measure_window(np.array([triangle, -triangle]), TIMES, (0.1, 0.7, "pos"), settings)
    assert found["area_uv_ms"] == pytest.approx([8 * 400 / 2, 0])
    # A quarter of the area lies before the peak.
    assert found["area_latency_ms"] == pytest.approx([300, np.nan], nan_ok=True)
    assert found["onset_latency_ms"] == pytest.approx([230, np.nan], nan_ok=True)
    found = measure_window(-triangle[None], TIMES, (0.26, 0.7, "neg"), ErpSettings())
    assert found["area_uv_ms"] == pytest.approx([-(1600 - 4.8 * 60 / 2)])
    assert np.isnan(found["onset_latency_ms"])  # It is before the window.


def test_opposite_channels_by_name_and_by_position():
    names = ["PO8", "Cz", "PO7", "T3", "T4", "P9", "P10", "F3"]
    assert find_opposites(names, np.zeros((8, 3)), (), []) == [(2, 0), (3, 4), (5, 6)]
    placed = mne.channels.make_standard_montage("GSN-HydroCel-128").get_positions()["ch_pos"]
    pairs = find_opposites(list(placed), np.array(list(placed.values())), (), [])
    assert {(64, 89), (35, 103)} <= set(pairs) and not any(10 in pair for pair in pairs)


@pytest.fixture(scope="module")
def design(tmp_path_factory):
    """Targets on either side, unequally often, under a lasting asymmetry."""
    folder, uv = tmp_path_factory.mktemp("design"), faint_noise(19, 100, 100, uv=3)
    rows = [{"onset": 2 * k, "trial_type": "lrrr"[k % 4], "value": k} for k in range(1, 49)]
    for row in rows:
        times = row["onset"] + 0.2, row["onset"] + 0.3
        plant(uv[CLINICAL.index("O1")], 100, *times, 20)
        plant(uv[CLINICAL.index("O2" if row["trial_type"] == "l" else "O1")], 100, *times, -6)
    file = write_run(folder / "bids", "sub-01_task-x", uv, CLINICAL, 100, rows)
    settings = {
        "epochs.trial_types": ["l", "r"],
        "epochs.conditions": {
            "most": {"match": {"value": "..40"}},
            "few": {"match": {"value": "1..3"}},
        },
        "erp.windows": {"w": [0.2, 0.3, "neg"]},
        "erp.regions": {"back": ["O1", "P3"]},
        "erp.lateral": {"n2pc": {"left": "l", "right": "r"}},
        "erp.contrasts": {"mixed": {"l": 0.5, "r": 0.5, "most": -1}, "lost": {"l": 1, "few": -1}},
        "erp.min_trials": 5,
    }
    outputs = run_workflow(file, folder / "out", settings)
    trials = 1e6 * mne.Epochs(
        mne.io.read_raw(file), [[200 * k, 0, 1] for k in range(1, 49)], tmax=0.8
    ).load_data().crop(0.2, 0.3).get_data().mean(axis=2)
    table = tsv(outputs.path("desc-erp_metrics.tsv")).set_index(["condition", "channel"])
    return outputs, table, dict(zip(CLINICAL, trials.T, strict=True)), np.arange(1, 49) % 4 == 0


def test_a_lateral_wave_cancels_the_asymmetry(design):
    outputs, table, trials, is_left = design
    right_less_left = trials["O2"] - trials["O1"]
    sides = right_less_left[is_left], -right_less_left[~is_left]
    row = table.loc["n2pc", "O1/O2"]
    assert row.mean_uv == pytest.approx(np.mean([side.mean() for side in sides]), abs=1e-4)
    assert row.mean_uv == pytest.approx(-6, abs=1)
    assert row.sme_uv == pytest.approx(np.hypot(*map(stats.sem, sides)) / 2, rel=1e-4)
    mean = table.mean_uv
    assert mean["n2pc contralateral", "O1/O2"] - mean["n2pc ipsilateral", "O1/O2"] == pytest.approx(
        row.mean_uv
    )
    assert mean["n2pc", "back"] == pytest.approx((row.mean_uv + mean["n2pc", "P3/P4"]) / 2)
    evoked = mne.Evoked(outputs.path("desc-evokedN2pc_ave.fif")).pick("O1/O2").crop(0.2, 0.3)
    assert 1e6 * evoked.data.mean() == pytest.approx(row.mean_uv, abs=1e-4)


def test_the_error_of_a_contrast_allows_for_shared_trials(design):
    _, table, trials, is_left = design
    weights = np.where(is_left, 0.5 / 12, 0.5 / 36) - (np.arange(48) < 40) / 40
    row = table.loc["mixed", "Cz"]
    assert row.mean_uv == pytest.approx(weights @ trials["Cz"], abs=1e-4) and row.n_trials == 48
    # Noise of 3 µV, averaged over 11 samples and less a baseline of 21.
    expected = np.linalg.norm(weights) * 3 * np.sqrt(1 / 11 + 1 / 21)
    errors = table.sme_uv["mixed"].drop(["O1", "O2", "back"])
    assert errors.mean() == pytest.approx(expected, rel=0.1)


def test_too_few_trials_give_no_average_and_the_report_says_so(design):
    outputs, table, *_ = design
    assert not {"few", "lost"} & set(table.index.levels[0])
    page = html.unescape(write_report(outputs.folder.parents[1], "01")[0].read_text())
    for text in (
        "few (3) has under 5 trials",
        "lost was left out",
        "contralateral less ipsilateral",
    ):
        assert text in page


def test_responses_are_not_subtracted_from_stimuli(real_data, tmp_path):
    file = next(real_data.glob("bids/attention/*/eeg/*.vhdr"))
    outputs = run_workflow(file, tmp_path, {"spectra.enabled": False})
    assert set(tsv(outputs.path("desc-erp_metrics.tsv")).condition) == {"rt", "square", "all"}
    events = tsv(file.with_name(file.name.replace("eeg.vhdr", "events.tsv")))
    follows = (events.trial_type == "rt") & (events.trial_type.shift() == "square")
    behaviour = tsv(outputs.path("desc-behaviour_metrics.tsv")).set_index("condition")
    assert behaviour.rt_mean_ms["square"] == pytest.approx(
        1e3 * events.onset.diff()[follows].mean()
    )


@pytest.mark.parametrize("counts", [{"press": 20, "seen": 19}, {"press": 19, "seen": 20}])
def test_the_combined_average_is_of_the_stimuli_whatever_the_trials(counts):
    windows, sites = {"press": "before", "seen": "after"}, Sites(["Cz"], {})
    *_, combined = list_waves(counts, windows, ["press"], sites, ErpSettings(), [])
    assert (combined.name, combined.weights) == ("all", {"seen": 1})
