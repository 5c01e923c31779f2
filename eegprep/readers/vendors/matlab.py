"""MATLAB files: which variables they hold, and plain arrays of samples."""

import struct
import zlib
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from eegprep.errors import RecordingError, UnsuitableError, listed
from eegprep.notes import Note
from eegprep.readers.opened import Opened
from eegprep.readers.vendors.arrays import from_array
from eegprep.readers.vendors.hints import Hints

_LEAST_SAMPLES = 100
_HEADER_BYTES, _PEEK_BYTES, _COMPRESSED = 128, 2**14, 15


def has_fields(path: Path, *fields: str) -> bool:
    """Whether a variable in a MATLAB file has these fields. The samples are not read."""
    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
    if head.startswith(b"MATLAB 7.3"):
        import h5py

        if not h5py.is_hdf5(path):
            return False
        with h5py.File(path, "r", locking=False) as content:
            # The elements of a cell lie under #refs#.
            members = chain(content.values(), islice(content.get("#refs#", {}).values(), 10**4))
            groups = (each for each in members if isinstance(each, h5py.Group))
            return any(all(name in group for name in fields) for group in groups)
    words = [name.encode() + b"\0" for name in fields]
    order = ">" if head[126:] == b"MI" else "<"
    return any(all(word in start for word in words) for start in _variable_starts(path, order))


def _variable_starts(path: Path, order: str) -> Iterator[bytes]:
    """The first bytes of each variable of a version 5 file, which hold the names of its fields."""
    with path.open("rb") as file:
        file.seek(at := _HEADER_BYTES)
        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            if not size:
                return
            start = file.read(min(size, _PEEK_BYTES))
            yield (
                zlib.decompressobj().decompress(start, _PEEK_BYTES)
                if kind == _COMPRESSED
                else start
            )
            file.seek(at := at + 8 + size)


def read_array(path: Path, hints: Hints) -> Opened:
    """Read the one large matrix of a file. Its longer side is time."""
    sfreq, unit = hints.rate_and_unit(path)
    arrays = dict(_matrices(load_variables(path), ""))
    if not arrays:
        raise UnsuitableError(f"{path} holds no matrix of samples. Check that it is a recording.")
    most = max(array.size for array in arrays.values())
    name = hints.chosen_among(path, list(arrays)) or only_one(
        path, [name for name, array in arrays.items() if array.size > most / 2]
    )
    data = np.atleast_2d(arrays[name])
    data = data.T if len(data) > data.shape[1] else data
    labels = hints.names_for(path, [f"Ch{k + 1}" for k in range(len(data))])
    opened = from_array(path, data, sfreq, [(label, "eeg", unit) for label in labels])
    text = f"The samples are those of the variable {name}"
    if others := [other for other in arrays if other != name]:
        text += f"; left out: {listed(others, 6)}. --stream chooses another"
    opened.notes.append(Note("warning" if others else "repair", f"{text}."))
    return opened


def load_variables(path: Path) -> dict[str, Any]:
    """All variables of a MATLAB file of any version, with structs as dictionaries."""
    from pymatreader import read_mat

    return {name: value for name, value in read_mat(path).items() if not name.startswith("__")}


def only_one(path: Path, names: list[str]) -> str:
    """The one variable that could be the recording; among several, the user must choose."""
    if len(names) > 1:
        raise RecordingError(
            f"{path} holds several recordings. Give --stream one of {listed(names)}."
        )
    return names[0]


def _matrices(content: dict[str, Any], prefix: str) -> Iterator[tuple[str, np.ndarray]]:
    """The vectors and matrices that are long enough to be samples, also those inside structs."""
    for name, value in content.items():
        if isinstance(value, dict):
            yield from _matrices(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and value.dtype.kind in "iuf":
            is_matrix = value.ndim in (1, 2)
            if is_matrix and max(value.shape) >= _LEAST_SAMPLES:
                yield prefix + name, value
