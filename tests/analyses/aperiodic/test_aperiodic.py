"""The aperiodic background of the spectrum, and the peaks above it."""

import json

import mne
import numpy as np
import pytest
from scipy import signal
from specparam import SpectralModel
from studies import run_workflow, write_run
from support import derivative, process, tsv, validator_errors

import eegprep
from eegprep.analyses.aperiodic.measure.checks import fit_notes
from eegprep.analyses.aperiodic.measure.fit import (
    Fits,
    fit_spectrum,
)
from eegprep.analyses.aperiodic.measure.ranges import (
    Mains,
    bridge_mains,
    frequencies_in,
    usable_range,
)
from eegprep.config import load_config
from eegprep.config.aperiodic import AperiodicSettings
from eegprep.errors import RecordingError, SettingsError

SFREQ = 200
STEM = "sub-01_task-rest"
HZ = np.arange(2, 40.1, 0.5)


def coloured(seed, seconds, exponent, offset=1.0, alpha_db=0.0):
    """Noise in µV whose density is 10^offset / f^exponent µV²/Hz, with a Gaussian peak at 10 Hz."""
    hz = np.fft.rfftfreq(seconds * SFREQ, 1 / SFREQ)
    density = 10**offset / np.maximum(hz, 0.5) ** exponent
    density *= 10 ** (alpha_db / 10 * np.exp(-0.5 * ((hz - 10) / 1.25) ** 2))
    white = np.random.default_rng(seed).standard_normal(seconds * SFREQ)
    return np.fft.irfft(np.fft.rfft(white) * np.sqrt(density * SFREQ / 2))


def power_law(exponent):
    """10 / f^exponent with a trace of noise.

    specparam refits to the points below its first fit. Without noise, rounding would choose those,
    and on some processors it leaves too few.
    """
    return 10 / HZ**exponent * (1 + 1e-4 * np.random.default_rng(0).standard_normal(len(HZ)))


def notes_of(power, n_windows=100, **settings):
    settings = AperiodicSettings(**settings)
    fit = fit_spectrum(HZ, power, settings)
    assert fit is not None
    fits = Fits(HZ, {"Cz": fit}, {"Cz": n_windows}, [])
    return " ".join(note.text for note in fit_notes({"": fits}, settings))


def test_planted_backgrounds_and_peaks_come_back_by_channel_region_and_condition(tmp_path):
    exponents = {"Fz": 0.8, "Cz": 2.2, "O1": 1.5, "O2": 1.5}
    closed = [coloured(k, 300, each, alpha_db=10) for k, each in enumerate(exponents.values())]
    opened = [coloured(9 + k, 300, each - 0.3) for k, each in enumerate(exponents.values())]
    events = [
        {"onset": 0, "duration": 300, "trial_type": "closed"},
        {"onset": 300, "duration": 300, "trial_type": "open"},
    ]
    uv = np.vstack([np.c_[closed, opened], coloured(20, 600, 1.2, 2.0), np.zeros(600 * SFREQ)])
    file = write_run(tmp_path / "bids", STEM, uv, [*exponents, "Pz", "T7"], SFREQ, events)
    settings = {"aperiodic.enabled": True, "spectra.regions": {"back": ["O1", "O2"]}}
    run_workflow(file, out := tmp_path / "out", settings, "rest")

    whole = tsv(derivative(out, "desc-aperiodic_metrics.tsv", STEM)).set_index("channel")
    assert whole.loc["Pz", ["exponent", "offset"]].tolist() == pytest.approx([1.2, 2], abs=0.05)
    assert whole.r_squared["Pz"] > 0.99 and whole.knee_hz.isna().all()
    assert np.isnan(whole.exponent["T7"])
    fits = tsv(derivative(out, "desc-conditionAperiodic_metrics.tsv", STEM))
    fits = fits.set_index(["condition", "channel"]).sort_index()
    for site, exponent in (exponents | {"back": 1.5}).items():
        assert fits.exponent["closed", site] == pytest.approx(exponent, abs=0.05)
        assert fits.exponent["open", site] == pytest.approx(exponent - 0.3, abs=0.05)

    bands = tsv(derivative(out, "desc-conditionPeriodic_metrics.tsv", STEM))
    assert set(bands.band) == {"theta", "alpha", "beta", "gamma"}
    alpha = bands.query("band == 'alpha' and channel == 'back'").set_index("condition")
    peak = alpha.loc["closed", ["peak_hz", "peak_db", "peak_width_hz"]].tolist()
    assert peak == pytest.approx([10, 10, 2.5], abs=0.3)
    hz = np.linspace(8, 13, 501)
    background = 10 / hz**1.5
    power = background * 10 ** np.exp(-0.5 * ((hz - 10) / 1.25) ** 2)
    expected_db = 10 * np.log10(power.sum() / background.sum())
    assert alpha.above_db.to_dict() == pytest.approx({"closed": expected_db, "open": 0}, abs=0.3)
    assert alpha.periodic_uv2["closed"] == pytest.approx(5 * (power - background).mean(), rel=0.07)
    assert np.isnan(alpha.peak_hz["open"])


