"""Sharing out cores and memory."""

import pytest

from eegprep.config import load_config
from eegprep.engine.budget import Limits, is_lean, needed_memory_gb, share_out


@pytest.mark.parametrize(
    ("sizes", "limits", "expected"),
    [
        ([0.1] * 9, (8, None, 64000), (8, 1)),
        ([0.1] * 2, (8, None, 64000), (2, 4)),
        ([0.1] * 9, (8, 4, 64000), (2, 4)),
        ([1.0] * 9, (8, None, 10000), (2, 4)),
        ([9.0], (2, 16, 1000), (1, 2)),
    ],
)
def test_cores_and_memory_are_shared_out(sizes, limits, expected):
    shares = share_out([needed_memory_gb(size, is_lean=False) for size in sizes], Limits(*limits))
    assert (shares.workers, shares.threads) == expected


def test_only_the_methods_that_work_in_pieces_are_planned_with_less_memory():
    assert is_lean(load_config("erp")) and is_lean(
        load_config("rest", overrides={"filter.lowpass": 30})
    )
    for costly in ({"channels.method": "pyprep"}, {"tfr.enabled": True}, {"resample.sfreq": 500}):
        assert not is_lean(load_config("erp", overrides=costly))
    hundred_minutes_gb = 4 * 64 * 512 * 6000 / 2**30
    assert (
        needed_memory_gb(hundred_minutes_gb, True) < 2 < needed_memory_gb(hundred_minutes_gb, False)
    )
