"""The screen Signal in a browser."""

import tomllib

import mne
import numpy as np
import pytest
from playwright.sync_api import expect
from support import as_raw, noise
from ui_support import served

from eegprep.simulate import write_recording

# The highest row of ink between two shares of the time axis, as a share of the canvas's height.
TOP_OF_INK = """(canvas, [from, to]) => {
  const span = canvas.width - 92 - 78, left = Math.round(92 + from * span);
  const width = Math.round((to - from) * span);
  const { data } = canvas.getContext("2d").getImageData(left, 0, width, canvas.height);
  for (let k = 0; k < data.length; k += 4) {
    if (data[k + 3] > 100 && data[k + 2] < 80) return Math.floor(k / 4 / width) / canvas.height;
  }
}"""


def test_scrolling_filtering_and_trimming(tmp_path, open_ui):
    data = noise(4, 60, 2000)
    data[0, 25 * 2000] = 3e-4  # One sample among the 28 of its pixel.
    raw = as_raw(data, 2000)
    raw.set_annotations(mne.Annotations(np.arange(1, 58, 4), 0, "<b>tone</b>"))
    write_recording(raw, tmp_path / "bids", "01", "odd")
    with served(tmp_path / "bids", tmp_path / "out") as url:
        page = open_ui(url, "signal")
        plots, canvas = page.locator(".signal-plots"), page.locator("canvas.traces").last
        expect(page.locator(".signal-overview")).to_have_attribute("data-complete", "true")
        page.keyboard.press("ArrowRight")
        page.keyboard.press("ArrowRight")
        expect(plots).to_have_attribute("data-start", "20")
        assert canvas.evaluate(TOP_OF_INK, [0.497, 0.503]) < 0.01
        assert canvas.evaluate(TOP_OF_INK, [0.1, 0.49]) > 0.03

        lowpass = page.locator('[data-key="filter.lowpass"] input').first
        lowpass.fill("12")
        lowpass.press("Enter")
        expect(plots).to_have_attribute("data-shows", "Input, filtered")
        page.get_by_label("Show the epochs").check()
        expect(page.get_by_text("<b>tone</b>: 15")).to_be_visible()

        page.get_by_role("button", name="Set by two clicks").click()
        strip = page.locator(".signal-overview canvas")
        for share in (0.7, 0.2):
            strip.click(position={"x": share * strip.bounding_box()["width"], "y": 20})
        expect(page.get_by_text("<b>tone</b>: 8")).to_be_visible()
        saved = tomllib.loads((tmp_path / "out" / "code" / "settings.toml").read_text())
        assert saved["filter"] == {"lowpass": 12}
        assert saved["trim"] == pytest.approx({"start": 12, "stop": 42}, abs=0.2)
        page.close()
