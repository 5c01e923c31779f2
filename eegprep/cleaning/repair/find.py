"""Estimating the artifacts of a recording, and the time that cannot be repaired."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import mne
import numpy as np
from scipy import ndimage

from eegprep import intervals
from eegprep.cleaning.layout import breaks, eeg_picks, good_spans, positions
from eegprep.cleaning.numerics import each
from eegprep.cleaning.repair import electrodes, recovery
from eegprep.cleaning.repair.artifact import add_drift, from_bands, keep_rank
from eegprep.cleaning.repair.bands import CELL_S, Bands
from eegprep.cleaning.repair.spans import Artifact, large_artifacts, overloaded_cells
from eegprep.cleaning.repair.wiener import MUSCLE_HZ, BandFilter
from eegprep.cleaning.result import StepResult
from eegprep.cleaning.spline import Spline
from eegprep.config.repair import RepairSettings
from eegprep.errors import listed
from eegprep.notes import Note
from eegprep.readers.recording import samples
from eegprep.readers.repairs import Repair, failing_shares

MIN_CAP = 16
"""Fewer electrodes cannot tell a smooth scalp pattern from a rough one."""
_LEAST_GOOD = 12
_LEAST_S = 20.0
_LEAST_STRETCH_S = 3.5
_MOST_TAKEN = 0.4
"""Time in which an artifact fills more of the slow band's independent signals is not repaired."""
_SHUFFLED = 0.7
"""The usual EEG has a roughness under 0.5 in some band, and about 1 with shuffled positions."""
_MUSCLE_SOURCES = 3
_LARGE_SHIFT, _STEEP_SHIFT = 50.0, 5.0
"""A ramp this high, and this steep per second, in units of the usual RMS, passes a high-pass."""
_MAINS_HZ = 45.0
_MEDIAN_OVER_QUARTILE = 1.25
_DRIFT_HZ = 1.0  # Every electrode drifts below this, so that does not count for size.


@dataclass
class Repairs(StepResult):
    """What to subtract from a recording, and what that stands for."""

    channels: list[str] = field(default_factory=list)
    artifact: np.ndarray | None = None
    """Those channels × samples in volts, and zero outside the repairs. None if there are none."""
    repairs: list[Repair] = field(default_factory=list)
    recovered: list[str] = field(default_factory=list)
    """Bad channels that fail only for a while, and are good once repaired."""
    unsafe: np.ndarray = field(default_factory=lambda: intervals.as_intervals([]))
    """Sample intervals in which too little of the EEG outlasts the repair."""


def find_repairs(
    raw: mne.io.BaseRaw,
    settings: RepairSettings,
    suspects: Collection[str] = (),
    threads: int = 1,
) -> Repairs:
    """Estimate the artifacts that come and go in the good EEG channels. Nothing is changed.

    Parameters
    ----------
    raw
        Data without line noise, in any reference, and best not yet band-passed.
    suspects
        Bad channels that may be taken back, if they fail only for a while.
    """
    if not settings.enabled:
        return Repairs()
    good = _good_cells(raw)
    trusted = _placed(raw, eeg_picks(raw, bipolar=False))
    doubtful = _placed(raw, [raw.ch_names.index(name) for name in suspects])
    if (count := len(_placed(raw, eeg_picks(raw, bad=True, bipolar=False)))) < MIN_CAP:
        cause = f"Repair needs {MIN_CAP} referential EEG channels with a position, but has {count}"
        return _skipped(settings, cause)
    if cause := _too_short(good):
        return _skipped(settings, cause)
    recovered = recovery.failing_cells(raw, trusted, doubtful, len(good))
    while True:
        picks = sorted([*trusted, *recovered])
        if len(picks) < _LEAST_GOOD:
            cause = f"Repair needs {_LEAST_GOOD} good channels, but has {len(picks)}"
            return _skipped(settings, cause)
        result = _repair(raw, picks, recovered, good, settings, threads)
        if not result.details:
            return result
        faulty = [k for k in recovered if not _is_mended(raw, k, picks, trusted, result)]
        if not faulty:
            result.recovered = [raw.ch_names[k] for k in recovered]
            result.notes += _left_out_notes(raw, picks)
            return result
        # Their faults have had a say in the others' repair, so that is made again without them.
        recovered = {k: cells for k, cells in recovered.items() if k not in faulty}
        del result


