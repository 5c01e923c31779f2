"""Estimating the artifacts of a fixed set of channels, and the time that cannot be repaired."""

from dataclasses import dataclass, field

import mne
import numpy as np
from scipy import ndimage

from eegprep import intervals
from eegprep.cleaning.layout import breaks, good_spans, positions
from eegprep.cleaning.numerics import parallel_map
from eegprep.cleaning.repair import electrodes
from eegprep.cleaning.repair.artifact import add_drift, keep_rank, sum_bands
from eegprep.cleaning.repair.bands import Bands
from eegprep.cleaning.repair.frames import FRAME_S, frame_intervals, to_samples, usable_duration_s
from eegprep.cleaning.repair.picked import PickedSamples
from eegprep.cleaning.repair.spans import Artifact, large_artifacts, overloaded_frames
from eegprep.cleaning.repair.wiener import MUSCLE_HZ, BandFilter
from eegprep.cleaning.result import StepResult
from eegprep.cleaning.spline import Spline
from eegprep.config.repair import RepairSettings
from eegprep.readers.repairs import Repair

_MIN_DURATION_S = 20.0
_MAX_SOURCE_SHARE = 0.4
"""Time in which an artifact fills more of the slow band's independent signals is not repaired."""
_MAX_QUIET_ROUGHNESS = 0.7
"""The usual EEG has a roughness under 0.5 in some band, and about 1 with shuffled positions."""
_MUSCLE_SOURCES = 3
"""A frame counts as muscle if the next higher band has this many sources of artifact there."""
_LARGE_SHIFT, _STEEP_SHIFT = 50.0, 5.0
"""A ramp this high, and this steep per second, in units of the usual RMS, passes a high-pass."""
_BELOW_MAINS_HZ = 45.0
_MEDIAN_OVER_QUARTILE = 1.25
_DRIFT_HZ = 1.0  # Every electrode drifts below this, so that does not count for size.


@dataclass
class Repairs(StepResult):
    """The signal to subtract from a recording, and the artifacts that it consists of."""

    channels: list[str] = field(default_factory=list)
    artifact: np.ndarray | None = None
    """``channels`` × samples in volts, and zero outside the repairs. None if there are none."""
    repairs: list[Repair] = field(default_factory=list)
    recovered: list[str] = field(default_factory=list)
    """Bad channels that fail only for a while, and are good once repaired."""
    unsafe: np.ndarray = field(default_factory=lambda: intervals.as_intervals([]))
    """Sample intervals in which too little of the EEG would be left after a repair."""

    @classmethod
    def skipped(cls, settings: RepairSettings, cause: str) -> "Repairs":
        """Return the result of a repair that cannot run, or raise if the user asked for it."""
        return cls(notes=[settings.skip(cause, "the repair of artifacts", "enabled")])


def too_short_cause(good: np.ndarray) -> str:
    """Say why the masked frames are too few to learn the usual EEG from; empty if they are not."""
    duration_s = usable_duration_s(good)
    if duration_s >= _MIN_DURATION_S:
        return ""
    return (
        f"Repair needs {_MIN_DURATION_S:g} s of data between bad spans, but has {duration_s:.0f} s"
    )


def estimate_repairs(
    raw: mne.io.BaseRaw,
    rows: PickedSamples,
    recovered: dict[int, np.ndarray],
    good: np.ndarray,
    settings: RepairSettings,
    threads: int,
) -> Repairs:
    """Estimate the artifacts of the picked channels.

    ``good`` masks the frames outside bad spans. ``recovered`` has, for the index of each picked
    channel that was flagged as bad, the mask of the frames in which it fails.
    """
    sfreq, picks = raw.info["sfreq"], list(rows.picks)
    names, spline = [raw.ch_names[k] for k in picks], Spline(positions(raw.info, picks))
    overloaded, pieces = _cut_at_overloads(raw, rows, good, threads)
    unsafe, good = good & overloaded, good & ~overloaded
    if cause := too_short_cause(good):
        return Repairs.skipped(settings, cause)
    bands = Bands(rows, sfreq, pieces, threads)

    failing = _flat_frames(bands, good, threads)
    for k, mask in recovered.items():
        failing[picks.index(k)] |= mask & good
    calm = good & ~failing.any(axis=0)
    if usable_duration_s(calm) < _MIN_DURATION_S / 2:
        calm = good
    # Where many channels fail at once, too few are left to predict them.
    many_failing = failing.sum(axis=0) > len(picks) / 4
    unsafe |= many_failing & failing[np.isin(picks, list(recovered))].any(axis=0)
    failing[:, many_failing] = False

    usual_power = _usual_power(bands, calm, threads)
    n_sources = _replace_bands_by_artifact(bands, spline, calm, failing, threads)
    if n_sources is None:
        cause = "Neighbouring channels are too unlike each other, by noise or by wrong positions"
        return Repairs.skipped(settings, cause)
    artifacts = _artifacts_to_subtract(
        bands, failing, ~many_failing, usual_power, settings.min_size, threads
    )

    usual_uv, frame_spans = usual_power**0.5, [(one.start, one.stop) for one in artifacts]
    result = Repairs({"channels": len(picks), "usual_uv": round(usual_uv, 2)}, channels=names)
    if artifacts:
        spans = to_samples(frame_spans, raw)
        result.artifact = signal = sum_bands(bands, artifacts, spans, pieces, sfreq, threads)
        shifts = add_drift(signal, rows, artifacts, spans, pieces, spline, sfreq)
        unsafe |= good & _steep_shift_frames(shifts, usual_uv, len(good))
        keep_rank(signal, rows, good_spans(raw), round(sfreq), threads)
        result.repairs = _describe_repairs(artifacts, spans, signal, names, sfreq)
    repaired = good & intervals.to_mask(frame_spans, len(good))
    many_sources = n_sources + failing.sum(axis=0) > _MAX_SOURCE_SHARE * len(picks)
    unsafe |= repaired & (many_failing | many_sources)
    result.unsafe = to_samples(intervals.runs(unsafe), raw)
    return result


