"""A study in Chromium, from a folder of loose files to a group result, and jobs that stop."""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pybv
import pytest
from playwright.sync_api import expect
from scipy import stats
from support import CLINICAL, noise, tsv, write_dataset
from ui_support import PageError, client, served

pytestmark = pytest.mark.long

EFFECTS_UV = [4.0, 5.0, 6.5, 5.5, 7.0]
MARKUP = "<img src=x onerror=console.log(1)>"
SFREQ = 200


def write_loose_files(folder):
    """Each participant has 8 trials of each of three codes, and at Pz a plateau after code 3."""
    folder.mkdir()
    for number, effect in enumerate(EFFECTS_UV, 1):
        data = 0.05 * noise(len(CLINICAL), 40, SFREQ, seed=number)
        events = [{"onset": 400 + 280 * i, "description": 1 + i % 3} for i in range(24)]
        for event in events[2::3]:
            data[CLINICAL.index("Pz"), event["onset"] + 40 : event["onset"] + 140] += 1e-6 * effect
        events.append({"onset": 100, "description": MARKUP, "type": "Comment"})
        pybv.write_brainvision(
            data=data,
            sfreq=SFREQ,
            ch_names=CLINICAL,
            fname_base=f"P{number}",
            folder_out=folder,
            events=events,
        )


def go(page, screen):
    page.get_by_role("navigation", name="Screens").get_by_role("link", name=screen).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(screen)
    page.wait_for_selector("main[aria-busy=false]")