def test_real_eeg_gives_what_a_plain_specparam_script_does(real_data, tmp_path):
    raw = mne.io.read_raw_edf(real_data / "loose/arithmetic/Subject07_1.edf", verbose="error")
    uv = raw.get_data(["EEG Fz", "EEG O1", "EEG O2"], units="uV")[:, : 120 * 500]
    write_run(bids := tmp_path / "bids", STEM, uv, ["Fz", "O1", "O2"], 500)
    overrides = {"steps": ["filter"], "aperiodic.enabled": True}
    page = process(bids, out := tmp_path / "out", preset="rest", overrides=overrides)
    table = tsv(derivative(out, "desc-aperiodic_metrics.tsv", STEM))
    hz, densities = signal.welch(uv, 500, nperseg=1000)
    for row, density in zip(table.itertuples(), densities, strict=True):
        model = SpectralModel(
            peak_width_limits=(1, 8), max_n_peaks=6, min_peak_height=0.2, verbose=False
        )
        model.fit(hz, density, [2, 40])
        assert [row.offset, row.exponent] == pytest.approx(model.get_params("aperiodic"), abs=0.02)
        assert row.r_squared == pytest.approx(model.get_metrics("gof"), abs=0.005)
    assert "Aperiodic and periodic parts" in page and "by specparam" in page
    assert validator_errors(out) == []


def test_a_knee_comes_back_in_hz_and_a_straight_fit_of_it_is_warned_of():
    power = 1000 / (12**3 + HZ**3)
    fit = fit_spectrum(HZ, power, AperiodicSettings(knee=True))
    assert (fit.knee_hz, fit.exponent, fit.offset) == pytest.approx((12, 3, 3), abs=0.02)
    assert "better with a knee" in notes_of(power) and not notes_of(power, knee=True)
    assert np.isnan(fit_spectrum(HZ, power_law(1.5), AperiodicSettings(knee=True)).knee_hz)
    above = fit_spectrum(HZ, 1e4 / (45**2 + HZ**2), AperiodicSettings(knee=True))
    assert np.isnan(above.knee_hz) and above.is_poor


def test_a_background_with_a_knee_does_not_bend_through_the_peaks():
    peaks = np.exp(-0.5 * ((HZ - 10) / 1.2) ** 2) + 0.4 * np.exp(-0.5 * ((HZ - 20) / 3) ** 2)
    noise = 0.005 * np.random.default_rng(0).standard_normal(len(HZ))
    fit = fit_spectrum(HZ, 10 ** (peaks + noise) / (8**2 + HZ**2), AperiodicSettings(knee=True))
    assert (fit.exponent, fit.knee_hz) == (pytest.approx(2, abs=0.05), pytest.approx(8, abs=0.3))
    assert np.ravel(fit.peaks) == pytest.approx([10, 10, 2.4, 20, 4, 6], abs=0.15)
    rough = fit_spectrum(
        HZ, 10 ** (peaks + 12 * noise) / (25**3 + HZ**3), AperiodicSettings(knee=True)
    )
    assert rough.is_vague and not fit.is_poor


