"""Our netCDF files and their reading, against xarray's."""

import h5py
import numpy as np
import pytest
import xarray as xr

from eegprep.dataset.netcdf import read_netcdf, to_netcdf

PLAIN = xr.Dataset(
    {
        "mean": (("wave", "time"), np.array([[1, np.nan, 3], [4, 5, 6]], "f4"), {"units": "µV"}),
        "level": (("time", "bare"), np.arange(9, dtype="i1").reshape(3, 3), {"units": "s"}),
        "label": ("wave", ["", "é"], {"units": ""}),
    },
    {"wave": ["a/b", "漢字"], "time": [0, 0.5, 1], "n_trials": ("wave", [3, 0])},
    {"site": "Cz", "empty": "", "rate_hz": 2.5, "levels": 14},
)
OTHERS = [
    PLAIN.assign(flag=("wave", [True, False]), z=("wave", [1j, 2])),
    PLAIN.assign(single=2.0).assign_attrs(edges=[1.0, 2.0], names=["a", "b"]),
    PLAIN.isel(wave=[]),
    PLAIN.isel(wave=0),
    PLAIN.assign_coords(alone=("other", [1, 2])),
]


@pytest.mark.parametrize("arrays", [PLAIN, *OTHERS])
def test_files_and_their_reading_are_those_of_xarray(tmp_path, arrays):
    ours, theirs = tmp_path / "ours.h5", tmp_path / "theirs.h5"
    ours.write_bytes(to_netcdf(arrays))
    arrays.to_netcdf(theirs, engine="h5netcdf")
    expected = xr.load_dataset(theirs, engine="h5netcdf")
    for found in (xr.load_dataset(ours, engine="h5netcdf"), read_netcdf(ours), read_netcdf(theirs)):
        xr.testing.assert_identical(found, expected)
        assert found.dtypes == expected.dtypes


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
def test_the_netcdf_library_reads_what_h5py_wrote(tmp_path):
    pytest.importorskip("netCDF4")
    (path := tmp_path / "ours.h5").write_bytes(to_netcdf(PLAIN))
    with h5py.File(path) as file:
        assert b"h5netcdf" not in file.attrs["_NCProperties"]
    xr.testing.assert_identical(xr.load_dataset(path, engine="netcdf4"), PLAIN)
