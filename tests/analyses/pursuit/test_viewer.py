"""The book viewer, on atoms that were planted."""

import inprocess
import numpy as np
import pytest
from playwright.sync_api import expect
from support import STEM, as_raw, bare_file
from ui_support import PageError, client, served

from eegprep.config import load_config
from eegprep.simulate import write_recording

SFREQ = 128
TIMES = np.arange(25 * SFREQ) / SFREQ
# Amplitude in µV, centre and scale in s, frequency in Hz and phase.
SLOW, SPINDLE, ON_BORDER = (80, 3, 1.5, 3, 0.5), (30, 7, 0.8, 13, -1), (40, 10.2, 1, 22, 0)
OF_PZ = (25, 22.3, 0.4, 9, 2)


def gabor(amplitude, centre, scale, frequency, phase):
    t = TIMES - centre
    return amplitude * np.exp(-np.pi * (t / scale) ** 2) * np.cos(2 * np.pi * frequency * t + phase)


def energy(amplitude, centre, scale, frequency, phase):
    return amplitude**2 * scale / (2 * np.sqrt(2))


CZ = gabor(*SLOW) + gabor(*SPINDLE) + gabor(*ON_BORDER)


def decomposed(folder, settings):
    pz = gabor(*OF_PZ) + gabor(30, 15, 1, 6, 0)  # A page of noise alone hands atoms to the next.
    data = np.array([CZ, pz]) + np.random.default_rng(0).normal(0, 0.02, (2, len(CZ)))
    data[1, 24 * SFREQ] += 50
    raw = as_raw(1e-6 * data, SFREQ, ["Cz", "Pz"])
    raw.annotations.append([6.5, 22], 0, ["early", "late"])
    write_recording(raw, folder / "bids", "01", "odd")
    config = load_config("erp", overrides={"pursuit.enabled": True, "pursuit.atoms": 3} | settings)
    inprocess.clean([bare_file(folder / "bids", ".vhdr")], folder / "out", config)
    return folder / "bids", folder / "out"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    settings = {"steps": [], "erp.enabled": False, "pursuit.page": 10}
    return decomposed(tmp_path_factory.mktemp("book"), settings)


def ask(study, query="page", **given):
    given = {"channel": "Cz", "page": 0} | given
    return client(*study).call(f"viewer/pursuit/{query}", recording=STEM, arguments=given)


def cells(answer):
    """The map's energy in µV² s as frequency × time, and the middles of its bins."""
    given = answer["map"]
    hz = np.linspace(*given["range_hz"], 2 * given["n_frequencies"] + 1)[1::2]
    times = np.linspace(*given["range_s"], 2 * given["n_times"] + 1)[1::2]
    return given["density"].reshape(len(hz), -1) * np.diff(hz)[0] * np.diff(times)[0], hz, times


def test_the_panels_hold_the_planted_atoms(study):
    answer, page = ask(study, clicked=[1]), slice(10 * SFREQ)
    for atom, planted in zip(answer["atoms"], (SLOW, SPINDLE), strict=False):
        found = [atom[name] for name in ("time", "scale", "frequency", "phase", "energy")]
        assert found == pytest.approx([*planted[1:], energy(*planted)], rel=0.01, abs=0.03)
        assert atom["amplitude_uv"] == pytest.approx(np.ptp(gabor(*planted)), rel=0.02)
    np.testing.assert_allclose(answer["signal"], CZ[page], atol=0.1)
    # The third atom belongs to the next page, and reaches into this one.
    np.testing.assert_allclose(answer["filtered"], CZ[page], atol=0.5)
    np.testing.assert_allclose(answer["clicked"], gabor(*SPINDLE)[page], atol=0.5)


@pytest.mark.parametrize(
    "ranges",
    [
        {"frequency": [11, 16]},
        {"time": [6, 8]},
        {"energy": [100, 400]},
        {"iteration": [1, 1], "time": [None, 9]},
    ],
)
def test_a_filter_leaves_the_spindle_in_the_sum_and_the_map(study, ranges):
    answer = ask(study, filter=ranges)
    assert [atom["iteration"] for atom in answer["atoms"] if atom["passes"]] == [1]
    np.testing.assert_allclose(answer["filtered"], gabor(*SPINDLE)[: 10 * SFREQ], atol=0.5)
    values, hz, times = cells(answer)
    assert values.sum() == pytest.approx(energy(*SPINDLE), rel=0.01)
    centre = [np.average(times, weights=values.sum(0)), np.average(hz, weights=values.sum(1))]
    assert centre == pytest.approx([7, 13], abs=0.01)


