"""Estimating the artifacts of a recording, and the time that cannot be repaired."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import mne
import numpy as np
from scipy import ndimage

from eegprep import intervals
from eegprep.cleaning.ica.fit import numerical_rank
from eegprep.cleaning.layout import MIN_SCALP_CHANNELS, breaks, eeg_picks, good_spans, positions
from eegprep.cleaning.numerics import densities, each
from eegprep.cleaning.repair import electrodes
from eegprep.cleaning.repair.bands import CELL_S, Bands
from eegprep.cleaning.repair.spans import Artifact, Repair, large_artifacts, overloaded_cells
from eegprep.cleaning.repair.wiener import MUSCLE_HZ, BandFilter
from eegprep.cleaning.result import StepResult
from eegprep.cleaning.spline import Spline
from eegprep.config.repair import RepairSettings
from eegprep.errors import listed
from eegprep.notes import Note
from eegprep.readers.recording import samples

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
_MAINS_HZ = 45.0
_MEDIAN_OVER_QUARTILE = 1.25
_DRIFT_HZ = 1.0  # Every electrode drifts below this, so that does not count for size.
_BLOCK = 8192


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
    sfreq, good = raw.info["sfreq"], _good_cells(raw)
    trusted = _placed(raw, eeg_picks(raw, bipolar=False))
    doubtful = _placed(raw, [raw.ch_names.index(name) for name in suspects])
    if (count := len(_placed(raw, eeg_picks(raw, bad=True, bipolar=False)))) < MIN_CAP:
        cause = f"Repair needs {MIN_CAP} referential EEG channels with a position, but has {count}"
        return _skipped(settings, cause)
    if cause := _too_short(good):
        return _skipped(settings, cause)
    recovered = _failing_cells(raw, trusted, doubtful, len(good))
    picks = sorted([*trusted, *recovered])
    if len(picks) < _LEAST_GOOD:
        cause = f"Repair needs {_LEAST_GOOD} good channels, but has {len(picks)}"
        return _skipped(settings, cause)

    rows, spline = [samples(raw)[k] for k in picks], Spline(positions(raw.info, picks))
    overloaded = good & overloaded_cells(rows, _in_samples(_cells(len(good)), raw)[:, 0], good)
    gaps = np.vstack([breaks(raw), _in_samples(intervals.runs(overloaded), raw)])
    pieces, good = intervals.complement(gaps, raw.n_times), good & ~overloaded
    if cause := _too_short(good):
        return _skipped(settings, cause)
    split = Bands(rows, sfreq, pieces, threads)
    bands = [band for band in split.bands if band.low_hz < _MAINS_HZ]
    failing = good & electrodes.flat_cells(
        np.sum([band.cell_power(len(good)) for band in bands[1:]], axis=0), good
    )
    for k, cells in recovered.items():
        failing[picks.index(k)] |= cells & good
    calm = good & ~failing.any(axis=0)
    calm = good if _unbroken_s(calm) < _LEAST_S / 2 else calm
    # Where many channels fail at once, too few are left to predict them.
    hopeless = failing.sum(axis=0) > len(picks) / 4
    failing[:, hopeless] = False

    roughness = spline.roughness()
    filters = each(lambda band: BandFilter(band, roughness, calm), split.bands, threads)
    if min(each_filter.quiet_roughness for each_filter in filters) > _SHUFFLED:
        cause = "Neighbouring channels are too unlike each other, by noise or by wrong positions"
        return _skipped(settings, cause)
    power = sum(band.cell_power(len(good), _DRIFT_HZ, centred=True) for band in bands)
    power = ndimage.uniform_filter1d(power, round(2 / CELL_S), axis=1)[:, calm]
    # The lower quartile, as artifacts may fill more than half of the time.
    usual = _MEDIAN_OVER_QUARTILE * float(np.median(np.quantile(power, 0.25, axis=1)))
    sources = np.zeros(len(good))
    for each_filter in filters[::-1]:
        sources = each_filter.replace_by_artifact(failing, sources >= _MUSCLE_SOURCES, threads)
    slow, fast = split.bands[0].cell_power(len(good)), np.zeros(failing.shape)
    for band in (band for band in split.bands if band.low_hz >= MUSCLE_HZ):
        fast += band.cell_power(len(good))
    sized = split.bands[0].cell_power(len(good), _DRIFT_HZ)
    found = large_artifacts(slow, sized, fast, failing, usual, settings.min_size)

    names = [raw.ch_names[k] for k in picks]
    result = Repairs(channels=names, recovered=[raw.ch_names[k] for k in recovered])
    result.details = {"channels": len(picks), "usual_uv": round(np.sqrt(usual), 2)}
    result.notes = _left_out_notes(raw, picks)
    if found:
        spans = _in_samples([(a.start, a.stop) for a in found], raw)
        result.artifact = _within(split, found, spans, pieces, sfreq, threads)
        del split, bands, filters
        _add_drift(result.artifact, rows, found, spans, pieces, spline, sfreq)
        _keep_rank(result.artifact, rows, good_spans(raw), round(sfreq))
        result.repairs = [
            Repair(
                a / sfreq, (b - a) / sfreq, f.kind, tuple(names[k] for k in f.channels), f.size_uv
            )
            for f, (a, b) in zip(found, spans.tolist(), strict=True)
        ]
    repaired = intervals.to_mask([(a.start, a.stop) for a in found], len(good))
    hopeless |= sources + failing.sum(axis=0) > _MOST_TAKEN * len(picks)
    result.unsafe = _in_samples(intervals.runs(overloaded | (repaired & good & hopeless)), raw)
    return result


def fading(spans: np.ndarray, n_times: int, sfreq: float) -> np.ndarray:
    """A gain of zero outside the spans, which rises to one over a quarter of a second inside."""
    size = max(1, round(CELL_S * sfreq / 2))
    inside = intervals.to_mask(spans, n_times).astype(np.float32)
    core = ndimage.minimum_filter1d(inside, 2 * size + 1, mode="nearest")
    return ndimage.uniform_filter1d(core, 2 * size + 1, mode="nearest") * inside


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


def _failing_cells(
    raw: mne.io.BaseRaw, trusted: list[int], doubtful: list[int], n_cells: int
) -> dict[int, np.ndarray]:
    """For each bad channel that is sound for most of the time, the cells in which it is not."""
    size, picks = round(raw.info["sfreq"]), [*trusted, *doubtful]
    starts = intervals.window_starts(good_spans(raw), size)
    if not doubtful or len(trusted) < MIN_SCALP_CHANNELS or len(starts) < _LEAST_S / 2:
        return {}
    spline, found = Spline(positions(raw.info, picks)), {}
    for index, k in enumerate(doubtful, len(trusted)):
        probes = electrodes.probes(spline, index, np.arange(len(trusted)))
        weights = np.zeros((len(probes), len(raw.ch_names)))
        weights[:, picks] = probes
        seconds = [densities(weights @ samples(raw)[:, s : s + size], size) for s in starts]
        if (failing := electrodes.failing_seconds(np.stack(seconds, axis=1))) is not None:
            cells = (starts[failing, None] + [0, size]) / raw.info["sfreq"] / CELL_S
            found[k] = intervals.to_mask(np.round(cells), n_cells)
    return found


def _within(
    split: Bands,
    found: list[Artifact],
    spans: np.ndarray,
    pieces: np.ndarray,
    sfreq: float,
    threads: int,
) -> np.ndarray:
    """The bands' artifact as channels × samples, in the ``spans`` of those found, outside breaks.

    Each kind changes only what it must: a failing electrode its own channel, and a movement the
    frequencies below those of muscle.
    """
    count, unbroken = len(split.bands[0].signal), intervals.to_mask(pieces, split.n_times)
    is_burst = np.array([f.kind != "electrode" for f in found])
    shared = fading(spans[is_burst], split.n_times, sfreq) * unbroken
    cells = intervals.as_intervals([(f.start, f.stop) for f in found])
    is_muscle, n_cells = np.array([f.kind == "muscle" for f in found]), cells.max() + 1
    fast = [band for band in split.bands if band.low_hz >= MUSCLE_HZ]
    places = [np.clip(b.cells_at(np.arange(b.signal.shape[1])), 0, n_cells - 1) for b in fast]
    artifact = np.empty((count, split.n_times), np.float32)

    def add_up(k: int) -> None:
        is_own = ~is_burst & [k in f.channels for f in found]
        allowed = intervals.to_mask(cells[is_muscle | is_own], n_cells)
        for band, place in zip(fast, places, strict=True):
            band.signal[k] *= allowed[place]
        gain = shared
        if is_own.any():
            gain = fading(spans[is_burst | is_own], split.n_times, sfreq) * unbroken
        artifact[k] = split.added_up(k) * gain if gain.any() else 0

    each(add_up, range(count), threads)
    return artifact


def _add_drift(
    artifact: np.ndarray,
    rows: list[np.ndarray],
    found: list[Artifact],
    spans: np.ndarray,
    pieces: np.ndarray,
    spline: Spline,
    sfreq: float,
) -> None:
    """Add the drift of each failing electrode, where it is larger than that of its neighbours."""
    faults = [
        (f.channels[0], *s) for f, s in zip(found, spans, strict=True) if f.kind == "electrode"
    ]
    for k, start, stop in faults:
        sound = np.setdiff1d(range(len(rows)), [j for j, a, b in faults if a < stop and b > start])
        if len(sound) < MIN_SCALP_CHANNELS:
            continue
        weights = spline.residual(k, sound)
        for first, last in pieces[(pieces[:, 0] < stop) & (pieces[:, 1] > start)]:
            a, b = max(start, first), min(stop, last)
            residual = np.zeros(b - a)
            for j in np.flatnonzero(weights):
                residual += weights[j] * (rows[j][a:b] - artifact[j, a:b])
            artifact[k, a:b] += electrodes.drift(residual, sfreq, (a == first, b == last))


def _keep_rank(artifact: np.ndarray, rows: list[np.ndarray], good: np.ndarray, size: int) -> None:
    """Confine the artifact to the directions that the data have.

    Data in an average reference, or with channels interpolated or components removed, lack some.
    Subtracting a repair would put a trace of signal there, which a beamformer or an ICA would take
    for a dimension of its own.
    """
    covariance = np.zeros((len(rows), len(rows)))
    for start in intervals.window_starts(intervals.merge(good), size):
        # Differences, so that drift does not dwarf the directions that are small but real.
        changes = np.diff([row[start : start + size : max(1, size // 32)] for row in rows])
        covariance += changes @ changes.T
    variances, axes = np.linalg.eigh(covariance)
    empty = axes[:, : len(rows) - numerical_rank(variances)]
    if not empty.size:
        return
    # A signal that all channels share changes no difference between them, so that is tried first.
    keeping, shared = np.eye(len(rows)), empty.sum(axis=0)
    if shared @ shared > 0.1:
        keeping -= empty @ shared / (shared @ shared)
    keeping -= empty @ (empty.T @ keeping)
    for start in range(0, artifact.shape[1], _BLOCK):
        artifact[:, start : start + _BLOCK] = keeping @ artifact[:, start : start + _BLOCK]
