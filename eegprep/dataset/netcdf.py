"""Small sets of arrays as netCDF-4 files, which are HDF5 files with named dimensions.

xarray's engine, h5netcdf, takes milliseconds for each variable however small it is. The usual
arrays are therefore written here with h5py, in the layout that h5netcdf gives them.
"""

from io import BytesIO
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."
_LAYOUT_ATTRIBUTES = {
    *("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST"),
    *("_NCProperties", "_Netcdf4Coordinates", "_Netcdf4Dimid"),
}


def to_netcdf(arrays: xr.Dataset) -> bytes | memoryview:
    """Return the content of the netCDF-4 file of some arrays."""
    if not _is_plain(arrays):
        return arrays.to_netcdf(engine="h5netcdf")
    buffer = BytesIO()
    with h5py.File(buffer, "w", track_order=True) as file:
        _write_variables(file, arrays)
        for key, value in arrays.attrs.items():
            file.attrs[key] = value if isinstance(value, str) else [value]
        versions = f"hdf5={h5py.version.hdf5_version},h5py={h5py.__version__}"
        file.attrs["_NCProperties"] = np.bytes_(f"version=2,{versions}")
    return buffer.getbuffer()


def _is_plain(arrays: xr.Dataset) -> bool:
    """Whether these are arrays of real numbers or text that need nothing but their units stored."""
    names = [*arrays.variables, *arrays.sizes, *arrays.attrs]
    return (
        all(isinstance(name, str) and name.isidentifier() for name in names)
        and all(type(value) in (str, int, float, np.float64) for value in arrays.attrs.values())
        and all(
            each.ndim > 0
            and each.size > 0
            and (each.dtype.kind in "iuU" or each.dtype in (np.float32, np.float64))
            and each.attrs.keys() <= {"units"}
            and isinstance(each.attrs.get("units", ""), str)
            and not each.encoding
            and (name not in arrays.sizes or each.dims == (name,))
            for name, each in arrays.variables.items()
        )
        # Each further coordinate is recorded with the variables that it describes.
        and all(
            any(name in each.coords for each in arrays.values())
            for name in arrays.coords
            if name not in arrays.sizes
        )
    )


def _write_variables(file: h5py.File, arrays: xr.Dataset) -> None:
    stored, numbers = {}, {name: k for k, name in enumerate(arrays.sizes)}
    for name, variable in arrays.variables.items():
        values, is_float = variable.values, variable.dtype.kind == "f"
        if values.dtype.kind == "U":
            values = values.astype(h5py.string_dtype())
        fill = np.full(1, np.nan, values.dtype) if is_float else None
        stored[name] = file.create_dataset(name, data=values, fillvalue=fill, track_order=True)
        attributes = {"_Netcdf4Coordinates": np.array([numbers[d] for d in variable.dims], "i4")}
        if fill is not None:
            attributes["_FillValue"] = fill
        stored[name].attrs.update(attributes | variable.attrs)
    for name, size in arrays.sizes.items():
        if name in stored:
            stored[name].make_scale(name)
        else:
            stored[name] = file.create_dataset(name, (size,), ">f4", track_order=True)
            stored[name].make_scale(f"{_BARE_DIMENSION}{size:10}")
        stored[name].attrs["_Netcdf4Dimid"] = np.int32(numbers[name])
    for name, variable in arrays.variables.items():
        if name not in numbers:
            for axis, dimension in zip(stored[name].dims, variable.dims, strict=True):
                axis.attach_scale(stored[dimension])
    for name, array in arrays.items():
        if further := sorted(str(each) for each in array.coords if each not in numbers):
            stored[name].attrs["coordinates"] = " ".join(further)


def read_netcdf(path: Path) -> xr.Dataset:
    """Load a netCDF-4 file without groups, as ``xarray.load_dataset`` does."""
    variables = {}
    with h5py.File(path, "r") as file:
        stored = {name: each for name, each in file.items() if isinstance(each, h5py.Dataset)}
        names = {each.id: name for name, each in stored.items()}
        for name, each in stored.items():
            if each.attrs.get("NAME", b"").startswith(_BARE_DIMENSION.encode()):
                continue
            dimensions = [name] if each.is_scale else [names[axis[0].id] for axis in each.dims]
            is_text = h5py.check_string_dtype(each.dtype)
            values = np.array(each.asstr()[()], str) if is_text else each[()]
            variables[name] = (dimensions, values, _read_attributes(each))
        return xr.decode_cf(xr.Dataset(variables, attrs=_read_attributes(file))).load()


def _read_attributes(owner: h5py.HLObject) -> dict[str, Any]:
    """Return the attributes that describe the data. netCDF stores a number as a list of one."""
    attributes = {}
    for key in owner.attrs:
        if key not in _LAYOUT_ATTRIBUTES:
            value = owner.attrs[key]
            if isinstance(value, h5py.Empty):
                value = "" if value.dtype.kind == "S" else np.zeros(0, value.dtype)
            elif np.shape(value) == (1,):
                value = value[0]
            attributes[key] = value.decode() if isinstance(value, bytes) else value
    return attributes
