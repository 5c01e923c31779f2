"""The changes that cleaning steps make to samples, each as the function of a `Recipe`.

None decides anything: which channels are bad or which components are artifacts was settled by a
stage. So making samples again, even on another processor, changes at most their rounding.
"""

from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from eegprep import intervals
from eegprep.cleaning.filters import rebuild_filter
from eegprep.cleaning.line_noise import remove_line_noise
from eegprep.cleaning.numerics import parallel_map
from eegprep.cleaning.resample import resample
from eegprep.config.line_noise import LineNoiseSettings
from eegprep.readers.recording import Description
from eegprep.stages.scratch import scratch_file

_BLOCK_SAMPLES = 4096


def save_description(recording: Description) -> str:
    """Save what a recipe needs to make a Raw of the recording as it is now; return the path."""
    spans = [event for event in recording.events if event.is_bad]
    description = Description(recording.sfreq, recording.channels, spans, recording.line_freq)
    path = scratch_file("description.json")
    adapter = TypeAdapter(Description)
    path.write_bytes(adapter.dump_json(description, fallback=lambda value: value.tolist()))
    return str(path)


def _read_description(file: str) -> Description:
    return TypeAdapter(Description).validate_json(Path(file).read_bytes())


def _blocks(data: np.ndarray) -> list[np.ndarray]:
    """Views of consecutive stretches of all channels, small enough for the processor's cache."""
    return [data[:, k : k + _BLOCK_SAMPLES] for k in range(0, data.shape[1], _BLOCK_SAMPLES)]


def resampled(
    data: np.ndarray, names: list[str], threads: int, description: str, sfreq: float
) -> np.ndarray:
    """Bring all channels to the rate ``sfreq`` in Hz."""
    raw = _read_description(description).make_float32_raw(data)
    return resample(raw, sfreq, threads)[0]


def without_line_noise(
    data: np.ndarray, names: list[str], threads: int, description: str, settings: dict[str, Any]
) -> np.ndarray:
    """Remove the mains interference, with these packed settings."""
    raw = _read_description(description).make_float32_raw(data)
    remove_line_noise(raw, LineNoiseSettings.from_packed(settings), threads)
    return data


def band_passed(
    data: np.ndarray,
    names: list[str],
    threads: int,
    design: dict[str, Any],
    pieces: list[list[int]],
    unfiltered: list[str],
) -> np.ndarray:
    """Filter all channels but the ``unfiltered`` ones, within each unbroken piece."""
    band_pass = rebuild_filter(design, intervals.as_intervals(pieces))
    rows = [row for name, row in zip(names, data, strict=True) if name not in unfiltered]
    parallel_map(lambda row: np.copyto(row, band_pass(row)), rows, threads)
    return data


def joined(data: np.ndarray, names: list[str], threads: int, spans: list[list[int]]) -> np.ndarray:
    """Lay these sample intervals end to end."""
    return np.hstack([data[:, start:stop] for start, stop in spans])


def with_row_of_zeros(data: np.ndarray, names: list[str], threads: int) -> np.ndarray:
    """Add a last channel of zeros."""
    return np.pad(data, ((0, 1), (0, 0)))


def interpolated(
    data: np.ndarray, names: list[str], threads: int, weights: dict[str, list[float]]
) -> np.ndarray:
    """Replace each channel that is named in ``weights`` by that weighted sum of all channels."""
    rows, matrix = [names.index(name) for name in weights], np.array(list(weights.values()))

    def replace(block: np.ndarray) -> None:
        block[rows] = matrix @ block

    parallel_map(replace, _blocks(data), threads)
    return data


def rereferenced(
    data: np.ndarray,
    names: list[str],
    threads: int,
    weights: dict[str, float],
    channels: list[str],
    addend: str | None = None,
) -> np.ndarray:
    """Subtract a weighted sum of channels from the named ``channels``.

    ``addend`` is a .npy file with a further part of the reference.
    """
    vector = np.array([weights.get(name, 0.0) for name in names])
    reference = np.concatenate(parallel_map(lambda block: vector @ block, _blocks(data), threads))
    if addend is not None:
        reference += np.load(addend)
    rows = [data[names.index(name)] for name in channels]
    parallel_map(lambda row: np.subtract(row, reference, out=row), rows, threads)
    return data
