import os
from pathlib import Path

import mne
import pytest
from hypothesis import HealthCheck, settings
from support import write_dataset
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


@pytest.fixture(scope="session", autouse=True)
def _quiet_and_single_threaded():
    with threadpool_limits(1), mne.use_log_level("error"):
        yield


@pytest.fixture(scope="session")
def real_data():
    if "EEGPREP_TEST_DATA" not in os.environ:
        if os.environ.get("EEGPREP_NO_SKIPS"):
            pytest.fail("EEGPREP_TEST_DATA is not set")
        pytest.skip("EEGPREP_TEST_DATA does not name the folder of real recordings")
    return Path(os.environ["EEGPREP_TEST_DATA"]).absolute()


@pytest.fixture(scope="module")
def processed(tmp_path_factory):
    """A simulated dataset and its derivatives under default settings. Read them only."""
    folder = tmp_path_factory.mktemp("processed")
    simulation = write_dataset(folder / "bids", montage="biosemi32", duration_s=90)[0]
    result = eegprep.run(folder / "bids", folder / "out", quiet=True)
    assert not result.failed
    return folder / "bids", folder / "out", simulation
