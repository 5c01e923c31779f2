"""Running one test: from its plan to its estimates and clusters."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from eegprep.cleaning.clustering import scalp_neighbours
from eegprep.errors import listed
from eegprep.group.comparison.balance import check_balance
from eegprep.group.comparison.inference import Inference, infer
from eegprep.group.comparison.model import Model
from eegprep.group.comparison.sample import Sample
from eegprep.report.results import Results

_MAX_RECORDINGS_FOR_POSITIONS = 20
_MOST_OF_THE_CAP = 0.8
_SAME_PLACE_M = 1e-6


@dataclass(frozen=True)
class Outcome:
    """All that one test has found."""

    sample: Sample
    inference: Inference
    balance: list[dict[str, Any]]
    points: np.ndarray
    """The position of each row's channel (rows × 3), with NaN where there is none."""
    seed: int

    @property
    def n_tested(self) -> int:
        """The number of points in the family that p is corrected for."""
        return int(np.isfinite(self.inference.points["p_corrected"]).sum())

    @property
    def significant(self) -> np.ndarray:
        """A mask of the points (rows × axis) whose corrected p is under alpha."""
        return self.inference.points["p_corrected"] < self.sample.plan.test.alpha

    @property
    def strongest(self) -> tuple[int, int]:
        """The row and the place of the smallest p in the family."""
        points = self.inference.points
        p = np.where(np.isfinite(points["p_corrected"]), points["p"], np.inf)
        row, place = np.unravel_index(p.argmin(), p.shape)
        return int(row), int(place)


def why_not_testable(sample: Sample) -> str:
    """Say why a test cannot be run on its participants; empty if it can."""
    sizes = {name: int(members.sum()) for name, members in sample.groups().items()}
    if min(sizes.values()) < 2:
        counts = listed(f"{n} in {name}" if name else n for name, n in sizes.items())
        each = " in each group" if len(sizes) > 1 else ""
        return f"It needs two participants{each}, and has {counts}."
    if not Model(sample.predictors).is_estimable:
        return "It has too many covariates for its participants, or one repeats what is tested."
    return ""


def run_test(sample: Sample, seed: int) -> Outcome:
    """Test a sample that is large enough."""
    points = _positions(sample)
    neighbours = _neighbours(sample, points) if sample.plan.axis else None
    inference = infer(sample.values, sample.predictors, sample.plan.test, seed, neighbours)
    return Outcome(sample, inference, check_balance(sample), points, seed)


def _positions(sample: Sample) -> np.ndarray:
    """Find each row's channel in the first recordings. The pair ``PO7/PO8`` lies at PO7."""
    points = np.full((len(sample.keys), 3), np.nan)
    if "channel" not in sample.key_names:
        return points
    channels = [key[sample.key_names.index("channel")] for key in sample.keys]
    names, rows = np.unique(channels, return_inverse=True)
    known = np.full((len(names), 3), np.nan)
    for cells in sample.recordings[:_MAX_RECORDINGS_FOR_POSITIONS]:
        if (views := Results(cells[0][0].outputs).views) is not None:
            placed = dict(
                zip(views["channel"].values.tolist(), views["position"].values, strict=True)
            )
            for k in np.flatnonzero(np.isnan(known[:, 0])):
                known[k] = placed.get(names[k], placed.get(names[k].partition("/")[0], np.nan))
        if np.isfinite(known).all():
            break
    return known[rows]


def rows_alike_but_for(sample: Sample, *names: str) -> list[list[int]]:
    """Group the rows that have the same keys, apart from these."""
    kept = [k for k, name in enumerate(sample.key_names) if name not in names]
    groups = defaultdict(list)
    for row, key in enumerate(sample.keys):
        groups[tuple(key[k] for k in kept)].append(row)
    return list(groups.values())


def _neighbours(sample: Sample, points: np.ndarray) -> sparse.csr_array:
    """Join rows that differ only in a neighbouring channel, or in the next frequency."""
    links, by_layout = list[Sequence[int]](), dict[bytes, np.ndarray | None]()
    for rows in rows_alike_but_for(sample, "channel") if "channel" in sample.key_names else []:
        if (layout := points[rows].tobytes()) not in by_layout:
            by_layout[layout] = _channel_neighbours(sample, points[rows])
        if (adjacency := by_layout[layout]) is not None:
            links += np.take(rows, np.argwhere(np.triu(adjacency, 1))).tolist()
    for rows in rows_alike_but_for(sample, "frequency") if "frequency" in sample.key_names else []:
        links += pairwise(sorted(rows, key=lambda row: float(sample.row(row)["frequency"])))
    first, second = np.reshape(links, (-1, 2)).astype(int).T
    ends = np.r_[first, second], np.r_[second, first]
    return sparse.csr_array((np.ones(len(ends[0]), bool), ends), (len(sample.keys),) * 2)


def _channel_neighbours(sample: Sample, points: np.ndarray) -> np.ndarray | None:
    """Triangulate the tested channels.

    A part of the cap is triangulated within the whole, so that channels far apart stay so.
    """
    views = Results(sample.recordings[0][0][0].outputs).views
    if views is None or len(points) >= _MOST_OF_THE_CAP * len(views["position"]):
        return scalp_neighbours(points)
    cap = views["position"].values
    is_tested = (np.linalg.norm(cap[:, None] - points, axis=-1) < _SAME_PLACE_M).any(axis=1)
    adjacency = scalp_neighbours(np.vstack([points, cap[~is_tested]]))
    return None if adjacency is None else adjacency[: len(points), : len(points)]
