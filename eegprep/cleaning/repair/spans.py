"""Which of the estimated artifacts are large enough to subtract, and what kind each is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from eegprep import intervals
from eegprep.cleaning.numerics import median
from eegprep.cleaning.repair.bands import CELL_S
from eegprep.readers.repairs import Kind

_FADED = 0.05
"""An artifact ends where its power falls under this share of the EEG's usual power."""
_ALONE = 10.0
"""A channel fails alone if it has this many times the artifact of three quarters of the others."""
_ELECTRODE_GAP_S = 2.0
_OVERLOAD, _RECOVERED = 50.0, 4.0
"""Swings of a quarter of the channels, over their usual swing."""


@dataclass(frozen=True)
class Artifact:
    """One artifact: its first cell, the cell after its last, and the channels that it disturbs."""

    kind: Kind
    start: int
    stop: int
    channels: tuple[int, ...]


def overloaded_cells(
    rows: Sequence[np.ndarray], starts: np.ndarray, good: np.ndarray, unbroken: np.ndarray
) -> np.ndarray:
    """Mask of the cells, starting at these samples, in which many channels are far out of range.

    Splitting such an artifact into bands would spread it over many seconds of sound data.
    The usual range is that of the ``good`` cells, and only the ``unbroken`` ones are judged.
    """
    common = median(np.column_stack([rows[k] for k in intervals.spread(np.arange(len(rows)), 5)]))
    starts, swings = np.minimum(starts, len(common) - 1), []
    for row in rows:
        own = row - common
        swings.append(np.maximum.reduceat(own, starts) - np.minimum.reduceat(own, starts))
    widespread = np.quantile(swings, 0.75, axis=0)
    sizes = unbroken * widespread / max(float(np.median(widespread[good])), 1e-30)
    # An overload lasts until the channels are nearly back in range.
    runs = [(a, b) for a, b in intervals.runs(sizes > _RECOVERED) if sizes[a:b].max() > _OVERLOAD]
    return intervals.to_mask(intervals.as_intervals(runs) + np.array([-1, 1]), len(good))


def large_artifacts(
    slow: np.ndarray,
    sized: np.ndarray,
    fast: np.ndarray,
    failing: np.ndarray,
    usual: float,
    min_size: float,
) -> list[Artifact]:
    """Gather the estimated artifact into events, and leave out the small ones.

    The band of alpha rhythms and spindles has no say, so these never start a repair.

    Parameters
    ----------
    slow
        The artifact's power in µV² below 7 Hz, as channels × cells.
    sized
        The part of ``slow`` that counts for an artifact's size.
    fast
        Its power above 16 Hz.
    failing
        Mask of the channels × cells that hold no EEG, which are repaired whatever their size.
    usual
        The usual power of a channel in µV².
    min_size
        The least energy, in seconds of that power.
    """
    smoothed = ndimage.uniform_filter1d(slow, 3, axis=1)
    alone = failing | (smoothed > _ALONE * np.quantile(smoothed, 0.75, axis=0))
    # A failing electrode's fast noise is no muscle.
    own_fast = alone & (failing | (smoothed > fast))
    found: list[Artifact] = []
    for k, power in enumerate(slow * alone + fast * own_fast):
        for start, stop in _stretches((power > _FADED * usual) | failing[k], _ELECTRODE_GAP_S):
            energy = (power - (slow[k] - sized[k]) * alone[k])[start:stop].sum() * CELL_S
            if energy > min_size * usual or failing[k, start:stop].any():
                found.append(Artifact("electrode", start, stop, (k,)))
    bursts: list[tuple[Kind, np.ndarray, np.ndarray, float]] = [
        ("movement", slow * ~alone, sized * ~alone, min_size),
        ("muscle", fast * ~own_fast, fast * ~own_fast, min_size / 2),
    ]
    for kind, power, counted, least in bursts:
        for start, stop in _stretches(power.max(axis=0) > _FADED * usual, 0.0):
            if counted[:, start:stop].sum() * CELL_S > least * usual:
                means = power[:, start:stop].mean(axis=1)
                channels = np.flatnonzero(means >= min(usual, means.max() / 4)).tolist()
                found.append(Artifact(kind, start, stop, (*channels,)))
    return sorted(found, key=lambda artifact: artifact.start)


def _stretches(mask: np.ndarray, gap_s: float) -> list[list[int]]:
    """The runs of cells, with a cell more on each side, joined over short gaps."""
    return intervals.condition(
        intervals.runs(mask), len(mask), 0, round(gap_s / CELL_S), 1
    ).tolist()
