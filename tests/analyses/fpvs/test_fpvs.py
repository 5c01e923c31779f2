"""Blocks, spectra, harmonics and sums of FPVS in one recording."""

from fractions import Fraction

import edfio
import mne
import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from inprocess import clean
from support import as_raw, bare_file, derivative, described, noise, process, tsv, validator_errors

from eegprep.analyses.fpvs.measure.blocks import make_blocks, whole_cycles
from eegprep.analyses.fpvs.measure.harmonics import resolution_notes, summed_harmonics
from eegprep.analyses.fpvs.measure.spectrum import (
    amplitude_spectrum,
    compare_with_noise,
    unbiased_bca,
)
from eegprep.cli.main import main
from eegprep.config import load_config
from eegprep.config.fpvs import FpvsSettings
from eegprep.dataset.workbook import write_workbook
from eegprep.errors import RecordingError, SettingsError
from eegprep.readers.events import Event
from eegprep.report.methods import procedure
from eegprep.report.results import Results

NAMES = mne.channels.make_standard_montage("biosemi64").ch_names
HARMONICS = 1.2 * np.arange(1, 15)
SIZES_UV = np.linspace(2, 0.7, 14)
GAINS = {1: 1.0, 2: 0.6}
PATTERN = np.where(np.arange(64) % 2, 1, -1) * np.repeat(np.linspace(0.8, 1.2, 32), 2)


@pytest.fixture(scope="module")
def biosemi(tmp_path_factory):
    """A BDF with nothing beside it: codes 1 and 2 start blocks, and 55 marks each oddball."""
    folder, rng, sfreq = tmp_path_factory.mktemp("fpvs"), np.random.default_rng(0), 2048
    wave, status = np.zeros((2, 100 * sfreq))
    times = np.arange(round(21.7 * sfreq)) / sfreq
    for onset, code, delay in ((2.03, 1, 0.3), (26.51, 2, 0.1), (51.2, 1, 0.7), (75.77, 2, 0.4)):
        first = round((onset + delay) * 256) * 8
        wave[first : first + len(times)] = (
            GAINS[code]
            * SIZES_UV
            @ np.sin(np.outer(2 * np.pi * HARMONICS, times) + HARMONICS[:, None] ** 2)
        )
        for at, value in (
            (round(onset * sfreq), code),
            *((first + round(k * sfreq / 1.2), 55) for k in range(26)),
        ):
            status[at : at + 10] = value
    common = 30 * rng.normal(size=len(wave))
    rows = [*np.outer(PATTERN, wave), *np.zeros((8, len(wave)))]
    labels = [f"{bank}{k}" for bank in "AB" for k in range(1, 33)] + [
        f"EXG{k}" for k in range(1, 9)
    ]
    signals = [
        edfio.BdfSignal(
            row + common + 500 + 0.5 * rng.normal(size=len(row)),
            sfreq,
            label=label,
            physical_dimension="uV",
            physical_range=(-2000, 2000),
        )
        for label, row in zip(labels, rows, strict=True)
    ]
    signals.append(
        edfio.BdfSignal(status + 65536, sfreq, label="Status", physical_range=(-(2**23), 2**23 - 1))
    )
    edfio.Bdf(signals).write(bare_file(folder / "bids", ".bdf"))
    page = process(folder / "bids", folder / "out", preset="fpvs", overrides={"fpvs.marker": 55})
    return folder / "out", tsv(derivative(folder / "out", "desc-fpvs_metrics.tsv")), page


def test_planted_harmonics_come_back(biosemi):
    out, table, page = biosemi
    for code, gain in GAINS.items():
        found = table[table.condition == code].pivot(
            index="channel", columns="frequency", values="amplitude_uv"
        )
        np.testing.assert_allclose(found.columns, HARMONICS)
        np.testing.assert_allclose(
            found.loc[NAMES], gain * np.outer(np.abs(PATTERN), SIZES_UV), rtol=0.02
        )
    channels = tsv(derivative(out, "desc-preproc_channels.tsv")).set_index("name")
    assert channels.type.drop(NAMES).to_dict() == {f"EXG{k}": "MISC" for k in range(3, 9)}
    assert described(out, "desc-fpvs_metrics.json")["Conditions"]["1"] == {
        "Repetitions": 2,
        "Duration": 20,
    }
    np.testing.assert_allclose(table.bca_unbiased_uv, table.amplitude_uv, rtol=0.03)
    rates = described(out, "desc-fpvs_metrics.json")["StimulationRates"]
    assert rates["1"] == {"Stated": 6, "Found": pytest.approx(6, abs=0.002), "Differs": False}
    assert "too low" not in page and "<h3>Frequency tagging" in page
    assert validator_errors(out) == []


