"""Checks of a recording's samples, and of what its sidecar says about them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft, signal

from eegprep import intervals
from eegprep.dataset.sidecars import stated_number
from eegprep.errors import UnsuitableError, listed
from eegprep.notes import Note
from eegprep.readers.channel import VOLTAGE_TYPES, Channel
from eegprep.readers.events import Event, make_event
from eegprep.readers.recording import Samples

PLAUSIBLE_UV = (0.5, 200.0)
"""The range of `typical_uv` that scalp EEG can have."""
MAINS_HZ = (50.0, 60.0)
_MIN_ALIAS_HZ = 15.0
"""Mains that aliases to a lower frequency lies within the EEG, and is not taken out."""
_MAX_MISSING_SHARE = 0.05
"""A channel is bad if it alone lacks more than this share of its samples."""
_MAX_WINDOWS = 60


def fill_missing(
    data: np.ndarray, channels: Sequence[Channel], sfreq: float
) -> tuple[list[Event], list[Note]]:
    """Replace NaN and infinite samples by linear interpolation, in place.

    Time that most EEG channels lack is marked as bad. An electrode that lacks much more becomes a
    bad channel; the gaps of any other EEG channel are marked as bad time too.

    Parameters
    ----------
    data
        The samples, as channels × times.
    channels
        The channel of each row. Some may be marked as bad.
    sfreq
        The sampling rate in Hz.

    Returns
    -------
    spans : list of Event
        The ``BAD_nan`` spans.
    notes : list of Note
        What was filled in.
    """
    gaps = {}
    for k, row in enumerate(data):
        if not np.isfinite(row.sum()):
            gaps[k], present = intervals.runs(~np.isfinite(row)), gap_edges(row)
            fill_gaps(row, present, row[present])
    return judge_gaps(gaps, channels, sfreq, data.shape[1])


def gap_edges(row: np.ndarray) -> np.ndarray:
    """Return the indices of the finite samples that lie beside one that is not."""
    is_missing = ~np.isfinite(row)
    is_beside = np.r_[is_missing[1:], False] | np.r_[False, is_missing[:-1]]
    return np.flatnonzero(is_beside & ~is_missing)


def fill_gaps(row: np.ndarray, edges: np.ndarray, values: np.ndarray) -> None:
    """Bridge missing samples in place, between the ``values`` at the `gap_edges`; else with 0."""
    missing = np.flatnonzero(~np.isfinite(row))
    row[missing] = np.interp(missing, edges, values) if len(edges) else 0


def judge_gaps(
    gaps: dict[int, np.ndarray], channels: Sequence[Channel], sfreq: float, n_times: int
) -> tuple[list[Event], list[Note]]:
    """Do the marking of `fill_missing`, from the intervals of the missing samples of each row."""
    if not gaps:
        return [], []
    eeg_rows = [k for k, channel in enumerate(channels) if channel.type == "eeg"]
    in_most = _shared_spans([gaps[k] for k in eeg_rows if k in gaps], len(eeg_rows) / 2)
    bad_spans = [in_most]
    for k, spans in gaps.items():
        share = float(np.diff(intervals.subtract(spans, in_most, n_times)).sum() / n_times)
        if share > _MAX_MISSING_SHARE and channels[k].type in VOLTAGE_TYPES:
            channels[k].bad = True
            channels[k].reasons.append(f"nan ({share:.0%} of the samples)")
        elif k in eeg_rows:
            bad_spans.append(spans)
    bad_time = intervals.merge(np.vstack(bad_spans))
    text = (
        f"Missing samples (NaN) in {listed([channels[k].name for k in gaps], 6)} were bridged by "
        f"straight lines; {np.diff(bad_time).sum() / sfreq:.3g} s are marked BAD_nan."
    )
    return _as_events(bad_time, sfreq, "BAD_nan"), [Note("repair", text)]


def _shared_spans(by_channel: list[np.ndarray], count: float) -> np.ndarray:
    """Return the intervals that lie within the spans of more than ``count`` channels."""
    starts, stops = np.sort(np.vstack([intervals.as_intervals([]), *by_channel]), axis=0).T
    edges = np.union1d(starts, stops)
    n_open = np.searchsorted(starts, edges, "right") - np.searchsorted(stops, edges, "right")
    return edges[intervals.runs(n_open > count)]


def find_constant_spans(
    data: np.ndarray, eeg_rows: Sequence[int], sfreq: float, events: Sequence[Event] = ()
) -> tuple[list[Event], list[Note]]:
    """Find the stretches in which no EEG channel changes: padding, or a stalled amplifier.

    Padding lies at either end or beside a break: EGI fills the delay of its filter with zeros
    before each pause. Elsewhere, a stretch must last 0.5 s to count.

    Parameters
    ----------
    data
        The samples, as channels × times.
    eeg_rows
        The rows that hold EEG.
    sfreq
        The sampling rate in Hz.
    events
        The events known so far. The pauses among them are not marked a second time.

    Returns
    -------
    spans : list of Event
        The ``BAD_padding`` and ``BAD_dropout`` spans.
    notes : list of Note
        How much time each kind covers.

    Raises
    ------
    UnsuitableError
        If every EEG channel is constant throughout.
    """
    is_unchanged = np.ones(data.shape[1] - 1, dtype=bool)
    for row in eeg_rows:
        is_unchanged &= data[row, 1:] == data[row, :-1]
    require_change(intervals.runs(is_unchanged), data.shape[1])
    return mark_constant_spans(is_unchanged, len(eeg_rows), sfreq, events)


def require_change(unchanged_steps: np.ndarray, n_times: int) -> None:
    """Raise an UnsuitableError if the steps in which no EEG channel changes are all there are."""
    if np.diff(unchanged_steps).sum() == n_times - 1:
        raise UnsuitableError("Every EEG channel is constant. Check the export of this recording.")


def mark_constant_spans(
    is_unchanged: np.ndarray, n_channels: int, sfreq: float, events: Sequence[Event]
) -> tuple[list[Event], list[Note]]:
    """Do what `find_constant_spans` does, for samples that were compared already.

    ``is_unchanged`` says of each step from one sample to the next whether all ``n_channels`` EEG
    channels keep their values.
    """
    steps = intervals.runs(is_unchanged)
    return mark_unchanged_steps(steps, len(is_unchanged) + 1, n_channels, sfreq, events)


def mark_unchanged_steps(
    steps: np.ndarray, n_times: int, n_channels: int, sfreq: float, events: Sequence[Event]
) -> tuple[list[Event], list[Note]]:
    """Do what `mark_constant_spans` does, for the intervals of the unchanged steps."""
    edges, across_breaks = [0, n_times], []
    for event in events:
        if event.type.lower() in ("bad_boundary", "bad_acq_skip"):
            start, stop = round(event.onset * sfreq), round(event.end * sfreq)
            across_breaks.append((max(start - 1, 0), stop))
            edges += [start, stop]
    # A run of n unchanged steps covers n + 1 samples.
    spans = intervals.subtract(steps, across_breaks, n_times - 1) + np.array([0, 1])
    lengths = spans[:, 1] - spans[:, 0]
    is_at_edge = np.isin(spans, edges).any(axis=1)
    # Few channels can keep their values for a few samples by chance.
    min_padding_samples = 3 if n_channels >= 4 else 0.1 * sfreq
    padding = spans[is_at_edge & (lengths >= min_padding_samples)]
    dropouts = spans[~is_at_edge & (lengths >= 0.5 * sfreq)]
    bad_spans, notes = [], []
    for found, event_type, description in (
        (padding, "BAD_padding", "constant padding"),
        (dropouts, "BAD_dropout", "constant signal in all channels"),
    ):
        if len(found):
            bad_spans += _as_events(found, sfreq, event_type)
            total_s = np.diff(found).sum() / sfreq
            text = f"{total_s:.3g} s of {description} are marked {event_type}."
            notes.append(Note("repair", text))
    return bad_spans, notes


def good_intervals(events: Sequence[Event], sfreq: float, n_times: int) -> np.ndarray:
    """Return the start and stop sample of each interval between the breaks and bad spans."""
    bad = [(event.onset * sfreq, event.end * sfreq) for event in events if event.is_bad]
    return intervals.complement(np.round(bad), n_times)


def sample_windows(
    data: Samples, rows: Sequence[int], good: np.ndarray, window_samples: int
) -> np.ndarray:
    """Cut up to 60 windows from across the ``good`` intervals, as rows × windows × samples."""
    starts = intervals.evenly_spaced(intervals.window_starts(good, window_samples), _MAX_WINDOWS)
    windows = np.empty((len(rows), len(starts), window_samples))
    for k, start in enumerate(starts.tolist()):
        windows[:, k] = data[list(rows), start : start + window_samples]
    return windows


def typical_uv(windows: np.ndarray, sfreq: float) -> float:
    """Measure the typical amplitude of EEG, by which a wrong unit is recognised.

    The measure is our own: the median over channels of ``1.4826 * median(|x - m|)``, where ``x``
    are a channel's samples and ``m`` is the median of the window that each lies in. The factor
    turns the median absolute deviation of normal data into their SD. Flat channels are left out.

    Mains and the drift of a DC amplifier can be far larger than the EEG, so an amplitude that is
    too large for EEG is measured again without them.

    Parameters
    ----------
    windows
        Samples in volts, as channels × windows × samples.
    sfreq
        The sampling rate in Hz.

    Returns
    -------
    float
        The amplitude in µV; 0 if all channels are flat.
    """
    amplitude_uv = _robust_sd_uv(windows)
    if amplitude_uv <= PLAUSIBLE_UV[1] or sfreq < 2 * _MIN_ALIAS_HZ:
        return amplitude_uv
    return _robust_sd_uv(_without_mains_and_drift(windows, sfreq))


def _without_mains_and_drift(windows: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the middle of each window, detrended and with three harmonics of mains removed."""
    length = windows.shape[2]
    taper, frequencies = np.hanning(length), np.fft.rfftfreq(length, 1 / sfreq)
    harmonics_hz = np.outer(MAINS_HZ, [1, 2, 3]).ravel()
    aliases_hz = np.abs(harmonics_hz - sfreq * np.round(harmonics_hz / sfreq))
    aliases_hz = aliases_hz[aliases_hz > _MIN_ALIAS_HZ]
    is_mains = (np.abs(frequencies[:, None] - aliases_hz) <= 3).any(axis=1)
    spectra = np.fft.rfft(signal.detrend(windows) * taper) * ~is_mains
    # The taper can be divided out again only where it is large.
    middle = taper >= 0.5 * taper.max()
    return np.fft.irfft(spectra, length)[..., middle] / taper[middle]


