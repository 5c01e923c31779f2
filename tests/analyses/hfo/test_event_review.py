"""Accepting, rejecting and adding HFOs: on the command line, in the viewer and in the report."""

import base64
import json
import shutil
import zlib

import mne
import numpy as np
import pytest
import xarray as xr
from scipy import signal
from support import process, times_in_cache, tsv
from ui_support import PageError, client, served

import eegprep
from eegprep.analyses.hfo.measure.events import EVENT
from eegprep.analyses.hfo.measure.review import Misfit, place_decisions
from eegprep.analyses.hfo.simulate import simulate_arena, write_tracking
from eegprep.analyses.hfo.stage import views
from eegprep.config import load_config, read_decisions
from eegprep.config.decisions import EventChoices
from eegprep.config.hfo import HfoSettings
from eegprep.config.unused import settings_notes
from eegprep.errors import SettingsError
from eegprep.simulate import write_recording

pytestmark = pytest.mark.long

NAME, SFREQ, TRIM_S = "sub-01_task-open_ieeg", 2000, 2
SETTINGS = f'[trim]\nstart = {TRIM_S}\n[line_noise]\nmethod = "none"\n'
# The middle in seconds of the cleaned data, the frequency in Hz and the amplitude in µV.
BURSTS = [(3, 150, 30), (6, 120, 30), (6, 350, 20), (9, 180, 30), (12, 140, 30)]
SPIKE_S, BAD_S = 15, 20


def made(out, ending):
    return next(out.glob(f"sub-*/ieeg/*_{ending}"))


def named(row):
    return [row.channel, row.trial_type, row.onset, row.duration]


def at(table, seconds, band="ripple"):
    found = table[(table.trial_type == band) & ((table.onset - seconds).abs() < 0.1)]
    return found.iloc[0]


def write_decisions(path, events):
    path.write_text(json.dumps({"format_version": 2, "recordings": {NAME: {"events": events}}}))
    return path


def planted_signals():
    times = np.arange(26 * SFREQ) / SFREQ - TRIM_S
    data = 3 * np.random.default_rng(5).standard_normal((2, len(times)))
    for middle, hz, uv in BURSTS:
        data[0] += uv * np.exp(-(((times - middle) / 0.03) ** 4)) * np.sin(2 * np.pi * hz * times)
    data[0] += 600 * np.interp(times - SPIKE_S, [-0.01, 0, 0.02], [0, 1, 0])
    return data


@pytest.fixture(scope="module")
def detected(tmp_path_factory):
    """A recording with planted events and tracking, run without decisions. Read it only."""
    folder = tmp_path_factory.mktemp("hfo_review")
    raw = mne.io.RawArray(1e-6 * planted_signals(), mne.create_info(["A1", "A2"], SFREQ, "seeg"))
    raw.set_annotations(mne.Annotations(BAD_S + TRIM_S, 1, "BAD_move"))
    write_tracking(
        write_recording(raw, folder / "bids", "01", "open"), simulate_arena(1, False, 26)[1]
    )
    (folder / "settings.toml").write_text(SETTINGS)
    process(folder / "bids", folder / "cached", config_file=folder / "settings.toml")
    return folder / "bids", shutil.copytree(folder / "cached", folder / "out")


@pytest.fixture
def copied(detected, tmp_path):
    return detected[0], shutil.copytree(detected[1], tmp_path / "out")


