"""Saving the artifacts that repair and the ICA found, and the recipes that subtract them."""

from collections.abc import Sequence

import numpy as np

from eegprep import intervals
from eegprep.cleaning.numerics import parallel_map
from eegprep.stages.scratch import scratch_file

_BLOCK_SAMPLES = 4096


def save_bursts(file_name: str, channels: Sequence[str], artifact: np.ndarray) -> str:
    """Save the time in which an artifact of channels × samples is not zero; return the path."""
    is_active, path = np.asarray(artifact.any(axis=0)), scratch_file(file_name)
    spans = intervals.runs(is_active)
    np.savez(path, channels=channels, spans=spans, artifact=artifact.compress(is_active, axis=1))
    return str(path)


def without_bursts(data: np.ndarray, names: list[str], threads: int, file: str) -> np.ndarray:
    """Subtract the artifact that `save_bursts` saved."""
    with np.load(file) as saved:
        rows = [names.index(name) for name in saved["channels"]]
        artifact, position = saved["artifact"], 0
        for start, stop in saved["spans"]:
            for row, values in zip(rows, artifact, strict=True):
                data[row, start:stop] -= values[position : position + stop - start]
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
        courses = saved["courses"]
        patterns = np.zeros((len(names), len(courses)), np.float32)
        patterns[[names.index(name) for name in saved["channels"]]] = saved["patterns"]

    def subtract(start: int) -> None:
        block = slice(start, start + _BLOCK_SAMPLES)
        data[:, block] -= patterns @ courses[:, block]

    parallel_map(subtract, range(0, data.shape[1], _BLOCK_SAMPLES), threads)
    return data