def click(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def enter(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.get_by_label(label, exact=True).press("Enter")


def job_is_done(page):
    page.wait_for_selector(".job:is([data-state=done], [data-state=failed])", timeout=240_000)
    expect(page.locator(".job")).to_have_attribute("data-state", "done")


def test_from_loose_files_to_a_group_result_that_the_saved_commands_reproduce(tmp_path, open_ui):
    lab = tmp_path / "lab's $(touch ran) <b>"
    lab.mkdir()
    write_loose_files(lab / "raw")
    out = lab / "raw_bids" / "derivatives" / "eegprep"
    expect.set_options(timeout=15_000)
    with served() as url:
        page = open_ui(url)
        enter(page, "Folder", str(lab))
        page.get_by_role("link", name="Open another folder").click()
        click(page, "▸ raw")
        expect(page.get_by_label("Folder", exact=True)).to_have_value(str(lab / "raw"))
        click(page, "Open")
        enter(page, "Task", "faces")
        click(page, "Import 5 recordings")
        job_is_done(page)
        click(page, "Open the dataset")
        expect(page.locator("main")).to_contain_text("19 EEG channels")

        go(page, "Signal")
        expect(page.locator("main canvas:visible").first).to_be_visible()

        go(page, "Conditions")
        expect(page.locator("main")).to_contain_text(MARKUP)
        for name, codes in (("usual", "12"), ("rare", "3")):
            for code in codes:
                page.get_by_role("checkbox", name=re.compile(rf"^[^<]*{code}$")).check()
            enter(page, "Name of the condition", name)
            expect(page.get_by_label(f"Edit {name}")).to_be_visible()
        expect(page.locator("#trials td.number")).to_have_text(["16", "8"])

        go(page, "Settings")
        enter(page, "filter.highpass", "-1")
        expect(page.locator("[data-key='filter.highpass']")).to_contain_text("Not saved")
        enter(page, "filter.highpass", "")
        page.get_by_label("reference.final").select_option("none")
        for section in ("ica", "repair", "marks", "spectra"):
            page.get_by_label(f"Use {section}").uncheck()
            page.wait_for_selector(f".row:has([aria-label='Use {section}']) .count")
        page.get_by_label("Search all settings").fill("channels.method")
        page.get_by_label("channels.method").select_option("none")

        go(page, "Run")
        page.get_by_label("summarise and test the group").uncheck()
        click(page, "Run")
        expect(page.locator(".job")).to_have_attribute("data-state", "running")
        page.close()
        page = open_ui(url, "run")
        job_is_done(page)

        go(page, "Review")
        report = page.frame_locator("iframe")
        expect(report.locator("body")).not_to_have_attribute("inert", "")
        report.locator("input[data-kind=channels][data-key=O1]").dispatch_event("click")
        expect(page.locator("#review-status")).to_contain_text("not yet applied")
        page.reload()
        expect(report.locator("input[data-kind=channels][data-key=O1]")).to_be_checked()
        click(page, "Apply and rerun")
        job_is_done(page)
        expect(page.locator("#review-status")).to_contain_text("Up to date")

        go(page, "Group")
        click(page, "New test")
        enter(page, "Name of the test", "novelty")
        page.get_by_label("Measure").select_option("erp")
        enter(page, "Only window", "late")
        enter(page, "Only channel", "Pz")
        page.get_by_label("Within people", exact=True).select_option("condition")
        page.get_by_label("Within people, level 1").select_option("rare")
        page.get_by_label("Within people, level 2").select_option("usual")
        expect(page.locator("form .notice")).to_contain_text("rare − usual")
        click(page, "Save and run")
        job_is_done(page)
        expect(page.frame_locator("iframe").locator("#test-1")).to_contain_text("t(4) = ")

        go(page, "Outputs")
        click(page, "▸ group")
        click(page, "desc-noveltyTest_metrics.tsv")
        expect(page.locator(".preview table")).to_contain_text("Pz")

    results = [
        out / "group" / "desc-noveltyTest_metrics.tsv",
        *out.glob("sub-P1/eeg/*_channels.tsv"),
    ]
    (row,) = tsv(results[0]).itertuples()
    assert row.estimate == pytest.approx(np.mean(EFFECTS_UV), abs=0.15)
    assert row.t == pytest.approx(stats.ttest_1samp(EFFECTS_UV, 0).statistic, rel=0.1)
    assert tsv(results[1]).set_index("name").interpolated["O1"]

    before = [file.read_bytes() for file in results]
    shutil.move(out / "code", tmp_path / "code")
    shutil.rmtree(lab / "raw_bids")
    shutil.copytree(tmp_path / "code", out / "code")
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for script in ("import.sh", "run.sh"):
        subprocess.run(
            ["sh", out / "code" / script], check=True, cwd=tmp_path, env=os.environ | path
        )
    assert [file.read_bytes() for file in results] == before
    assert not (tmp_path / "ran").exists()


def test_a_stopped_run_leaves_no_process_and_goes_on_from_where_it_was(tmp_path):
    write_dataset(tmp_path / "bids", duration_s=60)
    ui, others = client(tmp_path / "bids"), set(psutil.Process().children(recursive=True))
    ui.call("job/start", levels=["participant"])
    for route, arguments in (
        ("job/start", {}),
        ("settings/change", {"changes": {"random_seed": 1}}),
    ):
        with pytest.raises(PageError, match="still running"):
            ui.call(route, **arguments)
    while not any(len(item["stages"]) > 3 for item in ui.call("job/state")["job"]["items"]):
        assert ui.session.job.is_running
        time.sleep(0.02)
    processes = set(psutil.Process().children(recursive=True)) - others
    ui.call("job/stop")
    job = ui.job_ended()
    assert (job["state"], job["items"][0]["state"], job["error"]) == ("stopped", "stopped", "")
    alive = psutil.wait_procs(processes, timeout=10)[1]
    assert all(process.status() == psutil.STATUS_ZOMBIE for process in alive)

    ui.call("job/start", levels=["participant"])
    job = ui.job_ended()
    assert job["state"] == "done"
    assert {"reused", "done"} == set(job["items"][0]["stages"].values())


def test_a_job_that_cannot_begin_says_why(tmp_path):
    write_dataset(tmp_path / "bids", duration_s=10)
    ui = client(tmp_path / "bids")
    ui.call("job/start", participants=["02"])
    job = ui.job_ended()
    assert job["state"] == "failed" and "has no participant 02" in job["error"]