def test_decisions_reach_every_number_and_redo_only_the_counting(detected, tmp_path, open_page):
    bids = detected[0]
    # This test alone goes on in the folder of the first run, whose cache is still valid.
    out, settings = bids.parent / "cached", bids.parent / "settings.toml"
    before, ringing = (
        tsv(made(out, "desc-hfo_events.tsv")),
        tsv(made(out, "desc-hfoRinging_events.tsv")),
    )
    assert len(before) == len(BURSTS) and before.review.isna().all() and at(before, 6).together
    cleaned = made(out, "desc-preproc_ieeg.eeg")
    cleaned_at, found_at = cleaned.stat().st_mtime_ns, times_in_cache(out, "finds.npy")
    clock = json.loads(made(out, "desc-preproc_ieeg.json").read_text())["Clock"]
    events = {
        "made_on": clock,
        "accept": [named(at(before, 3)), named(at(ringing, SPIKE_S))],
        "reject": [
            named(at(before, 6, "fast_ripple")),
            named(at(before, 9)),
            named(at(before, 12)),
        ],
        "add": [
            ["A1", "ripple", 8.96, 0.08],
            ["A2", "ripple", 5, 0.05],
            ["A2", "ripple", 20.5, 0.05],
        ],
    }
    file = write_decisions(tmp_path / "decisions.json", events)
    text = process(bids, out, config_file=settings, decisions=file)
    assert cleaned.stat().st_mtime_ns == cleaned_at
    assert len(found_at) == 1 and times_in_cache(out, "finds.npy") == found_at

    after = tsv(made(out, "desc-hfo_events.tsv"))
    assert after.review.value_counts().to_dict() == {"rejected": 3, "accepted": 2, "added": 2}
    redrawn = after.query("review == 'added' and channel == 'A1'").iloc[0]
    assert (redrawn.onset, redrawn.duration, redrawn.on_spike) == (8.96, 0.08, False)
    assert redrawn.frequency == pytest.approx(180, abs=2)
    assert redrawn.amplitude_uv == pytest.approx(30, rel=0.12)
    assert at(after, SPIKE_S).on_spike and not at(after, 6).together
    rates = tsv(made(out, "desc-hfo_metrics.tsv"))
    assert rates[["count", "accepted", "rejected", "added"]].to_numpy().tolist() == [
        [4, 2, 2, 1], [0, 0, 1, 0], [1, 0, 0, 1], [0, 0, 0, 0]
    ]  # fmt: skip
    np.testing.assert_allclose(rates.per_minute, 60 * rates["count"] / (24 - 1 - 0.4), rtol=1e-3)
    assert xr.load_dataset(made(out, "desc-position_maps.h5"))["count"].sum() == 5
    assert "A reviewer accepted 2, rejected 3 and added 2" in text and "reviewed by eye" in text
    assert "because that time is bad" in text and "add ripple in A2 at 20.500 s" in text
    eegprep.run(bids, out, "group", quiet=True)
    assert tsv(out / "group" / "desc-hfo_metrics.tsv")["count"].sum() == 5
    assert "added events in 1 of these 1" in (out / "group.html").read_text()

    page = open_page(out / "sub-01.html")
    page.wait_for_selector(".excerpts [data-ready]")
    page.select_option(".excerpts [data-role=kind]", "rejected")
    page.click(".excerpts [data-role=next]")
    about = page.inner_text(".excerpts output")
    assert about.startswith("2 of 3: ripple") and "µV" in about and "rejected in review" in about
    page.check("input[data-kind=channels][data-key=A2]")
    with page.expect_download() as download:
        page.click("#save")
    assert read_decisions(download.value.path())[NAME] == {
        "channels": {"A2": "bad"},
        "events": events,
    }

    process(bids, out, stage="analysis", overrides={"hfo.bands.fast_ripple": "none"})
    assert tsv(made(out, "desc-hfo_metrics.tsv"))["count"].tolist() == [4, 1]
    text = process(bids, out, stage="analysis", decisions=write_decisions(file, {}))
    assert tsv(made(out, "desc-hfo_metrics.tsv"))["count"].tolist() == [4, 0]
    assert "reviewed by eye" not in text


@pytest.mark.parametrize(
    ("events", "words"),
    [
        ({"made_on": "0123", "add": [["A1", "ripple", 1, 0.05]]}, "another stretch of the source"),
        ({"add": [["A1-A2", "ripple", 1, 0.05]]}, "name A1-A2, but the channels are A1, A2"),
    ],
)
def test_decisions_about_other_data_are_refused(copied, tmp_path, events, words):
    file = write_decisions(tmp_path / "decisions.json", events)
    result = eegprep.run(
        *copied, stage="analysis", decisions=file, quiet=True, skip_bids_validation=True
    )
    assert words in str(result.failed[NAME])