def test_doubtful_fits_are_warned_of():
    assert not notes_of(power_law(1.5))
    assert "under 30 windows" in notes_of(power_law(1.5), n_windows=12)
    assert "poorly" in notes_of(power_law(-0.5))
    low_passed = 10 / HZ / (1 + (HZ / 25) ** 8)
    assert "below the aperiodic fit" in notes_of(low_passed)
    assert fit_spectrum(HZ, low_passed, AperiodicSettings()).is_poor


def test_the_mains_and_its_notch_leave_the_fit_alone():
    hz = np.arange(0, 125, 0.5)
    power = 10 / np.maximum(hz, 0.5) ** 1.3
    spoiled = power * np.where(abs(hz - 50) < 1.6, 1e-4, 1) * np.where(hz == 100, 50, 1)
    assert bridge_mains(hz, spoiled, Mains(50)) == pytest.approx(power)

    def gain(hz):
        return np.abs(signal.freqz(*signal.iirnotch(50, 50 / 4, 250), hz, fs=250)[1]) ** 4

    assert bridge_mains(hz, power * gain(hz), Mains(50, gain)) == pytest.approx(power)
    assert hz[frequencies_in(hz, (2, 50), Mains(50))][[0, -1]].tolist() == [2, 47.5]
    odd_hz = np.arange(500) * 512.3 / 1025
    assert frequencies_in(odd_hz, (1, 40), Mains(None)) == slice(2, 81)


def test_the_range_stays_within_the_pass_band():
    notes = []
    assert usable_range((3, 30), 250, 0.5, AperiodicSettings(), notes) == (3, 30)
    assert [note.kind for note in notes] == ["adapted", "adapted"]
    assert usable_range((0, 40), 80, 1, AperiodicSettings(), []) == (3, 32)
    assert usable_range((0.5, 45), 250, 0.5, AperiodicSettings(fmin=1, fmax=45), []) == (1, 45)
    with pytest.raises(RecordingError, match=r"aperiodic\.fmax = 45"):
        usable_range((0.5, 40), 250, 0.5, AperiodicSettings(fmax=45), [])
    with pytest.raises(SettingsError, match="above fmin"):
        load_config("rest", None, {"aperiodic.fmin": 50})


def test_the_group_level_tests_exponents_and_warns_of_unequal_ranges(tmp_path):
    bids, out, steps = tmp_path / "bids", tmp_path / "out", (0.2, 0.3, 0.4)
    events = [
        {"onset": 150 * k, "duration": 150, "trial_type": name} for k, name in enumerate("ab")
    ]
    for k, step in enumerate(steps):
        uv = np.r_[coloured(k, 150, 1 + step), coloured(9 + k, 150, 1.0)]
        file = write_run(bids, f"sub-0{k}_task-rest", uv[None], ["Cz"], SFREQ, events)
        run_workflow(
            file, out, {"aperiodic.enabled": True, "aperiodic.fmax": 40 - 10 * (k == 2)}, "rest"
        )
    test = {"measure": "aperiodic", "within": {"condition": ["a", "b"]}}
    eegprep.run(bids, out, "group", quiet=True, overrides={"group.tests": {"slope": test}})
    (row,) = tsv(out / "group" / "desc-slopeTest_metrics.tsv").itertuples()
    assert (row.n, row.estimate) == (3, pytest.approx(np.mean(steps), abs=0.05))
    sidecar = json.loads((out / "group" / "desc-slopeTest_metrics.json").read_text())
    assert "fmax_hz runs from 30 to 40" in json.dumps(sidecar)
    own = tsv(out / "group" / "desc-aperiodicByParticipant_metrics.tsv").exponent
    (mean,) = tsv(out / "group" / "task-rest_desc-meanAperiodic_metrics.tsv").itertuples()
    assert (mean.exponent, mean.exponent_sem) == pytest.approx((own.mean(), own.sem()))
    assert "different ranges" in (out / "group.html").read_text()
