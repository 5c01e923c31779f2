"""Averages and their measures."""

import mne
import numpy as np
import pytest
from scipy import stats
from support import (
    CLINICAL,
    brainvision,
    derivative,
    described,
    noise,
    process,
    sidecar,
    tsv,
    validator_errors,
)

from eegprep.cleaning.conditions import by_condition, find_pairs, time_slice
from eegprep.config import load_config
from eegprep.errors import SettingsError

ATTENTION = "sub-01_task-attention"
INFO = mne.create_info(CLINICAL, 100, "eeg").set_montage("colin27_1020")


def test_a_condition_is_not_mixed_with_its_tags():
    events = [[0, 0, 1], [10, 0, 2], [20, 0, 2]]
    epochs = mne.EpochsArray(np.ones((3, 19, 5)), INFO, events, event_id={"a": 1, "a/b": 2})
    assert {name: len(each) for name, each in by_condition(epochs)} == {"a": 1, "a/b": 2}


def test_pairs():
    notes = []
    assert find_pairs([], ["b", "a"], notes) == [("a", "b")]
    assert find_pairs([], "abc", notes) == [] == notes
    assert find_pairs(["x:1:b", "b:gone"], ["b", "x:1"], notes) == [("x:1", "b")]
    assert "b:gone was left out" in notes[0].text


@pytest.mark.parametrize("sfreq", [128, 250, 500.5])
def test_windows_are_those_of_crop(sfreq):
    evoked = mne.EvokedArray(
        np.zeros((1, 300)), mne.create_info(1, sfreq, "eeg"), round(-0.2 * sfreq) / sfreq
    )
    for window in ((0.08, 0.2), (-0.1, 0.333), (0.3, 0.35)):
        np.testing.assert_allclose(
            evoked.times[time_slice(evoked.times, *window)], evoked.copy().crop(*window).times
        )


def test_averages_and_measures_equal_a_plain_mne_script(real_data, tmp_path):
    settings = {
        "channels.method": "none",
        "ica.enabled": False,
        "marks.enabled": False,
        "line_noise.method": "none",
    }
    settings |= {"erp.windows": {"P3": [0.3, 0.5, "pos"]}, "erp.regions": {"back": ["pz", "P3"]}}
    settings["erp.differences"] = "rt:square"
    process(real_data / "bids" / "attention", tmp_path, overrides=settings, no_auto_reject=True)

    source = next(real_data.glob("bids/attention/*/eeg/*.vhdr"))
    raw = mne.io.read_raw(source, preload=True)
    raw.drop_channels([name for name in raw.ch_names if "EOG" in name]).filter(
        0.1, 40
    ).set_eeg_reference()
    events = tsv(source.with_name(f"{ATTENTION}_events.tsv"))
    epochs = {}
    for name, rows in events.groupby("trial_type"):
        samples = np.round(128 * rows.onset).astype(int)
        epochs[name] = mne.Epochs(
            raw, np.c_[samples, 0 * samples, 0 * samples + 1], tmin=-0.2, tmax=0.8, preload=True
        )
    rt, square = epochs["rt"].average(), epochs["square"].average()
    expected = {
        "Square": square,
        "": mne.concatenate_epochs(list(epochs.values())).average(),
        "DiffRtVsSquare": mne.combine_evoked([rt, square], [1, -1]),
    }
    for label, theirs in expected.items():
        (ours,) = mne.read_evokeds(derivative(tmp_path, f"desc-evoked{label}_ave.fif", ATTENTION))
        np.testing.assert_allclose(ours.get_data("eeg"), theirs.data, atol=1e-10)
    assert described(tmp_path, "desc-evoked_ave.json", ATTENTION)["Conditions"] == {
        "rt": rt.nave,
        "square": 80,
    }

    table = tsv(derivative(tmp_path, "desc-erp_metrics.tsv", ATTENTION)).set_index(
        ["condition", "channel"]
    )
    errors = {}
    for site, picks in (("Pz", ["Pz"]), ("back", ["Pz", "P3"])):
        for name, each in epochs.items():
            means = 1e6 * each.copy().crop(0.3, 0.5).get_data(picks).mean(axis=(1, 2))
            errors[name] = stats.sem(means)
            assert table.loc[(name, site), ["mean_uv", "sme_uv"]].tolist() == pytest.approx(
                [means.mean(), errors[name]], rel=1e-4
            )
        assert table.sme_uv["rt - square", site] == pytest.approx(
            np.hypot(*errors.values()), rel=1e-4
        )
    _, latency, size = square.pick("Pz").get_peak(
        tmin=0.3, tmax=0.5, mode="pos", return_amplitude=True
    )
    assert table.loc[("square", "Pz"), ["peak_uv", "latency_ms"]].tolist() == pytest.approx(
        [1e6 * size, 1e3 * latency], rel=1e-4
    )
    assert (1e6 * size, latency) == pytest.approx((9.6, 0.43), abs=0.05)


def test_a_lost_condition_is_reported_and_the_others_go_on(tmp_path):
    data = noise(19, 60)
    data[:, 10_000:] *= 30
    for onset in range(2, 48, 4):
        data[[14, 13], 200 * onset + 60 : 200 * onset + 80] += 2e-5
    file = brainvision(tmp_path / "bids", data)
    rows = [f"{k}\t0\t{'ab'[k % 4 == 0]}" for k in range(2, 48, 2)] + ["52\t0\tlost", "55\t0\tlost"]
    sidecar(file, "events.tsv", "\n".join(["onset\tduration\ttrial_type", *rows]))
    settings = {"steps": ["filter", "epochs"], "clusters.enabled": True, "tfr.enabled": True}
    options = {"trial_types": ["a", "b", "lost", "absent"], "difference_pairs": ["a:b", "a:lost"]}
    page = process(tmp_path / "bids", out := tmp_path / "out", overrides=settings, **options)
    for text in ("Every epoch of lost (2)", "No event is of type absent", "a:lost was left out"):
        assert text in page
    assert {path.name.split("evoked")[1] for path in out.rglob("*_ave.fif")} == {
        f"{label}_ave.fif" for label in ("", "A", "B", "DiffAVsB")
    }
    assert described(out, "desc-epochs_droplog.json")["Conditions"]["absent"]["Total"] == 0
    first = tsv(derivative(out, "desc-clusters_metrics.tsv")).iloc[0]
    assert first.significant and first.mass > 0 and {"Pz", "P3"} <= set(first.channels.split(", "))
    assert (first.start_ms, first.end_ms) == pytest.approx((300, 400), abs=20)
    assert "<h3>Cluster test" in page and "<h3>Time-frequency" in page
    assert validator_errors(out) == []


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"erp.windows.P3": [0.3, 0.9]}, "erp.windows.P3"),
        ({"erp.windows.P3": [0.5, 0.3]}, "lower to the higher"),
        ({"erp.differences": ["a"]}, "A:B"),
    ],
)
def test_impossible_analyses_are_refused_before_the_run(settings, message):
    with pytest.raises(SettingsError, match=message):
        load_config(overrides=settings)