def test_the_viewer_shows_no_events_beside_signals_that_were_not_searched(copied):
    (record,) = copied[1].glob("sub-01/log/*/preproc.json")
    record.write_text(json.dumps(json.loads(record.read_text()) | {"Digest": "another"}))
    with pytest.raises(PageError, match="cleaned anew"):
        ask(client(*copied), "events")


def test_decisions_that_contradict_each_other_or_that_nothing_reads(tmp_path):
    event = ["A1", "ripple", 1, 0.05]
    file = write_decisions(tmp_path / "decisions.json", {"accept": [event], "reject": [event]})
    with pytest.raises(SettingsError, match="ripple in A1 at 1 s is both accepted and rejected"):
        read_decisions(file)
    for enabled in (True, False):
        overrides = {"decisions.events.add": [event], "hfo.enabled": enabled}
        assert bool(settings_notes(load_config("hfo", overrides=overrides))) != enabled


@pytest.mark.parametrize(
    ("action", "event", "outcome"),
    [
        ("reject", ("A", "ripple", 1.0, 0.1), 0),
        ("reject", ("A", "ripple", 1.04, 0.07), 0),
        ("reject", ("A", "ripple", 1.04, 0.03), Misfit.NO_EVENT),
        ("accept", ("A", "ripple", 2.0, 0.1), 1),
        ("accept", ("A", "fast_ripple", 1.0, 0.1), Misfit.NO_EVENT),
        ("accept", ("B", "ripple", 1.0, 0.1), Misfit.CHANNEL),
        ("accept", ("A", "gamma", 1.0, 0.1), Misfit.BAND),
        ("add", ("A", "ripple", 1.09, 0.1), Misfit.OVERLAP),
        ("add", ("A", "ripple", 1.1, 0.1), None),
        ("add", ("A", "ripple", 2.0, 0.1), None),
        ("add", ("A", "ripple", 4.95, 0.1), Misfit.TIME),
        ("add", ("A", "ripple", 3.0, 1.5), Misfit.LENGTH),
    ],
)
def test_what_a_decision_means_beside_an_event_and_some_ringing(action, event, outcome):
    finds = np.zeros(2, EVENT)
    finds["start"], finds["stop"], finds["ringing"] = [1000, 2000], [1100, 2100], [False, True]
    choices, good = EventChoices(**{action: [event, event]}), {"A": np.array([[100, 5000]])}
    (placed,) = place_decisions(choices, finds, good, ["ripple", "fast_ripple"], 1e3, HfoSettings())
    assert (placed.misfit or placed.find) == outcome


def band_passed(values, band):
    return signal.sosfiltfilt(signal.butter(4, band, "bandpass", fs=SFREQ, output="sos"), values)


def test_the_report_holds_the_signal_around_each_event(detected):
    text = (detected[1] / "sub-01.html").read_text()
    data = json.loads(text.split('class="excerpts"')[1].split('json">')[1].split("</script>")[0])
    packed = np.frombuffer(zlib.decompress(base64.b64decode(data["samples"])), "u1")
    levels = packed.reshape(data["shape"]).cumsum(axis=2, dtype="u1")
    excerpt, planted = data["excerpts"][0], planted_signals()[0, TRIM_S * SFREQ :]
    shown = slice(first := round(excerpt["start"] * SFREQ), first + SFREQ)
    for trace, (low, high), true in zip(
        levels[0], excerpt["ranges"], (planted, band_passed(planted, (80, 250))), strict=True
    ):
        np.testing.assert_allclose(low + trace / 255 * (high - low), true[shown], atol=0.3)
    assert f"holds all {len(data['excerpts'])} finds" in text


def test_a_rare_kind_of_event_keeps_its_place_among_the_excerpts():
    events = np.zeros(1000, EVENT)
    events["start"], events["band"][:3], events["ringing"][500:] = np.arange(1000), 1, True
    chosen = views._choose_excerpts(events, 41)
    assert (len(chosen), chosen["band"].sum(), chosen["ringing"].sum()) == (41, 3, 19)


def ask(page, query, **arguments):
    return page.call(f"viewer/hfo/{query}", recording=NAME, arguments=arguments)


