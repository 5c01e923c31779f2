"""Saving the artifacts that repair and the ICA found, and the recipes that subtract them."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from eegprep import intervals
from eegprep.cleaning.ica.mixing import subtract_sources
from eegprep.stages.scratch import scratch_file


def save_bursts(file_name: str, channels: Sequence[str], artifact: Iterable[np.ndarray]) -> str:
    """Save each channel's artifact where it is not zero, and return the path.

    The file is a series of NumPy arrays: the names, and then each channel's spans and values.
    """
    path = scratch_file(file_name)
    with path.open("wb") as file:
        np.save(file, channels)
        for row in artifact:
            is_active = row != 0
            np.save(file, intervals.runs(is_active))
            np.save(file, row[is_active].astype(np.float32, copy=False))
    return str(path)


def read_bursts(file: str) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield what `save_bursts` saved: each channel's name, sample intervals and values in them."""
    with Path(file).open("rb") as saved:
        for name in np.load(saved).tolist():
            yield name, np.load(saved), np.load(saved)


def without_bursts(data: np.ndarray, names: list[str], threads: int, file: str) -> np.ndarray:
    """Subtract the artifact that `save_bursts` saved."""
    for name, spans, values in read_bursts(file):
        row, position = data[names.index(name)], 0
        for start, stop in spans.tolist():
            row[start:stop] -= values[position : position + stop - start]
            position += stop - start
    return data


def save_sources(
    file_name: str, channels: Sequence[str], patterns: np.ndarray, courses: np.ndarray
) -> str:
    """Save an artifact as channels × sources and sources × samples; return the path."""
    path = scratch_file(file_name)
    np.savez(path, channels=channels, patterns=patterns, courses=courses)
    return str(path)


def without_sources(data: np.ndarray, names: list[str], threads: int, file: str) -> np.ndarray:
    """Subtract the artifact that `save_sources` saved."""
    with np.load(file) as saved:
        rows = [names.index(name) for name in saved["channels"]]
        subtract_sources(data, rows, saved["patterns"], saved["courses"], threads)
    return data