def test_the_methods_text_says_what_was_done(biosemi):
    for sentence in (
        "stored in BDF format at 2048 Hz, and was analysed at 256 Hz.",
        "Its events came from the trigger channel Status.",
        "conditions were 1 (code 1) and 2 (code 2).",
        "base rate of 6 Hz, with an oddball at 1.2 Hz (1 in 5).",
        "first oddball marker (event 55).",
        "20 s (5120 samples), which gave a frequency resolution of 0.05 Hz.",
        "amplitude in µV was 2|X|/N",
        "left (P7, P9, PO7, PO3, O1), right (P8, P10, PO8, PO4, O2) and central (",
    ):
        assert sentence in biosemi[2]


def test_the_methods_text_of_an_imported_file_with_groups_and_a_lost_electrode(tmp_path):
    codes = np.zeros((1, 128 * 50))
    codes[0, 128 * np.array([1, 14, 38])] = [11, 20, 12]
    names, types = ["O1", "O2", "Cz", "P7", "STI 014"], ["eeg"] * 4 + ["stim"]
    as_raw(np.r_[noise(4, 50, 128), codes], 128, names, types).save(tmp_path / "a_raw.fif")
    assert main(["import", str(tmp_path / "a_raw.fif"), str(tmp_path / "b"), "--task", "x"]) == 0
    settings = {
        "steps": ["pick", "epochs"],
        "pick.exclude": "P7",
        "fpvs.regions": {"back": ["O1", "O2", "P7"]},
    }
    settings |= {"epochs.groups": {"face": [11, 12], "car": [20]}}
    settings |= {"fpvs.frequencies": {"face": 6, "car": 7.5}}
    files = list(tmp_path.glob("b/sub-*/eeg/*.vhdr"))
    text = procedure(Results(clean(files, tmp_path / "out", load_config("fpvs", None, settings))))
    for sentence in (
        "imported from FIF format, and stored in BrainVision format at 128 Hz, and was analysed at "
        "128 Hz.",
        "from events.tsv, which the import had made from the trigger channel STI 014.",
        "car (code 20) and face (codes 11, 12).",
        "7.5 Hz in car and 6 Hz in face.",
        "24 s (3072 samples) in car; 12 s (1536 samples) in face.",
        "resolutions of 0.04167 and 0.08333 Hz.",
        "summed at 7.5, 15 and 22.5 Hz in car; 6, 12 and 18 Hz in face.",
        "each region: back (O1, O2).",
    ):
        assert sentence in text


def test_snr_bca_z_and_sums_equal_values_worked_out_here(biosemi):
    out, table, _ = biosemi
    average = mne.read_epochs(derivative(out, "desc-preproc2_epo.fif")).average()
    sums = {}
    for name in ("P8", "P10", "PO8", "PO4", "O2"):
        amplitude = 2e6 * np.abs(np.fft.fft(average.get_data(name)[0])) / 5120
        for k in range(1, 15):
            around = sorted(amplitude[24 * k + step] for step in range(-10, 11) if abs(step) > 1)[
                1:-1
            ]
            bca = amplitude[24 * k] - np.mean(around)
            row = table.query(f"condition == 2 and channel == '{name}'").iloc[k - 1]
            assert [row.snr, row.bca_uv, row.z] == pytest.approx(
                [amplitude[24 * k] / np.mean(around), bca, bca / np.std(around)], rel=1e-6
            )
            sums[name] = sums.get(name, 0) + bca * (k % 5 > 0)
    summed = (
        tsv(derivative(out, "desc-summedBca_metrics.tsv"))
        .query("condition == 2")
        .set_index("channel")
        .summed_bca_uv
    )
    assert [summed["O2"], summed["right"]] == pytest.approx(
        [sums["O2"], np.mean(list(sums.values()))]
    )


