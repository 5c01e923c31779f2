"""Reducing traces to what a screen can show, so that no spike vanishes and nothing aliases."""

from typing import Any

import numpy as np


def extremes(data: np.ndarray, size: int) -> np.ndarray:
    """Keep the smallest and the largest of every ``size`` samples, in the order that they occur.

    Parameters
    ----------
    data
        Channels × samples. Values that are not finite are passed over.
    size
        The samples in each bin. The last bin may have fewer.

    Returns
    -------
    numpy.ndarray
        Channels × twice the number of bins, with NaN for a bin that has no finite value.
    """
    if missing := -data.shape[1] % size:
        data = np.pad(data, ((0, 0), (0, missing)), mode="edge")
    bins = data.reshape(len(data), data.shape[1] // size, size)
    finite = np.isfinite(bins)
    if finite.all():
        low, high = bins.argmin(axis=2), bins.argmax(axis=2)
    else:
        low = np.where(finite, bins, np.inf).argmin(axis=2)
        high = np.where(finite, bins, -np.inf).argmax(axis=2)
        bins = np.where(finite, bins, np.nan)
    order = np.stack([np.minimum(low, high), np.maximum(low, high)], axis=2)
    return np.take_along_axis(bins, order, axis=2).reshape(len(data), 2 * bins.shape[1])


def reduce_traces(data: np.ndarray, sfreq: float, first_s: float, pixels: int) -> dict[str, Any]:
    """Reduce a stretch to its extremes in each pixel, in the form that ``traces.js`` draws.

    Parameters
    ----------
    data
        Channels × samples, in the unit to show.
    sfreq
        The sampling rate in Hz.
    first_s
        The time of the first sample.
    pixels
        The width of the plot. A bin is never wider than one pixel.

    Returns
    -------
    dict
        ``values`` is channels × ``points``. The first point is at ``first_s``, and the others
        follow at intervals of ``step_s``. With under three samples in a pixel, all are kept.
    """
    size = data.shape[1] // max(pixels, 1)
    if size < 3:
        values, step_s = data, 1 / sfreq
    else:
        values, step_s = extremes(data, size), size / 2 / sfreq
        first_s += step_s / 2 - 0.5 / sfreq  # The middle of the first half of a bin.
    return {
        "values": values.astype(np.float32),
        "points": values.shape[1],
        "first_s": first_s,
        "step_s": step_s,
    }
