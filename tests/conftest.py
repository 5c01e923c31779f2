"""Settings and fixtures that all tests share."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import mne
import pytest
from hypothesis import HealthCheck, settings
from support import lacking, write_dataset
from threadpoolctl import threadpool_limits

import eegprep

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")
os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # For the references that use ONNX Runtime themselves.


@pytest.fixture(scope="session", autouse=True)
def _quiet_and_single_threaded():
    with threadpool_limits(1), mne.use_log_level("error"):
        yield


@contextmanager
def _chromium(*flags):
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        lacking("chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=flags)
        yield browser
        browser.close()


def _watch(page, local, faults):
    page.on("request", lambda r: r.url.startswith(local) or faults.append(r.url))
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))


@pytest.fixture
def open_page():
    """Opens a file in Chromium. The test fails if the page logs an error or asks for anything."""
    faults = []
    with _chromium() as browser:

        def opened(path, width=1300):
            page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
            _watch(page, (path.as_uri(), "data:", "blob:"), faults)
            page.goto(path.as_uri())
            return page

        yield opened
    assert not faults


@pytest.fixture
def open_ui():
    """Opens a screen of a served `eegprep ui` at a laptop's size, as strictly as `open_page`."""
    faults = []
    with _chromium("--enable-unsafe-swiftshader") as browser:

        def opened(url, screen=""):
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            _watch(page, (url.split("?")[0], "data:", "blob:"), faults)
            page.goto(f"{url}#{screen.removeprefix('#')}")
            return page

        yield opened
    # Chromium itself remarks on the speed of two things that Plotly does in any 3D scene.
    remarks = ("GPU stall due to ReadPixels", "Multiple readback operations using getImageData")
    assert not [fault for fault in faults if not any(each in str(fault) for each in remarks)]


@pytest.fixture(scope="session")
def real_data():
    if "EEGPREP_TEST_DATA" not in os.environ:
        lacking("EEGPREP_TEST_DATA does not name the folder of real recordings")
    return Path(os.environ["EEGPREP_TEST_DATA"]).absolute()


@pytest.fixture(scope="module")
def processed(tmp_path_factory):
    """A simulated dataset and its derivatives under default settings. Read them only."""
    folder = tmp_path_factory.mktemp("processed")
    simulation = write_dataset(folder / "bids", montage="biosemi32", duration_s=90)[0]
    result = eegprep.run(folder / "bids", folder / "out", quiet=True)
    assert not result.failed
    return folder / "bids", folder / "out", simulation
