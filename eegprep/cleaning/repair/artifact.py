"""Putting together the signal that a repair subtracts."""

import numpy as np
from scipy import ndimage

from eegprep import intervals
from eegprep.cleaning.layout import MIN_SCALP_CHANNELS
from eegprep.cleaning.numerics import numerical_rank, parallel_map
from eegprep.cleaning.repair import electrodes
from eegprep.cleaning.repair.bands import Bands
from eegprep.cleaning.repair.frames import FRAME_S
from eegprep.cleaning.repair.picked import BLOCK_SAMPLES, PickedSamples
from eegprep.cleaning.repair.spans import Artifact
from eegprep.cleaning.repair.wiener import MUSCLE_HZ
from eegprep.cleaning.spline import Spline


def fade_gain(spans: np.ndarray, n_times: int, sfreq: float) -> np.ndarray:
    """Return a gain that is zero outside the spans, and rises to one over a frame inside."""
    size = max(1, round(FRAME_S * sfreq / 2))
    inside = intervals.to_mask(spans, n_times).astype(np.float32)
    core = ndimage.minimum_filter1d(inside, 2 * size + 1, mode="nearest")
    return ndimage.uniform_filter1d(core, 2 * size + 1, mode="nearest") * inside


def sum_bands(
    bands: Bands,
    artifacts: list[Artifact],
    spans: np.ndarray,
    pieces: np.ndarray,
    sfreq: float,
    threads: int,
) -> np.ndarray:
    """Add up the artifact that the bands hold, as channels × samples in volts.

    It takes the memory of the bands, which are of no use afterwards.

    It is zero outside the unbroken ``pieces`` and outside ``spans``, which are the sample intervals
    of the ``artifacts``. Each kind changes only what it must: a failing electrode its own channel,
    and a movement the frequencies below those of muscle.
    """
    unbroken = intervals.to_mask(pieces, bands.n_times)
    is_burst = np.array([one.kind != "electrode" for one in artifacts])
    burst_gain = fade_gain(spans[is_burst], bands.n_times, sfreq) * unbroken
    frames = intervals.as_intervals([(one.start, one.stop) for one in artifacts])
    is_muscle, n_frames = np.array([one.kind == "muscle" for one in artifacts]), frames.max() + 1
    fast = [band for band in bands.bands if band.low_hz >= MUSCLE_HZ]
    band_frames = [
        np.clip(band.frames_at(np.arange(band.signal.shape[1])), 0, n_frames - 1) for band in fast
    ]
    artifact = bands.spare_memory()

    def allowed_samples(is_allowed: np.ndarray) -> list[np.ndarray]:
        allowed = intervals.to_mask(frames[is_allowed], n_frames)
        return [allowed[frame_of_sample] for frame_of_sample in band_frames]

    muscle_samples = allowed_samples(is_muscle)

    def add_up(group: range) -> None:
        gains = []
        for k in group:
            is_own_fault = ~is_burst & [k in one.channels for one in artifacts]
            gain, allowed = burst_gain, muscle_samples
            if is_own_fault.any():
                gain = fade_gain(spans[is_burst | is_own_fault], bands.n_times, sfreq) * unbroken
                allowed = allowed_samples(is_muscle | is_own_fault)
            gains.append(gain)
            for band, mask in zip(fast, allowed, strict=True):
                np.copyto(band.signal[k], 0, where=~mask)
        if not any(gain.any() for gain in gains):
            artifact[group.start : group.stop] = 0
            return
        for k, total, gain in zip(group, bands.synthesise(group), gains, strict=True):
            np.multiply(total, gain, out=artifact[k])

    parallel_map(add_up, bands.groups, threads)
    return artifact


def add_drift(
    artifact: np.ndarray,
    rows: PickedSamples,
    artifacts: list[Artifact],
    spans: np.ndarray,
    pieces: np.ndarray,
    spline: Spline,
    sfreq: float,
) -> dict[Artifact, float]:
    """Add the drift of each failing electrode to the artifact, in place.

    Returns for each such fault the size in volts of the lasting shift, which stays as a ramp.
    """
    faults = {
        one: (one.channels[0], start, stop)
        for one, (start, stop) in zip(artifacts, spans, strict=True)
        if one.kind == "electrode"
    }
    shifts = dict.fromkeys(faults, 0.0)
    for fault, (channel, start, stop) in faults.items():
        failing = [k for k, begins, ends in faults.values() if begins < stop and ends > start]
        sound = np.setdiff1d(range(len(rows)), failing)
        if len(sound) < MIN_SCALP_CHANNELS:
            continue
        weights = spline.residual(channel, sound)
        for piece_start, piece_stop in pieces[(pieces[:, 0] < stop) & (pieces[:, 1] > start)]:
            first, last = max(start, piece_start), min(stop, piece_stop)
            residual = rows.weighted_sums(weights[None], first, last)[0].astype(float)
            for k in np.flatnonzero(weights):
                residual -= weights[k] * artifact[k, first:last]
            free_ends = (first == piece_start, last == piece_stop)
            drift, shift = electrodes.estimate_drift(residual, sfreq, free_ends)
            artifact[channel, first:last] += drift
            shifts[fault] = max(shifts[fault], abs(shift))
    return shifts


def keep_rank(
    artifact: np.ndarray, rows: PickedSamples, good: np.ndarray, window_size: int, threads: int
) -> None:
    """Confine the artifact in place to the subspace that the data span.

    Data in an average reference, or with channels interpolated or components removed, lack some
    dimensions. Subtracting a repair would put a trace of signal there, which a beamformer or an ICA
    would take for a source.
    """
    starts = intervals.window_starts(intervals.merge(good), window_size)
    offsets = np.arange(0, window_size, max(1, window_size // 32))

    def sum_products(block: int) -> np.ndarray:
        chosen = starts[starts // BLOCK_SAMPLES == block]
        stretch = rows.read(chosen[0], chosen[-1] + window_size)
        # Differences, so that drift does not dwarf the directions that are small but real.
        changes = np.diff(stretch[:, chosen[:, None] - chosen[0] + offsets].astype(float))
        changes = changes.reshape(len(rows), -1)
        return changes @ changes.T

    covariance = sum(parallel_map(sum_products, np.unique(starts // BLOCK_SAMPLES), threads))
    variances, axes = np.linalg.eigh(covariance)
    null_space = axes[:, : len(rows) - numerical_rank(variances)]
    if not null_space.size:
        return
    # A signal that all channels share changes no difference between them, so that is tried first.
    projector, common_mode = np.eye(len(rows)), null_space.sum(axis=0)
    if common_mode @ common_mode > 0.1:
        projector -= null_space @ common_mode / (common_mode @ common_mode)
    projector -= null_space @ (null_space.T @ projector)

    def project(start: int) -> None:
        block = artifact[:, start : start + BLOCK_SAMPLES]
        if block.any():
            block[:] = projector @ block

    parallel_map(project, range(0, artifact.shape[1], BLOCK_SAMPLES), threads)