def _robust_sd_uv(windows: np.ndarray) -> float:
    mads = np.array(
        [_middle(np.abs(each - _middle(each)[:, None]).ravel()) for each in windows if each.size]
    )
    return 1.4826e6 * float(np.median(mads[mads > 0])) if mads.any() else 0.0


def _middle(values: np.ndarray) -> np.ndarray:
    """Return the upper median along the last axis, which takes a fifth of the time of `median`."""
    half = values.shape[-1] // 2
    return np.partition(values, half)[..., half]


def check_scale(windows: np.ndarray, sfreq: float) -> list[Note]:
    """Return a warning if the `typical_uv` of these windows is implausible for scalp EEG."""
    if not windows.size:
        return []
    amplitude_uv = typical_uv(windows, sfreq)
    if PLAUSIBLE_UV[0] <= amplitude_uv <= PLAUSIBLE_UV[1]:
        return []
    text = (
        f"The typical amplitude is {amplitude_uv:.3g} µV, implausible for scalp EEG, so the unit "
        "is probably wrong: do not trust amplitudes. Thresholds in µV are off. input.scale "
        "corrects it."
    )
    return [Note("warning", text)]


def find_line_frequency(
    windows: np.ndarray, sfreq: float, sidecar: dict[str, Any]
) -> tuple[float | None, list[Note]]:
    """Decide the mains frequency: the sidecar's, unless it has none or the spectrum contradicts it.

    The rule is our own. In each channel, the peak ratio of 50 or 60 Hz is the largest power within
    0.5 Hz of it, divided by the median power 1.5 to 4 Hz away; the upper quartile over channels
    counts. A ratio above 3 supplies a missing frequency. One above 5 overrules a stated frequency
    whose ratio is below 2.

    Parameters
    ----------
    windows
        Samples of the EEG, as channels × windows × samples.
    sfreq
        The sampling rate in Hz.
    sidecar
        The recording's JSON sidecar, which may state a ``PowerLineFrequency``.

    Returns
    -------
    frequency : float or None
        In Hz; None if it is neither stated nor seen.
    notes : list of Note
        A note if the frequency is not the sidecar's.
    """
    stated_hz = stated_number(sidecar, "PowerLineFrequency")
    ratios = _mains_peak_ratios(windows, sfreq)
    peak_hz = max(ratios, key=lambda mains_hz: ratios[mains_hz])
    if stated_hz is None and ratios[peak_hz] > 3:
        text = f"PowerLineFrequency is missing; the spectrum shows {peak_hz:g} Hz."
        return peak_hz, [Note("repair", text)]
    if stated_hz is not None and ratios[peak_hz] > 5 and ratios.get(stated_hz, np.inf) < 2:
        text = (
            f"PowerLineFrequency is {stated_hz:g} Hz, but the spectrum has its peak at "
            f"{peak_hz:g} Hz, which was used. line_noise.frequency overrides this."
        )
        return peak_hz, [Note("warning", text)]
    return stated_hz, []


