"""The events of an EEGLAB file with all their fields, of which MNE keeps only three."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from eegprep.notes import Note
from eegprep.readers.events import BOUNDARY, marked
from eegprep.readers.opened import Annotation, as_columns

_BOOKKEEPING = ("type", "latency", "duration", "urevent")
_LARGE_FIELDS = ["data", "icaact", "urevent", "times", "chanlocs", "urchanlocs", "etc"]


def read_annotations(path: Path, sfreq: float, notes: list[Note]) -> list[Annotation]:
    """Read ``EEG.event`` of a .set file. In an epoched one, times count the epochs end to end."""
    from pymatreader import read_mat

    content = read_mat(path, variable_names=["EEG", "event"], ignore_fields=_LARGE_FIELDS)
    while "EEG" in content:
        content = content["EEG"]
    annotations, untimed = [], 0
    for fields in struct_rows(content.get("event"), "latency"):
        start = number_in(fields["latency"]) - 1
        if math.isnan(start):
            untimed += 1
            continue
        kind = fields.get("type", "")
        text = str(kind) if np.size(kind) == 1 else ""
        if marked(0, 0, text).type == BOUNDARY:
            start = math.ceil(start - 1e-6)  # EEGLAB puts a break between two samples.
        duration = max(float(np.nan_to_num(number_in(fields.get("duration")))), 0.0)
        columns = as_columns({k: value for k, value in fields.items() if k not in _BOOKKEEPING})
        annotations.append(Annotation(start / sfreq, duration / sfreq, text, columns))
    if untimed:
        notes.append(Note("warning", f"{untimed} events have no latency and were left out."))
    return annotations


def struct_rows(struct: Any, scalar_field: str) -> list[dict[str, Any]]:
    """The elements of a MATLAB struct array, which pymatreader gives as a list for each field.

    ``scalar_field`` has one number in each element. That tells one element from several.
    """
    if isinstance(struct, list):
        return [row for row in struct if isinstance(row, dict) and scalar_field in row]
    if not isinstance(struct, dict) or scalar_field not in struct:
        return []
    first = struct[scalar_field]
    if not isinstance(first, list) and np.ndim(first) == 0:
        return [struct]
    whole = {k: v for k, v in struct.items() if isinstance(v, list | np.ndarray)}
    return [
        {name: values[k] for name, values in whole.items() if len(values) == len(first)}
        for k in range(len(first))
    ]


def number_in(value: Any) -> float:
    """The number in a MATLAB field; NaN if it is empty or holds something else."""
    array = np.asarray(value)
    return float(array.item()) if array.size == 1 and array.dtype.kind in "iufb" else math.nan