def _cut_at_overloads(
    raw: mne.io.BaseRaw, rows: PickedSamples, good: np.ndarray, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """Mask the overloaded frames, and return the sample intervals free of them and of breaks."""
    frames = frame_intervals(raw)
    unbroken = intervals.inside(frames, intervals.complement(breaks(raw), raw.n_times))
    overloaded = overloaded_frames(rows, frames, good, unbroken, threads)
    gaps = np.vstack([breaks(raw), to_samples(intervals.runs(overloaded), raw)])
    return overloaded, intervals.complement(gaps, raw.n_times)


def _flat_frames(bands: Bands, good: np.ndarray, threads: int) -> np.ndarray:
    """Mask the channels × frames without signal, in bands that neither drift nor hum reach."""
    middle = [band for band in bands.bands[1:] if band.low_hz < _BELOW_MAINS_HZ]
    power = np.sum([band.frame_power(len(good), threads=threads) for band in middle], axis=0)
    return good & electrodes.flat_frames(power, good)


def _usual_power(bands: Bands, calm: np.ndarray, threads: int) -> float:
    """Return the median channel's power in µV² without artifacts, from 1 Hz to below the mains."""
    below_mains = [band for band in bands.bands if band.low_hz < _BELOW_MAINS_HZ]
    power = sum(
        band.frame_power(len(calm), _DRIFT_HZ, centred=True, threads=threads)
        for band in below_mains
    )
    smoothed = ndimage.uniform_filter1d(power, round(2 / FRAME_S), axis=1)[:, calm]
    # The lower quartile, as artifacts may fill more than half of the time.
    return _MEDIAN_OVER_QUARTILE * max(float(np.median(np.quantile(smoothed, 0.25, axis=1))), 0.0)


def _replace_bands_by_artifact(
    bands: Bands, spline: Spline, calm: np.ndarray, failing: np.ndarray, threads: int
) -> np.ndarray | None:
    """Run each band's Wiener filter in place, from the highest band to the lowest.

    Returns the number of sources of artifact in each frame of the lowest band. Returns None, and
    changes nothing, if the usual EEG is itself too rough to be told from artifacts.
    """
    roughness = spline.roughness()
    falling = bands.bands[::-1]
    filters = parallel_map(lambda band: BandFilter(band, roughness, calm), falling, threads)
    if min(wiener.quiet_roughness for wiener in filters) > _MAX_QUIET_ROUGHNESS:
        return None
    n_sources = np.zeros(len(calm))
    for wiener in filters:
        n_sources = wiener.replace_by_artifact(failing, n_sources >= _MUSCLE_SOURCES, threads)
    return n_sources


def _artifacts_to_subtract(
    bands: Bands,
    failing: np.ndarray,
    counted: np.ndarray,
    usual_power: float,
    min_size: float,
    threads: int,
) -> list[Artifact]:
    """List the large artifacts in the ``counted`` frames, once the bands hold their estimate."""
    n_frames, fast = failing.shape[1], np.zeros(failing.shape)
    for band in bands.bands:
        if band.low_hz >= MUSCLE_HZ:
            fast += band.frame_power(n_frames, threads=threads)
    slow = bands.bands[0].frame_power(n_frames, threads=threads)
    slow_without_drift = bands.bands[0].frame_power(n_frames, _DRIFT_HZ, threads=threads)
    return large_artifacts(
        slow * counted, slow_without_drift * counted, fast * counted, failing, usual_power, min_size
    )


def _steep_shift_frames(
    shifts: dict[Artifact, float], usual_uv: float, n_frames: int
) -> np.ndarray:
    """Mask the faults whose lasting shift, in volts, leaves a ramp that passes a high-pass."""
    mask = np.zeros(n_frames, dtype=bool)
    for fault, shift in shifts.items():
        ramp_s = (fault.stop - fault.start) * FRAME_S
        if 1e6 * shift > usual_uv * max(_LARGE_SHIFT, _STEEP_SHIFT * ramp_s):
            mask[fault.start : fault.stop] = True
    return mask


def _describe_repairs(
    artifacts: list[Artifact], spans: np.ndarray, signal: np.ndarray, names: list[str], sfreq: float
) -> list[Repair]:
    """Give each artifact its time in seconds, its channels' names and its largest RMS in µV."""
    repairs = []
    for artifact, (start, stop) in zip(artifacts, spans.tolist(), strict=True):
        rms_uv = 1e6 * max(np.mean(signal[k, start:stop] ** 2) for k in artifact.channels) ** 0.5
        channels = tuple(names[k] for k in artifact.channels)
        onset_s, duration_s = start / sfreq, (stop - start) / sfreq
        repairs.append(Repair(onset_s, duration_s, artifact.kind, channels, float(rms_uv)))
    return repairs