def _mains_peak_ratios(windows: np.ndarray, sfreq: float) -> dict[float, float]:
    """Return the peak ratio of each mains frequency; 0 where it cannot be measured."""
    peak_ratios = dict.fromkeys(MAINS_HZ, 0.0)
    if not windows.size:
        return peak_ratios
    length = windows.shape[2]
    taper = np.hanning(length)
    spectra = (fft.rfft((each - each.mean(axis=1, keepdims=True)) * taper) for each in windows)
    power = np.array([np.mean(each.real**2 + each.imag**2, axis=0) for each in spectra])
    frequencies = np.fft.rfftfreq(length, 1 / sfreq)
    for mains_hz in MAINS_HZ:
        if mains_hz + 2 >= sfreq / 2:
            continue
        distance_hz = np.abs(frequencies - mains_hz)
        floor = np.median(power[:, (distance_hz >= 1.5) & (distance_hz <= 4)], axis=1)
        ratios = power[floor > 0][:, distance_hz <= 0.5].max(axis=1) / floor[floor > 0]
        if len(ratios):
            peak_ratios[mains_hz] = float(np.quantile(ratios, 0.75))
    return peak_ratios


def compare_sidecar(sidecar: dict[str, Any], sfreq: float, length_s: float) -> list[Note]:
    """Return a warning each if the sidecar's sampling rate or duration is not the data file's."""
    notes = []
    stated_hz = stated_number(sidecar, "SamplingFrequency")
    if stated_hz and abs(stated_hz / sfreq - 1) > 1e-3:
        text = (
            f"The sidecar's SamplingFrequency is {stated_hz:g} Hz and the data file's {sfreq:g} "
            "Hz, which was used. If the file is wrong, so is every time and frequency here."
        )
        notes.append(Note("warning", text))
    stated_s = stated_number(sidecar, "RecordingDuration")
    if stated_s and abs(stated_s - length_s) > 1.5:
        text = f"The sidecar's RecordingDuration is {stated_s:g} s; the file holds {length_s:g} s."
        if stated_s > length_s:
            text += " It may be truncated."
        notes.append(Note("warning", text))
    return notes


def _as_events(spans: np.ndarray, sfreq: float, event_type: str) -> list[Event]:
    """Turn rows of a start and a stop sample into events of one type."""
    return [
        make_event(start / sfreq, (stop - start) / sfreq, event_type)
        for start, stop in spans.tolist()
    ]