def test_workbooks(biosemi):
    out, table, _ = biosemi
    book = openpyxl.load_workbook(derivative(out, "desc-fpvs1_workbook.xlsx"))
    assert book.sheetnames == ["FFT Amplitude (uV)", "SNR", "Z Score", "BCA (uV)", "FullSNR"]
    first = table.query("condition == 1 and channel == 'Fp1'")
    for title, column in zip(book.sheetnames, ("amplitude_uv", "snr", "z", "bca_uv"), strict=False):
        header, *rows = book[title].values
        assert header == ("Electrode", *(f"{hz:.4f}_Hz" for hz in HARMONICS))
        assert [row[0] for row in rows] == NAMES
        np.testing.assert_allclose(rows[0][1:], first[column])
    header, row, *_ = book["FullSNR"].values
    assert (*header[:3], header[-1]) == ("Electrode", "0.5000_Hz", "0.5100_Hz", "16.8000_Hz")
    assert row[header.index("2.4000_Hz")] == pytest.approx(first.snr.iloc[1])


def test_a_name_in_a_workbook_is_no_formula(tmp_path):
    write_workbook(tmp_path / "a.xlsx", {"s": [["=1+1", np.nan, 2.0]]})
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx")["s"][1]
    assert [(cell.value, cell.data_type) for cell in cells] == [
        ("=1+1", "s"),
        ("n/a", "s"),
        (2, "n"),
    ]


def epochs_of(data, sfreq=64):
    return mne.EpochsArray(data, mne.create_info(data.shape[1], sfreq, "eeg"))


@pytest.mark.parametrize("average", ["time", "amplitude"])
def test_p_is_calibrated_on_noise_and_z_is_not(average):
    found = amplitude_spectrum(
        epochs_of(noise(600, 120, 64).reshape(3, 200, -1)), FpvsSettings(average=average)
    )
    values = compare_with_noise(found, np.arange(30, 3800, 25), 10)
    for level in (0.05, 0.005):
        assert np.mean(values["p"] < level) == pytest.approx(
            level, abs=3 * np.sqrt(level / values["p"].size)
        )
    assert np.mean(values["z"] > 1.64) == pytest.approx(0.13, abs=0.02)


def test_amplitudes_of_repetitions_that_are_not_phase_locked():
    waves = 1e-6 * np.sin(2 * np.pi * 6 * np.arange(640) / 64 + np.array([0, np.pi])[:, None, None])
    sizes = [
        amplitude_spectrum(epochs_of(waves), FpvsSettings(average=a)).amplitude[0, 60]
        for a in ("time", "amplitude")
    ]
    assert sizes == pytest.approx([0, 1], abs=1e-9)


def test_which_harmonics_are_summed():
    times = np.arange(64 * 60) / 64
    data = 0.2 * noise(8, 60, 64) + 1e-6 * sum(
        np.sin(2 * np.pi * hz * times) for hz in (1.2, 7.2, 12)
    )
    spectra = {"a": amplitude_spectrum(epochs_of(data[None]), FpvsSettings())}
    for choice, expected in (
        ("significant", [1.2, 2.4, 3.6, 4.8, 7.2]),
        ([2.4, 6, 8.4], [2.4, 8.4]),
    ):
        found = summed_harmonics(spectra, {"a": HARMONICS}, FpvsSettings(harmonics=choice), [])
        assert found["a"] == pytest.approx(expected)


def test_harmonics_between_bins_are_reported():
    found = amplitude_spectrum(epochs_of(noise(1, 126, 64)[None]), FpvsSettings())
    assert "lose up to 24%" in resolution_notes("a", found, HARMONICS, FpvsSettings())[0].text


def test_the_unbiased_bca_follows_a_curved_spectrum_and_passes_over_responses():
    steps = np.arange(60.0)
    amplitude = (5 - 0.1 * steps + 0.002 * steps**2)[None]
    amplitude[:, [3, 30, 36, 58]] += [1, 2, 50, 3]
    found = unbiased_bca(amplitude, np.array([3, 30, 58]), 10, np.array([30, 36]))
    np.testing.assert_allclose(found, [[1, 2, 3]])
    assert np.isnan(unbiased_bca(amplitude[:, :6], np.array([3]), 10, np.array([])))


def test_a_reference_of_zeros_has_no_response():
    values = compare_with_noise(
        amplitude_spectrum(epochs_of(np.zeros((1, 1, 640))), FpvsSettings()), np.array([12]), 10
    )
    assert values["bca_uv"] == 0 and np.isnan([values[key] for key in ("snr", "z", "p")]).all()


