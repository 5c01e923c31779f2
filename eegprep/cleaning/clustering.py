"""Clusters of adjoining points that pass a threshold, for permutation tests.

The points lie in rows, such as channels, along an axis, such as time. A point adjoins the next one
in its row, and the one at the same place in each neighbouring row.
"""

import mne
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from eegprep.cleaning.layout import MIN_SCALP_CHANNELS


def scalp_neighbours(points: np.ndarray) -> np.ndarray | None:
    """Find which channels are neighbours, by MNE's triangulation of their positions.

    ``points`` is channels × 3 in metres, with NaN for a channel that then has no neighbours.
    Returns a boolean matrix whose diagonal is True, or None if too few channels have a position.
    """
    placed = np.flatnonzero(np.isfinite(points[:, 0]))
    if len(placed) < MIN_SCALP_CHANNELS:
        return None
    names = [f"E{k}" for k in placed]
    positions = dict(zip(names, points[placed], strict=True))
    info = mne.create_info(names, 1.0, "eeg")
    with mne.use_log_level("error"):
        info.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
        neighbours, _ = mne.channels.find_ch_adjacency(info, "eeg")
    adjacency = np.eye(len(points), dtype=bool)
    adjacency[np.ix_(placed, placed)] |= neighbours.toarray() > 0
    return adjacency


def label_clusters(
    t: np.ndarray, threshold: np.ndarray | float, neighbours: sparse.csr_array
) -> tuple[np.ndarray, np.ndarray]:
    """Group the adjoining points whose t passes a threshold with the same sign.

    Parameters
    ----------
    t, threshold
        Shape (rows, axis). The threshold may be one number.
    neighbours
        A symmetric matrix of rows × rows, which is not zero where two rows are neighbours.

    Returns
    -------
    labels
        Each point's cluster, numbered from 1 by falling absolute mass; 0 outside all clusters.
    masses
        The sum of t over each cluster.
    """
    points, clusters, masses = _find_clusters(t[None], threshold, neighbours)
    order = np.argsort(-np.abs(masses), kind="stable")
    labels = np.zeros(t.size, dtype=int)
    labels[points] = np.argsort(order)[clusters] + 1
    return labels.reshape(t.shape), masses[order]


def largest_masses(
    t: np.ndarray, threshold: np.ndarray | float, neighbours: sparse.csr_array
) -> np.ndarray:
    """The largest absolute mass of a cluster in each of several maps (maps × rows × axis)."""
    points, clusters, masses = _find_clusters(t, threshold, neighbours)
    map_of_cluster = np.zeros(len(masses), dtype=int)
    map_of_cluster[clusters] = points // t[0].size
    largest = np.zeros(len(t))
    np.maximum.at(largest, map_of_cluster, np.abs(masses))
    return largest


def permutation_p(observed: np.ndarray, null: np.ndarray) -> np.ndarray:
    """The share of the permutations whose statistic is at least as large as each observed one.

    The data as they are count as one permutation, and are not in ``null``.
    """
    # The margin lets a tie count in spite of rounding errors.
    n_smaller = np.searchsorted(np.sort(null), np.abs(observed) * (1 - 1e-5))
    return (1 + len(null) - n_smaller) / (1 + len(null))


def _find_clusters(
    t: np.ndarray, threshold: np.ndarray | float, neighbours: sparse.csr_array
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the flat indices of the points that pass, the cluster of each, and the masses.

    Consecutive points of a row form a run. Two runs in neighbouring rows overlap only if one holds
    the place at which the other starts, so only those few places are looked at.
    """
    n_rows, n_places = t.shape[1:]
    signs = ((t > threshold).view(np.int8) - (t < -threshold).view(np.int8)).ravel()
    points = np.flatnonzero(signs)
    is_start = (points % n_places == 0) | (signs[points - 1] != signs[points])
    starts, run_of_point = points[is_start], np.cumsum(is_start) - 1

    rows = starts // n_places % n_rows
    counts = np.diff(neighbours.indptr)[rows]
    runs = np.repeat(np.arange(len(starts)), counts)
    entries = np.arange(len(runs)) + np.repeat(
        neighbours.indptr[rows] + counts - np.cumsum(counts), counts
    )
    beside = starts[runs] + (neighbours.indices[entries] - rows[runs]) * n_places
    joined = signs[beside] == signs[starts[runs]]
    links = runs[joined], np.searchsorted(starts, beside[joined], side="right") - 1
    graph = sparse.coo_array((np.ones(len(links[0]), bool), links), (len(starts),) * 2)
    clusters = connected_components(graph, directed=False)[1][run_of_point]
    return points, clusters, np.bincount(clusters, t.ravel()[points])
