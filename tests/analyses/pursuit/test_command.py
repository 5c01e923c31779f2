"""Connectivity, matching pursuit and profiles, from a dataset to the report."""

import sqlite3
import time
from contextlib import closing

import mne
import numpy as np
import pytest
import xarray as xr
from support import as_raw, derivative, described, process, tsv, validator_errors

import eegprep
from eegprep import progress
from eegprep.analyses.connectivity.figures import plot_bands
from eegprep.config import load_config
from eegprep.errors import SettingsError
from eegprep.figures.scalp import project_to_disc
from eegprep.simulate import write_recording
from eegprep.simulate.sleep import simulate_sleep

pytestmark = pytest.mark.long

SITES = ["Fz", "Cz", "Pz"]


def test_a_night_to_its_profiles_and_a_new_selection(tmp_path, open_page):
    night, bids, out = simulate_sleep(5, 240), tmp_path / "bids", tmp_path / "out"
    hidden = night.spindles[3, 0]
    night.raw.set_annotations(mne.Annotations([hidden - 2], [4], ["BAD_movement"]))
    write_recording(night.raw, bids, "01", "odd")
    process(bids, out, preset="sleep")
    assert validator_errors(out) == []
    page = open_page(out / "sub-01.html")
    assert {"Matching pursuit", "Profiles"} <= set(page.locator("h3").all_inner_texts())

    events = tsv(derivative(out, "desc-profiles_events.tsv")).query("channel == 'C3'")
    assert events.stage.isna().all() and "There is no hypnogram" in page.content()
    spindles = events.query("trial_type == 'spindle'")
    centres = (spindles.onset + spindles.duration / 2).to_numpy()
    missed = np.abs(centres[:, None] - night.spindles[:, 0]).min(axis=0) > 0.4
    assert missed[3] and missed.sum() <= 2 and len(centres) <= len(night.spindles)
    assert events.query("trial_type == 'slow_wave'").onset.min() > 115
    pages = tsv(derivative(out, "desc-profiles_pages.tsv"))
    pages = pages.query("channel == 'C3' and structure == 'spindle'")
    assert len(pages) == 12 and pages["count"].sum() == len(spindles) and pages.good_s.sum() <= 236

    book = derivative(out, "desc-pursuit_book.db")
    with closing(sqlite3.connect(book)) as db:
        columns = [row[1] for row in db.execute("PRAGMA table_info(atoms)")]
        (blob,) = db.execute(
            "SELECT samples_float32 FROM samples WHERE segment_id = 11 AND channel_id = 1"
        ).fetchone()
    assert " ".join(columns) == (
        "segment_id channel_id iteration amplitude energy envelope f_Hz phase scale_s t0_s t0_abs_s"
    )
    cleaned = mne.io.read_raw(derivative(out, "desc-preproc_eeg.vhdr")).get_data("C3", units="uV")
    np.testing.assert_allclose(np.frombuffer(blob, ">f4"), cleaned[0, -2560:], atol=1e-3)

    written = book.stat().st_mtime_ns
    changes = {"pursuit.select.frequency": [11, 16], "profiles.structures.fast.frequency": [13, 16]}
    process(bids, out, preset="sleep", overrides=changes)
    assert book.stat().st_mtime_ns == written
    assert "fast" in set(tsv(derivative(out, "desc-profiles_events.tsv")).trial_type)
    energy = xr.load_dataset(derivative(out, "desc-pursuit_tfr.h5"))["energy"]
    assert energy.sel(frequency=slice(10, 17)).sum() > 0.98 * energy.sum()


def test_the_filter_removes_a_transient_on_a_page_border(tmp_path):
    raw, bids, out = simulate_sleep(2, 60, noise_uv=6).raw, tmp_path / "bids", tmp_path / "out"
    brain, t = 1e6 * raw.get_data(), raw.times - 20.05
    transient = 150 * np.exp(-np.pi * (t / 0.8) ** 2) * np.cos(2 * np.pi * 24 * t)
    write_recording(as_raw(1e-6 * (brain + transient), 128, raw.ch_names), bids, "01", "odd")
    ranges = {"frequency": [20, 30], "amplitude_uv": [100, "none"]}
    settings = {"steps": ["pursuit_filter"], "pursuit_filter.select": ranges}
    assert "were subtracted" in process(bids, out, preset="rest", overrides=settings)
    error = mne.io.read_raw(derivative(out, "desc-preproc_eeg.vhdr")).get_data(units="uV") - brain
    assert np.abs(error).max() < 2 and np.abs(error[:, np.abs(t) > 2]).max() < 1e-3


