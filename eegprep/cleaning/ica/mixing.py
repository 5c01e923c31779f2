"""Matrix products with long float32 signals, in blocks that threads share."""

import numpy as np

from eegprep.cleaning.numerics import parallel_map

_BLOCK_SAMPLES = 4096
_N_BATCHES = 8


def mix_in_place(weights: np.ndarray, data: np.ndarray, threads: int) -> np.ndarray:
    """Write weights @ data over the first rows of the data, and return those.

    It is calculated in the precision of the weights.
    """

    def mix(start: int) -> None:
        block = data[:, start : start + _BLOCK_SAMPLES]
        block[: len(weights)] = weights @ block.astype(weights.dtype, copy=False)

    parallel_map(mix, range(0, data.shape[1], _BLOCK_SAMPLES), threads)
    return data[: len(weights)]


def mean_products(data: np.ndarray, threads: int) -> np.ndarray:
    """Return the mean over time of the product of each two signals, calculated in float64."""
    starts = range(0, data.shape[1], _BLOCK_SAMPLES)

    def add_up(batch: int) -> np.ndarray:
        total = np.zeros((len(data), len(data)))
        for start in starts[batch::_N_BATCHES]:
            block = data[:, start : start + _BLOCK_SAMPLES].astype(float)
            total += block @ block.T
        return total

    return np.sum(parallel_map(add_up, range(_N_BATCHES), threads), axis=0) / data.shape[1]


def subtract_sources(
    data: np.ndarray, rows: list[int], patterns: np.ndarray, courses: np.ndarray, threads: int
) -> None:
    """Subtract patterns @ courses from these rows of channels × samples, in place."""
    of_all = np.zeros((len(data), len(courses)), data.dtype)
    of_all[rows] = patterns

    def subtract(start: int) -> None:
        block = slice(start, start + _BLOCK_SAMPLES)
        if courses[:, block].any():
            data[:, block] -= of_all @ courses[:, block]

    parallel_map(subtract, range(0, data.shape[1], _BLOCK_SAMPLES), threads)
