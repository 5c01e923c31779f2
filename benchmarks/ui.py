"""Scrolling a long recording in the page of ``eegprep ui``, beside MNE's own browser."""

import json
import os
import re
import shutil
import subprocess
import sys
import time

import mne
import numpy as np
import psutil
from common import table
from measure import measure

from eegprep.dataset.brainvision import write_header, write_samples

SFREQ, N_PAGES, LOWPASSES_HZ = 1000, 10, (30, 25, 20, 35, 15)

# MNE draws the same 64 channels and 10 s into a buffer of the same size, with no window to show.
PEER = """
import json, sys, time
import matplotlib, mne, numpy as np
matplotlib.use("agg")
mne.viz.set_browser_backend("matplotlib")
mne.set_log_level("error")
from matplotlib.backend_bases import KeyEvent

def timed(work):
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result

def plot(raw, **filters):
    figure = raw.plot(duration=10, n_channels=64, show=False, **filters)
    figure.set_size_inches(1366 / figure.dpi, 768 / figure.dpi)
    figure.canvas.draw()
    return figure

def turn():  # The key's handler draws the new page.
    event = KeyEvent("key_press_event", figure.canvas, "shift+right")
    figure.canvas.callbacks.process("key_press_event", event)

raw_s, raw = timed(lambda: mne.io.read_raw(sys.argv[1]))
plot_s, figure = timed(lambda: plot(raw))
pages = [timed(turn)[0] for _ in range(10)]
filters = [timed(lambda: plot(raw, highpass=0.1, lowpass=hz))[0] for hz in (30, 25, 20)]
print(json.dumps({"first": raw_s + plot_s, "pages": pages, "filters": filters}))
"""

# Resolves with the seconds from an action until the page that it asks for has been painted.
TIME_ACTION = """([action, value]) => new Promise((resolve) => {
  const plots = document.querySelector(".signal-plots"), started = performance.now();
  const observer = new MutationObserver(() => {
    if (plots.getAttribute("aria-busy") === "true") return;
    observer.disconnect();
    requestAnimationFrame(() => setTimeout(() => resolve((performance.now() - started) / 1000)));
  });
  observer.observe(plots, { attributeFilter: ["aria-busy"] });
  if (action === "key") {
    document.body.dispatchEvent(new KeyboardEvent("keydown", { key: value, bubbles: true }));
  } else {
    const field = document.querySelector('[data-key="filter.lowpass"] input');
    field.value = value;
    field.dispatchEvent(new Event("change", { bubbles: true }));
  }
})"""


def write_long_recording(root, minutes):
    """64 channels of noise with mains as BrainVision, with an event every second."""
    folder = root / "sub-01" / "eeg"
    folder.mkdir(parents=True)
    (root / "dataset_description.json").write_text('{"Name": "long", "BIDSVersion": "1.9.0"}')
    header = folder / "sub-01_task-long_eeg.vhdr"
    names = mne.channels.make_standard_montage("biosemi64").ch_names
    minute = 1e-5 * np.random.default_rng(0).standard_normal((64, 60 * SFREQ))
    minute += 1e-5 * np.sin(2 * np.pi * 50 * np.arange(60 * SFREQ) / SFREQ)
    write_samples(header.with_suffix(".eeg"), [minute] * minutes, ["µV"] * 64)
    write_header(header, SFREQ, [(name, "µV") for name in names])
    markers = (
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\n[Marker Infos]\n"
    )
    header.with_suffix(".vmrk").write_text(markers)
    header.with_suffix(".json").write_text('{"TaskName": "long", "PowerLineFrequency": 50}')
    rows = "".join(f"{second}\t0\ttone\n" for second in range(1, 60 * minutes - 1))
    (folder / "sub-01_task-long_events.tsv").write_text(f"onset\tduration\ttrial_type\n{rows}")
    return header


def in_our_page(root, browser):
    """Start the command, and time the screen Signal. The overview is being read meanwhile."""
    command = [sys.executable, "-m", "eegprep", "ui", root, "--no-browser"]
    started = time.perf_counter()
    server = psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    try:
        url = next(found[0] for line in server.stdout if (found := re.search(r"http://\S+", line)))
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(f"{url}#dataset")
        page.wait_for_selector('main[aria-busy="false"]')
        clicked = time.perf_counter()
        page.get_by_role("link", name="Signal", exact=True).first.click()
        page.wait_for_selector(".signal-plots[data-start]")
        times = {"first": time.perf_counter() - clicked, "launch": time.perf_counter() - started}
        page.get_by_label("Channels on a page").select_option(label="All")
        page.get_by_label("Preview the filter").wait_for()
        times["pages"] = [page.evaluate(TIME_ACTION, ["key", "ArrowRight"]) for _ in range(N_PAGES)]
        page.get_by_label("Preview the filter").check()
        page.wait_for_selector('.signal-plots[data-shows$="filtered"][aria-busy="false"]')
        times["filters"] = []
        for hz in LOWPASSES_HZ:
            times["filters"].append(page.evaluate(TIME_ACTION, ["lowpass", str(hz)]))
            page.wait_for_timeout(500)
        page.wait_for_selector(".signal-overview[data-complete]", timeout=120_000)
        page.evaluate(TIME_ACTION, ["key", "End"])
        assert not page.locator(".notice.error").count(), page.locator(".notice").all_inner_texts()
        page.close()
        with open(f"/proc/{server.pid}/status") as status:  # noqa: PTH123
            peak_kb = int(re.search(r"VmHWM:\s*(\d+)", status.read())[1])
        return times, peak_kb * 1024 / 1e9
    finally:
        server.terminate()
        server.wait()


def row(name, minutes, times, peak_gb):
    def spread(seconds):
        return f"{np.median(seconds):.2f} ({max(seconds):.2f})"

    first, pages, filters = f"{times['first']:.2f}", times["pages"], times["filters"]
    return name, minutes, first, spread(pages), spread(filters), f"{peak_gb:.2f}"


def ui(folder):
    from playwright.sync_api import sync_playwright

    rows, load = [], os.getloadavg()[0]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for minutes in (10, 60):
            header = write_long_recording(folder / str(minutes), minutes)
            times, peak_gb = in_our_page(folder / str(minutes), browser)
            rows.append(row("eegprep", minutes, times, peak_gb))
        browser.close()
    peer = measure([sys.executable, "-c", PEER, header])
    rows.append(
        row("MNE's browser", minutes, json.loads(peer.output.splitlines()[-1]), peer.peak_gb)
    )
    columns = ["", "Minutes", "First traces (s)", "Next page (s)", "Changed filter (s)", "GB"]
    table("Scrolling", columns, rows)
    print(f"\nFrom the command to the hour's first traces: {times['launch']:.1f} s.")
    print(f"Load average before the benchmark: {load:.1f}.")
