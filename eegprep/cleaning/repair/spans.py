"""Which of the estimated artifacts are large enough to subtract, and what kind each is."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from eegprep import intervals
from eegprep.cleaning.numerics import parallel_map
from eegprep.cleaning.repair.frames import FRAME_S
from eegprep.cleaning.repair.picked import PickedSamples
from eegprep.readers.repairs import Kind

_END_POWER_RATIO = 0.05
"""An artifact ends where its power falls under this share of the EEG's usual power."""
_SINGLE_CHANNEL_RATIO = 10.0
"""A channel fails alone if it has this many times the artifact of three quarters of the others."""
_ELECTRODE_GAP_S = 2.0
_OVERLOAD_RATIO, _IN_RANGE_RATIO = 50.0, 4.0
"""The peak-to-peak that a quarter of the channels exceed, over its usual value."""
_FRAMES_AT_ONCE = 128


@dataclass(frozen=True)
class Artifact:
    """An artifact's first frame, the frame after its last, and the channels that it disturbs."""

    kind: Kind
    start: int
    stop: int
    channels: tuple[int, ...]


def overloaded_frames(
    rows: PickedSamples, frames: np.ndarray, good: np.ndarray, unbroken: np.ndarray, threads: int
) -> np.ndarray:
    """Mask the frames in which many channels are far out of range.

    Splitting such an artifact into bands would spread it over many seconds of sound data.
    ``frames`` holds their sample intervals. The usual range is that of the ``good`` frames, and
    only the ``unbroken`` ones are judged.
    """
    five = intervals.evenly_spaced(np.arange(len(rows)), 5)

    def upper_quartile_of_p2p(first: int) -> np.ndarray:
        chosen = frames[first : first + _FRAMES_AT_ONCE]
        starts = np.minimum(chosen[:, 0], rows.n_times - 1)
        block = rows.read(starts[0], chosen[-1, 1])
        block -= _median_of_five(*block[five])
        highest, lowest = (
            extreme.reduceat(block, starts - starts[0], axis=1)
            for extreme in (np.maximum, np.minimum)
        )
        return np.quantile(highest - lowest, 0.75, axis=0)

    firsts = range(0, len(frames), _FRAMES_AT_ONCE)
    upper_quartile = np.hstack(parallel_map(upper_quartile_of_p2p, firsts, threads), dtype=float)
    ratios = unbroken * upper_quartile / max(float(np.median(upper_quartile[good])), 1e-30)
    # An overload lasts until the channels are nearly back in range.
    runs = [
        (a, b)
        for a, b in intervals.runs(ratios > _IN_RANGE_RATIO)
        if ratios[a:b].max() > _OVERLOAD_RATIO
    ]
    return intervals.to_mask(intervals.as_intervals(runs) + np.array([-1, 1]), len(good))


def _median_of_five(*rows: np.ndarray) -> np.ndarray:
    """Return the median of five signals at each sample, far faster than sorting would."""
    a, b, c, d, last = rows
    # These are the middle two of the first four, in either order.
    one = np.maximum(np.minimum(a, b), np.minimum(c, d))
    other = np.minimum(np.maximum(a, b), np.maximum(c, d))
    return np.clip(last, np.minimum(one, other), np.maximum(one, other))


def large_artifacts(
    slow: np.ndarray,
    slow_without_drift: np.ndarray,
    fast: np.ndarray,
    failing: np.ndarray,
    usual_power: float,
    min_size: float,
) -> list[Artifact]:
    """Gather the estimated artifact into events, and leave out the small ones.

    The band of alpha rhythms and spindles is not looked at, so these never start a repair.

    Parameters
    ----------
    slow
        The artifact's power in µV² below 7 Hz, as channels × frames.
    slow_without_drift
        The part of ``slow`` above 1 Hz, which is what counts for an artifact's size.
    fast
        The artifact's power in µV² above 16 Hz.
    failing
        Mask of the channels × frames that hold no EEG, which are repaired whatever their size.
    usual_power
        The usual power of a channel in µV².
    min_size
        The energy that an artifact needs, in seconds of that power. Muscle needs half of it.
    """
    smoothed = ndimage.uniform_filter1d(slow, 3, axis=1)
    is_alone = failing | (smoothed > _SINGLE_CHANNEL_RATIO * np.quantile(smoothed, 0.75, axis=0))
    # A failing electrode's fast noise is no muscle.
    is_electrode_noise = is_alone & (failing | (smoothed > fast))
    artifacts: list[Artifact] = []
    for k, power in enumerate(slow * is_alone + fast * is_electrode_noise):
        is_disturbed = (power > _END_POWER_RATIO * usual_power) | failing[k]
        without_drift = power - (slow[k] - slow_without_drift[k]) * is_alone[k]
        for start, stop in _padded_runs(is_disturbed, _ELECTRODE_GAP_S):
            energy = without_drift[start:stop].sum() * FRAME_S
            if energy > min_size * usual_power or failing[k, start:stop].any():
                artifacts.append(Artifact("electrode", start, stop, (k,)))
    # For each kind: its power, the part that counts for its size, and the size that it needs.
    bursts: list[tuple[Kind, np.ndarray, np.ndarray, float]] = [
        ("movement", slow * ~is_alone, slow_without_drift * ~is_alone, min_size),
        ("muscle", fast * ~is_electrode_noise, fast * ~is_electrode_noise, min_size / 2),
    ]
    for kind, power, counted, min_energy in bursts:
        for start, stop in _padded_runs(power.max(axis=0) > _END_POWER_RATIO * usual_power, 0.0):
            if counted[:, start:stop].sum() * FRAME_S > min_energy * usual_power:
                means = power[:, start:stop].mean(axis=1)
                channels = np.flatnonzero(means >= min(usual_power, means.max() / 4)).tolist()
                artifacts.append(Artifact(kind, start, stop, (*channels,)))
    return sorted(artifacts, key=lambda artifact: artifact.start)


def _padded_runs(mask: np.ndarray, gap_s: float) -> list[list[int]]:
    """Find the runs of masked frames, add a frame on each side, and join over short gaps."""
    return intervals.grow_and_merge(
        intervals.runs(mask), len(mask), 0, round(gap_s / FRAME_S), 1
    ).tolist()