def _is_mended(
    raw: mne.io.BaseRaw, channel: int, picks: list[int], trusted: list[int], found: Repairs
) -> bool:
    """Whether the repairs explain why a channel was flagged, and leave it sound."""
    name = raw.ch_names[channel]
    if found.artifact is None or not any(name in repair.channels for repair in found.repairs):
        return False
    if failing_shares(found.repairs, raw.times[-1]).get(name, 0) > recovery.MOST_REPAIRED:
        return False
    spline = Spline(positions(raw.info, picks))
    weights = recovery.probes(spline, picks.index(channel), np.flatnonzero(np.isin(picks, trusted)))
    errors = -weights[1:].astype(np.float32) @ found.artifact + recovery.mixed(
        raw, picks, weights[1:]
    )
    in_volts = errors / weights[1, picks.index(channel)]
    return recovery.is_sound(in_volts, raw, 1e-6 * found.details["usual_uv"])


def _repair(
    raw: mne.io.BaseRaw,
    picks: list[int],
    recovered: dict[int, np.ndarray],
    good: np.ndarray,
    settings: RepairSettings,
    threads: int,
) -> Repairs:
    """The repairs of these channels. ``recovered`` has the failing cells of those that were bad."""
    sfreq, names = raw.info["sfreq"], [raw.ch_names[k] for k in picks]
    rows, spline = [samples(raw)[k] for k in picks], Spline(positions(raw.info, picks))
    cells = _in_samples(_cells(len(good)), raw)
    unbroken = intervals.inside(cells, intervals.complement(breaks(raw), raw.n_times))
    overloaded = overloaded_cells(rows, cells[:, 0], good, unbroken)
    gaps = np.vstack([breaks(raw), _in_samples(intervals.runs(overloaded), raw)])
    unsafe, good = good & overloaded, good & ~overloaded
    if cause := _too_short(good):
        return _skipped(settings, cause)
    pieces = intervals.complement(gaps, raw.n_times)
    split = Bands(rows, sfreq, pieces, threads)

    failing = _flat(split, good)
    for k, mask in recovered.items():
        failing[picks.index(k)] |= mask & good
    calm = good & ~failing.any(axis=0)
    calm = good if _unbroken_s(calm) < _LEAST_S / 2 else calm
    # Where many channels fail at once, too few are left to predict them.
    hopeless = failing.sum(axis=0) > len(picks) / 4
    unsafe |= hopeless & failing[np.isin(picks, list(recovered))].any(axis=0)
    failing[:, hopeless] = False

    roughness, usual = spline.roughness(), _usual_power(split, calm)
    filters = each(lambda band: BandFilter(band, roughness, calm), split.bands, threads)
    if min(each_filter.quiet_roughness for each_filter in filters) > _SHUFFLED:
        cause = "Neighbouring channels are too unlike each other, by noise or by wrong positions"
        return _skipped(settings, cause)
    sources = np.zeros(len(good))
    for each_filter in filters[::-1]:
        sources = each_filter.replace_by_artifact(failing, sources >= _MUSCLE_SOURCES, threads)
    found = _large(split, failing, ~hopeless, usual, settings.min_size)

    result = Repairs({"channels": len(picks), "usual_uv": round(usual**0.5, 2)}, channels=names)
    if found:
        spans = _in_samples([(a.start, a.stop) for a in found], raw)
        result.artifact = artifact = from_bands(split, found, spans, pieces, sfreq, threads)
        del split, filters
        shifts = add_drift(artifact, rows, found, spans, pieces, spline, sfreq)
        for fault, shift in shifts.items():
            ramp_s = (fault.stop - fault.start) * CELL_S
            if 1e6 * shift > usual**0.5 * max(_LARGE_SHIFT, _STEEP_SHIFT * ramp_s):
                unsafe[fault.start : fault.stop] |= good[fault.start : fault.stop]
        keep_rank(artifact, rows, good_spans(raw), round(sfreq))
        for each_one, (start, stop) in zip(found, spans.tolist(), strict=True):
            size_uv = (
                1e6 * max(np.mean(artifact[k, start:stop] ** 2) for k in each_one.channels) ** 0.5
            )
            where = tuple(names[k] for k in each_one.channels)
            times = (start / sfreq, (stop - start) / sfreq)
            result.repairs.append(Repair(*times, each_one.kind, where, float(size_uv)))
    repaired = intervals.to_mask([(a.start, a.stop) for a in found], len(good))
    hopeless |= sources + failing.sum(axis=0) > _MOST_TAKEN * len(picks)
    result.unsafe = _in_samples(intervals.runs(unsafe | (repaired & good & hopeless)), raw)
    return result