def test_zooming_in_reaches_the_peak_of_the_wigner_distribution(study):
    answer = ask(study, view_s=[6.5, 7.5], view_hz=[-3, 20])
    assert answer["map"]["range_s"] == [6.5, 7.5] and answer["map"]["range_hz"] == [0, 20]
    assert answer["map"]["density"].max() == pytest.approx(2 * energy(*SPINDLE), rel=0.02)


def test_the_short_last_page_has_its_own_times_and_an_impulse(study):
    answer = ask(study, channel="Pz", page=2)
    assert answer["start_s"] == 20 and len(answer["signal"]) == 5 * SFREQ
    burst, impulse = answer["atoms"][:2]
    assert burst["time"] == pytest.approx(22.3, abs=0.01)
    assert (impulse["time"], impulse["frequency"], impulse["scale"]) == (24, None, 0)


def test_an_epoch_counts_its_time_from_the_event(tmp_path):
    settings = {"steps": ["epochs"], "epochs.tmin": -0.5, "epochs.tmax": 1.5}
    study = decomposed(tmp_path, settings | {"pursuit.over": "epochs", "epochs.baseline": "none"})
    assert ask(study, "book")["conditions"] == ["early", "late"]
    answer = ask(study, filter={"time": [0.45, 0.55], "energy": [100, None]})
    assert answer["start_s"] == pytest.approx(-0.5) and answer["atoms"][0]["passes"]
    values, _, times = cells(answer)
    assert times[values.sum(0).argmax()] == pytest.approx(0.5, abs=0.01)
    in_epoch = gabor(*SPINDLE)[6 * SFREQ : 8 * SFREQ + 1]
    np.testing.assert_allclose(answer["filtered"], in_epoch, atol=0.5)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"filter": {"frequency": [16, 11]}}, "filter on frequency .* lower to the higher"),
        ({"page": 3}, "no page 3"),
        ({"channel": "Oz"}, "of Oz"),
    ],
)
def test_what_cannot_be_shown_is_said(study, given, words):
    with pytest.raises(PageError, match=words):
        ask(study, **given)


def test_clicks_keys_and_the_filter_in_the_browser(study, open_ui):
    with served(*study) as url:
        page = open_ui(url, "viewer/pursuit")

        def drawn(expression):
            page.wait_for_selector(".book-plot[aria-busy=false]")
            return page.locator(".book-plot").evaluate(f"plot => {expression}")

        assert drawn("Math.max(...plot.data[4].y)") == 0
        page.locator(".scatterlayer .point").nth(1).click(force=True)
        expect(page.locator(".book-atom")).to_contain_text("13.00 Hz")
        assert drawn("Math.max(...plot.data[4].y)") == pytest.approx(gabor(*SPINDLE).max(), abs=0.5)

        middle_ticks = {}
        for scale in ("Linear", "Root", "Log"):
            page.get_by_label("Colour scale").select_option(label=scale)
            ticks = drawn("plot.data[0].colorbar.ticktext.map(Number)")
            middle_ticks[scale] = ticks[2] / ticks[4]
        expected = {"Linear": 0.5, "Root": 0.25, "Log": 10**-1.75}
        assert middle_ticks == pytest.approx(expected, rel=0.02)

        for key in ("ArrowRight", "ArrowRight", "ArrowRight", "ArrowDown"):
            page.keyboard.press(key)
        expect(page.get_by_label("Channel")).to_have_value("1")
        assert drawn("[plot.data[2].x0, plot.data[1].x[1]]") == [20, 24]
        expect(page.locator(".book-atom")).to_have_count(0)

        page.get_by_label("Frequency from").fill("8")
        page.get_by_label("Frequency to").fill("5")
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("lower to the higher")
        expect(page.locator(".book-plot")).to_be_hidden()
        page.get_by_label("Frequency to").fill("10")
        page.keyboard.press("Enter")
        expect(page.get_by_text("1 of this page's")).to_be_visible()
