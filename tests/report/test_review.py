"""Reviewing in a real browser, and applying what was decided."""

import json
import re
import shutil

import mne
import numpy as np
import pytest
from matplotlib.figure import Figure
from support import STEM, derivative, described, process, times_in_cache, tsv

import eegprep
from eegprep.config import load_config, read_decisions
from eegprep.errors import SettingsError
from eegprep.report import add_to_report
from eegprep.report.page import write_report
from eegprep.workflows import init_preproc_wf


def box(page, kind, key):
    return page.locator(f'input[data-kind="{kind}"][data-key="{key}"]')


def save(page, folder):
    with page.expect_download() as download:
        page.get_by_role("button", name="Save decisions").press("Enter")
    download.value.save_as(path := folder / download.value.suggested_filename)
    return json.loads(path.read_text())["recordings"][STEM]


def computed(out):
    return {path.parent.name: time for path, time in times_in_cache(out, "receipt.json").items()}


def test_decisions_from_the_page_are_applied_without_refitting(processed, open_page, tmp_path):
    bids, out, simulation = processed
    page = open_page(out / "sub-01.html")
    page.wait_for_selector("canvas[data-ready]")
    before = mne.io.read_raw(derivative(out, "desc-preproc_eeg.vhdr")).get_data("Fp1")
    blink = int(
        tsv(derivative(out, "desc-ica_components.tsv"))
        .query("removed and label == 'eye'")
        .component.min()
    )
    assert "C3" not in simulation.broken
    box(page, "components", blink).uncheck()
    box(page, "channels", "C3").press("Space")
    page.get_by_label("Drop epoch").first.check()
    page.get_by_label("Bad span from").fill("40")
    page.locator("input[name=to]").fill("42.5")
    page.keyboard.press("Enter")
    assert page.locator("#pending").inner_text() == "4 changes"
    saved = save(page, tmp_path)
    assert (saved["channels"], saved["components"]["keep"]) == ({"C3": "bad"}, [blink])

    times = computed(out)
    process(bids, out, decisions=tmp_path)
    again = {name for name, time in computed(out).items() if times.get(name) != time}
    assert "remove_components" in again
    assert {"load", "line_noise", "bad_channels", "repair", "fit_ica"} <= set(times) - again
    component = tsv(derivative(out, "desc-ica_components.tsv")).iloc[blink]
    assert (component.removed, component.reason) == (False, "kept in review")
    assert (
        mne.io.read_raw(derivative(out, "desc-preproc_eeg.vhdr")).get_data("Fp1").max()
        > 1.5 * before.max()
    )
    channel = tsv(derivative(out, "desc-preproc_channels.tsv")).set_index("name").loc["C3"]
    assert channel.interpolated and channel.status_description == "marked bad in review"
    log = tsv(derivative(out, "desc-epochs_droplog.tsv"))
    assert log.reason[0] == "dropped in review" and set(
        log.reason[log.onset.between(40, 42.5)]
    ) == {"BAD_review"}
    assert described(out, "desc-qc_metrics.json")["Settings"]["decisions"]["spans"]["add"] == [
        [40, 2.5]
    ]

    # The new page starts from those decisions, and can take some back.
    page = open_page(out / "sub-01.html")
    page.wait_for_selector("canvas[data-ready]")
    assert (
        box(page, "channels", "C3").is_checked() and not box(page, "components", blink).is_checked()
    )
    page.get_by_label("Start of the view").fill("38")
    page.get_by_label("BAD_review").click()
    box(page, "channels", "C3").uncheck()
    assert save(page, tmp_path) == {key: saved[key] for key in ("components", "epochs")}
    process(bids, out)


def test_the_viewer_holds_the_cleaned_data_and_the_page_fits_a_phone(processed, open_page):
    out = processed[1]
    page = open_page(out / "sub-01.html", width=390)
    page.wait_for_selector("canvas[data-ready]")
    script = """async () => {
        const data = JSON.parse(document.querySelector(".viewer script").textContent);
        const row = (await unpack(data)).after.slice(0, data.shape[2]);
        return [[...row].map((level) => (level * data.gap_uv) / data.levels_per_gap), data.gap_uv];
    }"""
    shown, gap_uv = page.evaluate(script)
    expected = 1e6 * mne.io.read_raw(derivative(out, "desc-preproc_eeg.vhdr")).get_data()
    assert np.corrcoef(shown, expected[0, :2560:2])[0, 1] > 0.97
    assert np.std(shown) == pytest.approx(expected[0, :2560].std(), abs=gap_uv / 50)
    page.get_by_role("img", name="Traces").press("PageDown")
    assert page.locator("output").inner_text().startswith("5–10 s")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert (out / "sub-01.html").stat().st_size < 5e6
    page.evaluate("document.querySelector('.viewer').style.display = 'none'")
    page.locator("[data-role=gain]").dispatch_event("input")  # Drawing it hidden must end.
    assert page.locator("h1").is_visible()