def _flat(split: Bands, good: np.ndarray) -> np.ndarray:
    """Mask of the channels × cells without signal, in bands that neither drift nor hum reach."""
    bands = [band for band in split.bands[1:] if band.low_hz < _MAINS_HZ]
    power = np.sum([band.cell_power(len(good)) for band in bands], axis=0)
    return good & electrodes.flat_cells(power, good)


def _usual_power(split: Bands, calm: np.ndarray) -> float:
    """The median channel's power in µV² without artifacts, from 1 Hz to below the mains."""
    bands = [band for band in split.bands if band.low_hz < _MAINS_HZ]
    power = sum(band.cell_power(len(calm), _DRIFT_HZ, centred=True) for band in bands)
    smoothed = ndimage.uniform_filter1d(power, round(2 / CELL_S), axis=1)[:, calm]
    # The lower quartile, as artifacts may fill more than half of the time.
    return _MEDIAN_OVER_QUARTILE * max(float(np.median(np.quantile(smoothed, 0.25, axis=1))), 0.0)


def _large(
    split: Bands, failing: np.ndarray, counted: np.ndarray, usual: float, min_size: float
) -> list[Artifact]:
    """The artifacts to subtract in the ``counted`` cells, once the bands hold their estimate."""
    count, fast = failing.shape[1], np.zeros(failing.shape)
    for band in (band for band in split.bands if band.low_hz >= MUSCLE_HZ):
        fast += band.cell_power(count)
    slow, sized = (split.bands[0].cell_power(count, above_hz) for above_hz in (0.0, _DRIFT_HZ))
    return large_artifacts(
        slow * counted, sized * counted, fast * counted, failing, usual, min_size
    )


def _skipped(settings: RepairSettings, cause: str) -> Repairs:
    return Repairs(notes=[settings.skip(cause, "the repair of artifacts", "enabled")])


def _placed(raw: mne.io.BaseRaw, picks: list[int]) -> list[int]:
    points = positions(raw.info, picks)
    return [k for k, point in zip(picks, points, strict=True) if np.isfinite(point).all()]


def _good_cells(raw: mne.io.BaseRaw) -> np.ndarray:
    """Mask of the cells that lie wholly outside bad spans."""
    count = int(np.ceil(raw.n_times / raw.info["sfreq"] / CELL_S))
    return intervals.inside(_in_samples(_cells(count), raw), intervals.merge(good_spans(raw)))


def _cells(count: int) -> np.ndarray:
    return np.arange(count)[:, None] + [0, 1]


def _in_samples(cells: Sequence[tuple[int, int]] | np.ndarray, raw: mne.io.BaseRaw) -> np.ndarray:
    edges = np.round(intervals.as_intervals(cells) * CELL_S * raw.info["sfreq"])
    return intervals.as_intervals(np.minimum(edges, raw.n_times))


def _too_short(good: np.ndarray) -> str:
    """Why the usual EEG cannot be learnt from these cells; empty if it can."""
    if (seconds := _unbroken_s(good)) >= _LEAST_S:
        return ""
    return f"Repair needs {_LEAST_S:g} s of data between bad spans, but has {seconds:.0f} s"


def _unbroken_s(cells: np.ndarray) -> float:
    """The seconds that a mask holds in stretches that are long enough for a window."""
    lengths_s = np.diff(intervals.runs(cells)) * CELL_S
    return float(lengths_s[lengths_s >= _LEAST_STRETCH_S].sum())


def _left_out_notes(raw: mne.io.BaseRaw, picks: list[int]) -> list[Note]:
    names = [raw.ch_names[k] for k in eeg_picks(raw) if k not in picks]
    if not names:
        return []
    return [Note("adapted", f"{listed(names)} had no single position, and so got no repair.")]