@given(
    st.integers(300, 40_000),
    st.fractions(1, 30, max_denominator=125),
    st.sampled_from([250, 256, 512]),
)
def test_lengths_hold_whole_cycles(available, rate, sfreq):
    size, exact = whole_cycles(available, rate, sfreq)
    cycles = size * rate / sfreq
    assert size <= available and abs(cycles - round(cycles)) * sfreq / rate <= (0 if exact else 0.5)
    longer = np.arange(size + 1 if exact else 1, available + 1)
    assert (longer * rate.numerator % (rate.denominator * sfreq)).all()


def blocks(rows, bad=(), **overrides):
    config = load_config("fpvs", overrides=overrides)
    raw = as_raw(np.arange(256.0 * 200)[None], 256).set_annotations(
        mne.Annotations(list(bad), 1, "BAD_x")
    )
    events = [Event(onset, duration, {"trial_type": kind}) for onset, duration, kind in rows]
    sets, trials, notes = make_blocks(raw, events, {}, config.epochs, config.fpvs)
    found = {
        next(iter(e.outline.event_id)): (e.get_data()[:, 0, 0].tolist(), len(e.times) / 256)
        for e in sets
    }
    return found, " ".join([note.text for note in notes] + [trial.reason or "" for trial in trials])


def test_where_blocks_start_and_end():
    assert whole_cycles(1000, Fraction("1.2"), 256) == (640, True)
    timed = [(1, 31, "a"), (9, 0, "press"), (40, 29, "a"), (80, 40, "b"), (130, 30, "a")]
    found, said = blocks(timed, bad=[135])
    assert found == {"a": ([256, 10240], 27.5), "b": ([20480], 40)}
    assert "cut short" in said and "press are brief" in said

    assert blocks([(1 + 30 * k, 20 if k else 10, "a") for k in range(6)])[0]["a"][1] == 20
    assert "Only 15 s of each block of a" in blocks([(1, 120, "a")], bad=[16])[1]

    untimed = [(1, 0, "a"), (70, 0, "b")]
    found, said = blocks(untimed)
    assert found == {"a": ([256], 67.5), "b": ([17920], 120)} and "set epochs.tmax" in said
    assert blocks(untimed, epochs={"tmin": 2, "tmax": 62}) == (
        {"a": ([768], 60), "b": ([18432], 60)},
        " ",
    )
    assert "nearest bins" in blocks(untimed, fpvs={"base_hz": 5.88, "oddball_hz": 1.176})[1]

    stimuli = [(3 + k / 6, 0, "face") for k in range(300)]
    assert blocks([(3, 0, "a"), *stimuli])[0] == {"a": ([768], 50)}
    with pytest.raises(RecordingError, match="none starts a block"):
        blocks(stimuli)
    with pytest.raises(SettingsError, match="whole number"):
        load_config("fpvs", overrides={"fpvs.oddball_hz": 1.3})


def test_real_ssvep(real_data, tmp_path):
    settings = {"fpvs.frequencies": {"20Hz": 20, "30Hz": 30}, "input.types": {"AUX": "eeg"}}
    process(real_data / "bids" / "ssvep", tmp_path, preset="fpvs", overrides=settings)
    snr = {}
    for run in (1, 2):
        table = tsv(derivative(tmp_path, "desc-fpvs_metrics.tsv", f"sub-01_task-ssvep_run-{run}"))
        table = table.query("channel == 'AUX'").set_index(["condition", "frequency"])
        snr[run] = table.snr
        assert table.p["20Hz", 20] < 0.001 and table.p["30Hz", 30] < 0.01
        assert table.p["20Hz", 30] > 0.01 and table.p["30Hz", 20] > 0.01
        sidecar = described(tmp_path, "desc-fpvs_metrics.json", f"sub-01_task-ssvep_run-{run}")
        for rate in sidecar["StimulationRates"].values():
            assert rate["Found"] == pytest.approx(rate["Stated"], abs=0.1) and not rate["Differs"]
        assert table.role["20Hz"].to_dict() == {20: "tagged", 30: "control", 40: "tagged"}
    assert [snr[1]["20Hz", 20], snr[1]["30Hz", 30]] == pytest.approx([16, 5], rel=0.25)