def run(processed, folder, decisions, **overrides):
    workflow = init_preproc_wf(
        load_config("erp", overrides={"decisions": decisions} | overrides), folder / "out"
    )
    workflow.inputs.inputnode.eeg_file = next(processed[0].rglob("*.vhdr"))
    workflow.base_dir = workflow.config["execution"]["crashdump_dir"] = str(folder)
    workflow.run()
    return folder / "out"


def test_decisions_are_tied_to_what_they_were_made_on(processed, tmp_path):
    out = processed[1]
    components = {
        "made_on": described(out, "desc-ica_components.json")["Decomposition"],
        "remove": [20],
    }
    epochs = {"made_on": described(out, "desc-epochs_droplog.json")["Epoching"], "keep": [3]}
    spans = {"made_on": described(out, "desc-preproc_eeg.json")["Clock"], "remove": [[51, 1]]}
    onset = tsv(derivative(out, "desc-epochs_droplog.tsv")).onset[3]
    (file := tmp_path / "spans.tsv").write_text(f"onset\tduration\n{onset}\t0.1\n50\t4\n")
    restored = next(iter(processed[2].broken))
    everything = {
        "components": components,
        "epochs": epochs,
        "spans": spans,
        "channels": {restored: "good"},
    }
    out = run(processed, tmp_path, everything, **{"marks.file": file})
    assert tsv(derivative(out, "desc-ica_components.tsv")).removed[20]
    assert tsv(derivative(out, "desc-epochs_droplog.tsv")).kept[3]
    marks = tsv(derivative(out, "desc-preproc_events.tsv")).query(
        "trial_type == 'BAD_user' and onset > 49"
    )
    assert marks[["onset", "duration"]].to_numpy().tolist() == [[50, 1], [52, 2]]
    assert f"{restored} was not in the ICA" in derivative(out, "desc-preproc_eeg.json").read_text()

    for decisions, change, message in (
        ({"epochs": epochs}, {"epochs.tmax": 0.7}, "made on other epochs"),
        ({"components": components}, {"ica.n_components": 25}, "made on other components"),
        ({"spans": spans}, {"trim.start": 5, "ica.enabled": False}, "another stretch"),
    ):
        with pytest.raises(RuntimeError, match=message):
            run(processed, tmp_path, decisions, **change)


def test_an_excluded_recording_is_skipped(processed, tmp_path):
    out = shutil.copytree(processed[1], tmp_path / "out", ignore=shutil.ignore_patterns("work"))
    (file := tmp_path / "d.json").write_text(
        json.dumps({"format_version": 1, "recordings": {STEM: {"exclude": True}}})
    )
    result = eegprep.run(processed[0], out, decisions=file, skip_bids_validation=True, quiet=True)
    assert (result.exit_code, result.skipped) == (0, {STEM: "It was excluded in review."})
    assert (
        not list(out.rglob("*.vhdr"))
        and 'data-kind="exclude" checked' in result.reports[0].read_text()
    )


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ([], "holds no"),
        (["{"], "not valid JSON"),
        ([{"format_version": 99, "recordings": {}}], "Upgrade"),
        ([{"format_version": 1, "recordings": {"a": {"chanels": {}}}}], r"a\.chanels"),
        (
            [
                {"format_version": 1, "recordings": {"a": {"exclude": flag}}}
                for flag in (True, False)
            ],
            "disagree about a",
        ),
    ],
)
def test_bad_files_of_decisions(tmp_path, contents, message):
    for k, content in enumerate(contents):
        (tmp_path / f"sub-01_decisions ({k}).json").write_text(
            content if isinstance(content, str) else json.dumps(content)
        )
    with pytest.raises(SettingsError, match=message):
        read_decisions(tmp_path)


def test_methods_say_what_ran(processed):
    text, references = (
        (processed[1] / "logs" / f"sub-01_methods.{kind}").read_text() for kind in ("txt", "bib")
    )
    for fact in (
        "50 and 100 Hz",
        "with RANSAC",
        "Picard",
        "2 of 32 channels were bad",
    ):
        assert fact in text
    halves = re.search(r"half amplitude at (\S+) and (\S+) Hz", text).groups()
    assert list(map(float, halves)) == pytest.approx([0.05, 45], rel=0.01)
    assert "@article{pion2019," in references and "maris2007" not in references


def test_other_code_adds_rows_and_figures(processed, tmp_path):
    out = shutil.copytree(processed[1], tmp_path / "out", ignore=shutil.ignore_patterns("work"))
    header, figure = derivative(out, "desc-preproc_eeg.vhdr"), Figure((2, 1))
    add_to_report(header, "lab", "Bad channels", rows={"<b>Impedance": 12})
    add_to_report(header, "gaze", "Eye tracking", figure=figure, caption="Where they looked.")
    page = write_report(out, "01")[0].read_text()
    assert (
        page.index("<h3>Bad channels")
        < page.index("&lt;b&gt;Impedance")
        < page.index("<h3>Components")
    )
    assert "Where they looked." in page[page.index("<h3>Eye tracking") :]

    page = write_report(run(processed, tmp_path, {}, steps=["filter"]), "01")[0].read_text()
    assert "Impedance" not in page and "lab was made from an earlier cleaning" in page
    assert "ICA" not in (out / "logs" / "sub-01_methods.txt").read_text()
