"""Sets of spans of samples, as integer arrays of shape (n, 2).

Each row is ``(start, stop)``, and ``stop`` is not included. An empty span, whose start equals its
stop, is a cut: it holds no sample, but no window may reach across it. A join of two runs is one.
"""

import numpy as np
from numpy.typing import ArrayLike


def as_intervals(spans: ArrayLike) -> np.ndarray:
    """Return the spans as an (n, 2) integer array, also when there are none."""
    return np.asarray(spans, dtype=np.int64).reshape(-1, 2)


def runs(mask: np.ndarray) -> np.ndarray:
    """Return the spans in which a boolean mask is true."""
    return as_intervals(np.flatnonzero(np.diff(mask, prepend=False, append=False)))


def to_mask(spans: ArrayLike, length: int) -> np.ndarray:
    """Return a mask of ``length`` samples that is true within the spans.

    The spans may overlap, or reach past either end.
    """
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
    latest_stop = np.maximum.accumulate(ordered[:, 1])
    starts_group = np.r_[True, ordered[1:, 0] - latest_stop[:-1] > gap]
    ends_group = np.r_[starts_group[1:], True]
    return np.column_stack([ordered[starts_group, 0], latest_stop[ends_group]])


def complement(spans: ArrayLike, length: int) -> np.ndarray:
    """Return the parts of ``[0, length)`` that lie outside the spans.

    An empty span takes no sample away, but splits the part that it lies in.
    """
    edges = np.r_[0, merge(np.clip(as_intervals(spans), 0, length)).ravel(), length]
    pieces = as_intervals(edges)
    return pieces[pieces[:, 1] > pieces[:, 0]]


def subtract(spans: ArrayLike, holes: ArrayLike, length: int) -> np.ndarray:
    """Return the parts of the spans that lie in ``[0, length)`` and outside the holes.

    An empty span is kept, unless the samples on both sides of it lie in a hole.
    """
    spans, holes = as_intervals(spans), merge(holes)
    remaining = complement(np.vstack([complement(spans, length), holes]), length)
    cuts = spans[spans[:, 0] == spans[:, 1]]
    is_in_hole = inside(cuts + np.array([-1, 1]), holes)
    return merge(np.vstack([remaining, cuts[~is_in_hole]]))


def grow_and_merge(spans: ArrayLike, length: int, min_size: int, gap: int, pad: int) -> np.ndarray:
    """Lengthen short spans, pad all spans, and join those that are then close together.

    Parameters
    ----------
    spans
        The spans, shape (n, 2).
    length
        The number of samples in the recording. The result is clipped to it.
    min_size
        A shorter span is lengthened to so many samples, about its middle.
    gap
        Spans that are at most so many samples apart are joined.
    pad
        The number of samples to add at each end of each span.

    Returns
    -------
    numpy.ndarray
        Sorted spans that do not overlap, shape (m, 2).
    """
    spans = as_intervals(spans)
    shortfall = np.maximum(min_size - (spans[:, 1] - spans[:, 0]), 0)
    added_before = shortfall // 2
    added_after = shortfall - added_before
    grown = spans + np.column_stack([-added_before - pad, added_after + pad])
    return merge(np.clip(grown, 0, length), gap)


def window_starts(spans: ArrayLike, size: int, step: int | None = None) -> np.ndarray:
    """Return the first sample of each window of ``size`` samples that fits wholly in a span.

    Within a span the windows start ``step`` samples apart, or follow each other if that is None.
    """
    starts = [
        np.arange(start, stop - size + 1, step or size) for start, stop in as_intervals(spans)
    ]
    return np.concatenate([np.zeros(0, dtype=np.int64), *starts])


def evenly_spaced(items: np.ndarray, max_count: int) -> np.ndarray:
    """Return at most ``max_count`` of the items, evenly spaced from the first to the last."""
    if len(items) <= max_count:
        return items
    return items[np.linspace(0, len(items) - 1, max_count).round().astype(int)]


def even_edges(length: int, size: float) -> np.ndarray:
    """Return the edges that split ``length`` samples into equal pieces of about ``size`` samples.

    Unlike pieces of exactly that size, these leave no short piece at the end.
    """
    n_pieces = max(round(length / size), 1)
    return np.linspace(0, length, n_pieces + 1).round().astype(np.int64)


def inside(spans: np.ndarray, containers: np.ndarray) -> np.ndarray:
    """Return for each span whether it lies wholly in one of the containers.

    The containers are spans too. They must be sorted and must not overlap.
    """
    n_started = np.searchsorted(containers[:, 0], spans[:, 0], side="right")
    container_stop = np.concatenate([[0], containers[:, 1]])[n_started]
    return (n_started > 0) & (spans[:, 1] <= container_stop)
