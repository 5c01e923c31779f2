"""Sets of half-open sample intervals, as integer arrays of shape (n, 2)."""

import numpy as np
from numpy.typing import ArrayLike


def as_intervals(spans: ArrayLike) -> np.ndarray:
    """The spans as an (n, 2) integer array, also when there are none."""
    return np.asarray(spans, dtype=np.int64).reshape(-1, 2)


def runs(mask: np.ndarray) -> np.ndarray:
    """The stretches in which a mask is true."""
    return as_intervals(np.flatnonzero(np.diff(mask, prepend=False, append=False)))


def to_mask(spans: ArrayLike, length: int) -> np.ndarray:
    """Undo `runs`; spans may overlap or reach past either end."""
    mask = np.zeros(length, dtype=bool)
    for start, stop in np.clip(as_intervals(spans), 0, length):
        mask[start:stop] = True
    return mask


def merge(spans: ArrayLike, gap: int = 0) -> np.ndarray:
    """Sort spans, and join those that are at most ``gap`` samples apart."""
    ordered = as_intervals(spans)
    if not len(ordered):
        return ordered
    ordered = ordered[np.argsort(ordered[:, 0], kind="stable")]
    reach = np.maximum.accumulate(ordered[:, 1])
    first = np.r_[True, ordered[1:, 0] - reach[:-1] > gap]
    return np.column_stack([ordered[first, 0], reach[np.r_[first[1:], True]]])


def complement(spans: ArrayLike, length: int) -> np.ndarray:
    """What the spans leave of ``[0, length)``. An empty span cuts without taking anything."""
    edges = np.r_[0, merge(np.clip(as_intervals(spans), 0, length)).ravel(), length]
    pieces = as_intervals(edges)
    return pieces[pieces[:, 1] > pieces[:, 0]]


def subtract(spans: ArrayLike, holes: ArrayLike, length: int) -> np.ndarray:
    """What the holes leave of the spans in ``[0, length)``. An empty span inside a hole goes."""
    spans, holes = as_intervals(spans), merge(holes)
    solid = complement(np.vstack([complement(spans, length), holes]), length)
    cuts = spans[spans[:, 0] == spans[:, 1]]
    return merge(np.vstack([solid, cuts[~inside(cuts + np.array([-1, 1]), holes)]]))


def condition(spans: ArrayLike, length: int, least: int, gap: int, pad: int) -> np.ndarray:
    """Lengthen spans to ``least`` samples about their middle, pad them, and join over gaps."""
    spans = as_intervals(spans)
    lack = np.maximum(least - (spans[:, 1] - spans[:, 0]), 0)
    grown = spans + np.column_stack([-(lack // 2) - pad, lack - lack // 2 + pad])
    return merge(np.clip(grown, 0, length), gap)


def window_starts(spans: ArrayLike, size: int, step: int | None = None) -> np.ndarray:
    """First samples of the windows that fit wholly inside one of the spans."""
    starts = [np.arange(a, b - size + 1, step or size) for a, b in as_intervals(spans)]
    return np.concatenate([np.zeros(0, dtype=np.int64), *starts])


def spread(items: np.ndarray, most: int) -> np.ndarray:
    """At most so many of the items, evenly spaced."""
    if len(items) <= most:
        return items
    return items[np.linspace(0, len(items) - 1, most).round().astype(int)]


def even_edges(length: int, size: float) -> np.ndarray:
    """The edges of pieces of about this size, all equally long, so that none is a short rest."""
    return np.linspace(0, length, max(round(length / size), 1) + 1).round().astype(np.int64)


def inside(spans: np.ndarray, holders: np.ndarray) -> np.ndarray:
    """Which spans lie wholly in one of the holders, which are sorted and apart."""
    last = np.searchsorted(holders[:, 0], spans[:, 0], side="right")
    return (last > 0) & (spans[:, 1] <= np.r_[0, holders[:, 1]][last])