def test_a_page_of_the_viewer_has_the_planted_signal(detected):
    page, planted = client(*detected), planted_signals()[0, TRIM_S * SFREQ :]
    answer, shown = ask(page, "page", channel="A1", start=2.5, duration=1), slice(5000, 7000)
    assert answer["first_s"] == 2.5
    np.testing.assert_allclose(answer["raw"], planted[shown], atol=0.01)
    for trace, band in zip(answer["filtered"], [(80, 250), (250, 500)], strict=True):
        np.testing.assert_allclose(trace["values"], band_passed(planted, band)[shown], atol=0.01)
    picture = answer["picture"]
    row, column = divmod(picture["ratio"].argmax(), picture["columns"])
    assert picture["hz"][row] == pytest.approx(150, rel=0.08)
    assert 2.5 + column * picture["samples_per_column"] / SFREQ == pytest.approx(3, abs=0.02)
    assert ask(page, "page", channel="A1", start=99, duration=2)["first_s"] == 22
    with pytest.raises(PageError, match="B7 was not searched"):
        ask(page, "page", channel="B7", start=0, duration=1)


def test_scores_of_stlar_come_in_and_go_out_in_the_time_of_the_raw_recording(copied):
    page, header = client(*copied), "ID#:\tStart Time(ms):\tStop Time(ms):\tSettings File:\n"

    def read(text):
        content = base64.b64encode(text.encode()).decode()
        return ask(page, "read_scores", name="rat.txt", content=content, channel="A1")

    answer = read(
        f"{header}HIL1\t4980\t5030\tN/A\nMAN1\t19000\t19050\tN/A\nMAN2\t22500\t22550\tx\n"
    )
    (accepted,), (added,) = answer["decisions"]["accept"], answer["decisions"]["add"]
    assert accepted[2] == pytest.approx(2.96, abs=0.02) and added[2:] == [17, 0.05]
    assert "1 had no effect, because that time is bad" in answer["text"]
    page.call("review/save", recording=NAME, parts={"events": answer["decisions"]})
    text = ask(page, "write_scores", channel="A1")["text"]
    spans_ms = np.loadtxt(text.splitlines()[1:], usecols=(1, 2))
    assert text.startswith(header)
    np.testing.assert_allclose(spans_ms.mean(axis=1), [5000, 8000, 11000, 14000, 19025], atol=20)
    with pytest.raises(PageError, match=r"^rat\.txt"):
        read("no\ttimes\n1\t2\n")


def test_events_are_reviewed_in_the_browser(copied, open_ui):
    def saved():
        return client(*copied).session.study.decisions().get(NAME, {}).get("events", {})

    def shows(text):
        page.wait_for_selector(f".screen:not(.hfo-loading) >> text={text}")

    with served(*copied) as url:
        page = open_ui(url, f"viewer/hfo?recording={NAME}")
        shows("150 Hz")
        page.keyboard.press("r")
        shows("1 change saved, not applied yet")
        page.click(".hfo-list button:has-text('11.9')")
        shows("140 Hz")
        page.keyboard.press("a")
        shows("2 of 5 reviewed")
        page.keyboard.press("z")
        shows("1 of 5 reviewed")
        page.fill(".hfo-time", "17")
        page.keyboard.press("Enter")
        shows("Click an event")
        box = page.locator("canvas.traces").bounding_box()
        left, width, y = box["x"] + 104, box["width"] - 104 - 78, box["y"] + box["height"] / 2
        page.mouse.move(left + 0.25 * width, y)
        page.mouse.down()
        page.mouse.move(left + 0.3 * width, y)
        page.mouse.up()
        shows("measured in the next run")
        events = saved()
        assert "accept" not in events and events["reject"][0][2] == pytest.approx(2.96, abs=0.02)
        assert events["add"] == [
            ["A1", "ripple", *(pytest.approx(s, abs=2e-3) for s in (17.25, 0.05))]
        ]
        page.click("text=Apply: run again")
        page.wait_for_selector("text=No change waits for a run", timeout=120_000)
    rates = tsv(made(copied[1], "desc-hfo_metrics.tsv"))
    assert rates.loc[0, ["count", "rejected", "added"]].tolist() == [4, 1, 1]
