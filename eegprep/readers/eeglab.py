"""What MNE does not give of an EEGLAB file, above all the further fields of its events."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from eegprep.notes import Note
from eegprep.readers.events import BOUNDARY, make_event
from eegprep.readers.opened import Annotation, as_columns

_STANDARD_FIELDS = ("type", "latency", "duration", "urevent")
_LARGE_FIELDS = ["data", "icaact", "urevent", "times", "chanlocs", "urchanlocs", "etc"]


def read_annotations(path: Path, sfreq: float, notes: list[Note]) -> list[Annotation]:
    """Read ``EEG.event`` of a .set file.

    Parameters
    ----------
    path
        The .set file.
    sfreq
        Its sampling rate in Hz.
    notes
        Gains a warning if some events have no latency.

    Returns
    -------
    list of Annotation
        Timed in seconds from the first sample. In an epoched file, the epochs count end to end.
    """
    annotations, n_untimed = [], 0
    for fields in struct_rows(_read_field(path, "event"), "latency"):
        start = number_in(fields["latency"]) - 1  # MATLAB counts samples from 1.
        if math.isnan(start):
            n_untimed += 1
            continue
        event_type = fields.get("type", "")
        text = str(event_type) if np.size(event_type) == 1 else ""
        if make_event(0, 0, text).type == BOUNDARY:
            start = math.ceil(start - 1e-6)  # EEGLAB puts a break between two samples.
        duration = max(float(np.nan_to_num(number_in(fields.get("duration")))), 0.0)
        columns = as_columns({k: value for k, value in fields.items() if k not in _STANDARD_FIELDS})
        annotations.append(Annotation(start / sfreq, duration / sfreq, text, columns))
    if n_untimed:
        notes.append(Note("warning", f"{n_untimed} events have no latency and were left out."))
    return annotations


def named_data_file(path: Path) -> Path | None:
    """Return the file that ``EEG.data`` names; None if the samples are in the .set file itself."""
    data = _read_field(path, "data")
    return path.parent / data if isinstance(data, str) else None


def _read_field(path: Path, name: str) -> Any:
    from pymatreader import read_mat

    ignored = [field for field in _LARGE_FIELDS if field != name]
    content = read_mat(path, variable_names=["EEG", name], ignore_fields=ignored)
    while "EEG" in content:
        content = content["EEG"]
    return content.get(name)


def struct_rows(struct: Any, scalar_field: str) -> list[dict[str, Any]]:
    """Return the elements of a MATLAB struct array, which pymatreader gives as a list per field.

    ``scalar_field`` is a field with one number in each element. It shows whether the array has one
    element or several.
    """
    if isinstance(struct, list):
        return [row for row in struct if isinstance(row, dict) and scalar_field in row]
    if not isinstance(struct, dict) or scalar_field not in struct:
        return []
    first = struct[scalar_field]
    if not isinstance(first, list) and np.ndim(first) == 0:
        return [struct]
    arrays = {k: v for k, v in struct.items() if isinstance(v, list | np.ndarray)}
    return [
        {name: values[k] for name, values in arrays.items() if len(values) == len(first)}
        for k in range(len(first))
    ]


def number_in(value: Any) -> float:
    """Return the number in a MATLAB field; NaN if it is empty or holds something else."""
    array = np.asarray(value)
    return float(array.item()) if array.size == 1 and array.dtype.kind in "iufb" else math.nan