def test_links_by_condition_in_sliding_windows_have_their_direction(tmp_path):
    """From 0.5 s after each ``on``, Fz drives Cz."""
    data = np.random.default_rng(0).standard_normal((3, 16_400))
    onsets, names = 1 + 2.0 * np.arange(80), ["on", "off"] * 40
    for start in (100 * onsets[::2] + 50).astype(int):
        data[1, start : start + 60] += 0.9 * data[0, start - 1 : start + 59]
    raw = as_raw(1e-5 * data, 100, SITES).set_annotations(mne.Annotations(onsets, 0, names))
    write_recording(raw, bids := tmp_path / "bids", "01", "odd")
    own = {"enabled": True, "measures": ["pdc", "psi"], "window": 0.5, "order": 2, "surrogates": 19}
    settings = {"steps": ["epochs"], "epochs.tmax": 1.1, "connectivity": own}
    settings |= {"pursuit": {"enabled": True, "over": "epochs", "atoms": 2, "variant": "mmp3"}}
    page = process(bids, out := tmp_path / "out", preset="erp", overrides=settings)
    assert "in the sliding window" in page and "shuffled trials" in page
    pdc = xr.load_dataset(derivative(out, "desc-pdc_connectivity.h5"))["value"]
    assert pdc.dims == ("condition", "time", "frequency", "source", "target")
    late = pdc.isel(time=-1).mean("frequency")
    assert late.sel(condition="on", source="Fz", target="Cz") == pytest.approx(0.67, abs=0.06)
    assert late.sel(condition="on", source="Cz", target="Fz") < 0.1
    assert late.sel(condition="off", source="Fz", target="Cz") < 0.1
    assert pdc.isel(time=0).sel(condition="on", source="Fz", target="Cz").mean() < 0.1
    table = tsv(derivative(out, "desc-connectivity_metrics.tsv")).query("measure == 'pdc'")
    best = table.loc[table.value.idxmax()]
    assert (best.condition, best.source, best.target) == ("on", "Fz", "Cz")
    assert len(described(out, "desc-pursuit_book.json")["SegmentConditions"]) == 80
    assert validator_errors(out) == []

    points = np.array([[0, 0.06, 0.1], [0, 0, 0.13], [0, -0.06, 0.1]])
    values = late.sel(condition="on").values[None]
    figure = plot_bands(values, values > 0.3, ["all"], SITES, points, True, True)
    (arrow,) = figure.axes[1].texts
    np.testing.assert_allclose(
        [arrow.xyann, arrow.xy], project_to_disc(points)[:2]
    )  # Tail, then head.

    settings["connectivity"] = own | {"order": 49}
    result = eegprep.run(bids, out, preset="erp", overrides=settings, quiet=True)
    assert "too few data for an MVAR model of order 49" in result.failed["sub-01_task-odd"]
    assert not list(out.glob("sub-01/eeg/*_connectivity.h5"))


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"profiles.enabled": True}, "needs pursuit.enabled"),
        ({"pursuit.dipoles": True}, "mmp1"),
        ({"steps": ["pursuit_filter"]}, "needs a range"),
        ({"pursuit_filter.select.scale": [0, 1]}, "no effect"),
        ({"connectivity.step": 1}, "needs a window"),
    ],
)
def test_settings_that_would_do_nothing_are_refused(overrides, words):
    with pytest.raises(SettingsError, match=words):
        load_config("rest", overrides=overrides)


def test_progress_reaches_whoever_follows_the_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(progress, "_EVERY_S", 0.01)
    heard = []
    following = progress.following_progress({str(tmp_path)}, lambda *told: heard.append(told))
    with following, progress.recording_progress() as tell:
        deadline = time.monotonic() + 30
        while not heard and time.monotonic() < deadline:
            tell(3, 7)
    assert heard[0] == (tmp_path.name, 3, 7) and not list(tmp_path.iterdir())
